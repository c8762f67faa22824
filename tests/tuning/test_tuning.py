"""`tune`, against a closed form and as a user meets it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from simulator import CrbeamError, Setting, Solution, get_precoder, run, tune
from simulator.cli import app
from simulator.store.folder import Folder
from simulator.tuning.reading import Headroom
from simulator.tuning.variables import Protection
from tests.helpers import SMALL, crbeam, noise, su
from tests.tuning.lone_user import LONE, chosen, lone_least_db, lone_outage

SHORT = LONE | {"duration_s": 0.05}
QUICK = {"outage": 0.1, "replications": 16, "progress": False}


class Scaled:
    """Maximum ratio for one SU, with a protection of its own. It wastes power unless `knob` is 3."""

    settings_to_tune = (Setting("boost", 1, 4, protects="su"),)

    def __init__(self, boost=1.0, knob=3.0):
        self.gain = boost, 0.3 * abs(knob - 3)

    def solve(self, problem):
        (channel,), (boost, waste) = problem.su_channels, self.gain
        beam = channel * np.sqrt(0.1 * boost) / np.vdot(channel, channel).real
        aside = np.eye(8)[0] - channel * channel[0].conj() / np.vdot(channel, channel).real
        return Solution("suboptimal", (beam + waste * np.linalg.norm(beam) * aside)[:, None])


class Broken:
    def solve(self, problem):
        raise RuntimeError("no beams today")


def test_it_finds_the_least_power_of_a_closed_form_on_draws_that_the_check_never_sees():
    tuning = tune(LONE, outage=0.05, progress=False)
    row = tuning.table.iloc[0]
    assert row.verdict == "met" and row.outage_rate_high < 0.05
    assert 0 < chosen(row) - lone_least_db(0.05) < 0.2
    assert row.outage_rate_low < lone_outage(chosen(row)) < row.outage_rate_high
    assert tuning.search_runs <= 4 * row.replications
    assert tuning.verdict.startswith("mrt meets 5% outage at a power of")
    numbers = [int(name.rpartition("-")[2]) for name in Folder(tuning.path / "search").packs.refresh()]
    assert sorted(each for each in numbers if each < 100_000) == list(range(row.replications))  # the check's alone
    _, looser = tuning.curve.itertuples()
    assert looser.outage_rate == pytest.approx(lone_outage(chosen(looser)), rel=0.2) and looser.outage_rate > 0.1


def test_a_plugins_own_settings_and_a_users_keys_are_searched():
    name = f"{__name__}:Scaled"
    scenario = SHORT | {"precoders": [{"name": name, "label": "mine"}, "mrt"]}
    tuning = tune(scenario, vary={"precoders.mine.knob": (0, 8)}, **QUICK)
    settings = json.loads(tuning.table.set_index("precoder")["settings"]["mine"])
    assert settings == {"boost": pytest.approx(10 ** (lone_least_db(0.07) / 10), rel=0.1), "knob": 3}
    assert "tied with" in tuning.verdict


def test_a_key_of_the_scenario_may_be_varied_and_whole():
    scenario = SHORT | {"duration_s": 0.02, "precoders": ["mrt", "zf"]}
    tuning = tune(scenario, vary={"transmitter.antennas": (2, 6)}, **QUICK)
    assert [chosen(row, "transmitter.antennas") for row in tuning.table.itertuples()] == [6, 6]


def test_not_met_says_why_and_for_whom():
    capped = tune(SHORT | {"transmitter": {"max_power": 0.011}}, **QUICK)
    assert capped.verdict == "No precoder meets 10% outage; mrt comes closest."
    assert "mostly infeasible, worst at su1" in capped.reasons[0]
    beside = {"name": "radar", "angle_deg": 120, "distance_m": 100, "interference_limit": 1e-4}
    leaky = tune(SHORT | {"primary_users": [beside]}, "zf", violations=0.01, **QUICK)
    assert leaky.table["verdict"][0] == "not met" and "violations, worst at radar" in leaky.reasons[0]


def test_too_few_replications_are_unsure_and_it_says_how_many_more():
    tuning = tune(SHORT, **QUICK | {"outage": 1e-5})
    assert tuning.table["verdict"][0] == "unsure"
    assert "replications should settle it" in tuning.reasons[0]


def test_a_precoder_that_fails_is_never_met_and_stops_no_other():
    tuning = tune(SHORT, ["mrt", Broken()], **QUICK)
    assert tuning.table.set_index("precoder")["verdict"]["Broken"] == "unsure"
    assert any("no beams today" in reason for reason in tuning.reasons)
    assert tuning.table["mean_power"][0] > 0


def test_a_budget_cuts_the_work_and_says_so(tmp_path):
    cut = tune(SHORT, budget_s=1e-3, out=tmp_path, report=False, **QUICK)
    whole = tune(SHORT, out=tmp_path, report=False, **QUICK)
    assert cut.search_runs < whole.search_runs and cut.table["replications"][0] < 16
    assert "time budget" in cut.notes[0] and not any("time budget" in note for note in whole.notes)


def test_the_command_tunes_a_sweep_resumes_and_its_scenario_repeats_the_check(tmp_path):
    (source := tmp_path / "cell.yaml").write_text(
        SMALL + "targets: {outage_rate: 0.2, violation_rate: 0.2}\nsweep: {feedback.error.nmse_db: [-25, -15]}\n"
    )
    out = tmp_path / "out"
    arguments = ["tune", str(source), "--out", str(out), "--replications", "8", "--set", "duration_s=0.05"]
    mistyped = CliRunner().invoke(app, [*arguments, "--figures", "pfd"])
    assert mistyped.exit_code == 1 and "unknown figure format 'pfd'" in mistyped.output and not out.exists()
    first = CliRunner().invoke(app, [*arguments, "--figures", "pdf"])
    assert first.exit_code == 0, first.output
    assert "At feedback error NMSE = -25 dB, " in first.output
    table = pd.read_csv(out / "tuning.csv").set_index(["feedback.error.nmse_db", "precoder"]).sort_index()
    again = run(out / "tuned.yaml", progress=False).summary.set_index(table.index.names).sort_index()
    columns = ["outage_rate", "violation_rate_high", "mean_power"]
    assert table[columns].to_numpy() == pytest.approx(again[columns].to_numpy())
    assert (out / "report.html").read_text().count("<figure>") == 3
    figures = {path.name: path.read_bytes()[:5] for path in (out / "figures").iterdir()}
    assert figures == dict.fromkeys(["target-1.pdf", "target-2.pdf", "sweep-1.pdf"], b"%PDF-")

    written = {path: path.stat().st_mtime_ns for path in [*out.glob("*/runs/*"), *out.glob("*/packs/*")]}
    assert CliRunner().invoke(app, [*arguments, "--no-report"]).exit_code == 0
    assert {path: path.stat().st_mtime_ns for path in [*out.glob("*/runs/*"), *out.glob("*/packs/*")]} == written
    refused = CliRunner().invoke(app, [*arguments, "--outage", "0.1"])
    assert refused.exit_code == 1 and "another scenario, precoders or targets" in refused.output


def test_workers_give_the_same_answer():
    one, two = (tune(SHORT, jobs=jobs, **QUICK).table for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)


def test_radii_are_searched_up_to_the_edge_of_feasibility():
    pu = {"angle_deg": 65, "distance_m": 100, "interference_limit": 0.01}
    scenario = SHORT | {"secondary_users": [su(40), su(55)], "primary_users": [pu], "precoders": ["sproc", "chance"]}
    scenario |= {"duration_s": 0.2, "feedback": {"period_ms": 1, "error": noise(-23)}}
    table = tune(scenario, violations=0.05, **QUICK | {"outage": 0.05}).table.set_index("precoder")
    assert table["outage_rate"].between(0.02, 0.05).all() and table["violation_rate"].between(0.015, 0.05).all()
    assert list(json.loads(table["settings"]["chance"])) == ["outage", "violation"]
    assert chosen(table.loc["sproc"], "su_uncertainty.relative_radius") > 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outage": None}, "give --outage"),
        ({"outage": 5}, "targets.outage_rate"),
        ({"replications": 2}, "replications must be from 8"),
        ({"budget_s": -1}, "positive number of seconds"),
        ({"vary": {"feedback.delay": (0, 1)}}, "unknown key"),
        ({"vary": {"feedback.loss": (0, 7)}}, "feedback.loss"),
        ({"vary": {"precoders.zf.x": (0, 1)}}, "no such precoder"),
        ({"vary": {"precoders.mrt.su_margin_db": (0, 1)}}, "searched already"),
        ({"vary": {"feedback.delay_ms": (1, 1)}}, "two different ends"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, message, tmp_path):
    with pytest.raises(CrbeamError, match=message):
        tune(SHORT, out=tmp_path / "out", **QUICK | arguments)
    assert not (tmp_path / "out").exists()


def test_the_tuned_scenario_finds_a_plugin_that_stood_beside_the_original(tmp_path):
    (tmp_path / "own_beams.py").write_text(
        "from crbeam_plugin.baselines import MaximumRatio\nclass Own(MaximumRatio): ...\n"
    )
    (source := tmp_path / "cell.yaml").write_text(json.dumps(SHORT | {"precoders": ["own_beams:Own"]}))
    for _ in range(2):
        tune(source, out=tmp_path / "out", report=False, overwrite=True, **QUICK | {"replications": 8})
    assert crbeam("check", "tuned.yaml", cwd=tmp_path / "out").returncode == 0


def test_a_precoder_that_is_too_cautious_by_itself_gets_a_note():
    class Doubling:
        def solve(self, problem):
            return Solution("suboptimal", 2 * get_precoder("mrt").solve(problem).weights)

    tuning = tune(LONE | {"duration_s": 0.1}, Doubling(), outage=0.1, replications=16, progress=False)
    (spare_db,) = re.findall(r"still have up to (\S+) dB", " ".join(tuning.notes))
    assert float(spare_db) == pytest.approx(10 * np.log10(4) - lone_least_db(0.1), abs=0.25)  # less the aim's room


def test_the_last_untried_step_gives_up_no_more_protection_than_the_slack():
    dial = Protection(Setting("pu_margin_db", 0, 40, "pu", first=5.9), 0.01)
    for position, slack_db in ((5.9, 0.42), (4.9, 0.28)):  # a shallow secant, as when the other margin moved too
        dial.position = position
        dial.move(Headroom(0.003, 0.01, 0.005, 0.005, slack_db, 2.0, 0.5))
    assert dial.position < 4.3
    assert dial.safe_position() == pytest.approx(4.9 - 0.28)
