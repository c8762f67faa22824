"""The staged check, the budget, and what the search does on little evidence."""

import json
from itertools import count

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulator import Setting, Solution, get_precoder, load_scenario, run, tune
from simulator.campaign.progress import Meter
from simulator.store.folder import Folder
from simulator.tuning import check, contest, plan, trials
from simulator.tuning.reading import Headroom
from simulator.tuning.variables import Protection
from tests.helpers import misjudged, noise, su
from tests.tuning.lone_user import LONE, chosen

# A margin of m dB is missed Q(m) of the time
GAUSSIAN = LONE | {"duration_s": 0.05, "feedback": {"period_ms": 1} | misjudged(1)["feedback"]}
SHADOWED = LONE | {"duration_s": 1, "channel": {"shadowing": {"sigma_db": 8}}}


class Deaf:
    """Maximum ratio, whatever rate it is asked for."""

    settings_to_tune = (Setting("outage", 0.5, 1e-9, "su", log=True),)

    def __init__(self, outage=0.1):
        self.solve = get_precoder("mrt").solve


def tuned(scenario, precoders=None, **options):
    return tune(scenario, precoders, **{"outage": 0.1, "progress": False, "report": False} | options)


def stored(tuning):
    return set(Folder(tuning.path / "search").packs.refresh())


@pytest.fixture(autouse=True)
def _small_plans(monkeypatch):
    monkeypatch.setattr(plan, "_CHEAP_EPOCHS", 12_000)


@pytest.fixture
def misled(monkeypatch):
    """Lowers the margin that the search chose by some dB, as bad luck might."""

    def lower(by_db):
        def check_of(self, job, budget, original=plan.Plan.check_of):
            search = self.searches[job]
            if job.spec.label == "mrt":
                search._adopt((search.chosen[0] - by_db,), search.reading)
            return original(self, job, budget)

        monkeypatch.setattr(plan.Plan, "check_of", check_of)

    return lower


def test_all_the_looks_together_spend_twice_the_error_of_one():
    assert pytest.approx(2) == check._FIRST_SHARE / (1 - check._NEXT_SHARE)


def test_the_plan_grows_where_that_saves_power():
    wild = LONE | {"duration_s": 0.02, "feedback": {"period_ms": 20, "error": noise(-10)}}  # one draw a replication
    more, fixed = (tuned(wild, outage=0.45, replications=each).table.iloc[0] for each in (None, 48))
    assert more.replications >= 12_000 // 124 and more.allowance_db < fixed.allowance_db


def test_a_check_goes_on_until_it_knows(monkeypatch):
    monkeypatch.setattr(plan, "enough_replications", lambda jobs: 8)
    monkeypatch.setattr(plan, "_CHEAP_EPOCHS", 0)
    fixed, staged = (tuned(GAUSSIAN, outage=2e-3, replications=each).table.iloc[0] for each in (8, None))
    assert fixed.verdict == "unsure" and "replications" in fixed.reason
    assert staged.verdict == "met" and staged.replications > 8 and stats.norm.sf(chosen(staged)) < 2e-3


def test_one_that_just_misses_gets_more_protection_and_fresh_replications(misled):
    misled(0.3)
    tuning = tuned(GAUSSIAN, ["mrt", "zf"])
    table = tuning.table.set_index("precoder")
    assert set(table.verdict) == {"met"} and 0 < chosen(table.loc["mrt"]) - stats.norm.isf(0.1) < 0.3
    numbers = {label: runs for (_, label), runs in Folder(tuning.check.path).finished(tuning.check.manifest).items()}
    assert numbers["zf"][0] == 0 and numbers["mrt"][0] == 200_000
    gap_db = chosen(table.loc["mrt"]) - chosen(table.loc["zf"])  # one SU has the same beam under both
    assert table.over_best_db.max() == pytest.approx(abs(gap_db), abs=1e-3)


