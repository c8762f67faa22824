"""Calibration errors, distortion and I/N limits, against closed forms."""

import math
import re

import numpy as np
import pytest

from simulator import CrbeamError, Link, Solution, load_scenario, run
from simulator.report.figures.masks import plot_exceedance

# Bearings of 90° and 60° are orthogonal on 8 antennas, so maximum ratio puts a perfect null on the PU.
# Each antenna then has an eighth of the power P = γσ²/8, and Σ|g|²p = P.
POWER = 10 * 0.01 / 8
NULL = {
    "duration_s": 0.003,
    "noise_power": 0.01,
    "channel": {"model": "los"},
    "feedback": {"period_ms": 1},
    "scheduler": {"epoch_ms": 1},
    "secondary_users": [{"angle_deg": 90, "distance_m": 100, "sinr_target_db": 10}],
    "primary_users": [{"name": "pu", "angle_deg": 60, "distance_m": 100, "interference_limit": 1}],
    "precoders": ["mrt"],
}


def simulate(keys=None, **more):
    return run(load_scenario(NULL | more, keys or {}), progress=False, report=False)


def problem_of(keys):
    return Link(load_scenario(NULL, keys)).reset()


def test_distortion_fills_a_null_and_lowers_the_sinr():
    links = simulate({"transmitter.evm_db": -20}).read("links")
    assert links[links.kind == "pu"].interference.to_numpy() == pytest.approx(0.01 * POWER, rel=1e-5)
    sinr = 8 * POWER / (0.01 + 0.01 * POWER)
    assert links[links.kind == "su"].sinr_db.to_numpy() == pytest.approx(10 * math.log10(sinr), abs=1e-5)


class Broadside:
    def solve(self, problem):
        return Solution("suboptimal", np.full((8, 1), math.sqrt(POWER / 8)))


@pytest.mark.parametrize(("phase_deg", "gain_db"), [(3, 0), (0, 0.5), (3, 0.5)])
def test_calibration_errors_fill_a_null_by_their_variance(phase_deg, gain_db):
    """The leak is exponential about v Σ|g|²p, so it passes that in 1/e of the draws."""
    variance = math.radians(phase_deg) ** 2 + (gain_db / 8.686) ** 2
    keys = {"transmitter.calibration": {"phase_deg": phase_deg, "gain_db": gain_db}, "replications": 400}
    keys |= {"primary_users.*.interference_limit": variance * POWER, "log_level": "summary", "duration_s": 0.001}
    keys |= {"primary_users.*.mask": [{"over_limit_db": 0, "share": 0.2}]}
    results = run(load_scenario(NULL, keys), [Broadside()], progress=False, report=False)
    rate = results.summary.violation_rate[0]
    assert rate == pytest.approx(math.exp(-1), abs=0.075)  # three standard errors
    assert results.masks.broken_share[0] == pytest.approx(rate)
    assert any("pool time and the draws of calibration" in note for note in results.notes)


def test_reports_hold_the_calibration_errors_so_a_null_on_them_is_exact():
    links = simulate({"transmitter.calibration.phase_deg": 10}, precoders=["zf"]).read("links")
    assert links[links.kind == "pu"].interference.max() < 1e-20


def test_a_silent_pu_is_believed_without_the_errors_but_with_their_size():
    keys = {"primary_users.*.known_by": {"model": "location"}, "prediction.model": "adaptive"}
    perfect, real = (problem_of(keys | more) for more in ({}, {"transmitter.calibration.phase_deg": 3}))
    assert real.pu_channels == pytest.approx(perfect.pu_channels)
    added = (real.pu_covariance - perfect.pu_covariance)[0]
    assert added == pytest.approx(math.radians(3) ** 2 * np.eye(8), rel=1e-3)
    assert real.pu_radius[0] == pytest.approx(math.radians(3) * math.sqrt(20.09), rel=0.06)  # χ² with 8 degrees, 99%


@pytest.mark.parametrize(
    ("depth_db", "hardware", "is_noted"),
    [(41, {}, True), (39, {}, False), (41, {"evm_db": -60}, False), (41, {"calibration": {"phase_deg": 0.1}}, False)],
)
def test_a_null_deeper_than_hardware_allows_gets_a_note(depth_db, hardware, is_noted):
    keys = {"primary_users.*.interference_limit": POWER * 10 ** (-depth_db / 10)}
    notes = simulate(keys, transmitter=hardware, precoders=["zf"]).notes
    assert any("null more than 40 dB deep" in note for note in notes) == is_noted


