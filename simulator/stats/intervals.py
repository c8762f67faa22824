"""95% intervals for ratios of sums over samples that are correlated in time.

`sums.py` has the terms. docs/statistics.md has the method, and docs/validation.md how often the intervals hold.

The no-event bound is mirrored for a rate of 1. `unserved_rate` and `missed_rate` are never bounded above their sum,
`outage_rate`. Under `mute`, neither are the shares of infeasible, failed and stale epochs.
"""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simulator.core.arrays import Floats, Integers
from simulator.stats import bounds
from simulator.stats.margins import MarginCounts
from simulator.stats.metrics import COVERED, ENDS, FEASIBLE, INFEASIBLE, METRICS, OUTAGE, Metric
from simulator.stats.spread import korn_graubard, residuals
from simulator.stats.sums import RunSums

FEW = 2  # events in fewer batches than this say nothing of how long an event can be
_BOUNDED_MARGINS = {"radius"} | {metric.margin for metric in METRICS.values() if metric.margin}


class Interval(NamedTuple):
    value: float
    low: float = math.nan
    high: float = math.nan

    def times(self, factor: float) -> "Interval":
        """For a factor that is not negative."""
        return Interval(*(factor * each for each in self))

    def columns(self, name: str) -> dict[str, float]:
        """As the three columns of a table."""
        return {name + end: float(value) for end, value in zip(ENDS, self, strict=True)}


