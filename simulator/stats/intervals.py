"""95% intervals for ratios of sums over samples that are correlated in time.

A *unit* is an independent observation: a replication or, in a single run, a batch long enough to look uncorrelated. An
*event* is what a rate counts, such as an outage. A unit's *influence* is its first-order share of an estimate's error.
docs/statistics.md gives the method and how often the intervals hold the truth.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from simulator.core.arrays import Floats, Integers
from simulator.stats import bounds
from simulator.stats.causes import HELD, UNSENSED, Cause, allowances
from simulator.stats.margins import NO_MARGINS, MarginCounts, compact
from simulator.stats.spread import Spread, korn_graubard, of_batches, of_replications, residuals, uncorrelated_count

ENDS = ("", "_low", "_high")  # of the names of an estimate's column, and its interval's
_CHUNK = 32  # records held at a time
FEW = 2  # events in fewer batches than this say nothing of how long an event can be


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
    "unsensed_violation_rate": Metric("unsensed", "pu_samples"),
    "csi_violation_rate": Metric("misjudged", "pu_samples"),
    "active_rate": Metric("pu_samples", "pu_instants"),
    "feasible_rate": Metric("feasible", "epochs"),
    "air_power": Metric("air_energy", "air_ns", is_rate=False),
}
OUTAGE, VIOLATION, INFEASIBLE, FEASIBLE, COVERED = (
    METRICS[f"{name}_rate"] for name in ("outage", "violation", "infeasible", "feasible", "covered")
)
_WHOLE_OF = {METRICS[f"{part}_rate"]: OUTAGE for part in ("unserved", "missed")}
_WHOLE_OF |= {METRICS[f"{part}_violation_rate"]: VIOLATION for part in ("unsensed", "csi")}
_MARGIN_OF = {OUTAGE: "su", VIOLATION: "pu", INFEASIBLE: "cap"}  # the kind of margin whose misses a rate counts
_STRUCK = {part: _MARGIN_OF[whole] for part, whole in _WHOLE_OF.items()}  # whose rare causes add to a rate
_STRUCK |= {OUTAGE: "su", VIOLATION: "pu", METRICS["stale_rate"]: "su"}
# Auxiliary series: SINR, interference and power. They show how slowly a run varies, even if it has no events
_AUXILIARIES = (Metric("su_level", "su_samples"), Metric("pu_level", "pu_samples"), METRICS["mean_power"])
_FIELDS = sorted(
    {"samples", "compromised"} | {name for metric in (*METRICS.values(), *_AUXILIARIES) for name in metric[:2]}
)
_METRIC_ROWS, _AUXILIARY_ROWS = (  # where the numerators and denominators are in _FIELDS
    np.array([[_FIELDS.index(name) for name in metric[:2]] for metric in metrics]).T
    for metrics in (METRICS.values(), _AUXILIARIES)
)


class Interval(NamedTuple):
    value: float
    low: float = math.nan
    high: float = math.nan


class RunStatistics:
    """The runs of one precoder at one point. `units` has each sum by replication or, for one run, by batch."""

    def __init__(self, records: Iterable[Mapping[str, Any]]) -> None:
        self.has_margins = True  # the first release kept none, and its records keep their old intervals
        self.has_receivers = True  # likewise, records without each receiver's margins
        self.causes: list[Cause] = []
        self.trials = {"su": np.zeros(1), "pu": np.zeros(1)}  # each row's counted samples, where there are causes
        self.samples_lost_to_start = self.partly_served = 0
        self.mutes = False
        self.replications: list[int] = []
        margins: dict[str, dict[int, Integers]] = defaultdict(dict)
        by_run, early = [np.empty((0, len(_FIELDS)))], [np.empty((0, len(_FIELDS)))]
        eventful = np.zeros((2, len(METRICS)))  # batches with an event; with a non-event
        moments = np.zeros((3, len(_AUXILIARIES)))  # count, sum and sum of squares of the batches' means
        last, queue = np.zeros((len(_FIELDS), 1)), iter(records)
        while chunk := list(islice(queue, _CHUNK)):
            batches = _stored_batches(chunk)  # (runs, fields, batches)
            by_run.append(batches.sum(axis=2))
            samples = batches[:, _FIELDS.index("samples"), None]
            early.append(
                np.sum(batches, axis=2, where=samples.cumsum(axis=2) - samples < samples.sum(2)[..., None] / 10)
            )
            events, trials = (batches[:, rows] for rows in _METRIC_ROWS)
            eventful += (events != 0).sum(axis=(0, 2)), (events != trials).sum(axis=(0, 2))
            sums, counts = (batches[:, rows] for rows in _AUXILIARY_ROWS)
            means = sums / np.maximum(counts, 1)
            moments += np.sum([counts > 0, means, means * means], axis=(1, 3))
            last = np.zeros((len(_FIELDS), chunk[-1].get("batch_count", batches.shape[2])))
            numbers = chunk[-1].get("batch_numbers", range(last.shape[1]))
            last[:, numbers] = batches[-1, :, : len(numbers)]
            for record in chunk:
                self.replications.append(record["replication"])
                self.has_margins &= "margins" in record
                self.has_receivers &= "receiver_margins" in record
                if causes := record.get("rare_causes"):
                    self.causes = self.causes or [Cause(*cause) for cause in causes]
                    none = [0] * (max(row for cause in self.causes for row in cause.rows) + 1)
                    for kind, trials in self.trials.items():
                        own = record["receivers"].get(f"{kind}_samples", none)
                        self.trials[kind] = trials + own[: len(none)]
                self.samples_lost_to_start += record.get("samples_lost_to_start", 0)
                self.partly_served += sum(record["batches"].get("partly_served", ()))
                self.mutes = record.get("mutes", False)
                for kind, stored in record.get("margins", {}).items():
                    margins[kind][len(self.replications) - 1] = compact(stored)
        totals = np.concatenate(by_run)
        self.eventful = dict(zip(METRICS.values(), eventful.T, strict=True))
        self.single = len(totals) <= 1
        self.alike = not self.single and bool((totals == totals[0]).all())
        self.empty = int(np.sum(totals[:, _FIELDS.index("samples")] == 0))
        self.units = dict(zip(_FIELDS, last if self.single else totals.T, strict=True))
        self.first_tenths = dict(zip(_FIELDS, np.concatenate(early).T, strict=True))  # by replication
        self.independent = self._independent_batches() if self.single else self._independent_stretches(moments.T)
        self.margins = {kind: self._counted(by_run) for kind, by_run in margins.items()}
        self._near_miss_bounds = self._bounds_from(self.margins)
        self._plain_intervals: dict[Metric, Interval] = {}
        if self.total("feasible") + self.total("compromised") == self.total("epochs"):  # no weights were ever held
            self.causes = [cause for cause in self.causes if not cause.name.startswith(HELD)]

    def _counted(self, by_run: Mapping[int, Integers]) -> MarginCounts:
        if not self.has_receivers:  # where only one run had this kind of margin, its slices were the units
            return MarginCounts(list(by_run.values()))
        none = compact(NO_MARGINS)
        return MarginCounts([by_run.get(run, none) for run in range(len(self.replications))])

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
        sums = {metric: (own.units[metric.numerator], own.units[metric.denominator]) for metric in self.eventful}
        own.eventful = {metric: np.count_nonzero([one, one != whole], axis=1) for metric, (one, whole) in sums.items()}
        own.independent = own._independent_batches() if self.single else self.independent
        counted = {kind: MarginCounts([margins])} if margins.size else {}
        own.margins = {name: each for name, each in self.margins.items() if name != kind} | counted
        others = {name: each for name, each in self._near_miss_bounds.items() if name != kind}
        own._near_miss_bounds = others | own._bounds_from(counted)
        return own

    def _bounds_from(self, margins: Mapping[str, MarginCounts]) -> dict[str, bounds.Bound | None]:
        return {
            kind: bounds.near_miss_bound(counts)
            for kind, counts in margins.items()
            if not self.single or self.independent >= counts.units
        }

    def may_switch_on(self) -> bool:
        """For PUs that these runs never saw active: whether another run could."""
        return bool(self.total("pu_instants")) and any(cause.name.startswith(UNSENSED) for cause in self.causes)

    def allowances(self, kind: str, growth: float = 1.0) -> dict[str, float]:
        """What each rare cause adds to the upper bound on the SUs' or the PUs' rate, given `growth` times the runs."""
        total = growth * self.total(f"{kind}_samples")
        misses = allowances(self.causes, growth * self.trials[kind]) if self.causes and total else {}
        return {name: count / total for name, count in misses.items()}

    def total(self, name: str) -> float:
        return float(self.units[name].sum())

    def ratio(self, metric: Metric) -> float:
        """The estimate alone; NaN with nothing to count."""
        trials = self.total(metric.denominator)
        return self.total(metric.numerator) / trials if trials else math.nan

    def interval(self, metric: Metric) -> Interval:
        if not metric.is_rate:
            return self.mean(self.units[metric.numerator], self.units[metric.denominator])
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
        if self.causes and metric in _STRUCK:
            high = min(high + sum(self.allowances(_STRUCK[metric]).values()), 1.0)
        if metric in _WHOLE_OF:
            whole = self.interval(_WHOLE_OF[metric])
            is_whole = value == whole.value
            return (
                whole if is_whole else Interval(value, float(np.fmin(low, whole.low)), float(np.fmin(high, whole.high)))
            )
        if self.mutes and metric.denominator == "epochs":  # a muted epoch is an outage for every SU
            high = float(np.fmin(high, max(self.interval(OUTAGE).high, value)))
        return Interval(value, low, high)

    def lower_bound(self, metric: Metric, looks: int) -> float:
        """On a rate that is one of several `looks`, so that all their bounds hold together."""
        return self._from_counts(metric, looks).low

    def mask_interval(self, margins: MarginCounts, looks: int = 1) -> Interval:
        """For the share of these PUs' time over one level of a mask. The lower end allows for several `looks`.

        One run gives an interval only if it has independent slices.
        """
        events, value = (counts := margins.counts_up_to(-1)), float(counts.sum() / margins.trials.sum())
        near_miss_bounds = self._bounds_from({"mask": margins})
        if not near_miss_bounds or margins.units < 2:
            return Interval(value)
        spread = of_replications(residuals(events, margins.trials))
        unseen = 1 - 0.05 ** (1 / margins.units)
        low, high = value * (0.05 / looks) ** (1 / margins.units), value + (1 - value) * unseen
        if spread.variance:
            low = korn_graubard(value, margins.trials.sum(), spread, looks)[0]
            high = korn_graubard(value, margins.trials.sum(), spread)[1]
        if near := near_miss_bounds["mask"]:
            high = near.high if near.from_near_misses else max(near.high, high)
        elif not bounds.is_spread_widely(events):
            high = max(high, unseen)
        if not self.single:
            high = min(
                high, bounds.share_of_units_bound(int(np.count_nonzero(events)), margins.units) if value else unseen
            )
        return Interval(value, low, min(max(high, value) + sum(self.allowances("pu").values()), 1.0))

    def mean(self, sums: Floats, counts: Floats) -> Interval:
        """The interval for the mean of a non-negative quantity, given each unit's sum and count."""
        if not counts.any():
            return Interval(math.nan)
        value = float(sums.sum() / counts.sum())
        below, above = self.spread(residuals(sums, counts), counts > 0).half_widths()
        return Interval(value, float(np.maximum(value - below, 0)), value + above)

    def upper_bound(self, metric: Metric) -> bounds.Bound:
        events = self.units[metric.numerator]
        bound = self._bound(_MARGIN_OF.get(metric, ""), events, self._plain_interval(metric).high, self._seen(metric))
        if metric != OUTAGE or not (headroom := self._near_miss_bounds.get("cap")):
            return bound
        # An SU is also in outage when the power cap is too low, which no SINR margin gives warning of.
        cap, rate = self.margins["cap"], self.total("outages") / self.total("su_samples")
        if cap.counts[cap.bins == 0].sum() > 1:  # this precoder goes up to the cap and carries on
            return bound
        high, refused = headroom.high, cap.counts_up_to(-1).sum() / cap.trials.sum()
        if not headroom.from_near_misses:  # under `hold` and `drop`, only a part of the refused epochs is outage
            high = rate + (high / refused - 1) * min(refused, self.total("unserved") / self.total("su_samples"))
        elif "su" in self._near_miss_bounds and not self._near_miss_bounds["su"]:
            return bounds.Bound(max(min(high, self._any_event_bound(events)), rate), True)
        elif not refused:
            high *= min(
                bounds.tail_factor(cap) / bounds.LEAST_TAIL_FACTOR, 1
            )  # a cap far out of reach counts for nothing
        return max(bound, headroom._replace(high=min(high, self._any_event_bound(events))))

    def starts_unusually(self) -> bool:
        """Whether the start-up of the runs moves a rate by about a tenth or more."""
        lost = self.samples_lost_to_start / max(self.total("samples") + self.samples_lost_to_start, 1)
        outages = self.total("outages") / max(self.total("su_samples"), 1)
        if lost > 0.05 or (outages and lost > max(1e-3, 0.05 * outages)):
            return True
        for metric in (OUTAGE, VIOLATION):
            events, trials = (self.first_tenths[name] for name in metric[:2])
            all_events, all_trials = (self.units[name].reshape(len(events), -1).sum(axis=1) for name in metric[:2])
            excess = events - all_events * trials / np.maximum(all_trials, 1)
            if self.single:  # one long outage falls in the first tenth by chance, but seldom at its very start
                is_sure = self.units[metric.numerator][np.argmax(self.units["samples"] > 0)] > 0 and events.sum() >= 5
            else:
                is_sure = (
                    excess.mean() > special.stdtrit(len(excess) - 1, 0.999) * excess.std(ddof=1) / len(excess) ** 0.5
                )
            if is_sure and excess.sum() > (0.5 if self.single else 0.1) * all_events.sum():
                return True
        return False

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
        """The share of the units that bear on a rate. One in which the PUs stayed idle says nothing of them."""
        if metric.denominator != "pu_samples" or not self.has_receivers or not self.total("pu_samples"):
            return 1.0
        return float(np.count_nonzero(self.units["pu_samples"]) / np.count_nonzero(self.units["samples"]))

    def _any_event_bound(self, events: Floats, seen: float = 1.0) -> float:
        if not events.any():
            return self.no_event_bound(seen)
        runs = round(seen * int(np.count_nonzero(self.units["samples"] + self.units["epochs"])))
        return 1.0 if self.single else bounds.share_of_units_bound(int(np.count_nonzero(events)), runs)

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
        spread = self.spread(_influence(self.units, metric), self.units[metric.denominator] > 0)
        if math.isnan(spread.variance):
            return Interval(value)
        if spread.variance == 0:  # all units gave the same rate, so use the no-event bound
            return Interval(value, value * (1 - bound), value + (1 - value) * bound)
        low, high = korn_graubard(value, trials, spread, looks)
        few_events, few_others = self.eventful[metric] < FEW
        return Interval(value, min(low, 1 - bound) if few_others else low, max(high, bound) if few_events else high)

    def no_event_bound(self, seen: float = 1.0, looks: int = 1) -> float:
        """The 95% upper bound on a rate when no event was seen, in the share `seen` of the units.

        A rate is at most the chance that an independent stretch of a run has an event, so this bounds that chance.
        """
        return float(1 - (0.05 / looks) ** (1 / max(seen * self.independent, 1)))

    def spread(self, influence: Floats, used: np.ndarray, *others: "RunStatistics") -> Spread:
        """The sampling distribution of an estimate whose error is the sum of `influence` over the `used` units."""
        if not self.single:
            return of_replications(influence[used])
        return of_batches(influence[used], [each[used] for one in (self, *others) for each in one._auxiliary_series()])

    def _auxiliary_series(self) -> list[Floats]:
        return [_influence(self.units, auxiliary) for auxiliary in _AUXILIARIES]

    def _independent_batches(self) -> float:
        used = (self.units["samples"] > 0) & (self.units["epochs"] > 0)
        return max(uncorrelated_count([series[used] for series in self._auxiliary_series()]), 1)

    def _independent_stretches(self, moments: Floats) -> float:
        """The number of independent stretches in all the replications.

        A replication counts as one stretch, or as several if its batches vary more than the replications do.
        """
        runs = int(np.count_nonzero(self.units["samples"]))
        multiples = []
        for (count, total, squares), auxiliary in zip(moments, _AUXILIARIES, strict=True):
            means = _means(self.units, auxiliary)
            within = squares / count - (total / count) ** 2 if len(means) > 1 else 0.0
            if within > 1e-10 * (total / max(count, 1)) ** 2:
                between = means.var() * len(means) / special.chdtri(len(means) - 1, 0.95)  # its 95% upper bound
                # Replications that do not differ at all repeat one experiment, which says nothing of its batches.
                repeated = between <= 1e-10 * within
                multiples.append(1 if repeated else np.clip(within / between, 1, count / len(means) / 2))
        return max(runs, 1) * max(float(min(multiples, default=1)), 1.0)


