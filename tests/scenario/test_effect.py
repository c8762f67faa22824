"""A swept key that changes no run is refused, and such an override gets a note."""

import pytest

from simulator import CrbeamError, load_scenario, run
from simulator.report.text.warnings import scenario_warnings
from simulator.scenario.loader import load_with, with_precoders
from tests.helpers import su

PU = {"angle_deg": 100, "distance_m": 50, "interference_limit": 0.01}
BASE = {"duration_s": 0.05, "noise_power": 0.01, "secondary_users": [su(40), su(130)], "precoders": ["zf"]}
OWN_NOISE = {"secondary_users": [su(40, noise_power=0.1), su(130, noise_power_dbm=20)]}
OWN_DELAY = {"secondary_users": [su(40, feedback={"delay_ms": 2})]}
LOSS = {"channel": {"path_loss": {"model": "free_space"}}}
THERMAL = OWN_NOISE | LOSS | {"noise_power": None, "bandwidth_mhz": 5, "noise_figure_db": 3}
RADIUS = {"relative_radius": 0.1}


def zf(**keys):
    return {"precoders": [{"name": "zf"} | keys]}


# What outranks a key, the key, two values of it, and words of the reason
DEAD = [
    (OWN_NOISE | LOSS, "noise_power", [1, 2], "own noise"),
    (OWN_NOISE | LOSS | {"primary_users": [PU]}, "noise_power_dbm", [-90, -80], "own noise"),
    (THERMAL, "bandwidth_mhz", [1, 2], "own noise"),
    (THERMAL, "noise_figure_db", [1, 2], "own noise"),
    (zf(su_margin_db=1), "precoders.zf.margin_db", [2, 3], "su_margin_db outranks"),
    (zf(su_margin_db=1, pu_margin_db=0) | {"primary_users": [PU]}, "precoders.*.margin_db", [2, 3], "outrank margin"),
    ({}, "precoders.zf.pu_margin_db", [2, 3], "no primary users"),
    ({}, "precoders.zf.pu_uncertainty.radius", [0.1, 0.2], "no primary users"),
    (zf(su_uncertainty=RADIUS), "uncertainty.radius", [0.1, 0.2], "more specific uncertainty"),
    (zf(su_uncertainty=RADIUS), "precoders.zf.uncertainty.radius", [0.1, 0.2], "more specific uncertainty"),
    (zf(prediction={"model": "still"}), "prediction.reports", [2, 3], "precoder's own"),
    (zf(on_infeasible="mute"), "scheduler.on_infeasible", ["hold", "drop"], "precoder's own"),
    ({}, "scheduler.max_wait_epochs", [2, 3], "only under"),
    ({}, "feedback.mean_burst_reports", [2, 3], "loss is 0"),
    (OWN_DELAY, "feedback.delay_ms", [1, 3], "receivers' own"),
    (OWN_DELAY | {"primary_users": [PU | {"known_by": {"model": "location"}}]}, "feedback.delay_ms", [1, 3], "own"),
    ({"secondary_users": [su(40, channel={"model": "los"})]}, "channel.model", ["rayleigh", "iid"], "receivers' own"),
]
PILOTS = {"feedback": {"error": {"model": "pilot", "power_dbm": 0}}}
LIVE = [
    (OWN_NOISE | LOSS | PILOTS | {"primary_users": [PU]}, "noise_power_dbm", [-90, -80]),  # of the PU's pilots
    ({"secondary_users": [su(40, noise_power=0.1), su(130)]}, "noise_power", [1, 2]),
    (zf(su_margin_db=1) | {"primary_users": [PU]}, "precoders.zf.margin_db", [2, 3]),
    (zf(uncertainty=RADIUS) | {"feedback": {"error": {"model": "ball"}}}, "uncertainty.radius", [0.1, 0.2]),
    ({"precoders": [{"name": "zf", "on_infeasible": "mute"}, "mrt"]}, "scheduler.on_infeasible", ["hold", "drop"]),
    ({}, "targets.outage_rate", [0.1, 0.2]),
]


@pytest.mark.parametrize(("keys", "key", "values", "reason"), DEAD)
def test_an_outranked_key_is_refused_in_a_sweep_and_noted_as_an_override(keys, key, values, reason):
    for sweep in ({"seed": [1, 2], key: values}, {"together": {"seed": [1, 2], key: values}}):
        with pytest.raises(CrbeamError) as refusal:
            load_scenario(BASE | keys | {"sweep": sweep})
        assert f"sweep.{key}: changes nothing" in str(refusal.value)
        assert reason in str(refusal.value)
    (note,) = scenario_warnings(
        load_scenario(BASE | keys | {"sweep": {"seed": [1, 2]}}, {key: values[0], "duration_s": 0.06})
    )
    assert f"override of {key} has no effect" in note
    assert reason in note


