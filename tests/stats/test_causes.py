"""Upper bounds where the runs never met the cause of the misses."""

import numpy as np
import pytest

from simulator import run, tune
from simulator.scenario.causes import causes_in
from simulator.stats.causes import ACTIVE, AT_THE_START, BURSTS, HELD, UNSENSED, allowances
from tests.helpers import noise, settings_of, su

RADAR = {"name": "radar", "angle_deg": 75, "distance_m": 100, "interference_limit": 0.01}
CELL = {
    "duration_s": 0.2,
    "replications": 24,
    "log_level": "summary",
    "noise_power": 0.01,
    "secondary_users": [su(65)],
    "feedback": {"period_ms": 2, "error": noise(-30)},
    "scheduler": {"epoch_ms": 2},
    "monitor": {"warm_up_s": 0.06},
    "precoders": [{"name": "zf", "su_margin_db": 2}],
}


def switching(on_s, off_s, **keys):
    activity = {"model": "on_off", "mean_on_s": on_s, "mean_off_s": off_s}
    return {"primary_users": [RADAR | {"activity": activity, "sensing": {"period_ms": 2, "delay_ms": 50}} | keys]}


@pytest.mark.parametrize(("on_s", "off_s"), [(10, 10), (0.5, 200), (200, 0.5), (1, 0.05)])
def test_the_allowance_for_a_pu_that_switches_is_just_over_its_chains_rate(on_s, off_s):
    """The reading is 50 to 52 ms old. A chain in steps of 0.1 ms, run backwards, says if the PU was idle then."""
    step = np.array([[1 - 1e-4 / on_s, 1e-4 / on_s], [1e-4 / off_s, 1 - 1e-4 / off_s]])
    truth = np.linalg.matrix_power(step, 510)[0, 1]
    settings = settings_of(base=CELL | switching(on_s, off_s))
    found = allowances(causes_in(settings, settings.precoders[0], False), np.array([0, 100.0]))
    assert truth < found[UNSENSED] / 100 < min(1.07 * truth, 0.054 / on_s)


def test_a_mask_is_not_met_because_no_run_saw_the_pu_switch_on():
    truth = 0.5 * -np.expm1(-0.051 * 2)
    results = run(CELL | switching(1, 1, mask=[{"over_limit_db": 0, "share": 0.9 * truth}]) | {"seed": 24})
    row, level = results.summary.iloc[0], results.masks.iloc[0]
    assert row.violation_rate == 0 and level.verdict == "unsure"
    highs = (row.violation_rate_high, row.worst_violation_rate_high, level.exceeded_rate_high)
    assert truth < min(highs) <= max(highs) < 2 * truth  # the runs' own bound is about half of the truth
    assert UNSENSED in row.cautions and any("activity.mean_on_s" in note for note in results.notes)


def test_the_allowance_fades_as_the_runs_meet_the_cause():
    far = switching(0.1, 0.1, interference_limit=10)  # never violated, though unsensed a third of its time
    short, long = (run(CELL | far | {"duration_s": span}).summary["violation_rate_high"][0] for span in (0.15, 0.9))
    assert long < 0.03 and 5 * long < short


@pytest.mark.parametrize(("loss", "reports"), [(0.01, 1500), (0.006, 60)])
def test_bursts_that_no_run_met_are_bounded_by_their_chain(loss, reports):
    keys = {"loss": loss, "mean_burst_reports": reports, "max_age_ms": 4}
    results = run(CELL | {"feedback": CELL["feedback"] | keys})
    row = results.summary.iloc[0]
    assert row.outage_rate == 0 and loss * (1 - 1 / reports) ** 2 < row.outage_rate_high < loss + 0.01
    assert BURSTS in row.cautions and any("feedback.mean_burst_reports" in note for note in results.notes)


def test_a_burst_is_charged_only_to_those_whom_it_can_strike():
    lossy = {"feedback": {"loss": 0.01, "mean_burst_reports": 3000, "max_age_ms": 50}}
    users = {"secondary_users": [su(65), su(130, **lossy)], "primary_users": [RADAR]}
    clean, bursty = (run(CELL | users | keys).receivers for keys in ({"secondary_users": [su(65), su(130)]}, {}))
    added = (bursty.filter(regex="^(outage|violation)_rate_high") - clean).sum(axis=1, numeric_only=True)
    assert list(added) == pytest.approx([0, 0.01, 0])


def test_bursts_cannot_harm_a_still_receiver_unless_its_channel_is_predicted():
    lossy = CELL | {"primary_users": [RADAR | {"feedback": {"loss": 0.01, "mean_burst_reports": 50}}]}

    def struck(keys):
        settings = settings_of(keys, base=lossy)
        return {row for cause in causes_in(settings, settings.precoders[0], False) for row in cause.rows}

    assert struck({}) == set()
    assert struck({"receivers.radar.mobility": {"model": "linear", "speed_m_s": 1}}) == {1}
    assert struck({"prediction.model": "linear"}) == {0, 1}  # a runaway estimate of the PU can mute the SU


def test_what_a_pu_that_was_never_on_would_do_is_not_taken_for_nothing():
    scenario = CELL | {
        "primary_users": [RADAR | {"name": "always", "angle_deg": 120}, *switching(2, 98)["primary_users"]]
    }
    row, always = (results := run(scenario)).summary.iloc[0], results.receivers.iloc[1]
    assert always.violation_rate_high > 2 / 100 and any("never on" in note for note in results.notes)
    assert row.active_rate == 0.5 and row.worst_violation_rate_high == 1
    assert row.outage_rate_high > 2 / 100 and ACTIVE in row.cautions
    tuning = tune(scenario, outage=0.2, violations=0.2, replications=8, progress=False)
    assert tuning.table["verdict"][0] == "unsure" and "radar was never active" in tuning.reasons[0]


def test_held_weights_are_not_bounded_by_the_time_to_sense():
    """A PU that is on from the start mutes the transmitter. One that switches on meets held weights until it stops."""
    scenario = CELL | switching(30, 30, angle_deg=65) | {"transmitter": {"max_power": 0.1}}
    scenario |= {"scheduler": {"on_infeasible": "hold"}}
    results = run(scenario)
    assert results.summary["violation_rate"][0] == 0 and results.summary["violation_rate_high"][0] > 0.95
    assert HELD in results.summary["cautions"][0] and any("on_infeasible" in note for note in results.notes)


def test_the_start_hides_a_pu_until_its_first_reading_is_behind_the_weights_on_air():
    """The reading arrives at 50 ms, the next epoch is at 60 ms, and its weights go on air at 65 ms of the 200."""
    keys = {"scheduler": {"epoch_ms": 20, "compute_ms": 5}, "monitor.warm_up_s": 0}
    settings = settings_of(keys, base=CELL | switching(1, 1))
    shares = {cause.name: cause.share for cause in causes_in(settings, settings.precoders[0], False)}
    hidden = shares[UNSENSED + AT_THE_START]
    assert hidden / (hidden + shares[UNSENSED]) == pytest.approx(65 / 200)
