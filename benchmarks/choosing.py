"""The tables of docs/choosing.md: every precoder tuned to 1% outage and 1% violations, for power and for throughput.

The budget goes first to the precoders that could win. So the others rest on fewer replications, carry more spare
protection, and may be unsure.
"""

import json

from benchmarks.table import heading
from simulator import tune
from simulator.report.text.display import number
from tests.link.drifting import SCENARIOS

LEAST_POWER = ["nonrobust", "lbcs", "sbcs", "excs", "sproc", "zf", "chance"]
MOST_RATE = [{"name": name, "violation": 1e-2} for name in ("sum_rate", "max_min")]
MOST_RATE += [{"name": name, "power": "full", "violation": 1e-2} for name in ("rzf", "zf")]
WARM = {"walk": (1.4, 0.4), "crowded": (3.5, 1.0)}  # duration and warm-up, in seconds
LIMITS = {"walk": 0.0025, "crowded": 3e-4}  # that bind a design which spends the whole cap
TRACKER = {"prediction": {"model": "adaptive"}}


def budget_s(name, has_tracker):
    """With the tracker, the misses in `crowded` come in a few long spells, which take more replications to bound."""
    return 240 if name == "crowded" and has_tracker else 90


def warm(name):
    duration_s, warm_up_s = WARM[name]
    return SCENARIOS[name] | {"duration_s": duration_s, "monitor": {"warm_up_s": warm_up_s}, "seed": 2}


def cell(row, value):
    if row.verdict == "not met":
        return f"not met: {number(row.worst_outage_rate, '_rate')}, {number(row.worst_violation_rate, '_rate')}"
    settings = ", ".join(f"{value:.2g}" for value in json.loads(row.settings).values())
    return f"{value} ({settings}){', unsure' * (row.verdict == 'unsure')}"


def print_table(tunings, value_of):
    columns = [{row.precoder: cell(row, value_of(row)) for row in each.table.itertuples()} for each in tunings]
    print(*(each.verdict for each in tunings), sep="\n")
    for label in tunings[0].check.summary.precoder:
        print(f"| `{label}` | {' | '.join(column[label] for column in columns)} |", flush=True)


def power(name, jobs):
    heading(f"The least power in {name}: from the last report, and with the tracker")
    options = {"outage": 0.01, "violations": 0.01, "jobs": jobs, "progress": False}
    print_table(
        [tune(warm(name) | keys, LEAST_POWER, budget_s=budget_s(name, keys), **options) for keys in ({}, TRACKER)],
        lambda row: f"{row.air_power:.4f}",
    )


def throughput(jobs):
    heading(f"The most throughput with the tracker, in {' and '.join(WARM)}")
    tunings = []
    for name, limit in LIMITS.items():
        scenario = warm(name) | TRACKER | {"link_adaptation": {"table": "nr256"}, "precoders": MOST_RATE}
        scenario["primary_users"] = [each | {"interference_limit": limit} for each in scenario["primary_users"]]
        tunings += [
            tune(
                scenario,
                maximise="throughput",
                violations=0.01,
                budget_s=budget_s(name, True),
                jobs=jobs,
                progress=False,
            )
        ]
    print_table(tunings, lambda row: f"{row.throughput_bps_hz:.2f}")


def main(jobs=2):
    for name in WARM:
        power(name, jobs)
    throughput(jobs)
