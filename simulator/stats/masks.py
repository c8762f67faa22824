"""Judging the PUs' masks. Each level is counted as a margin of its own, so it gets the bounds of any rare rate."""

import math
from collections.abc import Sequence

import numpy as np

from simulator.stats import bounds
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.margins import MarginCounts, mask_kind
from simulator.stats.receivers import ByReceiver
from simulator.stats.spread import korn_graubard, residuals

MET, UNSURE, NOT_MET = VERDICTS = ("met", "unsure", "not met")


def verdict_of(low: float, high: float, allowed: float) -> str:
    return MET if high < allowed else NOT_MET if low > allowed else UNSURE


def level_margins(runs: ByReceiver, rows: Sequence[int], level: int) -> MarginCounts | None:
    """For one level of the mask of these PUs together; None if they were never active."""
    found = [own for row in rows if (own := runs.pooled.margins.get(mask_kind(row, level)))]
    return MarginCounts.joined(found) if found else None


def level_interval(runs: ByReceiver, rows: Sequence[int], level: int, looks: int = 1) -> Interval:
    """For the share of these PUs' time over one level of a mask. The lower end allows for several `looks`."""
    margins = level_margins(runs, rows, level)
    return _interval(runs.of(rows), margins, looks) if margins else Interval(math.nan)


def broken_share(runs: ByReceiver, rows: Sequence[int], level: int, allowed: float) -> float:
    """Of the replications in which these PUs were active, those that by themselves were over the level for too long."""
    if not (margins := level_margins(runs, rows, level)):
        return math.nan
    if runs.pooled.single:
        return float(margins.miss_rate > allowed)
    return float(np.mean(margins.counts_up_to(-1) > allowed * margins.trials))


def _interval(runs: RunStatistics, margins: MarginCounts, looks: int) -> Interval:
    events, value = margins.counts_up_to(-1), margins.miss_rate
    if not runs.are_independent(margins) or margins.units < 2:
        return Interval(value)
    spread = margins.spread(residuals(events, margins.trials))
    share = runs.error_share
    unseen = 1 - (0.05 * share) ** (1 / margins.units)
    low, high = value * (0.05 * share / looks) ** (1 / margins.units), value + (1 - value) * unseen
    if spread.variance:
        low = korn_graubard(value, margins.trials.sum(), spread, looks / share)[0]
        high = korn_graubard(value, margins.trials.sum(), spread, 1 / share)[1]
    if near := bounds.near_miss_bound(margins, error_share=share):
        high = near.high if near.from_near_misses else max(near.high, high)
    elif not bounds.is_spread_widely(events):
        high = max(high, unseen)
    if not runs.single:
        eventful = int(np.count_nonzero(events))
        high = min(high, bounds.share_of_units_bound(eventful, margins.units, share) if value else unseen)
    return Interval(value, low, min(max(high, value) + sum(runs.allowances("pu").values()), 1.0))