@pytest.mark.parametrize(("keys", "key", "values"), LIVE)
def test_a_key_that_reaches_anything_is_swept_and_overridden_freely(keys, key, values):
    assert load_scenario(BASE | keys | {"sweep": {key: values}}).runs >= 2
    assert scenario_warnings(load_scenario(BASE | keys, {key: values[0]})) == []


@pytest.mark.parametrize(
    "sweep",
    [
        {"together": {"feedback.loss": [0, 0.2], "feedback.mean_burst_reports": [1, 3], "seed": [4, 4]}},
        {"together": {"channel.model": ["rayleigh", "iid"], "channel.doppler_hz": [5, 50]}},
        {"scheduler.on_infeasible": ["mute", "drop"], "scheduler.max_wait_epochs": [1, 2]},
        {
            "together": {
                "uncertainty.radius": [1, 2],
                "precoders": [zf(uncertainty=RADIUS, margin_db=margin)["precoders"] for margin in (1, 2)],
            }
        },
    ],
)
def test_a_key_that_matters_at_one_point_or_labels_tuned_precoders_is_accepted(sweep):
    assert load_scenario(BASE | {"sweep": sweep}).runs >= 2


def test_an_override_that_repeats_a_value_or_is_of_the_experiment_gets_no_note():
    repeats = {"noise_power": 0.01, "feedback.delay_ms": 0, "seed": 1, "precoders.zf.su_margin_db": 0}
    repeats |= {"prediction.model": "none", "uncertainty.radius": 0, "precoders.zf.on_infeasible": "mute"}
    repeats |= {"receivers.*.feedback.period_ms": 10, "channel": {"model": "los"}, "scheduler.max_wait_epochs": 40}
    flags = {"log_level": "summary", "targets.outage_rate": 0.1, "replications": 2, "description": "x"}
    own = {"secondary_users": [su(40, noise_power=0.1, feedback={"delay_ms": 2})]}
    assert scenario_warnings(load_scenario(BASE | own, repeats | flags)) == []
    assert scenario_warnings(load_scenario(BASE | {"sweep": {"seed": [1, 2]}}, {"seed": 1})) == []


def test_the_note_follows_other_overrides_a_pinned_sweep_and_the_chosen_precoders():
    def noted(scenario):
        return [note.split()[3] for note in scenario_warnings(scenario)]

    assert noted(load_scenario(BASE, {"receivers.su1.distance_m": 5, "receivers.*.distance_m": 9})) == [
        "receivers.su1.distance_m"
    ]
    assert noted(load_scenario(BASE | OWN_NOISE | LOSS | {"sweep": {"noise_power": [1, 2]}}, {"noise_power": 2}))
    section = {"feedback": {"delay_ms": 9, "period_ms": 5, "loss": 0, "error": {"model": "gaussian", "nmse_db": -9}}}
    assert noted(load_scenario(BASE | OWN_DELAY, section)) == ["feedback.delay_ms"]
    held = load_scenario(BASE | zf(on_infeasible="mute"), {"scheduler.on_infeasible": "hold"})
    assert (noted(held), noted(with_precoders(held, "mrt"))) == (["scheduler.on_infeasible"], [])
    wide = load_scenario(BASE, {"precoders.*.margin_db": 3})
    assert (noted(with_precoders(wide, "zf")), noted(with_precoders(wide, "mrt"))) == ([], ["precoders.*.margin_db"])
    assert noted(load_with(BASE, {"precoders.mrt.margin_db": 1, "precoders.mrt.pu_margin_db": 1}, ["mrt"])) == [
        "precoders.mrt.pu_margin_db"
    ]


def test_the_results_carry_the_note_and_its_advice_works():
    results = run(load_scenario(BASE | OWN_DELAY, {"feedback.delay_ms": 20}))
    assert any("put receivers.*. before the key" in note for note in results.notes)
    mended = run(load_scenario(BASE | OWN_DELAY, {"receivers.*.feedback.delay_ms": 20}))
    assert not any("override" in note for note in mended.notes)
    assert (results.epochs["csi_age_ms"].max(), mended.epochs["csi_age_ms"].max()) == (10, 20)
