import numpy as np
import pytest
from scipy import special, stats

from simulator.core.arrays import distance
from simulator.radio.large_scale import shadowing_db
from simulator.radio.receiver import Radio
from tests.helpers import radio_of, settings_of, simulate, steering, su

WAVELENGTH = 299_792_458 / 2.4e9
MODELS = [
    {"model": "los"},
    {"model": "rayleigh"},
    {"model": "rician", "k_factor_db": 3},
    {"model": "cdl", "profile": "D"},
]


def ensemble(channel, times, draws, angle_deg=90, velocity=(1, 0)):
    """(draws, T, N) for a receiver so far off that its bearing stays put."""
    user = su(angle_deg, distance_m=1e6, mobility={"model": "linear", "velocity_m_s": velocity})
    settings = settings_of({"secondary_users": [user], "channel": channel})
    radios = (Radio(settings.receivers[0], settings.context(settings.receivers[0], each)) for each in range(draws))
    return np.array([radio.at(times).channel for radio in radios])


@pytest.mark.parametrize("channel", [{"model": "los"}, {"model": "rician", "k_factor_db": 60}])
def test_an_approaching_receiver_shows_plus_v_over_lambda(channel):
    (h,) = ensemble(channel, np.array([0, 1e-4]), 1, velocity=(0, -20))
    assert np.angle(np.vdot(h[0], h[1])) / (2 * np.pi * 1e-4) == pytest.approx(20 / WAVELENGTH, rel=2e-3)


@pytest.mark.parametrize("velocity", [(3, 0), (-1.8, 2.4)])
def test_rayleigh_has_the_bessel_autocorrelation(velocity):
    times = np.arange(1000) * 2e-3
    h = ensemble({"model": "rayleigh"}, times, 40, velocity=velocity)
    measured = [np.mean(h[:, lag:] * h[:, : 1000 - lag].conj()) for lag in range(50)]
    # 40 draws of 48 wavelengths each: a standard error near 0.015
    assert measured == pytest.approx(special.j0(2 * np.pi * 3 / WAVELENGTH * times[:50]), abs=0.05)


def test_rayleigh_amplitudes():
    h = ensemble({"model": "rayleigh"}, np.arange(100.0), 50)[..., 3].ravel()  # 8 wavelengths apart: independent
    assert stats.kstest(np.abs(h), stats.rayleigh(scale=np.sqrt(0.5)).cdf).pvalue > 0.01


@pytest.mark.parametrize("k_db", [0, 6, 15])
def test_the_rician_k_factor(k_db):
    h = ensemble({"model": "rician", "k_factor_db": k_db}, np.arange(200.0), 50, angle_deg=90, velocity=(0.7, 0))
    direct = ensemble({"model": "los"}, np.arange(200.0), 1, velocity=(0.7, 0))
    amplitude = np.mean(h * direct.conj())
    assert 10 * np.log10(abs(amplitude) ** 2 / np.mean(np.abs(h - amplitude * direct) ** 2)) == pytest.approx(
        k_db, abs=0.25
    )
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=0.03)


def test_the_angular_spread_sets_the_correlation_across_the_array():
    h = ensemble({"model": "rayleigh", "angular_spread_deg": 10}, np.arange(200.0), 50, angle_deg=60)
    angles = 60 + 10 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    expected = np.mean([steering(angle) for angle in angles], axis=0)
    assert np.mean(h * h[..., :1].conj(), axis=(0, 1)) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("profile", "correlation", "k_db"),
    [("A", 0.430, None), ("B", 0.102, None), ("C", 0.430, None), ("D", 0.919, 8.98), ("E", 0.898, 9.27)],
)
def test_cdl_has_the_correlation_and_k_factor_of_its_table(profile, correlation, k_db):
    times = np.arange(100) * 3.0
    h = ensemble({"model": "cdl", "profile": profile}, times, 60)
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=0.03)
    assert abs(np.mean(h[..., 1:] * h[..., :-1].conj())) == pytest.approx(correlation, abs=0.025)
    if k_db:
        direct = abs(np.mean(h * ensemble({"model": "los"}, times, 1).conj())) ** 2
        assert 10 * np.log10(direct / (np.mean(np.abs(h) ** 2) - direct)) == pytest.approx(k_db, abs=0.25)