def _stored_batches(records: Sequence[Mapping[str, Any]]) -> Floats:
    """The sums in each record's batches, (runs, fields, batches), with zeros after a record that has fewer."""
    lengths = [len(next(iter(record["batches"].values()), ())) for record in records]
    batches = np.zeros((len(_FIELDS), len(records), max(*lengths, 1)))
    is_stored = np.arange(batches.shape[2]) < np.array(lengths)[:, None]
    zeros = [[0] * length for length in lengths]
    for sums, name in zip(batches, _FIELDS, strict=True):
        own = (record["batches"].get(name, none) for record, none in zip(records, zeros, strict=True))
        sums[is_stored] = np.fromiter(chain.from_iterable(own), np.float64)
    named = dict(zip(_FIELDS, batches, strict=True))
    unmet = sum(named[name] for name in ("infeasible", "failed", "stale", "compromised"))
    named["feasible"][:] = np.maximum(named["epochs"] - unmet, 0)  # no record stores it
    return batches.swapaxes(0, 1)


def difference(first: RunStatistics, second: RunStatistics, metric: Metric) -> Interval:
    """`first` minus `second`, paired unit by unit. Both must hold the same replications."""
    sums = [(each.units[metric.numerator], each.units[metric.denominator]) for each in (first, second)]
    value, low, high = paired = paired_difference(first, second, *sums)
    if not metric.is_rate or math.isnan(value):
        return paired
    half_widths = np.array([value - low, high - value])
    is_tied = np.abs(residuals(*sums[0]) - residuals(*sums[1])).max() < 1e-14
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
    below, above = first.spread(
        residuals(*one) - residuals(*other), (one[1] > 0) | (other[1] > 0), second
    ).half_widths()
    return Interval(value, value - below, value + above)


def ratio_db(first: RunStatistics, second: RunStatistics, metric: Metric) -> Interval:
    """The first's mean over the second's, in dB, paired by replication."""
    means = [each.ratio(metric) for each in (first, second)]
    influence = _influence(first.units, metric) / means[0] - _influence(second.units, metric) / means[1]
    below, above = first.spread(influence, first.units[metric.denominator] > 0, second).half_widths()
    value = math.log(means[0] / means[1])
    return Interval(*(10 / math.log(10) * each for each in (value, value - below, value + above)))


def _means(units: Mapping[str, Floats], metric: Metric) -> Floats:
    used = units[metric.denominator] > 0
    return units[metric.numerator][used] / units[metric.denominator][used]


def _influence(units: Mapping[str, Floats], metric: Metric) -> Floats:
    return residuals(units[metric.numerator], units[metric.denominator])
