"""A cap for each antenna, against closed forms, the literal programs and general solvers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from simulator import CrbeamError, Link, Problem, get_precoder, load_scenario, run
from simulator.gym import LinkEnv
from tests.plugin.judges import antenna_powers, largest_share, literal_power, searched_rate, sinrs, weighted_rate
from tests.plugin.problems import DESIGNS, changed, gaussian, many_users, rate_problem, wandering

LONE, CAPS = np.array([[2, 1j, -0.5, 0.1]]), np.array([0.25, 1, 1, 4])  # at every cap, the amplitude is 2.7
SCENARIO = {
    "duration_s": 0.02,
    "noise_power": 0.01,
    "transmitter": {"antennas": 2, "max_antenna_power": [0.1, 0.4]},
    "secondary_users": [{"angle_deg": 90, "distance_m": 100, "sinr_target_db": 10}],
    "precoders": ["sum_rate"],
}


def small_problem():
    channels = gaussian(np.random.default_rng(3), 3, 4)
    keys = {"su_radius": 0.01, "pu_radius": 0.01, "su_covariance": 1e-4 * np.eye(4), "pu_covariance": 1e-4 * np.eye(4)}
    return Problem(channels[:2], channels[2:], sinr_target=3, noise_power=0.1, interference_limit=0.1, **keys)


def tightened(name, problem, share=0.85):
    """With a cap under the fullest antenna's free power."""
    free = antenna_powers(get_precoder(name).solve(problem).weights)
    return changed(problem, max_antenna_power=share * free.max())


def test_a_problem_carries_its_caps():
    problem = changed(small_problem(), max_antenna_power=2)
    for other in (problem.select([1]), replace(problem, evm=0.1), pickle.loads(pickle.dumps(problem))):
        assert other.max_antenna_power.tolist() == [2] * 4
    scaled, factor = problem.normalised()
    assert scaled.max_antenna_power * factor**2 == pytest.approx([2] * 4)
    for bad in ([1, 2], 0, np.inf):
        with pytest.raises(CrbeamError, match="max_antenna_power"):
            changed(problem, max_antenna_power=bad)


@pytest.mark.parametrize("unit", [1e-13, 1e5])
@pytest.mark.parametrize("name", ["nonrobust", "sproc", "chance"])
def test_a_lone_su_fills_its_best_antennas_first(name, unit):
    """For an amplitude of 2.26, the first two are at their caps, and the others send |hₙ|: 1 + 1 + 0.25 + 0.01."""
    precoder, keys = get_precoder(name), {"noise_power": unit, "max_antenna_power": unit * CAPS}
    weights = precoder.solve(Problem(LONE, sinr_target=2.26**2, **keys)).weights
    assert antenna_powers(weights).sum() / unit == pytest.approx(1.51, rel=2e-3 if name == "chance" else 2e-6)
    beyond = precoder.solve(Problem(LONE, sinr_target=2.71**2, **keys))
    if name == "chance":
        assert beyond.compromise and (antenna_powers(beyond.weights) <= unit * CAPS).all()
    else:
        assert beyond.status == "infeasible"
    assert precoder.solve(Problem(LONE, sinr_target=0.1, **keys)).power / unit == pytest.approx(0.1 / 5.26, rel=2e-3)


@pytest.mark.parametrize("total", [None, CAPS.sum(), 100])
@pytest.mark.parametrize("name", ["sum_rate", "max_min"])
def test_a_lone_su_gets_the_most_rate_with_every_antenna_at_its_cap(name, total):
    problem = Problem(LONE, noise_power=1, max_power=total, max_antenna_power=CAPS)
    assert sinrs(problem, get_precoder(name).solve(problem).weights) == pytest.approx([2.7**2], rel=1e-3)


@pytest.mark.parametrize("name", [*DESIGNS, "bernstein"])
def test_a_design_agrees_with_its_literal_program(name):
    problem = tightened(name, small_problem())
    least = literal_power(problem, name)
    for options in [{}] + [{"backend": "cvxpy"}] * (name in ("lbcs", "sproc")):
        solution = get_precoder(name, **options).solve(problem)
        assert solution.status == "optimal" and solution.power == pytest.approx(least, rel=1e-4)
        assert (antenna_powers(solution.weights) / problem.max_antenna_power).max() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["lbcs", "sproc", "chance"])
def test_many_users_keep_the_caps_and_a_warm_start_changes_nothing(name):
    warm = get_precoder(name)
    for problem, share in zip(many_users(name, 12, 1, 24, 3), (0.7, 0.9, 2), strict=True):
        problem = tightened(name, problem, share)
        solution, cold = warm.solve(problem), get_precoder(name).solve(problem)
        assert (
            not solution.compromise and (antenna_powers(solution.weights) < problem.max_antenna_power * 1.0000001).all()
        )
        assert solution.power == pytest.approx(cold.power, rel=4e-3 if name == "chance" else 2e-6)


@pytest.mark.parametrize("name", ["zf", "rzf", "mrt"])
def test_the_baselines_stop_at_the_first_cap(name):
    problem = Problem(LONE, noise_power=1, max_antenna_power=CAPS)
    full = get_precoder(name, power="full").solve(problem).weights
    assert antenna_powers(full) == pytest.approx(np.abs(LONE[0]) ** 2 / 16)
    answers = [get_precoder(name).solve(changed(problem, sinr_target=(5.26 / 4) ** 2 * x)) for x in (0.999, 1.001)]
    assert [each.status for each in answers] == ["suboptimal", "infeasible"]


@pytest.mark.parametrize(("shape", "room"), [((3, 1, 4), 1), ((2, 2, 6), 1.2), ((5, 0, 3), 0.5)])
def test_the_rate_designs_reach_what_other_methods_do(shape, room):
    rng, sum_rate, max_min = np.random.default_rng(0), get_precoder("sum_rate"), get_precoder("max_min")
    for problem in wandering(
        rng, changed(rate_problem(rng, *shape, cap=10), max_antenna_power=room * 10 / shape[2]), 3
    ):
        weights, balanced = sum_rate.solve(problem).weights, max_min.solve(problem).weights
        assert [largest_share(problem, each) for each in (weights, balanced)] == pytest.approx([1, 1], abs=1e-9)
    assert weighted_rate(problem, weights) > 0.999 * searched_rate(problem, 3)
    reached = (sinrs(problem, balanced) / problem.sinr_target).min() * problem.sinr_target
    answers = [get_precoder("nonrobust").solve(changed(problem, sinr_target=x * reached)) for x in (0.999, 1.001)]
    assert [each.status for each in answers] == ["optimal", "infeasible"]


def test_antenna_caps_alone_serve_as_a_scenarios_cap():
    assert run(load_scenario(SCENARIO), progress=False, report=False).summary.mean_power[0] == pytest.approx(
        0.5, rel=1e-3
    )


def test_a_link_refuses_weights_above_an_antennas_cap():
    link = Link(load_scenario(SCENARIO))
    link.reset()
    with pytest.raises(CrbeamError, match=r"power of 0\.16, above antenna 0's cap max_antenna_power = 0\.1"):
        link.step(np.array([[0.4], [0.1]]))


def test_an_agents_action_is_scaled_to_the_first_cap():
    env = LinkEnv(SCENARIO)
    env.reset(seed=0)
    assert env.full_power == 0.5 and env.step(np.full((2, 1, 2), 0.4))[-1]["power"] == pytest.approx(0.2)