def test_a_precoder_leaves_as_soon_as_it_is_settled_and_the_progress_says_so(monkeypatch):
    class Weak:
        def solve(self, problem):
            return Solution("suboptimal", 1e-3 * problem.su_channels.T)

    lines, end = [], Meter.end
    monkeypatch.setattr(Meter, "end", lambda self, *given: (end(self, *given), lines.append(self.line())))
    table = tuned(GAUSSIAN, ["mrt", Weak()]).table.set_index("precoder")
    assert table.verdict.to_dict() == {"mrt": "met", "Weak": "not met"}
    assert table.replications["Weak"] == 16 < table.replications["mrt"]
    statuses = list(dict.fromkeys(line.partition("; ")[2] for line in lines))
    assert statuses[-3:] == ["searching mrt", "checking mrt and Weak", "met: mrt; not met: Weak"]


@pytest.fixture
def clock(monkeypatch):
    """Each run takes a second, and nothing else takes any time."""
    runs, end = count(1), Meter.end
    now = {"s": 0}
    monkeypatch.setattr(Meter, "end", lambda self, *given: (end(self, *given), now.update(s=next(runs))))
    monkeypatch.setattr("simulator.campaign.bundles._MOST_RUNS", 1)
    for module in (contest, plan, trials, "simulator.tuning.tuner"):
        monkeypatch.setattr(f"{getattr(module, '__name__', module)}.monotonic", lambda: now["s"])
    return now


def test_a_budget_is_kept_and_a_larger_one_carries_on_from_it(clock, misled, tmp_path):
    misled(0.37)
    first = tuned(GAUSSIAN, outage=0.02, budget_s=150, out=tmp_path)
    before, row = stored(first), first.table.iloc[0]
    assert row.verdict == "unsure" and 120 <= len(before) <= 150 and "time budget" in first.notes[0]
    second = tuned(GAUSSIAN, outage=0.02, budget_s=590, out=tmp_path)
    assert second.table.verdict[0] == "met" and before < stored(second)
    assert second.search_runs - len(second.curve) * 20 <= first.search_runs  # it searched no more
    assert json.loads((tmp_path / "tuning.json").read_text())["budget_s"] == 150


def test_a_search_that_is_cut_in_a_scan_keeps_the_best_point_so_far(clock):
    """Most margins on the grid pass the cap, and carry nothing."""
    scenario = LONE | {"duration_s": 0.02, "transmitter": {"max_power": 0.02}}
    scenario |= {"primary_users": [{"angle_deg": 110, "distance_m": 100, "interference_limit": 0.003}]}
    for budget_s in range(20, 100, 10):
        options = {"outage": None, "violations": 0.1, "maximise": "sum_rate", "replications": 16}
        assert chosen(tuned(scenario, budget_s=budget_s, **options).table.iloc[0]) < 5


def test_a_stopped_tuning_ends_as_one_that_never_stopped(tmp_path, monkeypatch):
    whole = tuned(GAUSSIAN)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(contest.Contest, "_compare", lambda self: (_ for _ in ()).throw(KeyboardInterrupt))
        tuned(GAUSSIAN, out=tmp_path)
    resumed = tuned(GAUSSIAN, out=tmp_path)
    pd.testing.assert_frame_equal(resumed.table, whole.table)
    assert stored(resumed) == stored(whole)


def test_under_a_budget_those_that_could_win_come_first(clock):
    class Wasteful:
        def solve(self, problem):
            return Solution("suboptimal", get_precoder("mrt").solve(problem).weights + 0.1 * np.eye(8, 1))

    table = tuned(GAUSSIAN, ["mrt", "zf", Wasteful()], outage=0.05, budget_s=450).table.set_index("precoder")
    assert table.verdict["mrt"] == "met" and table.air_power["Wasteful"] > 1.2 * table.air_power["mrt"]
    assert table.replications["Wasteful"] < table.replications["mrt"]


@pytest.mark.parametrize(
    ("precoder", "key", "least", "most"),
    [("chance", "violation", 0, 0.07), ("sproc", "pu_uncertainty.relative_radius", 0.03, 1)],
)
def test_a_pu_that_no_replication_came_near_keeps_its_protection(precoder, key, least, most):
    pu = {"angle_deg": 100, "distance_m": 100, "interference_limit": 10}
    keys = {"duration_s": 0.05, "primary_users": [pu], "feedback": {"period_ms": 1, "error": noise(-20)}}
    row = tuned(SHADOWED | keys, precoder, violations=0.1, replications=16).table.iloc[0]
    assert row.violation_rate == 0 and least <= chosen(row, key) <= most


