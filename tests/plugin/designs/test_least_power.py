"""One suite for both back ends."""

import copy
import pickle

import numpy as np
import pytest

from crbeam_plugin.designs.excs import Excs
from simulator.precoder import Problem, get_precoder
from tests.plugin.judges import literal_power, violation
from tests.plugin.problems import DESIGNS, changed, drifting, gaussian, paper_problem

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("backend", ["auto", "cvxpy"])]

every_design = pytest.mark.parametrize("design", ["nonrobust", "lbcs", "excs", "sproc"])


def problem_of(channels, users, radius=0.005, target=3.0, limit=0.01, **fields):
    radii = radius * np.linalg.norm(channels, axis=1)
    return Problem(
        channels[:users],
        channels[users:],
        sinr_target=target,
        noise_power=0.01,
        interference_limit=limit,
        su_radius=radii[:users],
        pu_radius=radii[users:],
        **fields,
    )


def rayleigh(receivers=3, antennas=4):
    return gaussian(np.random.default_rng(7), receivers, antennas)


def solve(problem, design, backend, status="optimal"):
    """Solve, and check the status, who answered, and the weights."""
    solution = get_precoder(design, backend=backend).solve(problem)
    assert solution.status == status
    assert solution.solver == "closed-form" or solution.solver.startswith("cvxpy") == (backend == "cvxpy")
    if status == "optimal":
        assert solution.weights.shape == problem.su_channels.T.shape
        assert violation(problem, design, solution.weights) <= 1e-7
    return solution


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("users", "pus", "antennas"), [(2, 1, 4), (2, 0, 3), (1, 2, 3), (2, 2, 3)])
def test_power_is_that_of_the_literal_program(design, backend, users, pus, antennas):
    limits = np.array([0.02, 0.015])[:pus]
    problem = problem_of(rayleigh(users + pus, antennas), users, 0.002, [2.0, 1.2][:users], limits)
    # Clarabel solves the literal program, which is not normalised, to about 1e-5.
    assert solve(problem, design, backend).power == pytest.approx(literal_power(problem, design), rel=1e-4)


@every_design
@pytest.mark.parametrize("antennas", [1, 4])
def test_one_user_needs_the_closed_form_power(design, backend, antennas):
    channel = rayleigh(1, antennas)
    gain = {"nonrobust": 1, "sproc": 0.9**2}.get(design, 1 - 0.1**2 - 2 * 0.1) * np.linalg.norm(channel) ** 2
    assert solve(problem_of(channel, 1, 0.1), design, backend).power == pytest.approx(0.03 / gain, rel=2e-6)


@every_design
@pytest.mark.parametrize("scale", [1e-8, 1e3])
@pytest.mark.parametrize("power", [1e-6, 1.0])
def test_units_change_nothing(design, backend, scale, power):
    problem = problem_of(rayleigh(), 2, limit=0.002, max_power=1.0)
    lengths = {name: getattr(problem, name) * scale for name in vars(problem) if name.endswith(("channels", "radius"))}
    powers = {name: getattr(problem, name) * scale**2 * power for name in ("noise_power", "interference_limit")}
    scaled = changed(problem, **lengths, **powers, max_power=power)
    heard = [np.abs(p.su_channels.conj() @ solve(p, design, backend).weights) ** 2 for p in (problem, scaled)]
    # A conic solver's beams are good to about the square root of its tolerance; Newton takes the very same steps.
    tolerance = 1e-8 if backend == "auto" else 1e-3
    np.testing.assert_allclose(heard[1] / (scale**2 * power), heard[0], atol=tolerance * heard[0].max())


@every_design
def test_the_cap_decides_just_either_side_of_the_least_power(design, backend):
    problem = problem_of(rayleigh(), 2, limit=0.002)
    least = solve(problem, design, backend).power
    assert solve(changed(problem, max_power=least * 1.0001), design, backend).power <= least * 1.0001
    solve(changed(problem, max_power=least * 0.9999), design, backend, "infeasible")


@every_design
def test_gains_60_db_apart(design, backend):
    solve(problem_of(rayleigh() * [[1], [1e3], [1]], 2), design, backend)


def test_a_weak_users_need_is_no_proof_against_a_strong_one(backend):
    """A PU on the strong SU may hear exactly what that SU needs, and the other SU is 140 dB weaker. ZF serves both."""
    problem = problem_of(np.array([[1e7, 0], [0.5, 1], [1e7, 0]]), 2, target=1.0, limit=0.01)
    assert get_precoder("zf").solve(problem).status == "suboptimal"
    assert get_precoder("nonrobust", backend=backend).solve(problem).status != "infeasible"


@every_design
def test_a_huge_target_is_not_mistaken_for_an_infeasible_one(design, backend):
    solve(problem_of(rayleigh(1), 1, target=1e14), design, backend)


@every_design
@pytest.mark.parametrize(("target", "status"), [(0.5, "optimal"), (1.0, "infeasible"), (10.0, "infeasible")])
def test_identical_users_can_share_only_below_0_db(design, backend, target, status):
    channels = rayleigh()
    channels[1] = 2j * channels[0]
    solve(problem_of(channels, 2, target=target, limit=1.0), design, backend, status)


