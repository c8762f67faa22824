"""Each receiver's figures with their intervals, and the receiver that does worst."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.stats.intervals import ENDS, METRICS, OUTAGE, VIOLATION, Interval, RunStatistics
from simulator.stats.margins import NO_MARGINS, compact

RATES = {"su": OUTAGE, "pu": VIOLATION}
WORST = {"su": "worst_outage_rate", "pu": "worst_violation_rate"}
_METRICS = [name for name, metric in METRICS.items() if metric.denominator.endswith(("_samples", "_instants"))]
_FIELDS = sorted({"su_level", "pu_level"} | {field for name in _METRICS for field in METRICS[name][:2]})
COLUMNS = ["precoder", "receiver", "kind", "samples", *_METRICS, "episodes", "longest_episode_s", "point"]
COLUMNS += ["switch_ons", "mean_time_to_protect_s", "longest_time_to_protect_s"]
COLUMNS += [name + end for name in _METRICS for end in ENDS[1:]]

Groups = Mapping[str, Sequence[int]]
"""By name, the rows of a receiver, or of the copies that count as one."""


class Worst(NamedTuple):
    """The highest rate of any receiver. The interval holds for that rate, whichever receiver truly has it."""

    rate: Interval = Interval(math.nan)
    name: str = ""  # of the receiver with the highest rate seen
    is_unbounded: bool = False  # some PU switches, and no run saw it on


class ByReceiver:
    """The runs of one precoder at one point. `pooled` is their statistics for all receivers together."""

    def __init__(self, records: Iterable[Mapping[str, Any]], kinds: Sequence[str]) -> None:
        """`kinds` has "su" or "pu" for each row."""
        self.kinds = list(kinds)
        self.sums: dict[str, Any] = {}  # over the replications, for each row
        self.unheard: dict[str, None] = {}
        self.epochs: dict[int, int] = {}  # by replication
        self._by_run: dict[str, dict[int, NDArray[np.float64]]] = defaultdict(dict)
        self._batches: Mapping[str, list[list[float]]] | None = None  # only the first replication keeps them
        self._margins: list[NDArray[np.int64]] = []
        self.pooled = RunStatistics(map(self._add, records))
        self.is_known = self.pooled.has_receivers and bool(self._batches or not self.pooled.single)
        self._units = {name: self._by_unit(name) for name in _FIELDS}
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

    def worst(self, kind: str, groups: Groups) -> Worst:
        """The upper end is the highest of the receivers' own. The lower end allows for having looked at them all."""
        if not self.is_known:
            return Worst()
        metric, rates, lows = RATES[kind], {}, []
        own_groups = {name: rows for name, rows in groups.items() if self.kinds[rows[0]] == kind}
        for name, rows in own_groups.items():
            own = self.of(rows)
            if own.total(metric.denominator):
                rates[name] = own.interval(metric)
                lows.append(own.lower_bound(metric, looks=len(own_groups)))
            elif own.may_switch_on():
                rates[name] = Interval(math.nan, 0.0, 1.0)
        seen = [name for name, rate in rates.items() if not math.isnan(rate.value)]
        if not seen:
            return Worst(is_unbounded=bool(rates))
        highs = {name: np.nan_to_num(rate.high, nan=math.inf) for name, rate in rates.items()}
        name, least_sure = (
            max(seen, key=lambda name: (rates[name].value, highs[name])),
            max(highs, key=highs.__getitem__),
        )
        return Worst(
            Interval(rates[name].value, float(np.fmax.reduce(lows)), rates[least_sure].high),
            name,
            len(seen) < len(rates),
        )

    def rows(self, point: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Of the table `receivers`."""
        for index, (name, kind) in enumerate(point["receivers"].items()):
            own = {field: float(values[index]) for field, values in self.sums.items()}
            row = {"receiver": name, "kind": kind, "samples": int(own.get("all_samples", 0))}
            intervals = self._intervals(index, point["limits"][index]) if self.is_known else {}
            for column in _METRICS:
                events, trials = (own.get(field, 0.0) for field in METRICS[column][:2])
                _, low, high = intervals.get(column, Interval(math.nan))
                value = events / trials if trials else math.nan
                ends = (value, float(np.minimum(low, value)), float(np.maximum(high, value)))
                row |= {column + end: figure for end, figure in zip(ENDS, ends, strict=True)}
            longest_s = own.get("longest", 0) * point["interval_ms"] / 1e3
            row["switch_ons"] = count = int(own.get("switch_ons", 0))
            row["mean_time_to_protect_s"] = own.get("protect_s", 0) / count if count else math.nan
            row["longest_time_to_protect_s"] = own.get("longest_protect_s", 0) if count else math.nan
            yield row | {"episodes": int(own.get("episodes", 0)), "longest_episode_s": longest_s}

    def _intervals(self, row: int, limit: float) -> dict[str, Interval]:
        own = self.of([row])
        found = {name: own.interval(METRICS[name]) for name in _METRICS if name != "goodput_bps_hz"}
        if self.kinds[row] == "su":  # its goodput follows from its outage
            (value, low, high), rate = found["outage_rate"], math.log2(1 + 10 ** (limit / 10))
            found["goodput_bps_hz"] = Interval(*(rate * (1 - outage) for outage in (value, high, low)))
        return found


def groups_at(point: Mapping[str, Any]) -> Groups:
    """From a point of the manifest."""
    return point.get("groups") or {name: [row] for row, name in enumerate(point["receivers"])}
