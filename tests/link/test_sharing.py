"""Precoders share one simulation, and none of them can tell."""

import ctypes
import resource
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from simulator import Solution, get_precoder, load_scenario, run
from simulator.campaign import worker
from simulator.models import Channel, Tracker
from tests.helpers import crbeam, noise, simulate, steering, untimed

ROUGH = {
    "secondary_users.*.sinr_target_db": 3,
    "receivers.pu1.interference_limit": 0.05,
    "duration_s": 0.25,
    "receivers.*.mobility": {"model": "random_waypoint", "radius_m": 5, "speed_m_s": 0.3},
    "channel": {"model": "rician", "k_factor_db": 20},
    "feedback": {"period_ms": 3, "delay_ms": 2, "jitter_ms": 4, "loss": 0.1, "max_age_ms": 14, "error": noise(-36)},
    "receivers.pu2.known_by": {"model": "statistics"},
    "receivers.pu2.interference_limit": 30,
    "receivers.pu1.activity": {"model": "on_off", "mean_on_s": 0.05, "mean_off_s": 0.05},
    "scheduler": {"epoch_ms": 5, "compute_ms": 2},
}
ADAPTIVE = {"prediction": {"model": "adaptive"}}
ENTRIES = [
    {"name": "nonrobust", "on_infeasible": "drop"},
    {"name": "excs", "uncertainty": {"coverage": 0.6}, "on_infeasible": "hold"},
    {"name": "excs", "label": "tracked", "uncertainty": {"coverage": 0.8}} | ADAPTIVE,
    {"name": "chance"},
    {"name": "chance", "label": "tracked chance"} | ADAPTIVE,
    {"name": "rzf", "margin_db": 1, "prediction": {"model": "linear"}},
]


def own_tables(results, label):
    tables = {name: getattr(results, name) for name in ("summary", "receivers", "links", "epochs", "episodes")}
    tables["summary"] = tables["summary"].filter(regex="^(?!common_|over_best_db|cautions)")
    return {
        name: untimed(table[table["precoder"] == label]).astype({"precoder": str}) for name, table in tables.items()
    }


def assert_own_figures_equal(first, second, label):
    for one, other in zip(own_tables(first, label).values(), own_tables(second, label).values(), strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True, check_categorical=False)


def test_no_figure_depends_on_the_company_its_order_the_workers_or_the_memory(monkeypatch):
    monkeypatch.setattr("simulator.link.layout.BLOCK", 64)
    together = simulate(ROUGH | {"precoders": ENTRIES})
    assert (together.summary["feasible_rate"] > 0).all() and together.summary["mean_power"].nunique() == len(ENTRIES)
    others = [simulate(ROUGH | {"precoders": ENTRIES[::-1]})]
    monkeypatch.setattr(worker, "SHARED_BYTES", 1)  # so each is simulated alone
    others.append(simulate(ROUGH | {"precoders": ENTRIES}))
    for label in together.summary["precoder"]:
        for other in others:
            assert_own_figures_equal(together, other, label)
    monkeypatch.undo()
    serial, spread = (simulate(ROUGH | {"precoders": ENTRIES}, jobs=jobs) for jobs in (1, 2))
    for label in together.summary["precoder"]:
        assert_own_figures_equal(serial, spread, label)


CALLS = Counter()


class CountedChannel(Channel):
    def response(self, context):
        def respond(geometry):
            CALLS["channels"] += len(geometry.times_s)
            return np.array([steering(angle) for angle in np.rad2deg(geometry.bearing)])

        return respond


class CountedTracker(Tracker):
    tag: str = "tracker"
    fails: bool = False

    def update(self, report):
        CALLS[self.tag] += 1
        self.last = report.channel / (not self.fails or report.time_s < 0.05 or None)

    def predict(self, time_s):
        return self.last


def test_the_world_and_each_distinct_tracker_are_computed_once_also_over_a_sweep_of_the_precoders(tmp_path):
    def calls(keys, **options):
        scenario = load_scenario("paper", {"channel": CountedChannel(), "prediction": CountedTracker()} | keys)
        CALLS.clear()
        run(scenario, report=False, **options)
        return dict(CALLS)

    alone = calls({"precoders": ["zf"]}, out=tmp_path)
    same, other = ({"name": "mrt", "label": tag, "prediction": CountedTracker(tag=tag)} for tag in ("tracker", "other"))
    many = {"precoders": ["zf", "rzf", same, other], "sweep": {"precoders.zf.margin_db": [0, 1, 2]}}
    assert calls(many) == alone | {"other": alone["tracker"]}
    assert calls({"precoders": ["zf", other]}, out=tmp_path) == {
        "channels": alone["channels"],
        "other": alone["tracker"],
    }


class Vandal:
    """Writes past the read-only flag, as a native library may, into everything that it is given."""

    needs_covariance = True

    def solve(self, problem):
        weights = get_precoder("zf").solve(problem)
        for array in vars(problem).values():
            if isinstance(array, np.ndarray):
                ctypes.memset(array.ctypes.data, 0, array.nbytes)
        problem.rng.random(100)
        return weights

    def observe(self, outcome):
        for array in outcome[2:]:
            ctypes.memset(array.ctypes.data, 0, array.nbytes)


class Quitter:
    def solve(self, problem):
        return Solution("infeasible") if problem.time_s < 0.1 else 1 / 0


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_precoder_or_tracker_that_misbehaves_harms_no_other_and_is_named():
    vandal, quitter = ({"name": f"{__name__}:{kind}", "label": kind} for kind in ("Vandal", "Quitter"))
    broken = {"name": "zf", "label": "broken", "prediction": CountedTracker(fails=True)}
    alone = simulate(ROUGH | {"precoders": ["chance"]})
    for company, faults in (
        ([vandal, quitter], {"Quitter": "'Quitter' at t = 0.1 s"}),
        ([broken], {"broken": "Counted"}),
    ):
        with pytest.warns(RuntimeWarning):
            results = simulate(ROUGH | {"precoders": [*company, "chance"]})
        assert [each["precoder"] for each in results.failures] == list(faults)
        assert all(faults[each["precoder"]] in each["message"] for each in results.failures)
        assert_own_figures_equal(alone, results, "chance")


def test_many_precoders_with_logs_need_few_file_descriptors(small, tmp_path):
    small.write_text(small.read_text() + "sweep: {precoders.zf.margin_db: {start: 0, stop: 3, count: 30}}\n")
    limit = lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))  # noqa: E731
    assert crbeam("run", small, "--no-report", cwd=tmp_path, preexec_fn=limit).returncode == 0