def test_cdl_turns_with_the_bearing():
    radio = radio_of(su(50, mobility={"model": "angular", "rate_deg_s": 60}), channel={"model": "cdl", "profile": "E"})
    angles = np.arange(181)
    for channel, bearing in zip(radio.at(np.array([0.0, 1.0])).channel, (50, 110), strict=True):
        assert abs(angles[np.argmax([abs(np.vdot(steering(angle), channel)) for angle in angles])] - bearing) <= 3


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_channel_is_continuous_and_does_not_depend_on_the_sampling(model):
    slow = {"path_loss": {"model": "free_space"}, "shadowing": {"sigma_db": 6}}
    user = su(70, mobility={"model": "linear", "velocity_m_s": [5, 2]})
    times = np.arange(3000) * 1e-5
    dense = radio_of(user, channel=model | slow).at(times).channel
    sparse = radio_of(user, channel=model | slow).at(times[::-7]).channel
    assert np.allclose(sparse, dense[::-7], rtol=1e-12, atol=0)
    assert np.abs(np.diff(dense, axis=0)).max() < 0.02 * np.abs(dense).max()  # 2π v dt / λ is 0.003


def test_shadowing_has_its_spread_and_exponential_correlation():
    settings = settings_of({"channel.shadowing": {"sigma_db": 8, "decorrelation_m": 20}})
    user, other = settings.receivers[:2]
    spec, offsets = user.channel.shadowing, np.array([0, 5, 20, 60])
    points = (np.arange(40)[:, None] * 500j + offsets).ravel()
    fields = np.array([shadowing_db(spec, settings.context(user, each))(points) for each in range(200)]).reshape(-1, 4)
    assert fields.std() == pytest.approx(8, rel=0.03)
    assert np.corrcoef(fields.T)[0] == pytest.approx(np.exp(-offsets / 20), abs=0.04)
    assert np.array_equal(shadowing_db(spec, settings.context(other))(points[:4]), fields[0])


@pytest.mark.parametrize(
    ("path_loss", "loss_db"),
    [({"model": "free_space"}, 80.052), ({"model": "log_distance", "exponent": 3.5, "reference_m": 10}, 95.052)],
)
def test_a_link_budget_worked_by_hand(path_loss, loss_db):
    # Noise: -173.975 + 70 + 7 = -96.975 dBm. Free space at 2.4 GHz loses 40.052 dB at 1 m. 8 antennas gain 9.031 dB.
    keys = {"bandwidth_mhz": 10, "noise_figure_db": 7, "channel.path_loss": path_loss, "secondary_users": [su(60)]}
    keys["primary_users"] = [{"angle_deg": 60, "distance_m": 100, "interference_limit_dbm": -80}]
    results = simulate(keys, "nonrobust")
    assert results.summary["mean_power_dbm"][0] == pytest.approx(-96.975 + 10 + loss_db - 9.031, abs=0.002)
    assert results.links["interference_dbm"].dropna().to_numpy() == pytest.approx(-86.975, abs=0.002)
    capped = simulate(keys | {"transmitter.max_power_dbm": loss_db - 96.1}, "nonrobust")
    assert capped.summary["infeasible_rate"][0] == 1


def test_distance_ignores_the_common_phase_and_keeps_its_digits():
    h = steering(40)
    step = np.zeros(8, complex)
    step[:2] = 1e-9 * h[:2] * [1, -1]
    assert distance(h * np.exp(2j), h + step) == pytest.approx(np.sqrt(2) * 1e-9, rel=1e-5)
