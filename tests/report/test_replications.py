"""Which replications a report shows, and the share of places that cannot be served."""

import re

import pytest

from simulator import load_scenario, run
from simulator.report.contents import chapters, leading
from simulator.report.replications import shown_replications
from simulator.report.text.check import feasibility_lines
from tests.helpers import noise, simulate, su

CAP = 0.02
MISSES = {"su": "outage", "pu": "violation"}
SHADOWED = {
    "duration_s": 0.02,
    "replications": 20,
    "noise_power": 0.01,
    "transmitter": {"antennas": 8, "max_power": CAP},
    "secondary_users": [su(60, name="shaded", channel={"shadowing": {"sigma_db": 6}}), su(90, sinr_target_db=-20)],
    "precoders": ["zf"],
}


def test_check_and_the_notes_count_the_places_that_the_cap_cannot_serve():
    """Half-wavelength steering vectors at 60° and 90° are orthogonal, so each SU needs target × noise / |h|²."""
    results = run(scenario := load_scenario(SHADOWED))
    start = results.links.groupby(["replication", "receiver"]).first().reset_index()
    needed = 0.01 * start["receiver"].eq("shaded").map({True: 10, False: 0.01}) / start["channel_norm"] ** 2
    unserved = [number for number, power in needed.groupby(start["replication"]).sum().items() if power > CAP]
    assert 1 < len(unserved) < 19
    (note,) = (note for note in results.notes if "could not be served" in note)
    assert f"{len(unserved)} of 20 " in note and f"replications {unserved[0]}, {unserved[1]}" in note
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simulator.report.text.check.monotonic", lambda: 0)
        checked = "\n".join(feasibility_lines(scenario))
    assert "in 20 drawn places" in checked and f"infeasible at {len(unserved)} ({5 * len(unserved)}%)" in checked
    for text in (note, checked):
        assert "without transmitter.max_power" in text and "without SU shaded's target" in text


def test_the_note_on_places_names_a_sweep_point_once():
    precoders = ["zf", {"name": "zf", "label": "bold", "su_margin_db": 6}]
    results = run(load_scenario(SHADOWED, {"precoders": precoders, "sweep.noise_power": [0.001, 0.01]}))
    (note,) = (note for note in results.notes if "could not be served" in note)
    assert note.startswith("Some places could not be served at noise power = 0.01: by bold, ")
    assert "; by zf, " in note and note.count("noise power") == 1


def test_check_names_the_key_at_later_sweep_points_too(monkeypatch):
    monkeypatch.setattr("simulator.report.text.check.monotonic", lambda: 0)
    sweep = {"together": {"transmitter.max_power": [1e-3, 10], "uncertainty.relative_radius": [0.001, 1.5]}}
    scenario = load_scenario(SHADOWED, {"secondary_users": [su(60)], "precoders": ["sproc"], "sweep": sweep})
    keys = re.findall(r"would be met without (\S+)", "\n".join(feasibility_lines(scenario)))
    assert keys == ["transmitter.max_power", "uncertainty.relative_radius"]


def test_the_median_and_the_worst_replication_lead():
    keys = {"replications": 5, "feedback.error": noise(-20), "channel": {"model": "rician", "k_factor_db": 20}}
    results = simulate(keys | {"uncertainty": {"radius": 0}}, ["zf", "nonrobust"])
    links = results.links
    rates = (links[links["kind"] == kind].groupby("replication")[miss].mean() for kind, miss in MISSES.items())
    scores = sum(rates).sort_values(kind="stable")
    shown = shown_replications(results, results.summary["point"][0])
    assert [each.replication for each in shown] == list(scores.index[[2, 4]])
    pictures = [picture for chapter in chapters(results) for picture in chapter.pictures]
    first = {picture.name: picture.caption for picture in leading(pictures)}
    assert {"sinr", "sinr-worst"} < set(first) and len(first) == 5
    assert f"replication {scores.index[4]}, the worst of 5" in first["sinr-worst"]
    assert f"{100 * scores.iloc[4]:.3g}%" in first["sinr-worst"]
    names = {picture.name for picture in pictures}
    assert {"sinr-1", "interference-4", "power"} < names and "csi-error-1" not in names
