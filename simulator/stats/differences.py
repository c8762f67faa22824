"""Comparing two precoders. They meet the same draws, so their figures are paired unit by unit.

A difference of rates is widened to the two separate intervals, added in quadrature, when either needed near misses.
Where all units gave the same difference, the no-event bound applies.
"""

import math

import numpy as np

from simulator.core.arrays import Floats
from simulator.stats.intervals import FEW, Interval, RunStatistics
from simulator.stats.metrics import Metric
from simulator.stats.spread import residuals


def difference(first: RunStatistics, second: RunStatistics, metric: Metric) -> Interval:
    """`first` minus `second`. Both must hold the same replications."""
    sums = first.by_unit(metric), second.by_unit(metric)
    value, low, high = paired = paired_difference(first, second, *sums)
    if not metric.is_rate or math.isnan(value):
        return paired
    half_widths = np.array([value - low, high - value])
    is_tied = np.abs(first.influence(metric) - second.influence(metric)).max() < 1e-14
    if is_tied or (first.eventful[metric] + second.eventful[metric]).min() < FEW:
        half_widths = np.fmax(half_widths, max(first.no_event_bound(), second.no_event_bound()))
    if first.has_margins and second.has_margins:
        one, other = first.interval(metric), second.interval(metric)
        below, above = (one.value - one.low, other.high - other.value), (one.high - one.value, other.value - other.low)
        if any(each.upper_bound(metric).from_near_misses for each in (first, second)):
            # Too few events to measure the pairing, so treat the two rates as independent.
            half_widths = np.fmax(half_widths, [math.hypot(*below), math.hypot(*above)])
        widest = np.array([sum(below), sum(above)])  # no further than the two rates' own intervals allow
        half_widths = np.where(widest < half_widths, widest, half_widths)
    return Interval(value, *np.clip(value + half_widths * [-1, 1], -1, 1).tolist())


def paired_difference(
    first: RunStatistics, second: RunStatistics, one: tuple[Floats, Floats], other: tuple[Floats, Floats]
) -> Interval:
    """The interval for the difference of two means, each given as its sums and counts by unit."""
    if not (one[1].any() and other[1].any()):
        return Interval(math.nan)
    value = float(one[0].sum() / one[1].sum() - other[0].sum() / other[1].sum())
    influence, used = residuals(*one) - residuals(*other), (one[1] > 0) | (other[1] > 0)
    below, above = first.spread(influence, used, second).half_widths()
    return Interval(value, value - below, value + above)


def ratio_db(first: RunStatistics, second: RunStatistics, metric: Metric) -> Interval:
    """The first's mean over the second's, in dB, paired by replication."""
    means = [each.ratio(metric) for each in (first, second)]
    influence = first.influence(metric) / means[0] - second.influence(metric) / means[1]
    below, above = first.spread(influence, first.units[metric.denominator] > 0, second).half_widths()
    value = math.log(means[0] / means[1])
    return Interval(*(10 / math.log(10) * each for each in (value, value - below, value + above)))
