"""Where the paper's prose and the arithmetic of its own programs part ways."""

import numpy as np
import pytest
from scipy.optimize import brentq

from simulator.precoder import get_precoder
from tests.plugin.judges import literal_power
from tests.plugin.problems import BEARINGS_DEG, changed, paper_problem, steering

POWERS = {"nonrobust": 0.0864578, "lbcs": 0.1297521, "sbcs": 0.1297521, "excs": 0.1154545, "sproc": 0.0883116}

both_back_ends = pytest.mark.parametrize("backend", ["auto", "cvxpy"])


def status(design, problem, backend):
    return get_precoder(design, backend=backend).solve(problem).status


@both_back_ends
@pytest.mark.parametrize("design", POWERS)
def test_powers_on_its_set_up(design, backend):
    solution = get_precoder(design, backend=backend).solve(paper_problem())
    assert solution.power == pytest.approx(POWERS[design], rel=1e-5)


def test_sbcs_is_no_cheaper_than_lbcs():
    """Its two programs as written, with no code of the precoders. ExCS shows that a real saving would be seen."""
    lbcs, sbcs, excs = (literal_power(paper_problem(), design) for design in ("lbcs", "sbcs", "excs"))
    # Clarabel solves these programs, which are not normalised, to about 1e-5.
    assert [lbcs, sbcs] == pytest.approx([POWERS["lbcs"]] * 2, rel=5e-5)
    assert excs < 0.9 * lbcs


@both_back_ends
@pytest.mark.parametrize("design", ["lbcs", "sbcs", "excs"])
def test_its_second_case_is_infeasible(design, backend):
    assert status(design, paper_problem(epsilon=0.2), backend) == "infeasible"


@both_back_ends
@pytest.mark.parametrize(("design", "inside", "outside"), [("lbcs", 0.059, 0.061), ("excs", 0.066, 0.068)])
def test_widest_epsilon(design, inside, outside, backend):
    assert status(design, paper_problem(epsilon=inside), backend) == "optimal"
    assert status(design, paper_problem(epsilon=outside), backend) == "infeasible"


@both_back_ends
@pytest.mark.parametrize(
    ("design", "inside", "outside"), [("excs", 0.011, 0.013), ("sproc", 0.22, 0.24)], ids=["excs", "sproc"]
)
def test_widest_radius(design, inside, outside, backend):
    for radius, expected in ((inside, "optimal"), (outside, "infeasible")):
        assert status(design, changed(paper_problem(), su_radius=radius, pu_radius=radius), backend) == expected


@both_back_ends
@pytest.mark.parametrize(
    ("design", "epsilon", "limit_db", "highest_db"),
    [
        ("lbcs", 0.2, -20, 5.47),
        ("lbcs", 0.05, -20, 10.75),
        ("excs", 0.05, -20, 11.13),
        ("lbcs", 0.05, -24, 8.20),
        ("excs", 0.05, -24, 8.44),
    ],
)
def test_highest_targets(design, epsilon, limit_db, highest_db, backend):
    for offset, expected in ((-0.01, "optimal"), (0.01, "infeasible")):
        problem = paper_problem(epsilon=epsilon, target_db=highest_db + offset, limit=10 ** (limit_db / 10))
        assert status(design, problem, backend) == expected


def matrix_distance(here, there):
    """‖hhᴴ − h′h′ᴴ‖, which the paper's constraints allow up to ε."""
    return np.linalg.norm(np.outer(here, here.conj()) - np.outer(there, there.conj()))


def vector_distance(here, there):
    """The ε whose vector radius δ reaches h′ after aligning the common phase, as `covered_rate` measures."""
    radius = np.sqrt(max(16 - 2 * abs(np.vdot(here, there)), 0))
    return radius**2 + 2 * radius * np.sqrt(8)


@pytest.mark.parametrize(
    ("distance", "degrees", "epsilons"),
    [(matrix_distance, (0.035, 0.1), (2.7, 6.5)), (vector_distance, (0.025, 0.072), (4.3, 12.7))],
)
def test_its_epsilon_covers_a_tenth_of_a_degree_not_five(distance, degrees, epsilons):
    def excess(drift, bearing, epsilon=0.0):
        here, *ends = steering(np.array([bearing, bearing - drift, bearing + drift]))
        return max(distance(here, end) for end in ends) - epsilon

    covered = [brentq(excess, 0, 1, args=(bearing, 0.05)) for bearing in BEARINGS_DEG]
    needed = [excess(5, bearing) for bearing in BEARINGS_DEG]
    assert (min(covered), max(covered)) == pytest.approx(degrees, rel=0.03)
    assert (min(needed), max(needed)) == pytest.approx(epsilons, rel=0.03)


def test_angles_from_boresight_would_be_another_problem():
    """From boresight, the PUs would sit beside the array axis, and the powers above would not be found."""
    solution = get_precoder("nonrobust").solve(paper_problem(steering(90 - BEARINGS_DEG)))
    assert solution.power < 0.6 * POWERS["nonrobust"]


def test_a_pu_is_protected_by_xi_not_eta():
    problem = paper_problem()
    solution = get_precoder("lbcs").solve(problem)
    nominal = (np.abs(problem.pu_channels.conj() @ solution.weights) ** 2).sum(axis=1)
    assert nominal.max() + 0.05 * solution.power == pytest.approx(0.01, rel=1e-6)
