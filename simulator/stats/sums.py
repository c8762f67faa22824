"""The records of one precoder's runs at one point, gathered into sums by unit.

A *unit* is an independent observation: a replication or, in a single run, a batch long enough to look uncorrelated. An
*event* is what a rate counts, such as an outage. A unit's *influence* is its first-order share of an estimate's error.

Stratified replications are units too, but only those of different *scramblings* are independent, so every variance is
measured between the scramblings.

The no-event bound and the level of the near misses still count replications, so they gain nothing from stratifying.

A single run is cut into 64 to 512 batches. They are merged in pairs until neighbours no longer correlate, in the metric
or in SINR, interference and power, and then once more. Any correlation that is left widens the interval.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
from scipy import special

from simulator.core.arrays import Floats, Integers
from simulator.stats.causes import HELD, UNSENSED, Cause, allowances
from simulator.stats.margins import NO_MARGINS, MarginCounts, compact
from simulator.stats.metrics import METRICS, OUTAGE, RECEIVER_METRICS, SU_COUNTS, VIOLATION, Metric, derived_sums
from simulator.stats.spread import Spread, of_batches, of_replications, residuals, uncorrelated_count

_CHUNK = 32  # records held at a time
# Auxiliary series: SINR, interference and power. They show how slowly a run varies, even if it has no events
_AUXILIARIES = (Metric("su_level", "su_samples"), Metric("pu_level", "pu_samples"), METRICS["mean_power"])
_RATIOS = (*METRICS.values(), *RECEIVER_METRICS.values(), *_AUXILIARIES)
_FIELDS = sorted({"samples", "compromised", *SU_COUNTS}.union(*(metric.sums for metric in _RATIOS)))
_METRIC_ROWS, _AUXILIARY_ROWS = (  # where the numerators and denominators are in _FIELDS
    np.array([[_FIELDS.index(name) for name in metric.sums] for metric in metrics]).T
    for metrics in (METRICS.values(), _AUXILIARIES)
)


class RunSums:
    """`units` has each sum by replication or, for one run, by batch. `independent` counts the independent stretches."""

    def __init__(self, records: Iterable[Mapping[str, Any]], error_share: float = 1.0) -> None:
        """`error_share` multiplies the chance of error of every bound on a rate, for one look of several."""
        self.error_share = error_share
        self.has_margins = True  # the first release kept none, and its records keep their old intervals
        self.has_receivers = True  # likewise, records without each receiver's margins
        self.causes: list[Cause] = []
        self.trials = {"su": np.zeros(1), "pu": np.zeros(1)}  # each row's counted samples, where there are causes
        self.samples_lost_to_start = self.partly_served = 0
        self.mutes = False
        self.replications: list[int] = []
        self._scramblings: list[int] = []
        self._delivered: dict[int, Floats] = {}  # by a run's place in `replications`: for each row
        margins: dict[str, dict[int, Integers]] = defaultdict(dict)
        by_run, early = [np.empty((0, len(_FIELDS)))], [np.empty((0, len(_FIELDS)))]
        eventful = np.zeros((2, len(METRICS)))  # batches with an event; with a non-event
        moments = np.zeros((3, len(_AUXILIARIES)))  # count, sum and sum of squares of the batches' means
        last, queue = np.zeros((len(_FIELDS), 1)), iter(records)
        while chunk := list(islice(queue, _CHUNK)):
            batches = _stored_batches(chunk)  # (runs, fields, batches)
            by_run.append(batches.sum(axis=2))
            samples = batches[:, _FIELDS.index("samples"), None]
            is_early = samples.cumsum(axis=2) - samples < samples.sum(axis=2, keepdims=True) / 10
            early.append(np.sum(batches, axis=2, where=is_early))
            events, trials = (batches[:, rows] for rows in _METRIC_ROWS)
            eventful += (events != 0).sum(axis=(0, 2)), (events != trials).sum(axis=(0, 2))
            sums, counts = (batches[:, rows] for rows in _AUXILIARY_ROWS)
            means = sums / np.maximum(counts, 1)
            moments += np.sum([counts > 0, means, means * means], axis=(1, 3))
            last = np.zeros((len(_FIELDS), chunk[-1].get("batch_count", batches.shape[2])))
            numbers = chunk[-1].get("batch_numbers", range(last.shape[1]))
            last[:, numbers] = batches[-1, :, : len(numbers)]
            for record in chunk:
                for kind, stored in record.get("margins", {}).items():
                    margins[kind][len(self.replications)] = compact(stored)
                self._note(record)
        totals = np.concatenate(by_run)
        self.eventful = dict(zip(METRICS.values(), eventful.T, strict=True))
        self.single = len(totals) <= 1
        # By replication, for stratified draws
        self.scramblings = np.array(self._scramblings) if self._scramblings and not self.single else None
        self.alike = not self.single and bool((totals == totals[0]).all())
        self._samples = totals[:, _FIELDS.index("samples")]  # by replication
        self.empty = int(np.sum(self._samples == 0))
        self.units = dict(zip(_FIELDS, last if self.single else totals.T, strict=True))
        self.first_tenths = dict(zip(_FIELDS, np.concatenate(early).T, strict=True))  # by replication
        self.independent = self._independent_batches() if self.single else self._independent_stretches(moments.T)
        self.margins = {kind: self._counted(by_run) for kind, by_run in margins.items()}
        if self.total("feasible") + self.total("compromised") == self.total("epochs"):  # no weights were ever held
            self.causes = [cause for cause in self.causes if not cause.name.startswith(HELD)]

    def _note(self, record: Mapping[str, Any]) -> None:
        """Take in what a record says of its run as a whole."""
        if delivered := record.get("receivers", {}).get("delivered"):
            self._delivered[len(self.replications)] = np.array(delivered, dtype=np.float64)
        self.replications.append(record["replication"])
        if "scrambling" in record:
            self._scramblings.append(record["scrambling"])
        self.has_margins &= "margins" in record
        self.has_receivers &= "receiver_margins" in record
        self.samples_lost_to_start += record.get("samples_lost_to_start", 0)
        self.partly_served += sum(record["batches"].get("partly_served", ()))
        self.mutes = record.get("mutes", False)
        if causes := record.get("rare_causes"):
            self.causes = self.causes or [Cause(*cause) for cause in causes]
            none = [0] * (max(row for cause in self.causes for row in cause.rows) + 1)
            for kind, trials in self.trials.items():
                self.trials[kind] = trials + record["receivers"].get(f"{kind}_samples", none)[: len(none)]

    def _counted(self, by_run: Mapping[int, Integers]) -> MarginCounts:
        if not self.has_receivers:  # where only one run had this kind of margin, its slices were the units
            return MarginCounts(list(by_run.values()))
        none = compact(NO_MARGINS)
        return MarginCounts([by_run.get(run, none) for run in range(len(self.replications))], self.scramblings)

    @cached_property
    def delivered(self) -> Floats:
        """The sums `delivered`, as (replications, SUs)."""
        users = round(self.total("every_su_samples") / max(self.total("samples"), 1))
        sums = np.zeros((len(self.replications), users))
        for run, own in self._delivered.items():
            sums[run] = own[:users]
        return sums

    def su_throughputs(self) -> Floats:
        """Each SU's mean throughput in bit/s/Hz, as (replications, SUs), without the runs that took no sample."""
        return self.delivered[self._samples > 0] / self._samples[self._samples > 0, None]

    def may_switch_on(self) -> bool:
        """For PUs that these runs never saw active: whether another run could."""
        return bool(self.total("pu_instants")) and any(cause.name.startswith(UNSENSED) for cause in self.causes)

    def allowances(self, kind: str, growth: float = 1.0) -> dict[str, float]:
        """What each rare cause adds to the upper bound on the SUs' or the PUs' rate, given `growth` times the runs."""
        total = growth * self.total(f"{kind}_samples")
        misses = allowances(self.causes, growth * self.trials[kind], self.error_share) if self.causes and total else {}
        return {name: count / total for name, count in misses.items()}

    def total(self, name: str) -> float:
        return float(self.units[name].sum())

    def ratio(self, metric: Metric) -> float:
        """The estimate alone; NaN with nothing to count."""
        trials = self.total(metric.denominator)
        return self.total(metric.numerator) / trials if trials else math.nan

    def by_unit(self, metric: Metric) -> tuple[Floats, Floats]:
        """Each unit's numerator and denominator."""
        return self.units[metric.numerator], self.units[metric.denominator]

    def influence(self, metric: Metric) -> Floats:
        return residuals(*self.by_unit(metric))

    def are_independent(self, margins: MarginCounts) -> bool:
        """Replications always are; the slices of one run only if it has as many independent stretches."""
        return not self.single or self.independent >= margins.units

    def starts_unusually(self) -> bool:
        """Whether the start-up of the runs moves a rate by about a tenth or more."""
        lost = self.samples_lost_to_start / max(self.total("samples") + self.samples_lost_to_start, 1)
        outages = self.total("outages") / max(self.total("su_samples"), 1)
        if lost > 0.05 or (outages and lost > max(1e-3, 0.05 * outages)):
            return True
        for metric in (OUTAGE, VIOLATION):
            events, trials = (self.first_tenths[name] for name in metric.sums)
            all_events, all_trials = (self.units[name].reshape(len(events), -1).sum(axis=1) for name in metric.sums)
            excess = events - all_events * trials / np.maximum(all_trials, 1)
            if self.single:  # one long outage falls in the first tenth by chance, but seldom at its very start
                is_sure = self.units[metric.numerator][np.argmax(self.units["samples"] > 0)] > 0 and events.sum() >= 5
            else:
                error = excess.std(ddof=1) / len(excess) ** 0.5
                is_sure = excess.mean() > special.stdtrit(len(excess) - 1, 0.999) * error
            if is_sure and excess.sum() > (0.5 if self.single else 0.1) * all_events.sum():
                return True
        return False

    def spread(self, influence: Floats, used: np.ndarray, *others: "RunSums") -> Spread:
        """The sampling distribution of an estimate whose error is the sum of `influence` over the `used` units."""
        if not self.single:
            return of_replications(influence[used], None if self.scramblings is None else self.scramblings[used])
        return of_batches(influence[used], [each[used] for one in (self, *others) for each in one._auxiliary_series()])

    def _auxiliary_series(self) -> list[Floats]:
        return [self.influence(auxiliary) for auxiliary in _AUXILIARIES]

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
            sums, counts = self.by_unit(auxiliary)
            means = sums[counts > 0] / counts[counts > 0]
            within = squares / count - (total / count) ** 2 if len(means) > 1 else 0.0
            if within > 1e-10 * (total / max(count, 1)) ** 2:
                # The 95% upper bound on their variance
                between = means.var() * len(means) / special.chdtri(len(means) - 1, 1 - 0.05 * self.error_share)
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
    named = dict(zip(_FIELDS, batches, strict=True))
    for name in named.keys() & set().union(*(record["batches"] for record in records)):
        own = (record["batches"].get(name, none) for record, none in zip(records, zeros, strict=True))
        named[name][is_stored] = np.fromiter(chain.from_iterable(own), np.float64)
    for name, sums in derived_sums(named).items():
        named[name][:] = sums
    unmet = sum(named[name] for name in ("infeasible", "failed", "stale", "compromised"))
    named["feasible"][:] = np.maximum(named["epochs"] - unmet, 0)  # no record stores it
    return batches.swapaxes(0, 1)
