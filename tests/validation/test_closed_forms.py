"""Quick versions of the checks in docs/validation.md, and the fading field that receivers share."""

import numpy as np
import pytest
from scipy import special, stats

from simulator.radio.receiver import Radio
from tests.helpers import radio_of, settings_of, su
from tests.validation import checks, theory
from tests.validation.fades import cdl_covariance, fade_ratio, gains

FADING = [{"model": "rayleigh"}, {"model": "rician", "k_factor_db": 3}, {"model": "cdl", "profile": "C"}]
QUICK = 0.04  # 100 epochs in each of 20 replications: 2,000 samples


def agrees(check, rel):
    assert check.low < check.measured < check.high
    assert check.measured == pytest.approx(check.expected, rel=rel)


def binomial(chance, samples=2000):
    """Four standard errors of a share of independent samples, relative to it: passed by chance once in 16,000."""
    return 4 * np.sqrt((1 - chance) / (chance * samples))


@pytest.mark.parametrize("chance", [0.1, 1e-3])
def test_the_gain_distribution_has_its_two_textbook_forms(chance):
    # The quadrature asks for 1.5e-8 of an integrand whose peak is 1.
    for antennas in (1, 2, 64):
        assert theory.gain_quantile(np.eye(antennas), chance) == pytest.approx(stats.gamma.ppf(chance, antennas), 1e-6)
    gain = theory.gain_quantile(np.array([[1, 0.5j], [-0.5j, 1]]), chance)  # eigenvalues 1.5 and 0.5
    assert 1 - 1.5 * np.exp(-gain / 1.5) + 0.5 * np.exp(-gain / 0.5) == pytest.approx(chance, rel=1e-6)


def test_outage_under_a_cap_is_gamma():
    agrees(checks.gamma_outage(2, 0.3, QUICK), binomial(0.3))


def test_outage_under_a_cap_follows_the_eigenvalues_left_by_the_nulls():
    agrees(checks.correlated_outage(8, 10, 0.3, (60, 100), QUICK), binomial(0.3))


def test_each_null_costs_zero_forcing_a_degree_of_freedom():
    # An inverse Gamma(4) deviates by 0.71 of its mean, so 800 epochs give at most 2.5%, and this is four times that.
    # One degree of freedom more or fewer would move the power by −25% or +50%.
    agrees(checks.zero_forcing_power(8, sus=3, pus=2, size=QUICK), 0.1)


def test_outage_from_aged_csi_is_the_mean_over_the_epoch():
    # A fade spans few 1 ms epochs, so the binomial error serves. Samples at the epochs' starts would give no outage.
    check = checks.aged_outage(margin_db=1, delay_ms=0, size=QUICK)
    assert check.expected == pytest.approx(0.336, abs=1e-3)
    agrees(check, binomial(check.expected))


def test_level_crossings_and_fade_duration_are_rices():
    # Some 1,400 fades. A Poisson count of them, or a mean of exponential lengths, errs by 2.7%; this is four errors.
    for check in checks.fades(-10, size=0.08):
        agrees(check, 0.11)


@pytest.mark.parametrize(("violations", "error_db"), [(checks.pilot_violations, 10), (checks.gaussian_violations, -10)])
def test_violations_under_gaussian_error(violations, error_db):
    check = violations(0.1, error_db, QUICK)
    agrees(check, binomial(check.expected))


def test_the_loss_of_rvq():
    loss, outage = checks.rvq(4, bits=4, margin_db=2, size=QUICK)
    agrees(loss, 0.032)  # sin² deviates by 0.35 of its mean, so this is four standard errors; one bit more takes 20%
    agrees(outage, binomial(outage.expected))


def test_a_large_array_fades_as_deeply_as_a_gaussian_channel():
    # 400 fades are expected, so a standard error is 5%, and this is four. 64 equal rays give a ratio of 0.6.
    (gain,) = gains({"model": "rayleigh", "angular_spread_deg": 180}, [32], replications=20, samples=2000)
    ratio, _ = fade_ratio(gain, theory.scattering_covariance(32, checks.BEARING_DEG, 180), 0.01)
    assert ratio == pytest.approx(1, abs=0.2)


def test_cdl_on_one_antenna_fades_as_a_gaussian_channel():
    # 1,000 fades are expected, so a standard error is 3%, and this is four.
    (gain,) = gains({"model": "cdl", "profile": "B"}, [1], replications=10, samples=1000)
    ratio, _ = fade_ratio(gain, cdl_covariance("B", 1), 0.1)
    assert ratio == pytest.approx(1, abs=0.12)


