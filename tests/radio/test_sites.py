"""The iid channel, fading at rest, and the sites of TR 38.901."""

import numpy as np
import pytest
from scipy import special, stats

from simulator.radio.receiver import Radio
from tests.helpers import settings_of, simulate, su


def radios(channel, count, user=None, **keys):
    settings = settings_of({"secondary_users": [user or su(70)], "channel": channel} | keys)
    return [Radio(settings.receivers[0], settings.context(settings.receivers[0], run)) for run in range(count)]


def test_iid_elements_are_independent_gaussians_and_need_no_position():
    channels = np.array(
        [each.at(np.zeros(1)).channel[0] for each in radios({"model": "iid"}, 1000, {"sinr_target_db": 0})]
    )
    assert np.abs(channels.T @ channels.conj() / 1000 - np.eye(8)).max() < 0.1
    assert stats.kstest((np.abs(channels) ** 2).sum(axis=1), "gamma", (8,)).pvalue > 0.01


@pytest.mark.parametrize(
    ("channel", "speed_m_s"),
    [
        ({"model": "iid", "doppler_hz": 8}, 0),
        ({"model": "iid"}, 1),
        ({"model": "iid", "doppler_hz": 5}, 1),
        ({"model": "rayleigh", "doppler_hz": 8}, 0),
        ({"model": "rician", "k_factor_db": 0, "doppler_hz": 8}, 0),
    ],
)
def test_the_autocorrelation_is_a_product_of_bessel_functions(channel, speed_m_s):
    lags_s, user = np.linspace(0, 0.15, 7), su(70, mobility={"model": "linear", "speed_m_s": speed_m_s})
    times_s = (np.arange(20)[:, None] + lags_s).ravel()
    channels = np.array([each.at(times_s).channel.reshape(20, 7, 8) for each in radios(channel, 60, user)])
    measured = (channels * channels[:, :, :1].conj()).mean(axis=(0, 1, 3)).real
    expected = special.j0(2 * np.pi * channel.get("doppler_hz", 0) * lags_s)
    expected *= special.j0(2 * np.pi * speed_m_s / 0.12491 * lags_s)
    assert measured == pytest.approx((1 + expected) / 2 if "k_factor_db" in channel else expected, abs=0.07)


def in_sight(radio, times_s=(0.0,)):
    return radio.large_scale.in_sight(radio.track(np.array(times_s)))


def loss_db(radio):
    return -10 * np.log10(radio.at(np.zeros(1)).element_power[0])


# At 3.5 GHz and the usual heights, from the table's formulas as written. UMi's break point is at 210 m, UMa's at 560 m.
@pytest.mark.parametrize(
    ("model", "sight", "distance_m", "expected"),
    [
        ("umi", "always", 100, 32.4 + 21 * np.log10(100.3606) + 10.8814),
        ("umi", "always", 400, 32.4 + 40 * np.log10(400.0903) + 10.8814 - 9.5 * np.log10(210.145**2 + 8.5**2)),
        ("umi", "never", 100, 35.3 * np.log10(100.3606) + 22.4 + 21.3 * 0.54407),
        ("umi", "always", 2, 32.4 + 21 * np.log10(13.1244) + 10.8814),
        ("uma", "always", 100, 28 + 22 * np.log10(102.7241) + 10.8814),
        ("uma", "always", 1000, 28 + 40 * np.log10(1000.276) + 10.8814 - 9 * np.log10(560.388**2 + 23.5**2)),
        ("uma", "never", 500, 13.54 + 39.08 * np.log10(500.552) + 10.8814),
        ("indoor_office", "always", 20, 32.4 + 17.3 * np.log10(20.0998) + 10.8814),
        ("indoor_office", "never", 20, 38.3 * np.log10(20.0998) + 17.3 + 24.9 * 0.54407),
        ("indoor_office", "never", 1, 32.4 + 17.3 * np.log10(2.2361) + 10.8814),
    ],
)
def test_path_loss_is_the_standards(model, sight, distance_m, expected):
    channel = {"model": "los", "path_loss": {"model": model, "line_of_sight": sight}, "shadowing": {"sigma_db": 0}}
    (radio,) = radios(channel, 1, su(70, distance_m=distance_m), **{"transmitter.carrier_ghz": 3.5})
    assert loss_db(radio) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("site", "distance_m", "chance", "deviations_db"),
    [
        ({"model": "umi"}, 50, 0.5196, (4, 7.82)),
        ({"model": "uma"}, 100, 0.3477, (4, 6)),
        ({"model": "indoor_office"}, 10, 0.2874, (3, 8.03)),
        ({"model": "indoor_office", "office": "open"}, 60, 0.5127, (3, 8.03)),
    ],
)
def test_line_of_sight_and_shadowing_are_drawn_as_the_standard_says(site, distance_m, chance, deviations_db):
    drops = radios({"model": "los", "path_loss": site}, 800, su(70, distance_m=distance_m))
    seen, losses = np.array([in_sight(each)[0] for each in drops]), np.array(list(map(loss_db, drops)))
    assert seen.mean() == pytest.approx(chance, abs=0.05)
    assert (losses[seen].std(), losses[~seen].std()) == pytest.approx(deviations_db, rel=0.12)


def test_a_receiver_outside_the_standards_range_gets_a_note():
    def notes(model):
        keys = {"duration_s": 0.01, "channel.path_loss": {"model": model}, "receivers.*.distance_m": 200}
        return " ".join(simulate(keys, "zf").notes)

    assert "outside what path_loss" in notes("indoor_office") and "outside what path_loss" not in notes("umi")
