"""95% intervals for ratios of sums over samples that are correlated in time.

The independent units are replications or, in a single run, batches long enough to look uncorrelated.
docs/statistics.md gives the method and how often the intervals hold the truth.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simulator.scenario.models import Floats

MIN_BATCHES, MAX_BATCHES = 8, 32
FEW = 2  # batches with events: a lone one says nothing of how long an event can be


class Metric(NamedTuple):
    numerator: str
    denominator: str
    is_rate: bool = True


METRICS = {
    "outage_rate": Metric("outages", "su_samples"),
    "violation_rate": Metric("violations", "pu_samples"),
    "infeasible_rate": Metric("infeasible", "epochs"),
    "failed_rate": Metric("failed", "epochs"),
    "mean_power": Metric("power", "powered", is_rate=False),
    "covered_rate": Metric("covered", "all_samples"),
    "unserved_rate": Metric("unserved", "su_samples"),
    "missed_rate": Metric("missed", "su_samples"),
    "stale_rate": Metric("stale", "epochs"),
    "spectral_efficiency_bps_hz": Metric("capacity", "su_samples", is_rate=False),
    "goodput_bps_hz": Metric("goodput", "su_samples", is_rate=False),
    "mean_radius": Metric("radius", "all_samples", is_rate=False),
}
# Smooth quantities that show how slowly a run varies, even if it has no events
_WITNESSES = (Metric("su_level", "su_samples"), Metric("pu_level", "pu_samples"), METRICS["mean_power"])
_FIELDS = sorted({"samples"} | {name for metric in (*METRICS.values(), *_WITNESSES) for name in metric[:2]})


class Interval(NamedTuple):
    value: float
    low: float = math.nan
    high: float = math.nan


class Spread(NamedTuple):
    """The sampling distribution of an estimate; by default unknown, for too little data."""

    variance: float = math.nan
    units: int = 0  # independent ones
    skew: float = 0.0

    def reach(self) -> tuple[float, float]:
        """Below and above the estimate: Student's t, lengthened by the Cornish-Fisher term on the side of the skew."""
        quantile, deviation = _student(self.units), math.sqrt(self.variance)
        shift = self.skew * (2 * special.ndtri(0.975) ** 2 + 1) / 6
        return deviation * (quantile + max(-shift, 0)), deviation * (quantile + max(shift, 0))


