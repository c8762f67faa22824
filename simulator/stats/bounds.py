"""Upper bounds on rates that hold when events are rare, or come from a few of the units.

A miss is a margin below 0 dB, so the rate of margins below any level ≥ 0 bounds the rate of misses. The level is raised
until enough units contribute for their spread to mean something. A *unit* is a replication, or a slice of a single
run, and a *near miss* is a margin between 0 dB and the level. docs/validation.md says how often the bounds hold.

With fewer than eight units, three quarters of them are enough. The added unit is worse than the worst by a factor of up
to exp(0.75 s²) and at most 10, where s² is the variance of the units' log rates. With no miss, the bound is worth 4 to
12 independent samples. A power cap that no epoch reached counts only as far as the headroom's exponential tail reaches.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simulator.core.arrays import Floats
from simulator.stats.margins import MarginCounts, lower_edge_db

EFFECTIVE_UNITS = 6  # enough units contribute when (Σc)²/Σc², over their counts c, reaches this
CONTRIBUTING_UNITS = 12  # or when this many units have a count, however unequal the counts
_DISPERSION_RANK = 16  # compare units at a level with this many samples below in a typical unit, to limit noise
_MAX_WORSE = 10.0
_TAIL_UNITS = 6
LEAST_TAIL_FACTOR = 1 / 3  # the near-miss bound is about 12 events, and seeing none cannot bound below 3 events


class Bound(NamedTuple):
    high: float
    from_near_misses: bool  # the misses alone came from too few units


def is_spread_widely(counts: Floats) -> bool:
    return bool(_enough(len(counts), counts.sum(), counts @ counts, np.count_nonzero(counts)))


def _enough(units: int, total: Floats, squares: Floats, contributing: Any) -> NDArray[np.bool_]:
    is_even = (total > 0) & (total * total >= min(EFFECTIVE_UNITS, 0.75 * units) * squares)
    return is_even | (contributing >= min(CONTRIBUTING_UNITS, units))


def near_miss_bound(margins: MarginCounts, last_miss: int = -1, error_share: float = 1.0) -> Bound | None:
    """The 97.5% upper bound (95% with no miss), or None where near misses tell nothing.

    The bins up to `last_miss` count as misses. Here and below, `error_share` multiplies the chance of error.
    """
    if margins.units < 2:
        return None
    misses, level = margins.counts_up_to(last_miss), last_miss
    if not is_spread_widely(misses):
        if _sit_at_one_margin(margins):
            return None
        after = margins.below.astype(np.float64)
        before = after - margins.counts
        enough = _enough(
            margins.units, np.cumsum(after - before), np.cumsum(after**2 - before**2), np.cumsum(before == 0)
        )
        level = margins.bins[np.argmax(enough & (margins.bins > last_miss))]
    typical = max(level, np.median(margins.bins_at_rank(_DISPERSION_RANK)))
    log_variance = np.log((margins.counts_up_to(typical) + 0.5) / margins.trials).var(ddof=1)
    confidence = 1 - error_share * (0.025 if misses.any() else 0.05)
    high = _upper(margins.counts_up_to(level), margins, log_variance, confidence)
    if not misses.any():
        high *= max(tail_factor(margins, error_share), LEAST_TAIL_FACTOR)
    return Bound(high, level > last_miss)


def _sit_at_one_margin(margins: MarginCounts) -> bool:
    """Whether most margins are equal, as when exact CSI puts every sample on its target.

    Near misses then tell nothing.
    """
    bins, counts = margins.bins[margins.bins >= 0], margins.counts[margins.bins >= 0]
    return bool(not len(bins) or counts[bins <= bins[0] + 1].sum() > 0.6 * counts.sum())


def _upper(counts: Floats, margins: MarginCounts, log_variance: float, confidence: float) -> float:
    """Korn and Graubard's bound, with room for an added unit that is worse than the worst unit seen.

    Fay and Feuer add a copy of the worst unit. Where the units' rates are spread like a log-normal variable, as under
    shadowing, rare units that a small sample usually lacks dominate the mean. So the added unit grows with the spread.
    """
    trials, total = margins.trials, margins.trials.sum()
    rate = counts.sum() / total
    if rate == 1:
        return 1.0
    excess = (counts - rate * trials) / total
    spread = margins.spread(excess)
    variance = max(spread.variance, rate * (1 - rate) / total)
    variance *= (special.stdtrit(spread.units - 1, confidence) / special.ndtri(confidence)) ** 2
    size = rate * (1 - rate) / variance
    plain = special.betaincinv(rate * size + 1, (1 - rate) * size, confidence)

    worse = min(math.exp(0.75 * min(log_variance, 10)), _MAX_WORSE, (counts / trials).max() ** -0.5)
    added = excess.max() * worse
    mean = rate + added
    size = mean * (1 - mean) / (variance + added * added) - 1
    return float(max(plain, special.betaincinv(mean * size, (1 - mean) * size, confidence))) if size > 0 else 1.0


def widths_at(margins: MarginCounts, rate: float) -> tuple[float, float]:
    """If `rate` of the margins were misses: log(upper bound / rate), and the rate's relative standard error."""
    total = margins.trials.sum()
    seen = min(max(rate, 30 / total), 0.5)  # a rarer rate is scaled from one that these units can show
    counts = margins.counts_up_to(last := margins.bins[np.searchsorted(np.cumsum(margins.counts), seen * total)])
    share, bound, scale = counts.sum() / total, near_miss_bound(margins, last), math.sqrt(max(seen / rate, 1))
    variance, units, _ = margins.spread(counts - share * margins.trials)
    squares = variance * (units - 1) / units if units else 0.0
    error = max(math.sqrt(squares) / counts.sum(), counts.sum() ** -0.5)
    return scale * math.log(max(bound.high / share, 1) if bound else 1), scale * float(error)


def share_of_units_bound(eventful: int, units: int, error_share: float = 1.0) -> float:
    """A rate is at most the chance that a unit has any event: Clopper and Pearson's 97.5% bound on that chance."""
    return (
        float(special.betaincinv(eventful + 1, units - eventful, 1 - 0.025 * error_share)) if eventful < units else 1.0
    )


def tail_factor(margins: MarginCounts, error_share: float = 1.0) -> float:
    """How much rarer misses are than near misses, when no miss was seen.

    An exponential tail is fitted to each unit's lowest margin. The tail's scale is taken at its 95% upper bound.
    """
    least_db = lower_edge_db(margins.bins_at_rank(1))
    count = min(_TAIL_UNITS, margins.units - 1)
    scale_db = 2 * np.sum(least_db[count] - least_db[:count]) / special.chdtri(2 * count, 1 - 0.05 * error_share)
    return math.exp(-least_db[count] / scale_db) if scale_db > 0 else 0.0
