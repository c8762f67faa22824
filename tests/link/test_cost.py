"""Sizes that cannot fit, times that are long, and Ctrl-C in the middle of a solve."""

import os
import signal
import threading

import pytest
from rich.progress import Progress
from typer.testing import CliRunner

from crbeam_plugin.solvers.newton.solver import NewtonSolver
from crbeam_plugin.solvers.newton.storage import ConeForm
from crbeam_plugin.solvers.route import interruptibly
from simulator import CrbeamError, Link, load_scenario, run
from simulator.campaign import progress
from simulator.cli import app
from tests.helpers import su
from tests.plugin.problems import many_users


def test_a_size_that_cannot_fit_is_refused_before_anything_is_written(tmp_path):
    keys = {"secondary_users": [su(10 + k) for k in range(128)], "transmitter.antennas": 256}
    scenario = load_scenario("paper", keys | {"precoders": [{"name": "sproc", "backend": "cvxpy"}]})
    for start in (lambda: run(scenario, out=tmp_path / "out"), lambda: Link(scenario, "sproc").reset()):
        with pytest.raises(CrbeamError, match=r"sproc needs about [\d,.]+ GB for 128 SUs"):
            start()
    assert not (tmp_path / "out").exists()


def test_check_says_when_the_runs_take_hours():
    command = ["check", "paper", "--set", "replications=1000", "--set"]
    short, long = (CliRunner().invoke(app, [*command, f"duration_s={each}"]).output for each in (0.02, 1e5))
    assert "long time" not in short and "That is a long time" in long


def test_a_run_says_so_once_and_leaves_out_compilation(monkeypatch):
    def warnings(seconds_for_each):
        now = [0.0]
        monkeypatch.setattr(progress, "monotonic", lambda: now[0])
        meter, found = progress.Meter(Progress(disable=True), dict), []
        meter.expect(1000, 1.0)
        for seconds in seconds_for_each:
            now[0] += seconds
            meter.end("run", 1.0)
            found.append(meter.warning())
        return list(filter(None, found)), meter.line()

    assert warnings([60]) == ([], "1/1000 runs, 0% in 0:01:00")
    assert warnings([60] + [1] * 19) == ([], "20/1000 runs, 2% in 0:01:19, about 0:16:20 remaining")
    later = [1] * 5 + [50, 1, 25] + [1] * 12  # each precoder compiles as it is first used
    assert warnings(later) == ([], "20/1000 runs, 2% in 0:01:33, about 0:16:20 remaining")
    (warning,), _ = warnings([10] * 20)
    assert "about 2.8 hours" in warning


def test_ctrl_c_is_noticed_while_native_code_is_still_solving():
    solver, (problem,), ended = (
        NewtonSolver(ConeForm(has_matrices=True)),
        many_users("sproc", 14, 4, 28, 1),
        threading.Event(),
    )
    solver.solve(many_users("sproc", 2, 1, 4, 1)[0])

    def work():
        threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()
        solver.solve(problem)
        ended.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        interruptibly(work)
    signal.signal(signal.SIGINT, before)
    assert not ended.is_set()
    assert ended.wait(60)


def test_compilation_is_named_and_is_never_a_stalled_run(monkeypatch):
    now, clocks = [0.0], {"excs": progress.RunClock(0.0, False, "compiling the solver")}
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    meter = progress.Meter(Progress(disable=True), lambda: clocks)
    meter.expect(1, 1.0)

    def line_after(seconds):
        meter.look()
        now[0] += seconds
        return meter.line()

    assert line_after(60) == "0/1 runs, 0% in 0:01:00; compiling the solver"
    clocks["excs"] = progress.RunClock(0.0, False, "")
    assert line_after(1) == "0/1 runs, 0% in 0:01:01"
    assert line_after(20).endswith("excs has not advanced past t = 0 s for 0:00:21")