class Evidence:
    """The runs of one precoder at one point. `units` has each sum by replication or, for one run, by batch."""

    def __init__(self, records: Iterable[Mapping[str, Any]]) -> None:
        totals = []
        self.replications: list[int] = []
        self.eventful: dict[Metric, Floats] = defaultdict(
            lambda: np.zeros(2)
        )  # batches with an event; with a non-event
        moments = np.zeros((len(_WITNESSES), 3))  # count, sum and sum of squares of the batches' means
        batches = dict.fromkeys(_FIELDS, np.zeros(1))
        for record in records:
            size = len(next(iter(record["batches"].values()), [0]))
            batches = {name: np.array(record["batches"].get(name, [0] * size), dtype=np.float64) for name in _FIELDS}
            self.replications.append(record["replication"])
            totals.append(np.array([batches[name].sum() for name in _FIELDS]))
            for metric in METRICS.values():
                events, trials = batches[metric.numerator], batches[metric.denominator]
                self.eventful[metric] += np.count_nonzero(events), np.count_nonzero(trials - events)
            for row, witness in zip(moments, _WITNESSES, strict=True):
                means = _means(batches, witness)
                row += np.array([len(means), means.sum(), means @ means])
        self.single = len(totals) <= 1
        self.alike = not self.single and all(np.array_equal(each, totals[0]) for each in totals)
        self.empty = sum(not each[_FIELDS.index("samples")] for each in totals)
        self.units = batches if self.single else dict(zip(_FIELDS, np.array(totals).T, strict=True))
        self.independent = self._independent_batches() if self.single else self._independent_stretches(moments)

    def total(self, name: str) -> float:
        return float(self.units[name].sum())

    def interval(self, metric: Metric) -> Interval:
        events, trials = self.total(metric.numerator), self.total(metric.denominator)
        if not trials:
            return Interval(math.nan)
        value = events / trials
        spread = self.spread(_influence(self.units, metric), self.units[metric.denominator] > 0)
        if not metric.is_rate:
            below, above = spread.reach()
            return Interval(value, float(np.maximum(value - below, 0)), value + above)
        bound = self.unseen_bound()
        if events in (0, trials):
            return Interval(value, 0.0, bound) if events == 0 else Interval(value, 1 - bound, 1.0)
        if math.isnan(spread.variance):
            return Interval(value)
        if spread.variance == 0:  # the units tie, which shows only that those that would not are rare
            return Interval(value, value * (1 - bound), value + (1 - value) * bound)
        # Korn and Graubard's interval: Clopper-Pearson, at the number of independent trials with this variance
        size = min(trials, value * (1 - value) / spread.variance)
        size *= (special.ndtri(0.975) / _student(spread.units)) ** 2
        low = special.betaincinv(value * size, (1 - value) * size + 1, 0.025)
        high = special.betaincinv(value * size + 1, (1 - value) * size, 0.975)
        few_events, few_others = self.eventful[metric] < FEW
        return Interval(value, min(low, 1 - bound) if few_others else low, max(high, bound) if few_events else high)

    def unseen_bound(self) -> float:
        """A rate is at most the chance that an independent stretch has an event: bound that, given that none had."""
        return float(1 - 0.05 ** (1 / self.independent))

    def spread(self, influence: Floats, used: np.ndarray, *others: "Evidence") -> Spread:
        """Of the estimate whose error is the sum of `influence` over the `used` units."""
        influence = influence[used]
        if self.single:
            series = [each[used] for evidence in (self, *others) for each in evidence._witnesses()]
            count = min(_uncorrelated_count([influence, *series]) // 2, MAX_BATCHES)
            if count < MIN_BATCHES:
                return Spread()
            influence = _merged(influence, count)
        count = len(influence)
        if count < 2:
            return Spread()
        leftover = max(_lag_one(influence), 0.0) if self.single else 0.0
        squares = float(influence @ influence)
        skew = float(np.sum((influence / math.sqrt(squares)) ** 3)) if squares else 0.0
        return Spread(squares * count / (count - 1) * (1 + 2 * leftover), count, skew)

    def _witnesses(self) -> list[Floats]:
        return [_influence(self.units, witness) for witness in _WITNESSES]

    def _independent_batches(self) -> float:
        used = (self.units["samples"] > 0) & (self.units["epochs"] > 0)
        return max(_uncorrelated_count([series[used] for series in self._witnesses()]), 1)

    def _independent_stretches(self, moments: Floats) -> float:
        """Each replication counts as one stretch or, as far as its batches vary more than replications do, several."""
        runs = int(np.count_nonzero(self.units["samples"]))
        multiples = []
        for (count, total, squares), witness in zip(moments, _WITNESSES, strict=True):
            means = _means(self.units, witness)
            within = squares / count - (total / count) ** 2 if len(means) > 1 else 0.0
            if within > 1e-10 * (total / max(count, 1)) ** 2:
                between = means.var() * len(means) / special.chdtri(len(means) - 1, 0.95)  # its 95% upper bound
                # Replications that do not differ at all repeat one experiment, which says nothing of its batches.
                repeated = between <= 1e-10 * within
                multiples.append(1 if repeated else np.clip(within / between, 1, count / len(means) / 2))
        return max(runs, 1) * max(float(min(multiples, default=1)), 1.0)


def difference(first: Evidence, second: Evidence, metric: Metric) -> Interval:
    """`first` minus `second`, paired unit by unit. Both must hold the same replications."""
    if not (first.total(metric.denominator) and second.total(metric.denominator)):
        return Interval(math.nan)
    one, other = (each.total(metric.numerator) / each.total(metric.denominator) for each in (first, second))
    used = (first.units[metric.denominator] > 0) | (second.units[metric.denominator] > 0)
    influence = _influence(first.units, metric) - _influence(second.units, metric)
    value, reach = one - other, np.array(first.spread(influence, used, second).reach())
    if not metric.is_rate:
        return Interval(value, *(value + reach * [-1, 1]).tolist())
    if np.abs(influence).max() < 1e-14 or (first.eventful[metric] + second.eventful[metric]).min() < FEW:
        reach = np.fmax(reach, max(first.unseen_bound(), second.unseen_bound()))
    return Interval(value, *np.clip(value + reach * [-1, 1], -1, 1).tolist())


def _means(units: Mapping[str, Floats], metric: Metric) -> Floats:
    used = units[metric.denominator] > 0
    return units[metric.numerator][used] / units[metric.denominator][used]


def _influence(units: Mapping[str, Floats], metric: Metric) -> Floats:
    """Each unit's share of the ratio's error, to first order; zero where it is only rounding."""
    events, trials = units[metric.numerator], units[metric.denominator]
    total = max(trials.sum(), 1.0)
    residual = events - events.sum() / total * trials
    return residual / total if np.abs(residual).max() > 1e-9 * np.abs(events).max() else np.zeros(len(events))


def _student(count: int) -> float:
    return float(special.stdtrit(count - 1, 0.975)) if count > 1 else math.nan


def _merged(series: Floats, count: int) -> Floats:
    return np.add.reduceat(series, np.arange(count) * len(series) // count)


def _lag_one(series: Floats) -> float:
    return float(series[1:] @ series[:-1] / (series @ series)) if series.any() else 0.0


def _uncorrelated_count(series: list[Floats]) -> int:
    """The most batches, found by halving, at which no series shows correlation between neighbours; 0 if too few."""
    count = len(series[0])
    while count >= 2 * MIN_BATCHES:
        if all(_lag_one(_merged(each, count)) < 1 / math.sqrt(count) for each in series):
            return count
        count = 2 * MIN_BATCHES if 2 * MIN_BATCHES < count < 4 * MIN_BATCHES else count // 2
    return 0
