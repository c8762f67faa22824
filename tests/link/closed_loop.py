"""Runs of a precoder with the tracker, which the benchmarks use too."""

from simulator import load_scenario, run
from tests.link.drifting import SCENARIOS

ADAPTIVE = {"prediction": {"model": "adaptive"}}
# For each scenario, the duration and warm-up in seconds
RUNS = {"walk": (4, 1), "fading": (4, 1), "crowded": (10, 2.5), "drift": (20, 5), "pedestrian": (4, 1)}


def simulate(name, entry, replications, keys=ADAPTIVE, seed=1, seconds=None):
    return simulate_together(name, [entry], replications, keys, seed, seconds)[0]


def simulate_together(name, entries, replications, keys=ADAPTIVE, seed=1, seconds=None):
    """A row of the summary for each entry."""
    duration_s, warm_up_s = seconds or RUNS[name]
    keys = keys | {"duration_s": duration_s, "monitor.warm_up_s": warm_up_s, "replications": replications, "seed": seed}
    keys |= {"log_level": "summary", "precoders": entries, "uncertainty.radius": 0}
    summary = run(load_scenario(SCENARIOS.get(name, name), keys), progress=False).summary
    return [row for _, row in summary.iterrows()]
