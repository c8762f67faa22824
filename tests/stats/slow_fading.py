"""A scenario that varies slowly, and counting the intervals that hold its truth."""

import math

import numpy as np

from simulator import load_scenario
from simulator.link.controller import Controller
from simulator.link.layout import Layout
from simulator.link.simulation import Simulation
from simulator.link.totals import RunTotals
from simulator.link.world import World
from simulator.scenario.loader import points_of
from simulator.stats.differences import difference
from simulator.stats.intervals import RunStatistics
from simulator.stats.metrics import METRICS

# Far receivers creep through Rayleigh fading, so the bearings stay put and a fade lasts tens of samples. An outage is
# a fade too deep for the power cap: long, correlated stretches, which a binomial interval takes as independent.
# Samples on the grid see fresh CSI, so there is no other kind of outage.
CREEP = {"model": "linear", "velocity_m_s": [0.1, 0]}
SLOW = {
    "noise_power": 0.01,
    "transmitter": {"antennas": 4},
    "channel": {"model": "rayleigh", "angular_spread_deg": 30},
    "secondary_users": [{"angle_deg": 60, "distance_m": 1e5, "sinr_target_db": 10, "mobility": CREEP}],
    "feedback": {"period_ms": 20},
    "scheduler": {"epoch_ms": 20},
    "monitor": {"interval_ms": 20, "sampling": "grid"},
    "precoders": ["nonrobust", {"name": "nonrobust", "label": "wary", "margin_db": 1}],
}


def records(duration_s, max_power, runs):
    """For each precoder, the records of `runs` replications, without touching the disk."""
    scenario = load_scenario(SLOW, {"duration_s": duration_s, "transmitter.max_power": max_power})
    (point,) = points_of(scenario)

    def record(spec, replication):
        world = World(Layout(point.settings), replication)
        totals = RunTotals(world.layout, [(replication, world.activities)])
        controller = Controller(world.layout, world.contexts, point.settings, spec.entry, spec.make())
        Simulation(world, [controller], lambda _, block: totals.add([block])).run()
        return next(totals.records()) | {"replication": replication}

    return [[record(spec, replication) for replication in range(runs)] for spec in point.specs]


def held(intervals, truth):
    """The share of the intervals given that hold the truth, and the share of trials that gave none."""
    given = [(low, high) for _, low, high in intervals if not math.isnan(high)]
    hits = np.mean([low <= truth <= high for low, high in given]) if given else math.nan
    return hits, 1 - len(given) / len(intervals)


def coverage(pool, size, trials):
    """Experiments of `size` replications drawn from the pool, whose overall mean stands for the truth."""
    generator = np.random.default_rng(0)
    count = len(pool[0])
    picks = [[run] for run in range(count)] if size == 1 else [generator.choice(count, size) for _ in range(trials)]
    experiments = [[RunStatistics(runs[index] for index in pick) for runs in pool] for pick in picks]
    whole = [RunStatistics(runs) for runs in pool]
    outage, found = METRICS["outage_rate"], {}
    for name, metric in (("outage", outage), ("power", METRICS["mean_power"])):
        found[name] = held([first.interval(metric) for first, _ in experiments], whole[0].interval(metric).value)
    found["difference"] = held([difference(*pair, outage) for pair in experiments], difference(*whole, outage).value)
    truth, naive = whole[0].interval(outage).value, []
    for first, _ in experiments:
        rate = first.total("outages") / first.total("su_samples")
        half = 1.96 * math.sqrt(rate * (1 - rate) / first.total("su_samples"))
        naive.append((rate, rate - half, rate + half))
    found["binomial"] = held(naive, truth)
    return truth, found
