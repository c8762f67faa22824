"""The channel models are no easier to predict than the random processes that they stand for."""

import numpy as np
import pytest
from scipy import linalg, special

from simulator.radio.large_scale import shadowing_db
from simulator.radio.receiver import Radio
from simulator.report.text.channel_warnings import coarse_reports, few_rays, predictable_cdl
from tests.helpers import noise, radio_of, settings_of, simulate, su

WAVELENGTH = 299_792_458 / 2.4e9
SAMPLES, TAPS, AHEAD, STEP_WAVELENGTHS, NOISE = 1500, 24, 3, 0.3, 1e-3
DRIVING = {"model": "linear", "speed_m_s": 20}


def fitted_error_db(series):
    """Of the least-squares predictor fitted to each noisy column of (SAMPLES, any) alone."""
    generator, errors = np.random.default_rng(0), []
    for clean in series.T:
        noisy = clean + np.sqrt(NOISE / 2) * (generator.normal(size=(SAMPLES, 2)) @ [1, 1j])
        past, future = np.lib.stride_tricks.sliding_window_view(noisy[:-AHEAD], TAPS), clean[TAPS + AHEAD - 1 :]
        errors.append(np.linalg.lstsq(past, future)[1][0] / (len(future) - TAPS))
    return 10 * np.log10(np.mean(errors) / np.mean(np.abs(series) ** 2))


def wiener_error_db():
    correlation = special.j0(2 * np.pi * STEP_WAVELENGTHS * np.arange(TAPS + AHEAD))
    past, cross = linalg.toeplitz(correlation[:TAPS]) + NOISE * np.eye(TAPS), correlation[AHEAD:]
    return 10 * np.log10(1 - cross @ np.linalg.solve(past, cross))


def narrow_beams(channel, speed_m_s):
    """16 antennas resolve the rays, so that each of their beams holds only a few."""
    user = su(90, distance_m=1e6, mobility={"model": "linear", "speed_m_s": speed_m_s})
    times_s = np.arange(SAMPLES) * STEP_WAVELENGTHS * WAVELENGTH / 20
    radios = (radio_of(user, run, channel=channel, **{"transmitter.antennas": 16}) for run in range(3))
    return np.hstack([np.fft.fft(radio.at(times_s).channel, norm="ortho")[:, 1:5] for radio in radios])


ISOTROPIC = {"model": "rayleigh", "angular_spread_deg": 180}
AT_REST = {"doppler_hz": 20 / WAVELENGTH}


@pytest.mark.parametrize(
    ("channel", "speed_m_s"),
    [(ISOTROPIC, 20), (ISOTROPIC | AT_REST, 0), ({"model": "iid"}, 20), ({"model": "iid"} | AT_REST, 0)],
)
def test_a_fitted_predictor_does_as_well_as_wiener_on_clarkes_spectrum_and_no_better(channel, speed_m_s):
    # A standard error is 0.05 dB, and the lattice's taper adds about 0.1 dB.
    assert fitted_error_db(narrow_beams(channel, speed_m_s)) == pytest.approx(wiener_error_db(), abs=0.3)


def test_a_fitted_predictor_does_learn_a_few_stated_rays():
    assert fitted_error_db(narrow_beams(ISOTROPIC | {"rays": 64}, 20)) < wiener_error_db() - 3


def test_the_adaptive_tracker_errs_by_default_as_on_many_rays():
    def error_db(rays):
        keys = {"duration_s": 1.6, "replications": 4, "monitor": {"warm_up_s": 0.5, "interval_ms": 2}}
        keys |= {"secondary_users": [su(80, mobility=DRIVING)], "primary_users": [], "scheduler.epoch_ms": 2}
        keys |= {"feedback": {"period_ms": 2, "delay_ms": 4, "error": noise(-35)}, "prediction.model": "adaptive"}
        links = simulate(keys | {"channel": {"model": "rayleigh", "rays": rays}}, "mrt").links
        return 10 * np.log10(np.mean(links["csi_error"] ** 2))

    default = error_db(None)
    assert default == pytest.approx(error_db(2048), abs=0.3) and error_db(64) < default - 1


