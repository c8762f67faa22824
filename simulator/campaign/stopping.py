"""The stopping rule: how many replications a sweep point gets.

The rule is tested only at fixed counts n, on replications 0 to n − 1. So neither the order in which runs end nor an
interruption can change the final count.
"""

import math
from collections.abc import Iterable

from simulator.scenario.schema import Settings, Stop
from simulator.stats.columns import estimate
from simulator.stats.intervals import RunStatistics

FIRST_LOOK = 5  # replications; fewer can agree by luck
GROWTH = 1.5


def first_count(settings: Settings) -> int:
    if settings.stop is None:
        return settings.replications
    return min(max(settings.replications, FIRST_LOOK), settings.stop.max_replications)


def next_count(stop: Stop, count: int) -> int:
    return min(math.ceil(count * GROWTH), stop.max_replications)


def is_precise(stop: Stop, precoders: Iterable[RunStatistics]) -> bool:
    for evidence in precoders:
        value, low, high = estimate(evidence, stop.metric)
        half = (high - low) / 2 if value else high  # with no event seen, the bound itself must be that small
        if not half <= max(stop.precision or 0, (stop.relative_precision or 0) * value):
            return False
    return True
