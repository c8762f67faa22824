"""A rate that must be met: a target or one level of a mask, for some receivers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.margins import MarginCounts
from simulator.stats.masks import level_interval, level_margins
from simulator.stats.metrics import METRICS, MISS_RATES
from simulator.stats.receivers import ByReceiver


class Goal(NamedTuple):
    """The outage of some SUs, the violations of some PUs, or their time over one level of a mask."""

    kind: str  # "su" or "pu"
    name: str  # of the receiver; empty for the average over all of its kind
    rows: Sequence[int]
    target: float
    level: int | None = None  # its number in the mask
    over_limit_db: float = 0.0

    def statistics(self, runs: ByReceiver) -> RunStatistics:
        return runs.of(self.rows)

    def margins(self, runs: ByReceiver) -> MarginCounts | None:
        """None for PUs that were never active."""
        if self.level is None:
            return self.statistics(runs).margins.get(self.kind)
        return level_margins(runs, self.rows, self.level)

    def interval(self, runs: ByReceiver, looks: int) -> Interval:
        """Its lower end allows for this many goals of the same sort."""
        if self.level is not None:
            return level_interval(runs, self.rows, self.level, looks)
        own, metric = self.statistics(runs), METRICS[MISS_RATES[self.kind]]
        return own.interval(metric)._replace(low=own.lower_bound(metric, looks))

    def growth_to_meet(self, rate: Interval) -> float:
        """How many times the replications should bring the bound under the target; infinite if the rate is over it.

        As for a count of events, the interval of the rate's square root narrows as the root of the replications.
        """
        if math.isnan(rate.high):
            return 4.0  # a guess: there is no bound yet
        if rate.value >= self.target:
            return math.inf
        return ((rate.high**0.5 - rate.value**0.5) / (self.target**0.5 - rate.value**0.5)) ** 2
