"""`tune` for the most throughput, against closed forms."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from simulator import CrbeamError, Setting, Solution, run, tune
from simulator.cli import app
from tests.mac.cells import STARVING, cell, still
from tests.tuning.lone_link import ONE_ANTENNA, shortfall_db
from tests.tuning.lone_user import chosen

QUICK = {"maximise": "sum_rate", "replications": 32, "progress": False}
STILL_PU = {"angle_deg": 40, "distance_m": 100, "interference_limit": 0.05}  # of a power of 1, with a gain of 1


class Peaked:
    """Never near the PU's limit. Its power, and so its rate, is highest with a `shield` of 9."""

    needs_targets = False
    settings_to_tune = (Setting("shield", 0, 30, protects="pu"),)

    def __init__(self, shield=0.0):
        self.power = 0.01 * 10 ** (-abs(shield - 9) / 20)

    def solve(self, problem):
        return Solution("suboptimal", np.full((1, 1), self.power**0.5))


class Half:
    needs_targets = False

    def solve(self, problem):
        return Solution("suboptimal", np.full((1, 1), 0.025**0.5))


def test_one_antenna_beside_a_rayleigh_pu_gets_the_closed_forms_power():
    tuning = tune(ONE_ANTENNA, maximise="sum_rate", violations=0.05, replications=64, progress=False)
    row = tuning.table.iloc[0]
    assert row.verdict == "met" and 0 < shortfall_db(row, 0.05) < 0.3
    assert row.sum_rate_bps_hz == pytest.approx(np.log2(1 + 100 * row.air_power))
    assert "outage" not in tuning.verdict and tuning.verdict.endswith(
        f"{100 * row.worst_violation_rate_high:.3g}% violations."
    )
    # A trial with x dB less back-off would meet a limit x dB higher. The trials' quantiles are good to a bin or two
    backoffs_db = [chosen(trial, "backoff_db") for trial in tuning.curve.itertuples()]
    assert len(backoffs_db) > 1 and np.ptp(tuning.curve.limit_raised_db + backoffs_db) < 0.2


def test_the_most_may_lie_at_more_protection_than_the_targets_need():
    scenario = cell([still(30)], epochs=3, primary_users=[STILL_PU])
    row = tune(scenario, f"{__name__}:Peaked", violations=0.2, **QUICK).table.iloc[0]
    assert chosen(row, "shield") == pytest.approx(9, abs=0.25)  # the last step


def test_a_least_power_design_is_asked_for_the_most_sinr_that_the_limit_allows_and_wins_by_a_paired_lead():
    scenario = cell([still(20, sinr_target_db=0)], epochs=3, primary_users=[STILL_PU])
    tuning = tune(scenario, {"half": f"{__name__}:Half", "mrt": "mrt"}, violations=0.2, **QUICK)
    best, second = tuning.table.itertuples()
    assert 0 <= 10 * np.log10(5) - chosen(best) < 40 / 128  # the limit allows an SINR of 5; the scan's last step
    assert second.under_best_bps_hz == pytest.approx(best.sum_rate_bps_hz - np.log2(3.5))
    assert (
        tuning.verdict.startswith("mrt meets 20% violations with the most sum rate, 2.")
        and "ahead of half" in tuning.verdict
    )
    assert any("the PUs of half still have up to 3.0 dB more margin" in note for note in tuning.notes)


class Shares:
    """Matched beams, with `first` of the power for the first of two SUs."""

    needs_targets = False

    def __init__(self, first):
        self.amplitudes = np.sqrt([first, 1 - first])

    def solve(self, problem):
        beams = problem.su_channels.T / np.linalg.norm(problem.su_channels, axis=1)
        return Solution("suboptimal", beams * self.amplitudes * problem.max_power**0.5)


def test_notes_name_a_winner_that_starves_an_su_and_one_that_alone_had_the_tracker():
    """The two SUs share one antenna, so serving both carries less than serving one."""
    shares = {"greedy": 1.0, "fair": 0.5}
    entries = [{"name": f"{__name__}:Shares", "label": label, "first": first} for label, first in shares.items()]
    entries[0]["prediction"] = {"model": "adaptive"}
    keys = {"link_adaptation": {"table": "nr64"}, "precoders": entries, "sweep": {"seed": [1, 2]}}
    tuning = tune(cell([still(20)] * 2, epochs=5, **keys), **QUICK | {"maximise": "throughput", "replications": 8})
    notes = " ".join(tuning.notes)
    assert "hides the weakest SUs at seed = 1: the cell edge gets 0 bit/s/Hz under greedy, and 0." in notes
    assert "The channels were predicted for greedy alone" in notes
    alike = tune(cell([still(20)] * 2, epochs=5, **keys), "fair", **QUICK | {"replications": 8})
    assert not [note for note in alike.notes if "weakest" in note or "predicted" in note]


@pytest.mark.parametrize(("target_db", "verdict"), [(3, "met"), (10, "not met")])
def test_outage_is_judged_where_it_has_a_target(target_db, verdict):
    scenario = cell([still(20, sinr_target_db=target_db)], epochs=3, primary_users=[STILL_PU])
    table = tune(scenario, f"{__name__}:Half", outage=0.2, violations=0.2, **QUICK).table  # at an SINR of 4 dB
    assert list(table.verdict) == [verdict]


@pytest.mark.parametrize("over", ["each_receiver", "average"])
def test_an_su_that_is_never_scheduled_cannot_be_met(over):
    scenario = cell([still(20, sinr_target_db=0)] * 3, epochs=2, scheduler=STARVING, targets={"over": over})
    row = tune(scenario, outage=0.2, **QUICK).table.iloc[0]
    assert (row.verdict, row.reason) == ("unsure", "su3 was never scheduled, so nothing bounds its outage")


@pytest.mark.parametrize(
    ("options", "keys", "message"),
    [
        ({"maximise": "throughput"}, {}, "no link_adaptation"),
        ({"maximise": "speed"}, {}, "edge_throughput"),
        ({"maximise": "sum_rate", "violations": None}, {}, "give --violations"),
        ({"maximise": "sum_rate", "outage": 0.1}, {}, "no SU has a sinr_target_db.*leave out"),
        ({}, {}, "no SU has a sinr_target_db.*--maximise"),
        ({}, {"link_adaptation": {}, "sweep": {"targets.maximise": ["sum_rate", "throughput"]}}, "cannot be swept"),
    ],
)
def test_what_cannot_be_tuned_is_refused_with_the_remedy(options, keys, message):
    with pytest.raises(CrbeamError, match=message):
        tune(ONE_ANTENNA | keys, **{"violations": 0.1} | options)


def test_the_command_writes_a_report_and_a_scenario_that_repeats_the_check(tmp_path):
    keys = {"duration_s": 0.1, "link_adaptation": {"table": "nr64"}}
    (tmp_path / "link.yaml").write_text(json.dumps(ONE_ANTENNA | keys))
    arguments = (
        f"tune {tmp_path}/link.yaml --maximize edge_throughput --violations 0.1 --replications 16 -o {tmp_path}/out"
    )
    result = CliRunner().invoke(app, arguments.split())
    assert result.exit_code == 0 and "cell edge" in result.output and "outage" not in result.output
    page = (tmp_path / "out/report.html").read_text()
    assert all(text in page for text in ("the most edge throughput", "against the violation target", "against the PUs"))
    assert "outage" not in page
    edge = run(tmp_path / "out/tuned.yaml").summary.edge_throughput_bps_hz[0]
    assert f"{edge:.4g}" in result.output