def su_and_pu(channel, apart_wavelengths, replications, samples):
    """The channels (replications, samples, N) of two receivers that drive away side by side."""
    mobility = {"model": "linear", "velocity_m_s": [0, 1]}
    beside = [apart_wavelengths * checks.WAVELENGTH_M, 1000]
    settings = settings_of(
        {
            "channel": channel,
            "transmitter.antennas": 2,
            "secondary_users": [{"position_m": [0, 1000], "mobility": mobility, "sinr_target_db": 0}],
            "primary_users": [{"position_m": beside, "mobility": mobility, "interference_limit": 1}],
        }
    )
    times_s = 0.4 * np.arange(samples)  # 3.2 wavelengths apart
    return [
        np.array([Radio(each, settings.context(each, number)).at(times_s).channel for number in range(replications)])
        for each in settings.receivers
    ]


def correlation(channel, apart_wavelengths):
    """Of the fading alone, from 4,000 nearly independent samples: the standard error is at most 0.016."""
    first, second = su_and_pu(channel, apart_wavelengths, replications=20, samples=200)
    return np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second))


@pytest.mark.parametrize("channel", FADING, ids=lambda channel: channel["model"])
def test_receivers_on_one_spot_share_a_channel(channel):
    first, second = su_and_pu(channel, 0, replications=2, samples=20)
    np.testing.assert_array_equal(first, second)  # the same arithmetic on the same draws
    assert not np.allclose(first[0], first[1], atol=0.1)  # and each replication has a field of its own


@pytest.mark.parametrize("apart", [0.1, 0.383, 0.61, 1.117, 50])  # J₀ is 0.90, 0, −0.40, 0.30 and 0.03
def test_rayleigh_receivers_correlate_by_j0_of_their_distance(apart):
    assert correlation(FADING[0], apart) == pytest.approx(special.j0(2 * np.pi * apart), abs=0.064)  # four errors


def test_rician_receivers_far_apart_share_only_the_direct_ray():
    direct = 10**0.3 / (1 + 10**0.3)
    for apart in (0.1, 0.61, 20):  # side by side at 1 km, the direct ray's phases differ by under 0.16 rad
        expected = direct + (1 - direct) * special.j0(2 * np.pi * apart)
        assert abs(correlation(FADING[1], apart)) == pytest.approx(expected, abs=0.064)  # four errors


def test_the_correlation_of_cdl_receivers_falls_with_distance():
    near, middle, far = (abs(correlation(FADING[2], apart)) for apart in (0.02, 0.2, 50))
    assert near > 0.99  # no ray turns by more than 2π × 0.02, whose cosine is 0.992
    assert far + 0.1 < middle < near - 0.1  # each step is over four errors of a difference
    assert far < 0.1  # four errors, and a little for what a finite set of rays leaves


@pytest.mark.parametrize("boundary_deg", [72.5, 177.5, 180, -2.5])  # the bearing wraps at 180°, a sector's centre
def test_cdl_is_continuous_across_a_sector_boundary(boundary_deg):
    """A walk through the whole blend, 10 m from the array, in steps of 1/700 of a wavelength."""
    user = su(boundary_deg - 1, distance_m=10, mobility={"model": "angular", "rate_deg_s": 1})
    channels = radio_of(user, channel=FADING[2]).at(np.linspace(0, 2, 2001)).channel
    steps = np.linalg.norm(np.diff(channels, axis=0), axis=1) / np.sqrt(channels.shape[1])
    # A step turns a ray by at most 0.009 rad and the blend by 0.002, and elements seldom pass 3. A jump is near 1.4.
    assert 0.001 < steps.max() < 0.035


@pytest.mark.parametrize("policy", ["round_robin", "proportional_fair"])
def test_alike_rayleigh_users_get_the_closed_forms_rate(policy):
    # A rate deviates by at most 0.45 of its mean, so 3,200 epochs give 0.8%.
    agrees(checks.scheduled_rate(policy, 4, 2 * QUICK), 0.032)


def test_the_sum_rates_of_four_users_on_four_antennas():
    agrees(checks.zero_forcing_sum_rate(QUICK), 0.07)  # four standard errors of 800 draws, as below
    agrees(checks.best_sum_rate(QUICK / 2), 0.04)
