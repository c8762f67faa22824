"""The first run's wait for compilation, against the release's; and the tracker's cost for each epoch."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.release import RELEASE, ROOT, export_release
from benchmarks.table import figure, heading, target
from crbeam_plugin.adaptive import Adaptive
from simulator import get_precoder
from tests.plugin.problems import drifting

RUNS = {
    "the demo": ["replications=2"],
    "ExCS with the adaptive tracker": ["replications=2", "precoders=[excs]", "prediction.model=adaptive"],
}


def wait_s(tree, settings):
    """The first run's time less the second's: on the clock, and on the processor."""
    spent = []
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-m", "simulator", "run", tree / "scenarios/demo.yaml"]
        command += [word for setting in settings for word in ("--set", setting)]
        for out in ("first", "second"):
            before = os.times()
            subprocess.run([*command, "--out", out], cwd=folder, env=environment, capture_output=True, check=True)
            after = os.times()
            spent.append([after.elapsed - before.elapsed, after.children_user - before.children_user])
    return np.subtract(*spent)


def tracker_in_solves():
    """Reports come every millisecond and are 2 ms late, so forecasts reach 8 periods ahead."""
    problems, precoder, ratios = drifting(3000), get_precoder("excs"), []
    reports = [np.r_[problem.su_channels, problem.pu_channels] for problem in problems]
    bank = Adaptive().bank([SimpleNamespace(antennas=8, period_s=1e-3, epoch_s=1e-3, delay_s=2e-3, compute_s=0)] * 5)
    variances, ages_ns = np.full(5, 1e-3), np.full(5, 2.5e6)
    for epochs in np.arange(len(problems)).reshape(-1, 100).tolist():
        started = time.process_time()
        for epoch in epochs:
            precoder.solve(problems[epoch])
        solved = time.process_time()
        for epoch in epochs:
            bank.update(slice(None), epoch * 10**6, reports[epoch], variances)
            bank.predict(ages_ns)
        ratios.append((time.process_time() - solved) / (solved - started))
    return np.median(ratios)


def main():
    heading(f"The first run's wait for compilation, against that of {RELEASE}")
    with tempfile.TemporaryDirectory() as release:
        export_release(Path(release))
        for name, settings in RUNS.items():
            (then_s, then_cpu_s), (now_s, now_cpu_s) = wait_s(Path(release), settings), wait_s(ROOT, settings)
            target(name, f"{now_s:.0f} s of {then_s:.0f}, {now_s / then_s:.2f}x", "at most 0.6x", now_s <= 0.6 * then_s)
            figure("  processor time", f"{now_cpu_s:.0f} s of {then_cpu_s:.0f}, {now_cpu_s / then_cpu_s:.2f}x")
    heading("The adaptive tracker, for 5 receivers and 8 antennas")
    ratio = tracker_in_solves()
    target("a report and a forecast, in warm ExCS solves", f"{ratio:.2f}", "at most 2.5", ratio <= 2.5)
