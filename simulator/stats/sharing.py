"""How the throughput is shared among the SUs: the cell edge, and Jain's index of fairness.

Both rest on each SU's mean throughput in each replication. The replications are the independent units, so one run
alone gives no interval. The edge takes no credit for stratified draws.
"""

import math

import numpy as np
from scipy import special

from simulator.core.arrays import Floats
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.spread import residuals

EDGE_SHARE = 0.05


def edge(runs: RunStatistics) -> Interval:
    """The 5th percentile, between two order statistics (Woodruff's interval).

    The number of values under the true percentile is taken to be binomial, with as many trials as the values are worth:
    fewer, if the SUs of one replication do badly together.
    """
    means = runs.su_throughputs()
    if len(means) < 2:
        return Interval(_percentile(means))
    ordered, below = np.sort(means, axis=None), _under_the_edge(means)
    share = below.sum() / means.size
    clustering = below.var(ddof=1) / (means.shape[1] * share * (1 - share)) if share < 1 else means.shape[1]
    widening = special.stdtrit(len(means) - 1, 0.975) / special.ndtri(0.975)
    trials = means.size / max(clustering, 1) / widening**2
    low, high = ((special.bdtrik(tail, trials, EDGE_SHARE) + 1) / trials * means.size for tail in (0.025, 0.975))
    has_floor = (1 - EDGE_SHARE) ** trials < 0.025  # otherwise every value may lie over the percentile
    value, ceiling = _percentile(means), ordered[math.ceil(high) - 1] if high <= means.size else math.nan
    if math.isnan(ceiling):
        return Interval(value)
    return Interval(value, min(float(ordered[int(low) - 1]), value) if has_floor else 0.0, max(float(ceiling), value))


def edge_difference(first: RunStatistics, second: RunStatistics) -> Interval:
    """From the two edges' own intervals and their correlation (Zou and Donner's MOVER).

    The correlation is that of each replication's count under the edge. Each count's variance gets one more value that
    the other does not share, since a few values can agree by luck.
    """
    one, other = edge(first), edge(second)
    value, means = one.value - other.value, (first.su_throughputs(), second.su_throughputs())
    if math.isnan(one.high + other.high):
        return Interval(value)
    correlation = 0.0
    if means[0].shape == means[1].shape:
        a, b = (counts - counts.mean() for counts in map(_under_the_edge, means))
        correlation = a @ b / math.sqrt((a @ a + 1) * (b @ b + 1))
    below, above = (
        math.sqrt(x * x + y * y - 2 * correlation * x * y)
        for x, y in ((one.value - one.low, other.high - other.value), (one.high - one.value, other.value - other.low))
    )
    return Interval(value, value - below, value + above)


def fairness(runs: RunStatistics) -> Interval:
    """The mean of Jain's index over the replications that delivered anything."""
    value, low, high = _mean(runs, _jain(runs))
    return Interval(value, float(np.maximum(low, 0)), float(np.minimum(high, 1)))


def fairness_difference(first: RunStatistics, second: RunStatistics) -> Interval:
    return _mean(first, _jain(first), _jain(second))


def _percentile(means: Floats) -> float:
    return float(np.quantile(means, EDGE_SHARE)) if means.size else math.nan


def _under_the_edge(means: Floats) -> Floats:
    """The number of such SUs in each replication."""
    return np.sum(means <= _percentile(means), axis=1, dtype=np.float64)


def _jain(runs: RunStatistics) -> Floats:
    """(Σx)² / (K Σx²) for each replication; NaN where nothing was delivered."""
    sums = runs.delivered
    with np.errstate(invalid="ignore"):
        return np.asarray(sums.sum(axis=1) ** 2 / (sums.shape[1] * np.square(sums).sum(axis=1)))


def _mean(runs: RunStatistics, values: Floats, *subtracted: Floats) -> Interval:
    """Of one value for each replication, without the NaNs; less the mean of any `subtracted`, which is paired."""
    value, influence, used = 0.0, np.zeros(len(values)), np.zeros(len(values), dtype=bool)
    for sign, each in zip((1, -1), (values, *subtracted), strict=False):
        if not (known := ~np.isnan(each)).any():
            return Interval(math.nan)
        value += sign * float(each[known].mean())
        influence, used = influence + sign * residuals(np.nan_to_num(each), 1.0 * known), used | known
    if runs.single:
        return Interval(value)
    below, above = runs.spread(influence, used).half_widths()
    return Interval(value, value - below, value + above)
