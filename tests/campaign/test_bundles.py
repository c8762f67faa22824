"""Brief runs are computed in bundles, and give what they would give one by one."""

import numpy as np
import pandas as pd
import pytest

from simulator import Solution, load_scenario, run
from simulator.campaign import task, worker
from simulator.campaign.bundles import Bundles
from simulator.models import Tracker
from simulator.scenario.loader import points_of
from tests.helpers import noise, settings_of, simulate

BRIEF = {"duration_s": 0.03, "replications": 20, "log_level": "summary", "feedback.error": noise(-15)}
ROUGH = {
    "feedback": {"period_ms": 4, "delay_ms": 3, "jitter_ms": 5, "loss": 0.7, "max_age_ms": 15, "error": noise(-15)},
    "receivers.su2.feedback.period_ms": 3,
    "scheduler": {"epoch_ms": 4, "compute_ms": 1, "on_infeasible": "drop"},
    "transmitter.max_power": 0.07,
}
CASES = {
    "one epoch": ("paper", BRIEF | {"duration_s": 0.001, "channel": {"model": "iid"}}),
    "some runs hear nothing": ("paper", BRIEF | ROUGH),
    "hundreds of samples": ("paper", BRIEF | {"duration_s": 0.5, "draws": "stratified"}),
    "a primary network": (
        "cbrs",
        {"duration_s": 0.04, "monitor.warm_up_s": 0.01, "replications": 14}
        | {"receivers.radar.activity": {"mean_on_s": 0.01, "mean_off_s": 0.01}},
    ),
}


def assert_same_tables(first, second):
    for table in ("summary", "receivers", "differences", "margins", "masks"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), check_exact=True)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_bundles_give_the_tables_of_runs_made_one_by_one(case, monkeypatch):
    scenario = load_scenario(*CASES[case])
    assert task.is_brief(points_of(scenario)[0].settings)
    bundled = run(scenario, ["zf", "nonrobust"])
    assert (bundled.receivers.groupby("precoder")["episodes"].sum() > 0).all()
    assert (bundled.summary["empty_runs"] > 0).all() == (case == "some runs hear nothing")
    monkeypatch.setattr(task, "MAX_BRIEF_STEPS", 0)
    assert_same_tables(bundled, run(scenario, ["zf", "nonrobust"]))


def test_a_bundle_that_runs_out_of_time_is_finished_later_and_workers_agree(monkeypatch):
    whole = simulate(BRIEF, ["zf", "rzf"])
    assert_same_tables(whole, simulate(BRIEF, ["zf", "rzf"], jobs=2))
    monkeypatch.setattr(worker, "BUNDLE_S", -1)  # so each hands back one simulation
    assert_same_tables(whole, simulate(BRIEF, ["zf", "rzf"]))


def test_bundles_grow_but_keep_to_one_point():
    points = [settings_of(BRIEF), settings_of(BRIEF), settings_of(BRIEF | {"log_level": "epochs"})]
    tasks = [
        task.Task("", str(id(each)), each, None, replication, "") for each in points for replication in range(1500)
    ]
    bundles = list(Bundles(tasks))
    assert [each for bundle in bundles for each in bundle] == tasks
    assert all(each.settings is bundle[0].settings for bundle in bundles for each in bundle)
    sizes = list(map(len, bundles))
    assert (sizes[:8], max(sizes), sizes[-1500:]) == ([1] * 8, 256, [1] * 1500)


def test_a_run_that_fails_takes_no_other_with_it():
    class Unlucky:
        def solve(self, problem):
            if problem.time_s == 0 and problem.rng.random() < 0.3:
                raise ValueError("unlucky")
            return Solution("suboptimal", 0.05 * problem.su_channels.T)

    with pytest.warns(RuntimeWarning):
        results = simulate(BRIEF, ["zf", Unlucky()])
    streams = (settings_of(BRIEF).contexts(each)[0].stream("precoder", shared=True) for each in range(20))
    unlucky = [replication for replication, stream in enumerate(streams) if stream.random() < 0.3]
    assert [failure["replication"] for failure in results.failures] == unlucky and max(unlucky) > 8
    assert results.summary["replications"].tolist() == [20, 20 - len(unlucky)]
    assert results.summary["outage_rate"][0] == simulate(BRIEF, "zf").summary["outage_rate"][0]


class Scribbler(Tracker):
    def bank(self, contexts):
        return ScribblingBank(np.zeros((len(contexts), contexts[0].antennas), complex))


class ScribblingBank:
    def __init__(self, held):
        self.held = held

    def update(self, rows, measured_ns, reports, variances):
        self.held[rows] = reports
        reports *= 2

    def predict(self, ages_ns):
        return self.held.copy(), None


def test_a_tracker_that_writes_into_its_reports_spoils_no_other_precoders():
    first = {"name": "zf", "label": "first", "prediction": {"model": f"{__name__}:Scribbler"}}
    powers = simulate(BRIEF | {"precoders": [first, "zf"]}).summary["mean_power"]
    assert powers[0] == powers[1]


@pytest.mark.parametrize(
    ("replications", "workers", "sizes"),
    [(1, 1, [5]), (1, 2, [3, 2]), (1, 8, [1] * 5), (2, 2, [5, 5]), (2, 3, [3, 2, 3, 2]), (3, 2, [5, 5, 5])],
)
def test_the_precoders_are_spread_only_if_there_are_fewer_replications_than_workers(replications, workers, sizes):
    settings = settings_of()
    tasks = [task.Task("", "", settings, spec, each, "") for each in range(replications) for spec in range(5)]
    bundles = list(Bundles(tasks, workers))
    assert list(map(len, bundles)) == sizes
    assert sorted(each[3:5] for bundle in bundles for each in bundle) == sorted(each[3:5] for each in tasks)
