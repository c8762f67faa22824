"""`sum_rate` and `max_min`, against closed forms, general solvers and draws."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq

from simulator import load_scenario, run
from simulator.core.errors import InputError
from simulator.precoder import Problem, get_precoder
from tests.link.closed_loop import ADAPTIVE
from tests.link.drifting import SCENARIOS
from tests.plugin.judges import largest_share, searched_rate, sinrs, weighted_rate
from tests.plugin.problems import changed, gaussian, rate_problem, wandering

both = pytest.mark.parametrize("name", ["sum_rate", "max_min"])
SHAPES = [(1, 2, 4), (3, 2, 8), (4, 2, 4), (7, 1, 4), (3, 9, 8), (3, 1, 1)]  # SUs, PUs, antennas


def problem_of(*shape, **options):
    return rate_problem(np.random.default_rng(sum(shape)), *shape, **options)


def margin(problem, weights):
    return (sinrs(problem, weights) / problem.sinr_target).min()


def score(name, problem, precoder=None):
    weights = (precoder or get_precoder(name)).solve(problem).weights
    assert largest_share(problem, weights) == pytest.approx(1, abs=1e-9)
    return weighted_rate(problem, weights) if name == "sum_rate" else margin(problem, weights)


def least_share(problem, multiple):
    """The least share of the tightest limit at which every SU has that multiple of its target: a cone program."""
    weights, root = cp.Variable(problem.su_channels.shape[::-1], complex=True), cp.Variable()
    heard = problem.su_channels.conj() @ weights
    constraints = [cp.norm(weights, "fro") <= root * np.sqrt(problem.max_power)]
    for g, limit in zip(problem.pu_channels, problem.interference_limit, strict=True):
        constraints.append(cp.norm(g.conj() @ weights) <= root * np.sqrt(limit))
    for k, target in enumerate(multiple * problem.sinr_target):
        constraints.append(cp.norm(cp.hstack([heard[k], np.ones(1)])) <= np.sqrt(1 + 1 / target) * cp.real(heard[k, k]))
    return cp.Problem(cp.Minimize(root), constraints).solve(solver="CLARABEL") ** 2


@pytest.mark.parametrize("cap", [1e-3, 1.0, 1e3, 1e9])
def test_orthogonal_sus_get_the_water_filling_rate(cap):
    """A climb stops when a step gains under 1e-5, so it ends within some 1e-4."""
    gains, worth = np.array([4.0, 1.0, 0.1]), np.array([1.0, 2.0, 1.5])
    problem = Problem(np.diag(np.sqrt(gains)), noise_power=1, max_power=cap, su_weight=worth)
    level = brentq(lambda level: np.maximum(worth * level - 1 / gains, 0).sum() - cap, 0, 100 + cap)
    powers = np.maximum(worth * level - 1 / gains, 0)
    assert score("sum_rate", problem) == pytest.approx(worth @ np.log2(1 + gains * powers), rel=2e-4)
    assert (get_precoder("sum_rate").solve(problem).weights.any(axis=0) == (powers > 0)).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_sum_rate_is_that_of_a_general_search(shape):
    problem = problem_of(*shape)
    assert score("sum_rate", problem) >= 0.999 * searched_rate(problem, 6)
    assert get_precoder("sum_rate").solve(problem).status == "suboptimal"


def test_an_sus_covariance_counts_as_interference():
    """Alone, its best SINR is the generalised Rayleigh quotient hᴴ(C + σ²I/P)⁻¹h."""
    rng = np.random.default_rng(0)
    h, root = gaussian(rng, 4), 0.3 * gaussian(rng, 4, 2)
    problem = Problem([h], noise_power=0.1, max_power=5, su_covariance=root @ root.conj().T)
    best = np.vdot(h, np.linalg.solve(root @ root.conj().T + 0.02 * np.eye(4), h)).real
    assert score("sum_rate", problem) == pytest.approx(np.log2(1 + best), rel=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_max_min_is_the_cone_programs_optimum(shape):
    problem = problem_of(*shape, cap=10)
    solution = get_precoder("max_min").solve(problem)
    assert solution.status == "optimal"
    assert least_share(problem, margin(problem, solution.weights)) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("limit", [1e-8, 1e-11, 1e-14, 1e-17, 1e-20])
def test_max_min_claims_no_optimum_that_perfect_nulls_would_beat(limit):
    problem = changed(problem_of(3, 2, 8), interference_limit=limit)
    inside = problem.su_channels @ null_space(problem.pu_channels.conj()).conj()
    nulled = score("max_min", Problem(inside, noise_power=1, max_power=100, sinr_target=problem.sinr_target))
    solution = get_precoder("max_min").solve(problem)
    assert largest_share(problem, solution.weights) < 1 + 1e-6
    assert solution.status == "suboptimal" or margin(problem, solution.weights) > nulled * (1 - 1e-6)


@both
@pytest.mark.parametrize("shape", SHAPES)
def test_units_and_redundant_limits_change_nothing(name, shape):
    problem = problem_of(*shape)
    in_watts = changed(
        problem,
        su_channels=1e-6 * problem.su_channels,
        pu_channels=1e-8 * np.tile(problem.pu_channels, (2, 1)),
        noise_power=1e-15,
        interference_limit=1e-19 * np.tile(problem.interference_limit, 2),
        max_power=1e-3 * problem.max_power,
        pu_radius=0,
    )
    assert score(name, in_watts) == pytest.approx(score(name, problem), rel=1e-3)


@both
def test_a_warm_start_loses_nothing_as_channels_and_receivers_change(name):
    rng, warm, ratios = np.random.default_rng(1), get_precoder(name), []
    for epoch, problem in enumerate(wandering(rng, problem_of(7, 1, 4), 150)):
        problem = problem.select(rng.permutation(7)[: rng.integers(4, 7)]) if epoch > 100 else problem
        ratios.append(score(name, problem, warm) / score(name, problem))
    assert np.mean(ratios) > 0.995 and min(ratios) > (0.9 if name == "sum_rate" else 1 - 2e-6)


def test_a_beam_returns_when_its_weight_rises():
    problem, precoder = Problem([[1.0], [0.9]], noise_power=1, max_power=100), get_precoder("sum_rate")
    for worth, served in (([1, 1], [True, False]), ([1, 2], [False, True]), ([0, 0], [False] * 2), ([1, 0], [1, 0])):
        assert precoder.solve(changed(problem, su_weight=worth)).weights.any(axis=0).tolist() == served


def test_a_beam_returns_when_only_its_covariance_has_shrunk():
    problem, precoder = Problem([[1.0], [0.9]], noise_power=1, max_power=100), get_precoder("sum_rate")
    assert precoder.solve(changed(problem, su_covariance=[[[1]], [[0]]])).weights[0, 0] == 0
    assert [precoder.solve(problem).weights for _ in range(10)][-1][0, 1] == 0


@both
@pytest.mark.parametrize("violation", [None, 1e-2])
@pytest.mark.parametrize("rows", [[1, 0, 1], [0, 0, 0]])
def test_an_su_with_no_channel_gets_no_beam(name, violation, rows):
    problem = problem_of(3, 2, 8)
    problem = changed(problem, su_channels=problem.su_channels * np.c_[rows], pu_covariance=0.01 * np.eye(8))
    assert get_precoder(name, violation=violation).solve(problem).weights.any(axis=0).tolist() == rows


@both
def test_the_tightest_pu_is_violated_as_often_as_asked(name):
    """200,000 draws give 2,000 violations, so 10% is over four standard errors."""
    rng = np.random.default_rng(1)
    roots = 0.1 * gaussian(rng, 2, 8, 8)
    problem = changed(problem_of(3, 2, 8), pu_covariance=roots @ roots.conj().swapaxes(1, 2))
    solution = get_precoder(name, violation=1e-2).solve(problem)
    draws = problem.pu_channels[:, :, None] + roots @ gaussian(rng, 2, 8, 200_000)
    heard = np.linalg.norm(solution.weights.conj().T @ draws, axis=1) ** 2
    assert solution.status == "suboptimal"
    assert (heard > problem.interference_limit[:, None]).mean(axis=1).max() == pytest.approx(1e-2, rel=0.1)


@both
def test_an_exact_estimate_costs_no_rate_under_violation(name):
    problem = changed(problem_of(4, 2, 4), pu_covariance=np.zeros((4, 4)))
    assert score(name, problem, get_precoder(name, violation=1e-3)) == pytest.approx(score(name, problem), rel=1e-3)


@both
def test_a_problem_with_no_cap_is_refused_by_the_keys_name(name):
    with pytest.raises(InputError, match="max_power"):
        get_precoder(name).solve(changed(problem_of(3, 2, 8), max_power=None))


@both
def test_a_used_precoder_can_be_copied(name):
    problem, precoder = problem_of(3, 2, 8), get_precoder(name)
    first = score(name, problem, precoder)
    for other in (copy.deepcopy(precoder), pickle.loads(pickle.dumps(precoder))):
        assert score(name, problem, other) == first


def test_a_scheduled_run_protects_the_pus_and_beats_zero_forcing():
    entries = [{"name": "sum_rate"}, {"name": "max_min"}, {"name": "zf", "power": "full"}]
    keys = ADAPTIVE | {"primary_users.*.interference_limit": 0.0025, "replications": 1}
    keys |= {"scheduler.policy": "round_robin", "scheduler.max_users": 2}
    keys |= {"precoders": [entry | {"violation": 1e-2} for entry in entries]}
    summary = run(load_scenario(SCENARIOS["walk"], keys), progress=False).summary
    assert (summary.violation_rate < 0.015).all()
    assert summary.sum_rate_bps_hz.is_monotonic_decreasing