def test_a_rate_that_buys_nothing_more_gives_way_to_a_margin():
    row = tuned(
        GAUSSIAN | {"precoders": [{"name": "tests.tuning.test_stages:Deaf", "margin_db": 0.2}]}, replications=16
    ).table.iloc[0]
    assert row.verdict == "met" and chosen(row, "outage") == pytest.approx(0.1 / 30, rel=1e-3)
    assert chosen(row) - row.allowance_db == pytest.approx(stats.norm.isf(0.1), abs=0.2)  # 3.3 standard errors


def test_evidence_lets_a_protection_fall_but_not_where_that_buys_nothing():
    def moved(is_evident, slacks_db):
        variable = Protection(Setting("pu_margin_db", 0, 40, "pu", first=3), 0.01)
        for slack_db in slacks_db:
            variable.move(Headroom(0, 0.01, 0.005, 0.005, slack_db, 2.0, 0.5, is_evident))
        return variable.position

    assert (moved(False, [2]), moved(True, [2]), moved(True, [9, 6]), moved(True, [9, 9])) == (3, 1, 0, 3)


def test_a_protection_stops_rising_once_a_long_move_has_not_helped():
    def moved(slacks_db):
        variable = Protection(Setting("pu_margin_db", 0, 40, "pu", first=6), 0.01)
        for slack_db in slacks_db:
            variable.move(Headroom(0.02, 0.01, 0.005, 0.005, slack_db, 2.0, 0.5))
        return variable.position

    assert moved([-6]) == moved([-6, -5.9]) == 12 < moved([-6, -3])


@pytest.mark.parametrize(("is_scant", "least", "most"), [(True, 7e-4, 7e-4), (False, 0, 3.4e-4)])
def test_a_few_bad_replications_move_a_rate_by_a_decade_at_most(is_scant, least, most):
    variable = Protection(Setting("violation", 0.5, 1e-9, "pu", log=True), 0.01)
    variable.is_scant = is_scant
    variable.move(Headroom(0.05, 0.01, 0.007, 0.007, -8, 2.0, 0.5, False))
    assert least <= variable.values_at(variable.position)["violation"] <= most


def test_compromises_are_not_mistaken_for_too_little_protection():
    """As in the test of the least outage below, but past the cap the precoder sends a weak beam, and says so."""

    class Stubborn:
        def solve(self, problem):
            if (solution := get_precoder("mrt").solve(problem)).weights is not None:
                return solution
            return Solution("suboptimal", 1e-2 * problem.su_channels.T, compromise=True)

    keys = {"transmitter": {"max_power": 0.0125 * 10**0.5}, "feedback": {"period_ms": 1} | misjudged(3)["feedback"]}
    row = tuned(LONE | keys, [Stubborn()], outage=0.01, replications=16).table.iloc[0]
    assert stats.norm.sf(chosen(row) / 3) + stats.norm.sf((5 - chosen(row)) / 3) < 1.04 * 2 * stats.norm.sf(2.5 / 3)


def test_a_budget_too_small_for_all_settles_the_best_and_leaves_the_others(clock):
    """`met` needs 30 places, and there is no time for three such checks."""
    scenario = SHADOWED | {"duration_s": 0.03, "precoders": ["mrt", "zf", "rzf"]}
    table = tuned(scenario | {"feedback": GAUSSIAN["feedback"]}, budget_s=100).table
    assert list(table.verdict[::2]) == ["met", "unsure"] and table.replications[0] >= 30


def test_a_search_that_the_budget_cut_at_its_start_is_not_called_a_failure():
    row = tuned(GAUSSIAN, outage=0.01, budget_s=1e-3).table.iloc[0]
    assert row.outage_rate_low > 0.01 and row.verdict == "unsure" and "the budget ended its search" in row.reason


def test_a_protection_that_the_pu_hardly_feels_still_falls_where_that_carries_more():
    """Maximum ratio is silent where it would pass the limit, so the margin costs epochs and moves few violations."""
    mask = [{"over_limit_db": 0, "share": 0.2}, {"over_limit_db": 3, "share": 0.01}]
    pu = {"angle_deg": 110, "distance_m": 100, "interference_limit": 0.003, "mask": mask}
    keys = {"duration_s": 0.1, "primary_users": [pu], "feedback": {"period_ms": 1, "error": noise(-15)}}
    row = tuned(LONE | keys, outage=None, maximise="sum_rate", replications=16).table.iloc[0]
    assert row.verdict == "met" and chosen(row, "pu_margin_db") < 0.1


