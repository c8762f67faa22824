"""The outage-constrained designs, against closed forms and Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from crbeam_plugin.designs.calibration import LIMITS, Calibration
from crbeam_plugin.designs.rare_rates import EASIEST, STEPS, Easing, heavy_tail
from simulator import Outcome, Problem, get_precoder
from tests.helpers import steering
from tests.plugin.judges import literal_power, miss_rates
from tests.plugin.problems import at_the_edge_of_sproc, with_covariances

PAPER = np.array([steering(angle) for angle in (20, 35, 50, 80, 85)])


def with_errors(channels, users, variance, **keys):
    covariances = np.broadcast_to(variance * np.eye(channels.shape[1]), (len(channels), *channels.shape[1:] * 2))
    keys = {"sinr_target": 10, "noise_power": 0.01, "interference_limit": 0.01} | keys
    keys |= {"su_covariance": covariances[:users], "pu_covariance": covariances[users:]}
    return Problem(channels[:users], channels[users:], **keys)


@pytest.mark.parametrize("rate", [0.3, 1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("variance", [1e-4, 0.1])
def test_a_lone_user_needs_the_power_that_the_rice_distribution_gives(rate, variance):
    gain = stats.ncx2.ppf(rate, 2, 2 * 8 / variance) * variance / 2
    solution = get_precoder("chance", outage=rate).solve(with_errors(PAPER[:1], 1, variance))
    assert solution.power == pytest.approx(0.1 / gain, rel=2e-3)
    assert solution.status == "suboptimal"


def test_random_problems_meet_their_rates_and_waste_none():
    generator, met = np.random.default_rng(1), 0
    for size in np.resize([1e-4, 1e-3, 1e-2, 1e-1], 40):
        problem = with_covariances(generator, size)
        solution, users = get_precoder("chance", outage=0.1, violation=0.1).solve(problem), len(problem.su_names)
        rates = miss_rates(problem, solution.weights, 40_000)
        assert rates[users:].max(initial=0) < 0.107
        assert solution.power <= (problem.max_power or np.inf)
        if solution.solver == "chance":
            met += 1
            assert rates[:users] == pytest.approx(0.1, abs=0.007)
    assert 15 < met < 40


def test_without_errors_it_is_the_nonrobust_design():
    generator = np.random.default_rng(2)
    for _ in range(100):
        problem = with_covariances(generator, 0)
        ours, exact = get_precoder("chance", compromise=False).solve(problem), get_precoder("nonrobust").solve(problem)
        assert (ours.power or 0) == pytest.approx(exact.power or 0, rel=2e-3)


def test_it_solves_what_sproc_solves():
    generator = np.random.default_rng(3)
    problems = list(filter(None, (at_the_edge_of_sproc(generator, 1e-2) for _ in range(25))))
    assert len(problems) > 15
    for problem in problems:
        solution = get_precoder("chance", compromise=False).solve(problem)
        assert solution.power <= 1.001 * get_precoder("sproc").solve(problem).power


def test_a_warm_start_gives_the_cold_answer_in_fewer_steps():
    warm, first = get_precoder("chance"), with_errors(PAPER, 3, 1e-3)
    warm.solve(first)
    moved = replace(first, su_channels=[steering(angle) for angle in (20.1, 35.1, 49.9)])
    again, cold = warm.solve(moved), get_precoder("chance").solve(moved)
    assert again.power == pytest.approx(cold.power, rel=2e-3)
    assert again.iterations < cold.iterations


def test_where_the_users_cannot_be_served_the_primary_users_are_still_protected():
    problem = with_errors(PAPER, 3, 0.03)
    solution = get_precoder("chance").solve(problem)
    rates = miss_rates(problem, solution.weights)
    assert solution.solver == "chance-compromise" and solution.compromise
    assert rates[:3].max() > 0.02 and rates[:3].min() < 1
    assert rates[3:].max() == pytest.approx(0.01, rel=0.1)
    assert get_precoder("chance", compromise=False).solve(problem).status == "failed"


def test_bernstein_is_safe_and_costs_more():
    channels = np.random.default_rng(5).normal(size=(4, 4, 2)) @ [1, 1j] / np.sqrt(2)
    problem = with_errors(channels, 3, 0.002, noise_power=0.1, sinr_target=3, interference_limit=0.1)
    safe, exact = (get_precoder(name, outage=0.1, violation=0.1).solve(problem) for name in ("bernstein", "chance"))
    assert safe.status == "optimal"
    assert 1e-3 < miss_rates(problem, safe.weights).max() < 0.03
    assert exact.power < safe.power < 2 * exact.power
    assert safe.power == pytest.approx(literal_power(problem, "bernstein", outage=0.1, violation=0.1), rel=1e-4)
    assert get_precoder("bernstein").solve(with_errors(channels, 3, 1.0)).status == "infeasible"


@pytest.mark.parametrize("options", [{"outage": 0}, {"violation": 0.9}, {"outage": "1%"}, {"compromise": "no"}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        get_precoder("chance", **options)


def acknowledge(calibration, shares):
    for time_s, share in enumerate(shares):
        calibration.observe(Outcome(float(time_s), ("su",), np.array([share]), np.ones(1), np.ones(1, bool)))
    return calibration.scales(("su",), [0.01])[0]


def test_the_correction_follows_the_misses_and_does_not_wind_up():
    assert acknowledge(Calibration(0.01), [0.0] * 200) < 0.5
    assert acknowledge(Calibration(0.01), ([1.0] + [0.0] * 19) * 5) > 4
    assert acknowledge(Calibration(0.01), [1.0] * 5000) == acknowledge(Calibration(0.01), [1.0] * 3)
    assert acknowledge(Calibration(0.01), [0.4] * 5000) <= np.exp(2 * LIMITS[1]) * 1.001
    unserved = Calibration(0.01)
    for time_s in range(100):
        unserved.note(float(time_s), is_met=False)
    assert acknowledge(unserved, [0.4] * 100) == 1


def in_a_run(**options):
    precoder = get_precoder("chance", **options)
    precoder.observe(Outcome(-1.0, (), np.zeros(0), np.zeros(0), np.zeros(0, bool)))
    return precoder


def test_in_a_run_a_rare_rate_gets_a_tail_that_is_heavier_the_rarer_it_is():
    def over_a_single_problem(rate):
        problem = with_errors(PAPER[:1], 1, 0.01)
        return in_a_run(outage=rate).solve(problem).power / get_precoder("chance", outage=rate).solve(problem).power

    assert over_a_single_problem(1e-2) == over_a_single_problem(1e-3) == 1
    assert 1.1 < over_a_single_problem(1e-4) < over_a_single_problem(1e-5) < over_a_single_problem(1e-6)


def test_a_rare_outage_is_eased_before_it_is_given_up():
    problem = with_errors(PAPER[:1], 1, 0.1)
    problem = replace(problem, max_power=1.02 * get_precoder("chance", outage=1e-3).solve(problem).power)
    assert get_precoder("chance", outage=1e-4).solve(problem).compromise
    solution = in_a_run(outage=1e-4, compromise=False).solve(problem)
    assert (solution.solver, solution.compromise) == ("chance-eased", False)
    assert miss_rates(problem, solution.weights)[0] == pytest.approx(1e-3, rel=0.4)
    assert in_a_run(outage=1e-4).solve(replace(problem, max_power=problem.max_power / 4)).compromise


@pytest.mark.parametrize("violation", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("problems_in_an_epoch", [1, 3])
def test_a_primary_user_is_eased_only_by_what_it_has_saved(violation, problems_in_an_epoch):
    easing, first, rates = Easing(1e-4, violation), with_errors(PAPER, 3, 1e-3), []
    for epoch, step in enumerate([0] * 2000 + [STEPS] * 200):
        problem = replace(first, time_s=float(epoch))
        for _ in range(problems_in_an_epoch):
            easing.spend(problem, chances := easing.chances(problem, step))
        rates.append(chances[-1])
    assert np.mean([rate / heavy_tail(rate) for rate in rates]) <= violation * (1 + 1e-9)
    if problems_in_an_epoch == 1:
        assert max(rates) == pytest.approx(EASIEST if violation < 1e-3 else violation)
    assert easing.chances(replace(first, pu_names=("new", "newer")), STEPS)[-1] == violation
