"""The designs that allow for distortion, against closed forms, general solvers and draws."""

import numpy as np
import pytest
from scipy import stats

from crbeam_plugin.solvers.interference import interference_quantiles
from simulator import Link, Problem, get_precoder, load_scenario
from tests.plugin.judges import drawn_miss_rates, largest_share, searched_rate, sinrs, weighted_rate
from tests.plugin.problems import changed, gaussian, many_users, rate_problem


@pytest.mark.parametrize("size", [8, 24, 64])
def test_the_quantile_of_many_equal_terms_is_a_gamma_variables(size):
    identity = np.eye(size, dtype=complex)
    for evm in (0, 0.5):
        (level,) = interference_quantiles(identity, 0 * identity[:1], identity[None], 1e-3, evm)
        assert stats.gamma.sf(level / (1 + evm), size) == pytest.approx(1e-3, rel=2e-3)


def test_a_lone_su_gets_the_generalised_rayleigh_quotient():
    h = gaussian(np.random.default_rng(0), 4)
    problem = Problem([h], noise_power=0.1, max_power=5, evm=0.05)
    best = np.sum(np.abs(h) ** 2 / (0.05 * np.abs(h) ** 2 + 0.1 / 5))
    for name in ("sum_rate", "max_min"):
        assert sinrs(problem, get_precoder(name).solve(problem).weights) == pytest.approx([best], rel=1e-3)
    least = get_precoder("chance").solve(changed(problem, sinr_target=best, max_power=None))
    assert least.power == pytest.approx(5, rel=2e-3)


@pytest.mark.parametrize("caps", [None, 25])
def test_the_rate_designs_reach_what_other_methods_do(caps):
    problem = changed(rate_problem(np.random.default_rng(1), 3, 1, 4), evm=0.01, max_antenna_power=caps)
    weights, balanced = (get_precoder(name).solve(problem).weights for name in ("sum_rate", "max_min"))
    assert [largest_share(problem, each) for each in (weights, balanced)] == pytest.approx([1, 1], abs=1e-9)
    assert weighted_rate(problem, weights) > 0.999 * searched_rate(problem, 3)
    reached = (sinrs(problem, balanced) / problem.sinr_target).min() * problem.sinr_target
    answers = [get_precoder("chance").solve(changed(problem, sinr_target=x * reached)) for x in (0.98, 1.002)]
    assert [each.compromise for each in answers] == [False, True]


@pytest.mark.parametrize("name", ["chance", "sum_rate", "max_min", "zf"])
def test_a_pu_that_fades_is_violated_as_often_as_asked(name):
    """The beams null the one direction in which it fades, so it hears little but distortion, which is exponential.

    40,000 draws give 2,000 violations, so 12% is four standard errors and the search's tolerance.
    """
    channels = gaussian(np.random.default_rng(2), 3, 6)
    keys = {"su_covariance": 1e-3 * np.eye(6), "pu_covariance": np.outer(channels[2], channels[2].conj())}
    keys |= {"sinr_target": 5, "interference_limit": 1e-3, "max_power": 10, "evm": 0.01}
    problem = Problem(channels[:2], 0.1 * channels[2:], noise_power=0.01, **keys)
    solution = get_precoder(name, violation=0.05, **({"power": "full"} if name == "zf" else {})).solve(problem)
    assert drawn_miss_rates(problem, solution.weights, 40_000)[2] == pytest.approx(0.05, rel=0.12)


@pytest.mark.parametrize(("users", "antennas"), [(3, 8), (12, 24)])
def test_chance_meets_every_rate(users, antennas):
    """An SU is allowed the mean distortion, which errs a little on the safe side, as does the route for many users."""
    problem = changed(many_users("chance", users, 1, antennas, 1, harder=2)[0], evm=0.01, interference_limit=0.004)
    solution = get_precoder("chance", outage=0.1, violation=0.1).solve(problem)
    rates = drawn_miss_rates(problem, solution.weights, 10_000)
    assert not solution.compromise and rates == pytest.approx(0.095, abs=0.02)


@pytest.mark.parametrize("name", ["chance", "sum_rate"])
def test_a_silent_pu_is_protected_from_errors_of_phase_alone(name):
    """On two antennas, the PU's amplitude depends on one real error: the worst case for a circular model.

    The allowance is a bound, so the rate may fall under the 1% asked.
    """
    pu = {"angle_deg": 60, "distance_m": 100, "interference_limit": 0.02, "known_by": {"model": "location"}}
    scenario = {"duration_s": 0.01, "noise_power": 0.01, "channel": {"model": "los"}, "prediction": {"model": "still"}}
    scenario |= {"transmitter": {"antennas": 2, "max_antenna_power": 0.05, "calibration": {"phase_deg": 3}}}
    scenario |= {"secondary_users": [{"angle_deg": 90, "distance_m": 100, "sinr_target_db": 13}], "primary_users": [pu]}
    scenario |= {"feedback": {"error": {"model": "gaussian", "nmse_db": -60}}, "precoders": [name]}
    problem = Link(load_scenario(scenario)).reset()
    channels = problem.pu_channels * np.exp(1j * np.radians(3) * np.random.default_rng(0).normal(size=(100_000, 2)))
    both = (
        get_precoder(name, violation=0.01).solve(each) for each in (problem, changed(problem, pu_noncircularity=None))
    )
    allowed_for, ignored = (np.mean(np.abs(channels.conj() @ each.weights) ** 2 > 0.02) for each in both)
    assert 0.001 < allowed_for < 0.011 and ignored > 0.013


def test_a_baseline_allows_for_it_only_with_a_violation():
    problem = Problem([[1, 1]], [[1, -1]], noise_power=1, interference_limit=0.01, max_power=5, evm=0.01)
    plain, careful = (get_precoder("zf", power="full", violation=each) for each in (None, 0.01))
    assert (plain.allows_for_evm, careful.allows_for_evm) == (False, True)
    assert (plain.solve(problem).power, careful.solve(problem).power) == pytest.approx((5, 1))
