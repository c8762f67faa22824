"""The tables of docs/choosing.md: every precoder tuned to 1% outage and 1% violations, with and without the tracker."""

import json

from benchmarks.table import heading
from simulator import tune
from simulator.report.text.display import number
from tests.link.drifting import SCENARIOS

PRECODERS = ["nonrobust", "lbcs", "excs", "sproc", "zf", "chance"]  # sbcs has the beams of lbcs
WARM = {"walk": (1.4, 0.4), "crowded": (3.5, 1.0)}  # duration and warm-up, in seconds


def cell(row):
    if row.verdict == "not met":
        return f"not met: {number(row.worst_outage_rate, '_rate')}, {number(row.worst_violation_rate, '_rate')}"
    settings = ", ".join(f"{value:.2g}" for value in json.loads(row.settings).values())
    return f"{row.air_power:.4f} ({settings}){', unsure' * (row.verdict == 'unsure')}"


def main(jobs=2):
    for name, (duration_s, warm_up_s) in WARM.items():
        heading(name)
        scenario, columns = (
            SCENARIOS[name] | {"duration_s": duration_s, "monitor": {"warm_up_s": warm_up_s}, "seed": 2},
            [],
        )
        for keys in ({}, {"prediction": {"model": "adaptive"}}):
            tuning = tune(
                scenario | keys, PRECODERS, outage=0.01, violations=0.01, replications=48, jobs=jobs, progress=False
            )
            columns.append({row.precoder: cell(row) for row in tuning.table.itertuples()})
            print(tuning.verdict, flush=True)
        for label in PRECODERS:
            print(f"| `{label}` | {columns[0][label]} | {columns[1][label]} |", flush=True)
