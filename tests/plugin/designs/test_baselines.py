"""Zero forcing, its regularised form, and maximum ratio."""

import numpy as np
import pytest

from simulator.core.errors import InputError
from simulator.precoder import Problem, get_precoder
from tests.plugin.problems import changed, gaussian, paper_problem

pytestmark = pytest.mark.filterwarnings("error")

every_baseline = pytest.mark.parametrize("name", ["zf", "rzf", "mrt"])


def easy_problem(scale=1.0):
    channels = gaussian(np.random.default_rng(3), 3, 16) * scale
    noise = np.array([0.01, 0.03]) * scale**2
    return Problem(channels[:2], channels[2:], sinr_target=[2, 3], noise_power=noise, interference_limit=scale**2)


def heard(channels, weights):
    return np.abs(channels.conj() @ weights) ** 2


def alignment(a, b):
    return np.abs((a.conj() * b).sum(axis=0)) / np.linalg.norm(a, axis=0) / np.linalg.norm(b, axis=0)


@every_baseline
@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e3])
def test_targets_are_met_exactly_in_any_units(name, scale):
    problem = easy_problem(scale)
    solution = get_precoder(name).solve(problem)
    powers = heard(problem.su_channels, solution.weights)
    assert solution.status == "suboptimal"
    assert powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + problem.noise_power) == pytest.approx([2, 3])
    assert solution.power == pytest.approx(get_precoder(name).solve(easy_problem()).power, rel=1e-10)
    assert solution.power > get_precoder("nonrobust").solve(problem).power


def test_zero_forcing_nulls_sus_and_pus():
    problem = paper_problem()
    powers = heard(np.r_[problem.su_channels, problem.pu_channels], get_precoder("zf").solve(problem).weights)
    np.testing.assert_allclose(powers, 0.1 * np.eye(5, 3), atol=1e-14)


def test_maximum_ratio_points_at_each_user():
    problem = easy_problem()
    assert alignment(get_precoder("mrt").solve(problem).weights, problem.su_channels.T) == pytest.approx(1, abs=1e-12)


def test_regularised_directions_follow_the_formula():
    problem = easy_problem()
    h, g = problem.su_channels.T, problem.pu_channels.T
    power = (problem.sinr_target * problem.noise_power / np.linalg.norm(h, axis=0) ** 2).sum()
    matrix = 0.7 * np.eye(16) + power / 2 * (h / problem.noise_power) @ h.conj().T + power * g @ g.conj().T
    weights = get_precoder("rzf", regularisation=0.7).solve(problem).weights
    assert alignment(weights, np.linalg.solve(matrix, h)) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("regularisation", "other"), [(1e-12, "zf"), (1e12, "mrt")])
def test_regularisation_runs_from_zero_forcing_to_maximum_ratio(regularisation, other):
    power = get_precoder("rzf", regularisation=regularisation).solve(easy_problem()).power
    assert power == pytest.approx(get_precoder(other).solve(easy_problem()).power, rel=1e-8)


@every_baseline
def test_the_cap_is_kept(name):
    precoder = get_precoder(name)
    power = precoder.solve(easy_problem()).power
    assert precoder.solve(changed(easy_problem(), max_power=power)).status == "suboptimal"
    assert precoder.solve(changed(easy_problem(), max_power=power * 0.999999)).status == "infeasible"


@every_baseline
@pytest.mark.parametrize(
    ("sus", "pus", "target"),
    [
        ([[1, 1j], [1j, -1]], None, 1.0),
        ([[1, 1j], [2, 2j]], None, 10.0),
        ([[1, 0], [0, 0]], None, 1.0),
        ([[1, 1j]], [[1, 1j]], 2.0),
        ([[1], [1], [1]], None, 0.6),
    ],
    ids=["identical at 0 dB", "parallel", "zero channel", "PU on the SU", "one antenna"],
)
def test_hopeless_problems_are_infeasible(name, sus, pus, target):
    problem = Problem(sus, pus, sinr_target=target, noise_power=0.01, interference_limit=0.01)
    assert get_precoder(name).solve(problem).status == "infeasible"


@every_baseline
def test_more_receivers_than_antennas(name):
    problem = Problem([[1], [1j]], [[0.1], [0]], sinr_target=0.5, noise_power=0.01, interference_limit=0.01)
    assert get_precoder(name).solve(problem).power == pytest.approx(0.02)


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf"), "1", True])
def test_a_bad_regularisation_is_refused(value):
    with pytest.raises(InputError, match="regularisation must be a positive number"):
        get_precoder("rzf", regularisation=value)