@pytest.mark.parametrize("evm_db", [-15, -25])
def test_the_margins_that_a_note_names_cover_the_distortion(evm_db):
    keys = {"transmitter.evm_db": evm_db, "primary_users.*.angle_deg": 85, "primary_users.*.interference_limit": 0.01}
    before = simulate(keys, precoders=["nonrobust"])
    (note,) = (note for note in before.notes if "does not allow for" in note)
    margins = {key: float(value) for key, value in re.findall(r"(\w+_margin_db): ([\d.]+\d|\d)", note)}
    assert len(margins) == 2 and (before.summary.outage_rate[0], before.summary.violation_rate[0]) == (1, 1)
    after = simulate(keys, precoders=[{"name": "nonrobust"} | margins])
    assert (after.summary.outage_rate[0], after.summary.violation_rate[0]) == (0, 0)
    assert not any("does not allow for" in note for note in after.notes)


def test_slight_distortion_that_causes_outage_gets_a_note():
    before = simulate({"transmitter.evm_db": -40})
    assert before.summary.outage_rate[0] == 1 and before.summary.evm_su_margin_db[0] < 0.001
    assert any("su_margin_db: 0.1 should cover it" in note for note in before.notes)
    after = simulate({"transmitter.evm_db": -40, "precoders.mrt.su_margin_db": 0.1})
    assert after.summary.outage_rate[0] == 0 and not any("does not allow for" in note for note in after.notes)


def test_a_pu_that_keeps_its_limit_is_advised_no_margin():
    results = simulate(
        {"transmitter.evm_db": -15, "primary_users.*.interference_limit": 0.1, "precoders.mrt.su_margin_db": 3}
    )
    assert results.summary.violation_rate[0] == 0 and results.summary.evm_pu_margin_db[0] > 0.005
    assert not any("pu_margin_db" in note for note in results.notes)


def test_distortion_that_no_margin_covers_says_so():
    notes = simulate({"transmitter.evm_db": -10, "primary_users.*.interference_limit": POWER / 20}).notes
    assert any("it alone breaks a PU's limit" in note for note in notes)


@pytest.mark.parametrize(("own", "noise"), [({}, 0.01), ({"noise_power": 2}, 2), ({"noise_power_dbm": -100}, 1e-13)])
def test_a_limit_over_the_noise_takes_the_pus_own_noise(own, noise):
    keys = {f"primary_users.*.{key}": value for key, value in (own | {"interference_to_noise_db": -6}).items()}
    assert problem_of(keys).interference_limit[0] == pytest.approx(noise / 10**0.6)


def test_a_limit_stated_twice_is_refused_by_its_keys():
    twice = [NULL["primary_users"][0] | {"interference_to_noise_db": -6}]
    with pytest.raises(CrbeamError, match="interference_limit and interference_to_noise_db"):
        load_scenario(NULL | {"primary_users": twice})


@pytest.mark.parametrize("mask", [[], [{"over_limit_db": 4, "share": 0.01}]])
def test_the_exceedance_curve_is_drawn_in_i_over_n(mask):
    keys = {"transmitter.evm_db": -10, "primary_users.*.interference_to_noise_db": -6, "primary_users.*.mask": mask}
    results = simulate(keys)
    ax = plot_exceedance(results, receiver="pu", point=results.summary.point[0])
    curve, *_, marks = ax.lines
    assert ax.get_xlabel() == "I/N (dB)" and marks.get_xdata()[0] == (-2 if mask else -6)
    assert curve.get_xdata()[0] == pytest.approx(10 * math.log10(0.1 * POWER / 0.01), abs=0.05)


@pytest.mark.parametrize(
    ("caps", "words"),
    [(-1, "power: must be more than 0"), ([1] * 7 + [0], "power.7: must be"), ([1, 2], "lists 2 caps")],
)
def test_a_bad_cap_for_the_antennas_gets_one_plain_error(caps, words):
    with pytest.raises(CrbeamError, match=words) as raised:
        load_scenario(NULL, {"transmitter.max_antenna_power": caps})
    assert "\n" not in str(raised.value)