@every_design
@pytest.mark.parametrize(("limit", "status"), [(0.2, "optimal"), (0.029, "infeasible")])
def test_a_pu_on_an_su_hears_what_the_su_needs(design, backend, limit, status):
    channels = rayleigh()
    channels[2] = channels[0]  # the SU needs γσ² = 0.03
    solve(problem_of(channels, 2, limit=limit), design, backend, status)


@pytest.mark.parametrize("users", [1, 2], ids=["PU", "SU"])
@pytest.mark.parametrize(("apart", "status"), [(0.19, "infeasible"), (0.21, "optimal")])
def test_balls_that_overlap(backend, users, apart, status):
    """Balls of radius 0.1 around unit channels reach a common direction up to 2 asin 0.1 = 0.2003 apart."""
    channels = np.array([[1, 0], [np.cos(apart), 1j * np.sin(apart)]])
    solve(problem_of(channels, users, 0.1, target=1.0, limit=0.009), "sproc", backend, status)


@every_design
@pytest.mark.parametrize(("target", "status"), [(0.5, "optimal"), (2.5, "infeasible")])
def test_three_users_in_a_plane(design, backend, target, status):
    """Rank 2 serves only Σ γ/(1 + γ) < 2, however many antennas there are."""
    channels = np.array([[1, 0], [0, 1], [1, 1j]]) @ rayleigh(2, 6)
    solve(problem_of(channels, 3, target=target), design, backend, status)


@every_design
def test_one_antenna_serves_two_users_at_low_targets(design, backend):
    """Each needs p = γ(p + σ²), less what the radius takes."""
    problem = problem_of(np.array([[1], [1j], [0.1]]), 2, radius=0.0, target=0.5)
    assert solve(problem, design, backend).power == pytest.approx(0.02, rel=2e-6)


@every_design
def test_zero_channels(design, backend):
    channels = rayleigh()
    alone = solve(problem_of(channels[:2], 2), design, backend).power
    assert solve(problem_of(channels * [[1], [1], [0]], 2), design, backend).power == pytest.approx(alone, rel=1e-5)
    solve(problem_of(channels * [[1], [0], [1]], 2), design, backend, "infeasible")
    solve(problem_of(channels * 0, 2), design, backend, "infeasible")


@pytest.mark.parametrize("design", ["lbcs", "excs", "sproc"])
def test_a_pu_known_only_by_its_radius_limits_the_power(design, backend):
    problem = changed(problem_of(np.array([[1, 0], [0, 0]]), 1, radius=0.0), pu_radius=1.0)
    solve(changed(problem, interference_limit=0.031), design, backend)
    solve(changed(problem, interference_limit=0.029), design, backend, "infeasible")


@every_design
@pytest.mark.parametrize("radius", [1.0, 30.0])
def test_a_radius_as_long_as_the_channel(design, backend, radius):
    solve(problem_of(rayleigh(), 2, radius), design, backend, "optimal" if design == "nonrobust" else "infeasible")


def test_arrays_of_another_type_or_order_forced_into_a_problem_give_the_same_power(backend):
    problem = problem_of(gaussian(np.random.default_rng(3), 4, 6), 3)
    forced = copy.copy(problem)
    vars(forced).update(su_channels=np.asfortranarray(problem.su_channels), sinr_target=np.full(3, 3))
    powers = [get_precoder("excs", backend=backend).solve(each).power for each in (problem, forced)]
    assert powers[1] == pytest.approx(powers[0], rel=1e-6)


@every_design
def test_one_instance_follows_changing_shapes(design, backend):
    precoder, channels = get_precoder(design, backend=backend), rayleigh(4)
    for rows, users, target in [([0, 1, 3], 2, 3), ([1, 2, 3], 2, 2), ([0], 1, 3), ([0, 1], 2, 4), ([0, 1, 3], 2, 5)]:
        problem = problem_of(channels[rows], users, radius=0.002, target=target)
        assert precoder.solve(problem).power == pytest.approx(solve(problem, design, backend).power, rel=2e-6)


@pytest.mark.parametrize("design", ["lbcs", "sproc"])
def test_copies_carry_on_bit_for_bit(design, backend):
    first, second = drifting(2, epsilon=0.01)
    original = pickle.loads(pickle.dumps(get_precoder(design, backend=backend)))
    kept = original.solve(first).weights
    before = kept.copy()
    copies = [copy.deepcopy(original), pickle.loads(pickle.dumps(original))]
    get_precoder(design, backend=backend).solve(paper_problem())  # another instance's work must not show
    expected = original.solve(second).weights
    assert all(np.array_equal(each.solve(second).weights, expected) for each in copies)
    assert np.array_equal(kept, before)


def test_a_bad_backend_is_refused(backend):
    with pytest.raises(ValueError, match=f"'auto' or 'cvxpy', not '{backend.upper()}'"):
        Excs(backend=backend.upper())