class RunStatistics(RunSums):
    """The intervals of one precoder's runs at one point."""

    def __init__(self, records: Iterable[Mapping[str, Any]], error_share: float = 1.0) -> None:
        super().__init__(records, error_share)
        self._near_miss_bounds = self._bounds_from(self.margins)
        self._plain_intervals: dict[Metric, Interval] = {}

    def narrowed(
        self, rows: Sequence[int], kind: str, units: Mapping[str, Floats], margins: Integers, is_all: bool
    ) -> "RunStatistics":
        """The same runs for some receivers, given their sums by unit and their margins as `compact` gives them.

        If they are all of their `kind`, their rates of misses keep the intervals that they have here.
        """
        own = copy.copy(self)
        own.units, own._plain_intervals = self.units | dict(units), {}
        own.causes = [cause for cause in self.causes if not set(rows).isdisjoint(cause.rows)]
        own.trials = {name: each * np.isin(np.arange(len(each)), rows) for name, each in self.trials.items()}
        if is_all:
            return own
        sums = {metric: own.by_unit(metric) for metric in self.eventful}
        own.eventful = {metric: np.count_nonzero([one, one != whole], axis=1) for metric, (one, whole) in sums.items()}
        own.independent = own._independent_batches() if self.single else self.independent
        counted = {kind: MarginCounts([margins], self.scramblings)} if margins.size else {}
        own.margins = {name: each for name, each in self.margins.items() if name != kind} | counted
        others = {name: each for name, each in self._near_miss_bounds.items() if name != kind}
        own._near_miss_bounds = others | own._bounds_from(counted)
        return own

    def _bounds_from(self, margins: Mapping[str, MarginCounts]) -> dict[str, bounds.Bound | None]:
        return {
            kind: bounds.near_miss_bound(counts, error_share=self.error_share)
            for kind, counts in margins.items()
            if kind in _BOUNDED_MARGINS and self.are_independent(counts)
        }

    def interval(self, metric: Metric) -> Interval:
        if not metric.is_rate:
            return self.mean(*self.by_unit(metric))
        value, low, high = plain = self._plain_interval(metric)
        if not self.has_margins or math.isnan(high):
            return plain
        if metric == COVERED:  # the rare event is a sample that is not covered
            uncovered = self._bound("radius", self.units["all_samples"] - self.units["covered"], 1 - low)
            return Interval(value, min(1 - uncovered.high, value), high)
        if metric == FEASIBLE:  # the rare event is an epoch whose targets were not met
            unmet = self.units["epochs"] - self.units["feasible"]
            if unmet.sum() == self.total("infeasible"):
                infeasible = self.interval(INFEASIBLE)
                return Interval(value, min(1 - infeasible.high, value), max(1 - infeasible.low, value))
            return Interval(value, min(1 - self._bound("", unmet, 1 - low).high, value), high)
        high = max(self.upper_bound(metric).high, value)
        if self.causes and metric.rare_causes:
            high = min(high + sum(self.allowances(metric.rare_causes).values()), 1.0)
        if metric.part_of:
            if value == (whole := self.interval(METRICS[metric.part_of])).value:
                return whole
            return Interval(value, float(np.fmin(low, whole.low)), float(np.fmin(high, whole.high)))
        counts_every_su = self.total("su_samples") == self.total("every_su_samples")
        if self.mutes and metric.denominator == "epochs" and counts_every_su:  # a muted epoch is then all outage
            high = float(np.fmin(high, max(self.interval(OUTAGE).high, value)))
        return Interval(value, low, high)

    def lower_bound(self, metric: Metric, looks: int) -> float:
        """On a rate that is one of several `looks`, so that all their bounds hold together."""
        return self._from_counts(metric, looks).low

    def mean(self, sums: Floats, counts: Floats) -> Interval:
        """The interval for the mean of a non-negative quantity, given each unit's sum and count."""
        if not counts.any():
            return Interval(math.nan)
        value = float(sums.sum() / counts.sum())
        below, above = self.spread(residuals(sums, counts), counts > 0).half_widths()
        return Interval(value, float(np.maximum(value - below, 0)), value + above)

    def upper_bound(self, metric: Metric) -> bounds.Bound:
        events, seen = self.units[metric.numerator], self._seen(metric)
        bound = self._bound(metric.margin, events, self._plain_interval(metric).high, seen)
        if metric != OUTAGE or not (headroom := self._near_miss_bounds.get("cap")):
            return bound
        # An SU is also in outage when the power cap is too low, which no SINR margin gives warning of.
        cap, rate = self.margins["cap"], self.ratio(OUTAGE)
        if cap.counts[cap.bins == 0].sum() > 1:  # this precoder goes up to the cap and carries on
            return bound
        high, refused = headroom.high, cap.miss_rate
        if not headroom.from_near_misses:  # under `hold` and `drop`, only a part of the refused epochs is outage
            high = rate + (high / refused - 1) * min(refused, self.total("unserved") / self.total("su_samples"))
        elif "su" in self._near_miss_bounds and not self._near_miss_bounds["su"]:
            return bounds.Bound(max(min(high, self._any_event_bound(events, seen)), rate), True)
        elif not refused:  # a cap far out of reach counts for nothing
            high *= min(bounds.tail_factor(cap, self.error_share) / bounds.LEAST_TAIL_FACTOR, 1)
        return max(bound, headroom._replace(high=min(high, self._any_event_bound(events, seen))))

    def _bound(self, kind: str, events: Floats, plain: float, seen: float = 1.0) -> bounds.Bound:
        """The upper bound on the rate of `events`, the misses of this `kind` of margin.

        `plain` is the upper bound from the counts alone, without near misses. `seen` is as `_seen` gives it.
        """
        if near := self._near_miss_bounds.get(kind):
            high = near.high if near.from_near_misses else max(near.high, plain)
            return near._replace(high=min(high, self._any_event_bound(events, seen)))
        if bounds.is_spread_widely(events):
            return bounds.Bound(plain, False)
        return bounds.Bound(max(plain, self.no_event_bound(seen)), True)

    def _seen(self, metric: Metric) -> float:
        """The share of the units that bear on a rate. One with an idle PU, or an unscheduled SU, says nothing of it."""
        trials = self.units[metric.denominator]
        if metric.denominator not in ("pu_samples", "su_samples", "blocks") or not (
            self.has_receivers and trials.any()
        ):
            return 1.0
        return min(np.count_nonzero(trials) / max(int(np.count_nonzero(self.units["samples"])), 1), 1.0)

    def _any_event_bound(self, events: Floats, seen: float = 1.0) -> float:
        if not events.any():
            return self.no_event_bound(seen)
        runs = round(seen * int(np.count_nonzero(self.units["samples"] + self.units["epochs"])))
        return (
            1.0 if self.single else bounds.share_of_units_bound(int(np.count_nonzero(events)), runs, self.error_share)
        )

    def _plain_interval(self, metric: Metric) -> Interval:
        if metric not in self._plain_intervals:
            self._plain_intervals[metric] = self._from_counts(metric)
        return self._plain_intervals[metric]

    def _from_counts(self, metric: Metric, looks: int = 1) -> Interval:
        """A rate's interval from the units' counts alone, without near misses."""
        events, trials = self.total(metric.numerator), self.total(metric.denominator)
        if not trials:
            return Interval(math.nan)
        value = events / trials
        bound = self.no_event_bound(self._seen(metric), looks)
        if events in (0, trials):
            return Interval(value, 0.0, bound) if events == 0 else Interval(value, 1 - bound, 1.0)
        spread = self.spread(self.influence(metric), self.units[metric.denominator] > 0)
        if math.isnan(spread.variance):
            return Interval(value)
        if spread.variance == 0:  # all units gave the same rate, so use the no-event bound
            return Interval(value, value * (1 - bound), value + (1 - value) * bound)
        low, high = korn_graubard(value, trials, spread, looks / self.error_share)
        few_events, few_others = self.eventful[metric] < FEW
        return Interval(value, min(low, 1 - bound) if few_others else low, max(high, bound) if few_events else high)

    def no_event_bound(self, seen: float = 1.0, looks: int = 1) -> float:
        """The 95% upper bound on a rate when no event was seen, in the share `seen` of the units.

        A rate is at most the chance that an independent stretch of a run has an event, so this bounds that chance.
        """
        return float(1 - (0.05 * self.error_share / looks) ** (1 / max(seen * self.independent, 1)))
