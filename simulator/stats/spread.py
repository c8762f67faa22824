"""The sampling distribution of a ratio of sums, from each unit's share of its error. `sums.py` has the terms."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.core.arrays import Floats, Integers

MIN_BATCHES, MAX_BATCHES = 8, 32
_UNSEEN_REPLICATIONS = 3  # t √3 is 3.7, the 97.5% bound on a Poisson mean when nothing was seen


class Spread(NamedTuple):
    """The sampling distribution of an estimate; by default unknown, for too little data."""

    variance: float = math.nan
    units: float = 0  # the number of independent units, or of equal ones that they are worth
    skew: float = 0.0

    def half_widths(self) -> tuple[float, float]:
        """The interval's lengths below and above the estimate.

        They are Student's t, lengthened by the Cornish-Fisher term on the side of the skew.
        """
        quantile, deviation = _student(self.units), math.sqrt(self.variance)
        shift = self.skew * (2 * special.ndtri(0.975) ** 2 + 1) / 6
        return deviation * (quantile + max(-shift, 0)), deviation * (quantile + max(shift, 0))


def of_replications(influence: Floats, scramblings: Integers | None = None) -> Spread:
    """For an estimate whose error is the sum of these parts, which are independent unless they share a scrambling."""
    if (count := len(influence)) < 2:
        return Spread()
    squares = float(influence @ influence)
    skew = float(np.sum((influence / math.sqrt(squares)) ** 3)) if squares else 0.0
    independent = Spread(squares * count / (count - 1), count, skew)
    return independent if scramblings is None else _of_scramblings(influence, scramblings, independent)


def _of_scramblings(influence: Floats, scramblings: Integers, independent: Spread) -> Spread:
    """The variance is measured between the scramblings' sums.

    Stratified counts can agree in every scrambling while a few whole replications' worth of the rate goes unseen. So
    the variance is never below that of a few of the weightiest replication, unless that of independent draws is.
    """
    _, owners, sizes = np.unique(scramblings, return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        return independent
    sums, units = np.bincount(owners, influence), float(sizes.sum() ** 2 / (sizes @ sizes))
    least = min(_UNSEEN_REPLICATIONS * float(np.square(influence).max()), independent.variance)
    return Spread(max(float(sums @ sums) * units / (units - 1), least), units, independent.skew)


def of_batches(influence: Floats, others: list[Floats]) -> Spread:
    """The same for the successive batches of one run, merged until neither they nor the `others` look correlated."""
    count = min(uncorrelated_count([influence, *others]) // 2, MAX_BATCHES)
    if count < MIN_BATCHES:
        return Spread()
    spread = of_replications(merged := _merged(influence, count))
    return spread._replace(variance=spread.variance * (1 + 2 * max(_lag_one(merged), 0.0)))


def korn_graubard(rate: float, trials: float, spread: Spread, looks: float = 1) -> tuple[float, float]:
    """Clopper and Pearson's interval, at the number of independent trials that has this variance.

    As one of several `looks`, it has an equal share of their 5% chance of error.
    """
    tail = 0.025 / looks
    widening = special.stdtrit(spread.units - 1, 1 - tail) / special.ndtri(1 - tail)
    size = min(trials, rate * (1 - rate) / spread.variance) / widening**2
    low = special.betaincinv(rate * size, (1 - rate) * size + 1, tail)
    return float(low), float(special.betaincinv(rate * size + 1, (1 - rate) * size, 1 - tail))


def residuals(events: Floats, trials: Floats) -> Floats:
    """Each unit's share of the ratio's error, to first order; zero where it is only rounding."""
    total = max(trials.sum(), 1.0)
    residual = events - events.sum() / total * trials
    return residual / total if np.abs(residual).max() > 1e-9 * np.abs(events).max() else np.zeros(len(events))


def _student(count: float) -> float:
    return float(special.stdtrit(count - 1, 0.975)) if count > 1 else math.nan


def _merged(series: Floats, count: int) -> Floats:
    return np.add.reduceat(series, np.arange(count) * len(series) // count)


def _lag_one(series: Floats) -> float:
    return float(series[1:] @ series[:-1] / (series @ series)) if series.any() else 0.0


def uncorrelated_count(series: list[Floats]) -> int:
    """The most batches, found by halving, at which no series shows correlation between neighbours; 0 if too few."""
    count = len(series[0])
    while count >= 2 * MIN_BATCHES:
        if all(_lag_one(_merged(each, count)) < 1 / math.sqrt(count) for each in series):
            return count
        count = 2 * MIN_BATCHES if 2 * MIN_BATCHES < count < 4 * MIN_BATCHES else count // 2
    return 0
