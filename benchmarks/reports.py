"""The report of a million-sample run."""

import time

from benchmarks.process import EVERY_MILLISECOND
from benchmarks.table import heading, target
from simulator import load_scenario, run
from simulator.report.page import write_report


def main():
    heading("The report of a million samples, for each of four precoders")
    keys = {"duration_s": 1000, "feedback.period_ms": 10, "scheduler.epoch_ms": 10}
    results = run(load_scenario("drift", EVERY_MILLISECOND | keys), ["nonrobust", "lbcs", "sbcs", "excs"], jobs=2)
    started = time.perf_counter()
    write_report(results)
    seconds, megabytes = time.perf_counter() - started, (results.path / "report.html").stat().st_size / 1e6
    target("time", f"{seconds:.1f} s", "under 30 s", seconds < 30)
    target("size", f"{megabytes:.1f} MB", "under 10 MB", megabytes < 10)