def test_a_precoder_that_failed_in_the_search_alone_is_not_met(monkeypatch):
    def search(self, after_a_stage, original=contest.Contest.search):
        original(self, after_a_stage)
        self.trials.faults |= {job: "no beams today" for job in self.searches if job.spec.label == "mrt"}

    monkeypatch.setattr(contest.Contest, "search", search)
    tuning = tuned(GAUSSIAN, ["mrt", "zf"], replications=16)
    assert tuning.table.set_index("precoder").verdict.to_dict() == {"zf": "met", "mrt": "unsure"}
    assert "a run of the search failed: no beams today" in tuning.reasons[0]


def test_out_of_reach_the_search_finds_the_least_outage():
    """Gains err by 3 dB, and the cap is 5 dB over the need. A margin m misses Q(m/3), and is refused Q((5 − m)/3)."""
    keys = {"transmitter": {"max_power": 0.0125 * 10**0.5}, "feedback": {"period_ms": 1} | misjudged(3)["feedback"]}
    row = tuned(LONE | keys, outage=0.01, replications=16).table.iloc[0]
    outage = stats.norm.sf(chosen(row) / 3) + stats.norm.sf((5 - chosen(row)) / 3)
    assert row.verdict == "not met" and outage < 1.04 * 2 * stats.norm.sf(2.5 / 3)


def test_places_that_the_cap_cannot_serve_are_named_early(capsys):
    users = [su(60, name="near"), su(120, name="far", sinr_target_db=20)]  # far needs 0.125 at the median
    scenario = SHADOWED | {"secondary_users": users, "transmitter": {"max_power": 0.125 * 10**0.4}}
    tuning = tuned(scenario, "zf", outage=0.05, progress=True)
    assert tuning.table.verdict[0] == "not met" and tuning.search_runs < 200
    assert "note: No setting can work" in capsys.readouterr().err
    share, more_db = (
        tuning.reasons[0].split("work: in ")[1].split("%")[0],
        tuning.reasons[0].split("at least ")[1].split()[0],
    )
    assert "far alone needs more" in tuning.reasons[0] and "transmitter.max_power" in tuning.reasons[0]
    assert float(share) / 100 == pytest.approx(stats.norm.sf(0.5), abs=0.05)  # three standard errors of 800 places
    assert float(more_db) == pytest.approx(8 * stats.norm.isf(0.025) - 4, abs=2.3)


@pytest.mark.parametrize(
    ("keys", "duration_s"),
    [
        ({}, 0.026),
        ({"prediction": {"model": "linear"}, "monitor": {"warm_up_s": 0.1}}, 0.15),
        ({"prediction": {"model": "linear"}}, 1),  # it has no warm-up in which to learn
        ({"secondary_users": [su(70, mobility={"model": "linear", "velocity_m_s": [0, 5]})]}, 1),  # it drives away
    ],
)
def test_under_shadowing_the_runs_are_short_and_stratified_where_that_measures_the_same(keys, duration_s, tmp_path):
    tuning = tuned(SHADOWED | keys, outage=0.2, budget_s=1e-3, out=tmp_path)
    written = tuning.check.manifest["resolved_scenario"]
    assert (written["duration_s"], written["draws"]) == (duration_s, "stratified")
    assert any("runs were cut" in note for note in tuning.notes) == (duration_s < 1)
    again = run(load_scenario(tmp_path / "tuned.yaml"), progress=False).summary
    assert again.air_power[0] == pytest.approx(tuning.table.air_power[0])


def test_a_few_good_places_are_not_enough_to_be_met():
    scenario = SHADOWED | {"precoders": [{"name": "mrt", "margin_db": 1}]}
    row = tuned(scenario, outage=0.36, budget_s=1e-3).table.iloc[0]
    assert row.outage_rate_high < 0.36 and row.verdict == "unsure"
    assert row.reason == "its 8 replications were good, but bad places may have been missed: 9 should settle it"
