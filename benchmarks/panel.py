"""The bundled `panel`: how long it takes, its tuned verdict, and what calibration errors cost there."""

import tempfile
import time

from benchmarks.table import figure, heading, target
from benchmarks.tuning import within
from simulator import load_scenario, run


def as_bundled(jobs):
    heading(f"The bundled panel, with its logs and report, with {jobs} workers")
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        results = run("panel", out=f"{folder}/panel", jobs=jobs, progress=False)
        seconds = time.perf_counter() - started
        target("the whole run", f"{seconds:.0f} s", "at most 120 s", seconds <= 120)
        print(results.masks[["precoder", "receiver", "allowed_rate", "exceeded_rate", "verdict", "broken_share"]])


def tuned(jobs):
    heading("Its most throughput within both masks")
    verdicts = within(180, "panel", jobs)
    target("  the first verdict", verdicts[0], "met", verdicts[0] == "met")


def cost_of_calibration(jobs, replications=64):
    heading(f"sum_rate there by the phase error, with no gain error, in {replications} replications")
    keys = {"transmitter.calibration.gain_db": 0, "sweep.transmitter.calibration.phase_deg": [0, 1, 3, 10]}
    scenario = load_scenario("panel", keys | {"replications": replications, "log_level": "summary"})
    for row in run(scenario, ["sum_rate"], jobs=jobs, progress=False).summary.to_dict("records"):
        rate = "{:.1f} ({:.1f}-{:.1f})".format(*(row[f"throughput_bps_hz{end}"] for end in ("", "_low", "_high")))
        text = f"{rate} bit/s/Hz at {row['air_power_dbm']:.1f} dBm, {row['worst_violation_rate']:.1%} violations"
        figure(f"{row['transmitter.calibration.phase_deg']:g} degrees", text)


def main(jobs=2):
    for part in (as_bundled, tuned, cost_of_calibration):
        part(jobs)