@pytest.mark.parametrize("step_m", [0.003, 0.1])
def test_the_next_step_of_shadowing_is_as_unpredictable_as_its_correlation_says(step_m):
    settings = settings_of({"channel.shadowing": {"sigma_db": 6, "decorrelation_m": 30}})
    user, path, errors = settings.receivers[0], step_m * np.arange(600) * np.exp(0.7j), []
    for run in range(30):
        steps = np.diff(shadowing_db(user.channel.shadowing, settings.context(user, run))(path))
        past = np.lib.stride_tricks.sliding_window_view(steps[:-1], 8)
        errors.append(np.linalg.lstsq(past, steps[8:])[1][0] / (len(past) - 8))
    # An exponential correlation is Markov. A standard error is 3%; 96 waves of equal power leave under a tenth.
    assert np.mean(errors) == pytest.approx(36 * (1 - np.exp(-2 * step_m / 30)), rel=0.15)


@pytest.mark.parametrize("model", ["rayleigh", "iid"])
def test_a_channel_is_the_same_to_the_last_bit_however_it_is_asked_for(model):
    channel, times_s = {"model": model, "path_loss": {"model": "umi"}}, np.linspace(0, 3, 700)
    together = radio_of(su(70, distance_m=40, mobility=DRIVING), channel=channel).at(times_s).channel
    radio = radio_of(su(70, distance_m=40, mobility=DRIVING), channel=channel)
    for index in (699, 0, 300, 1):
        assert np.array_equal(radio.at(times_s[[index]]).channel[0], together[index])


def test_iid_fading_leaves_its_start_smoothly_and_with_unit_power():
    settings = settings_of({"secondary_users": [su(70, mobility=DRIVING)], "channel": {"model": "iid"}})
    user, wavelengths = settings.receivers[0], np.array([0, 1e-5, 0.2, 0.6, 3])
    radios = (Radio(user, settings.context(user, run)) for run in range(250))
    h = np.hstack([radio.at(wavelengths * WAVELENGTH / 20).channel for radio in radios])
    assert np.abs(h[1] - h[0]).max() < 1e-3
    assert np.mean(np.abs(h) ** 2, axis=1) == pytest.approx(1, abs=0.08)  # 2,000 values: 3.5 standard errors
    assert np.mean(h * h[0].conj(), axis=1) == pytest.approx(special.j0(2 * np.pi * wavelengths), abs=0.08)


FEW, CDL = {"model": "rayleigh", "rays": 100}, {"model": "cdl", "profile": "B"}


@pytest.mark.parametrize(("note", "channel", "key"), [(few_rays, FEW, "channel.rays"), (predictable_cdl, CDL, "cdl")])
def test_a_note_needs_motion_and_a_tracker_that_learns(note, channel, key):
    keys = {"channel": channel, "receivers.*.mobility": DRIVING}
    learning = {"precoders": ["zf", {"name": "mrt", "prediction": {"model": "adaptive"}}]}
    assert key in note(settings_of(keys | learning))
    assert note(settings_of(keys)) is None
    assert note(settings_of(keys | {"prediction.model": "linear"})) is None
    assert note(settings_of({"channel": channel} | learning)) is None
    assert note(settings_of(keys | learning | {"channel": {"model": "rayleigh"}})) is None


def test_coarse_scalar_reports_of_a_moving_receiver_are_noted_with_the_tracker():
    keys = {"receivers.*.mobility": DRIVING, "prediction.model": "adaptive", "feedback.quantisation": {"bits": 5}}
    assert "feedback.quantisation.bits" in coarse_reports(settings_of(keys))
    for other in (None, {"bits": 12}, {"model": "rvq", "bits": 5}):
        assert coarse_reports(settings_of(keys | {"feedback.quantisation": other})) is None
    assert coarse_reports(settings_of(keys | {"prediction.model": "linear"})) is None


def test_a_longer_array_needs_more_rays():
    keys = {"channel": {"model": "rayleigh", "rays": 300, "doppler_hz": 9}, "prediction.model": "adaptive"}
    assert few_rays(settings_of(keys)) is None and few_rays(settings_of(keys | {"transmitter.antennas": 32}))
