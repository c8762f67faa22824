"""Each receiver's figures with their intervals, and the receiver that does worst."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.margins import NO_MARGINS, compact
from simulator.stats.metrics import METRICS, MISS_RATES, RECEIVER_METRICS, SU_COUNTS, derived_sums

_FIELDS = sorted({"su_level", "pu_level", *SU_COUNTS}.union(*(each.sums for each in RECEIVER_METRICS.values())))

Groups = Mapping[str, Sequence[int]]
"""By name, the rows of a receiver, or of the copies that count as one."""


class Worst(NamedTuple):
    """The highest rate of any receiver. The interval holds for that rate, whichever receiver truly has it."""

    rate: Interval = Interval(math.nan)
    name: str = ""  # of the receiver with the highest rate seen
    is_unbounded: bool = False  # no run saw some switching PU on, or scheduled some SU that has a target


class ByReceiver:
    """The runs of one precoder at one point. `pooled` has their statistics for all receivers together."""

    def __init__(self, records: Iterable[Mapping[str, Any]], kinds: Sequence[str], error_share: float = 1.0) -> None:
        """`kinds` has "su" or "pu" for each row. `error_share` is as for `RunSums`."""
        self.kinds = list(kinds)
        self.sums: dict[str, Any] = {}  # over the replications, for each row
        self.unheard: dict[str, None] = {}
        self.epochs: dict[int, int] = {}  # by replication
        self._by_run: dict[str, dict[int, NDArray[np.float64]]] = defaultdict(dict)
        self._batches: Mapping[str, list[list[float]]] | None = None  # only the first replication keeps them
        self._margins: list[NDArray[np.int64]] = []
        self.pooled = RunStatistics(map(self._add, records), error_share)
        self.is_known = self.pooled.has_receivers and bool(self._batches or not self.pooled.single)
        self._units = {name: self._by_unit(name) for name in _FIELDS}
        self._units |= derived_sums(self._units)
        self.sums |= derived_sums({name: np.zeros(len(self.kinds)) for name in SU_COUNTS} | self.sums)
        sizes, (slices, *counted) = [each.shape[1] for each in self._margins], np.concatenate(self._margins, axis=1)
        slices, self._owners = np.divmod(slices, len(self.kinds))
        self._counted = np.array([slices if self.pooled.single else np.repeat(np.arange(len(sizes)), sizes), *counted])
        self._narrowed: dict[tuple[int, ...], RunStatistics] = {}
        del self._by_run, self._margins

    def _add(self, record: Mapping[str, Any]) -> Mapping[str, Any]:
        for name, values in record["receivers"].items():
            self.sums[name] = (np.maximum if name.startswith("longest") else np.add)(self.sums.get(name, 0), values)
            if name in _FIELDS:
                self._by_run[name][len(self._margins)] = np.array(values, dtype=np.float64)
        self._margins.append(compact(record.get("receiver_margins", NO_MARGINS)))
        self._batches = record.get("receiver_batches")
        self.unheard |= dict.fromkeys(record["unheard"])
        self.epochs[record["replication"]] = int(sum(record["batches"].get("epochs", ())))
        return record

    def _by_unit(self, name: str) -> NDArray[np.float64]:
        """One sum, as (units, rows)."""
        sums = np.zeros((len(self.pooled.units[name]), len(self.kinds)))
        if self.pooled.single and self._batches:
            for row, own in enumerate(self._batches.get(name, ())):
                sums[:, row] = own or 0
        elif by_run := self._by_run.get(name):
            sums[list(by_run)] = list(by_run.values())
        return sums

    def of(self, rows: Sequence[int]) -> RunStatistics:
        """The statistics for these receivers alone, which are all SUs or all PUs. Unless `is_known`, the pooled."""
        if not self.is_known:
            return self.pooled
        if (key := tuple(rows)) not in self._narrowed:
            kind, margins = self.kinds[rows[0]], self._counted[:, np.isin(self._owners, rows)]
            units = {name: sums[:, rows].sum(axis=1) for name, sums in self._units.items()}
            self._narrowed[key] = self.pooled.narrowed(rows, kind, units, margins, len(rows) == self.kinds.count(kind))
        return self._narrowed[key]

    def never_scheduled(self) -> list[int]:
        """The rows of the SUs that have a target, and no sample in which it counted."""
        return np.flatnonzero((self.sums["targeted_samples"] > 0) & (self.sums["scheduled"] == 0)).tolist()

    def worst(self, kind: str, groups: Groups) -> Worst:
        """The upper end is the highest of the receivers' own. The lower end allows for having looked at them all."""
        if not self.is_known:
            return Worst()
        metric, rates, lows = METRICS[MISS_RATES[kind]], {}, []
        own_groups = {name: rows for name, rows in groups.items() if self.kinds[rows[0]] == kind}
        for name, rows in own_groups.items():
            own = self.of(rows)
            if own.total(metric.denominator):
                rates[name] = own.interval(metric)
                lows.append(own.lower_bound(metric, looks=len(own_groups)))
            elif own.may_switch_on():
                rates[name] = Interval(math.nan, 0.0, 1.0)
        if kind == "su" and self.never_scheduled():
            rates[""] = Interval(math.nan, 0.0, 1.0)
        seen = [name for name, rate in rates.items() if not math.isnan(rate.value)]
        if not seen:
            return Worst(is_unbounded=bool(rates))
        highs = {name: np.nan_to_num(rate.high, nan=math.inf) for name, rate in rates.items()}
        name = max(seen, key=lambda name: (rates[name].value, highs[name]))
        least_sure = max(highs, key=highs.__getitem__)
        rate = Interval(rates[name].value, float(np.fmax.reduce(lows)), rates[least_sure].high)
        return Worst(rate, name, len(seen) < len(rates))
