"""A column of the summary by its name: its interval for one precoder, and its paired difference between two."""

from simulator.stats import sharing
from simulator.stats.differences import difference
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.metrics import METRICS

_NOT_RATIOS = {
    "edge_throughput_bps_hz": (sharing.edge, sharing.edge_difference),
    "fairness": (sharing.fairness, sharing.fairness_difference),
}


def estimate(runs: RunStatistics, column: str) -> Interval:
    return _NOT_RATIOS[column][0](runs) if column in _NOT_RATIOS else runs.interval(METRICS[column])


def paired(first: RunStatistics, second: RunStatistics, column: str) -> Interval:
    """`first` minus `second`. Both must hold the same replications."""
    if column in _NOT_RATIOS:
        return _NOT_RATIOS[column][1](first, second)
    return difference(first, second, METRICS[column])
