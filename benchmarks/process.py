"""Measuring one call of `run` in a process of its own, so that its peak memory is its own."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from simulator import load_scenario, run

# The paper's set-up, drifting, with -30 dB error and everything at 1 ms
EVERY_MILLISECOND = {
    "replications": 1,
    "feedback": {"period_ms": 1, "delay_ms": 2, "error": {"nmse_db": -30}},
    "scheduler.epoch_ms": 1,
    "monitor.interval_ms": 1,
    "uncertainty.epsilon": 0.05,
    "precoders": ["excs"],
}


def measure(overrides, jobs=1):
    """Seconds to validate and run `drift` with the overrides, writing its results; and the peak resident MiB."""
    command = [sys.executable, "-m", "benchmarks.process", json.dumps([overrides, jobs])]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def peak_mib():
    status = Path("/proc/self/status")
    if status.exists():  # Linux's ru_maxrss starts from the parent's
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    keys, workers = json.loads(sys.argv[1])
    run(load_scenario("paper"), "excs")  # load the libraries and the compiled solver first
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        run(load_scenario("drift", keys), out=folder, jobs=workers, report=False, progress=False)
        print(json.dumps([time.perf_counter() - started, peak_mib()]))
