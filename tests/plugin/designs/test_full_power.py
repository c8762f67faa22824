"""The baselines at full power, and the scaling to the first limit that they share with the rate designs."""

import numpy as np
import pytest
from scipy import stats

from crbeam_plugin.solvers.interference import interference_quantiles
from simulator.core.errors import InputError
from simulator.precoder import Problem, get_precoder
from tests.plugin.problems import changed, gaussian

pytestmark = pytest.mark.filterwarnings("error")

every_baseline = pytest.mark.parametrize("name", ["zf", "rzf", "mrt"])


def problem_with(users=3, pus=2, antennas=8, limit=0.1, **fields):
    channels = gaussian(np.random.default_rng(5), users + pus, antennas)
    return Problem(channels[:users], channels[users:], noise_power=0.1, interference_limit=limit, max_power=4, **fields)


@every_baseline
@pytest.mark.parametrize("shape", [(3, 2, 8), (4, 3, 4), (2, 0, 2)])
@pytest.mark.parametrize("limit", [1e-3, 1e3])
def test_equal_beams_reach_the_first_limit(name, shape, limit):
    problem = problem_with(*shape, limit=limit, sinr_target=1e9)
    solution = get_precoder(name, power="full").solve(problem)
    powers = np.linalg.norm(solution.weights, axis=0) ** 2
    heard = np.linalg.norm(problem.pu_channels.conj() @ solution.weights, axis=1) ** 2
    assert solution.status == "suboptimal"
    assert powers == pytest.approx(powers[0])
    assert max([powers.sum() / 4, *heard / limit]) == pytest.approx(1, rel=1e-9)


def test_rzf_is_regularised_for_the_cap():
    problem = problem_with()
    h, g = problem.su_channels.T, problem.pu_channels.T
    wanted = np.linalg.solve(np.eye(8) + 4 / 3 * h @ h.conj().T / 0.1 + 4 * g @ g.conj().T / 0.1, h)
    found = get_precoder("rzf", power="full").solve(problem).weights
    assert found / np.linalg.norm(found, axis=0) == pytest.approx(wanted / np.linalg.norm(wanted, axis=0))


@every_baseline
def test_an_su_with_no_channel_gets_no_beam(name):
    problem = problem_with()
    problem = changed(problem, su_channels=problem.su_channels * [[1], [0], [1]])
    assert get_precoder(name, power="full").solve(problem).weights.any(axis=0).tolist() == [True, False, True]


@pytest.mark.parametrize("chance", [0.5, 0.3, 1e-2, 1e-3, 1e-9])
@pytest.mark.parametrize("users", [1, 3, 12])
@pytest.mark.parametrize("mean", [0, 0.3, 3, 100])
def test_the_quantile_is_the_noncentral_chi_squared_one(chance, users, mean):
    """The tail's quadrature is good to about 1% of the probability."""
    channel = np.zeros((1, users), complex)
    channel[0, 0] = mean * 1e-6
    level = interference_quantiles(np.eye(users, dtype=complex), channel, 1e-12 * np.eye(users)[None], chance)[0]
    assert stats.ncx2.sf(2e12 * level, 2 * users, 2 * mean**2) == pytest.approx(chance, rel=0.02)


@every_baseline
def test_the_tightest_pu_is_violated_as_often_as_asked(name):
    """200,000 draws give 2,000 violations, so 10% is over four standard errors."""
    rng = np.random.default_rng(1)
    roots = 0.1 * gaussian(rng, 2, 8, 3)
    problem = problem_with(limit=1e-3, pu_covariance=roots @ roots.conj().swapaxes(1, 2))
    weights = get_precoder(name, power="full", violation=1e-2).solve(problem).weights
    draws = problem.pu_channels[:, :, None] + roots @ gaussian(rng, 2, 3, 200_000)
    rates = (np.linalg.norm(weights.conj().T @ draws, axis=1) ** 2 > 1e-3).mean(axis=1)
    assert rates.max() == pytest.approx(1e-2, rel=0.1)


@every_baseline
def test_faults_name_their_key(name):
    with pytest.raises(InputError, match="power must be 'least' or 'full'"):
        get_precoder(name, power="most")
    with pytest.raises(InputError, match="violation needs power: full"):
        get_precoder(name, violation=1e-3)
    with pytest.raises(InputError, match="violation must be a probability"):
        get_precoder(name, power="full", violation=0)
    with pytest.raises(InputError, match="max_power"):
        get_precoder(name, power="full").solve(changed(problem_with(), max_power=None))


@every_baseline
def test_abilities_follow_the_options(name):
    least, full, safe = (
        get_precoder(name, **each) for each in ({}, {"power": "full"}, {"power": "full", "violation": 0.1})
    )
    assert (least.needs_targets, least.needs_cap, full.needs_targets, full.needs_cap) == (True, False, False, True)
    assert (full.needs_covariance, full.settings_to_tune) == (False, ())
    assert safe.needs_covariance and [each.key for each in safe.settings_to_tune] == ["violation"]
