"""The summary, per-receiver and paired-difference tables, from the records of finished runs."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from simulator.core.context import Transmitter
from simulator.stats.columns import estimate, paired
from simulator.stats.differences import paired_difference
from simulator.stats.hardware import margins_against_distortion_db, rests_on_deep_nulls
from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.metrics import ADAPTATION_COLUMNS, ENDS, METRICS, MISS_RATES, WORST
from simulator.stats.receivers import ByReceiver
from simulator.stats.sums import RunSums
from simulator.store import receivers
from simulator.store.folder import Folder
from simulator.store.power import SharedPower, served_and_peak

_POWERS = ("mean_power", "common_mean_power", "air_power")
_METRICS = {name: metric for name, metric in METRICS.items() if name not in ADAPTATION_COLUMNS}
_DIFFERENCE = ("precoder", "versus", "metric", "difference", "difference_low", "difference_high", "replications")
TOO_LITTLE, ALL_ALIKE = "too little data", "all alike"
START_UP, SKIPS_EPOCHS, FEW_EPOCHS = "start-up", "power skips epochs", "few epochs make the power"
COMPROMISES, NEVER_ON, NEVER_SCHEDULED = "compromises", "PU never on", "SU never scheduled"
DEEP_NULL = "deep null"
_SKIPPED_SHARE, _PEAK_SHARE = 0.001, 0.25
_NOTABLE_ALLOWANCE = 0.25  # of an upper bound


def build_tables(folder: Folder, manifest: dict[str, Any]) -> dict[str, pd.DataFrame]:
    adapted = [name for name in ADAPTATION_COLUMNS if any(name in _adapted(point) for point in manifest["points"])]
    is_distorted = any("evm_db" in point["transmitter"] for point in manifest["points"])
    columns = {
        "summary": _summary_columns(is_physical(manifest), adapted)
        + ["evm_su_margin_db", "evm_pu_margin_db"] * is_distorted,
        "receivers": receivers.receiver_columns(bool(adapted)),
        "differences": [*_DIFFERENCE, "point", "common_share"],
    }
    stores = {name: _Columns(names) for name, names in columns.items()}
    finished = folder.finished(manifest)
    for point in manifest["points"]:
        statistics, described = {}, {}
        for label in point["precoders"]:
            if replications := finished.get((point["id"], label)):
                runs = by_receiver(folder, point, label, replications)
                statistics[label], described[label] = runs.pooled, _worst_and_cautions(folder, point, label, runs)
                for row in receivers.receiver_rows(point, runs):
                    stores["receivers"].add({"precoder": label, "point": point["id"]} | row)
        if not statistics:
            continue
        everyone = _Comparison(folder, point, statistics)
        for label, own in statistics.items():
            key = {"precoder": label, "point": point["id"]}
            stores["summary"].add(key | _summary_row(point, own, *everyone.common_power(label)) | described[label])
        for versus, label in combinations(statistics, 2):
            pair = {each: statistics[each] for each in (label, versus)}
            for row in (everyone if everyone.is_whole else _Comparison(folder, point, pair)).rows(label, versus):
                stores["differences"].add(row)
    return {name: with_swept(store.frame(), manifest) for name, store in stores.items()}


def _adapted(point: dict[str, Any]) -> list[str]:
    """The columns of link adaptation that a point has."""
    names = ADAPTATION_COLUMNS if point.get("link_adaptation") else ()
    return [name for name in names if name != "throughput_mbps" or point.get("bandwidth_mhz")]


def _adapted_intervals(point: dict[str, Any], interval_of: Callable[[str], Interval]) -> dict[str, Interval]:
    found = {name: interval_of(name) for name in _adapted(point) if name != "throughput_mbps"}
    return {
        name: found.get(name) or found["throughput_bps_hz"].times(point["bandwidth_mhz"]) for name in _adapted(point)
    }


def _summary_columns(in_dbm: bool, adapted: list[str]) -> list[str]:
    def with_intervals(*names: str) -> list[str]:
        names += tuple(f"{name}_dbm" for name in names if in_dbm and name in _POWERS)
        return [name + end for name in names for end in ENDS]

    first = (name for name in _METRICS if name not in ("air_power", "sum_rate_bps_hz"))
    columns = ["precoder", "epochs", "samples", *with_intervals(*first)]
    columns += ["replications", "empty_runs", "interval_method", "unheard", "point"]
    columns += [*with_intervals("common_mean_power"), "common_share", "cautions", *with_intervals("air_power")]
    return [
        *columns,
        *with_intervals(*WORST.values()),
        "worst_su",
        "worst_pu",
        *with_intervals("sum_rate_bps_hz", *adapted),
    ]


def with_sum_rate(summary: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    """A stored summary may lack the column. Every SU was then always scheduled, so the SUs' mean gives their sum."""
    if "sum_rate_bps_hz" in summary or "spectral_efficiency_bps_hz" not in summary:
        return summary
    users = summary["point"].map(
        {each["id"]: list(each["receivers"].values()).count("su") for each in manifest["points"]}
    )
    return summary.assign(
        **{f"sum_rate_bps_hz{end}": users * summary[f"spectral_efficiency_bps_hz{end}"] for end in ENDS}
    )


def by_receiver(folder: Folder, point: dict[str, Any], label: str, replications: Iterable[int]) -> ByReceiver:
    return ByReceiver(folder.records(point["id"], label, replications), list(point["receivers"].values()))


def margin_table(folder: Folder, manifest: dict[str, Any]) -> pd.DataFrame:
    """The distribution of the SUs' and of the PUs' margins, pooled over replications."""
    store = _Columns(["precoder", "kind", "margin_db", "share_below", "point"])
    for (point, label), replications in folder.finished(manifest).items():
        margins = RunSums(folder.records(point, label, replications)).margins
        for kind in (kind for kind in ("su", "pu") if kind in margins):
            for margin_db, share in zip(*margins[kind].distribution(), strict=True):
                store.add(
                    {"precoder": label, "kind": kind, "margin_db": margin_db, "share_below": share, "point": point}
                )
    return with_swept(store.frame(), manifest)


def mask_table(folder: Folder, manifest: dict[str, Any]) -> pd.DataFrame:
    store, points = (
        _Columns(receivers.MASK_COLUMNS),
        {point["id"]: point for point in manifest["points"] if point.get("masks")},
    )
    for (point, label), replications in folder.finished(manifest).items() if points else ():
        if point in points:
            for row in receivers.mask_rows(points[point], by_receiver(folder, points[point], label, replications)):
                store.add(row | {"precoder": label, "point": point})
    return with_swept(store.frame(), manifest)


def is_physical(manifest: dict[str, Any]) -> bool:
    return any(point["physical"] for point in manifest["points"])


def with_swept(table: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    """Add a column for each swept key after the first column. A key whose values are not all numbers is text.

    Where the table has a column of that name already, the key's is called `sweep.KEY`.
    """
    points = manifest["points"]
    if points[0]["values"]:
        rows = pd.Index([point["id"] for point in points]).get_indexer(table["point"])
        for position, key in enumerate(points[0]["values"], start=1):
            values = [point["values"][key] for point in points]
            if not all(isinstance(value, int | float) for value in values):
                values = [as_text(value) for value in values]
            table.insert(position, f"sweep.{key}" if key in table else key, pd.Series(values).array.take(rows))
    return table


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=repr)


class _Columns:
    """Rows gathered column by column, which takes a fraction of the memory of a dict for each."""

    def __init__(self, names: list[str]) -> None:
        self.columns: dict[str, list[Any]] = {name: [] for name in names}

    def add(self, row: dict[str, Any]) -> None:
        for name, column in self.columns.items():
            column.append(row[name])

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: column or pd.Series(dtype=object) for name, column in self.columns.items()})


def _summary_row(
    point: dict[str, Any], statistics: RunStatistics, common_power: Interval, common_share: float
) -> dict[str, Any]:
    row: dict[str, Any] = {name: int(statistics.total(name)) for name in ("epochs", "samples")}
    row |= {"replications": len(statistics.replications), "empty_runs": statistics.empty, "common_share": common_share}
    intervals = {name: statistics.interval(metric) for name, metric in _METRICS.items()}
    lacking = [name for name, each in intervals.items() if math.isnan(each.high) and not math.isnan(each.value)]
    intervals |= dict.fromkeys(ADAPTATION_COLUMNS, Interval(math.nan))
    intervals |= _adapted_intervals(point, partial(estimate, statistics)) | {"common_mean_power": common_power}
    if statistics.has_margins:
        intervals |= _within_range(point, intervals)
    for name, interval in intervals.items():
        row |= interval.columns(name)
    for name, end in product(_POWERS, ENDS):
        watts = row[name + end]
        row[f"{name}_dbm{end}"] = 10 * math.log10(watts) + 30 if watts else -math.inf
    units = "replications" if statistics.scramblings is None else "stratified replications"
    method = "batch means" if statistics.single else units + f", {ALL_ALIKE}" * statistics.alike
    if not row["samples"] or (statistics.single and statistics.independent == 1):
        method = TOO_LITTLE
    elif lacking:
        method += f"; {TOO_LITTLE} for {', '.join(lacking)}"
    return row | {"interval_method": method}


def _within_range(point: dict[str, Any], intervals: dict[str, Interval]) -> dict[str, Interval]:
    """No power exceeds the cap. Goodput is at most its value with no outage, and is no surer than the outage rate."""

    def limited(interval: Interval, least: float, most: float) -> Interval:
        value, low, high = interval
        return Interval(value, float(np.minimum(low, max(least, 0))), float(np.minimum(high, max(most, value))))

    cap = Transmitter(**point["transmitter"]).most_power or math.inf
    users = list(point["receivers"].values()).count("su")
    targets_db = [target for target in point["limits"][:users] if target is not None]
    rates = np.log2(1 + 10 ** (np.array(targets_db or [math.nan]) / 10))
    goodput, outage = intervals["goodput_bps_hz"], intervals["outage_rate"]
    least = goodput.value - rates.mean() * np.nan_to_num(outage.high - outage.value)
    powers = {name: limited(intervals[name], math.inf, cap) for name in _POWERS}
    return powers | {"goodput_bps_hz": limited(goodput, least, rates.mean())}


def _worst_and_cautions(folder: Folder, point: dict[str, Any], label: str, runs: ByReceiver) -> dict[str, Any]:
    row: dict[str, Any] = {"unheard": ", ".join(runs.unheard)}
    cautions, groups = list(_cautions(folder, point["id"], label, runs.pooled, runs.epochs)), point.get("groups", {})
    if label in point.get("rate_designs", ()) and SKIPS_EPOCHS in cautions:  # it leaves SUs out to carry more
        cautions.remove(SKIPS_EPOCHS)
    cautions += [DEEP_NULL] * rests_on_deep_nulls(runs)
    row |= {f"evm_{kind}_margin_db": margin_db for kind, margin_db in margins_against_distortion_db(runs).items()}
    for kind, column in WORST.items():
        worst = runs.worst(kind, groups)
        row |= worst.rate.columns(column) | {f"worst_{kind}": worst.name}
        cautions += [NEVER_ON if kind == "pu" else NEVER_SCHEDULED] * worst.is_unbounded
        for rows in groups.values() if runs.pooled.causes else ():
            if runs.kinds[rows[0]] == kind:
                own = runs.of(rows)
                value, _, high = own.interval(METRICS[MISS_RATES[kind]])
                cautions += [
                    name
                    for name, share in own.allowances(kind).items()
                    if min(share, high - value) > _NOTABLE_ALLOWANCE * high
                ]
    return row | {"cautions": "; ".join(dict.fromkeys(cautions))}


def _cautions(
    folder: Folder, point: str, label: str, statistics: RunStatistics, epochs: dict[int, int]
) -> Iterator[str]:
    if not statistics.has_margins:
        return
    if statistics.total("samples") and statistics.starts_unusually():
        yield START_UP
    if statistics.total("compromised") > _SKIPPED_SHARE * statistics.total("epochs"):
        yield COMPROMISES
    served, peak_share = served_and_peak(folder, point, label, epochs)
    asked = statistics.total("epochs") - statistics.total("stale")
    if statistics.total("powered") and served - statistics.partly_served < (1 - _SKIPPED_SHARE) * asked:
        yield SKIPS_EPOCHS
    in_few_epochs = served and peak_share > _PEAK_SHARE + 2 / served  # 2 / served allows for very short runs
    means = (statistics.units["power"] / np.maximum(statistics.units["powered"], 1))[statistics.units["powered"] > 0]
    in_few_replications = not statistics.single and means.sum() ** 2 < len(means) / 3 * (means @ means)
    if in_few_epochs or in_few_replications:
        yield FEW_EPOCHS


class _Comparison:
    """Several precoders at one point, on the replications that all of them finished."""

    def __init__(self, folder: Folder, described: dict[str, Any], statistics: dict[str, RunStatistics]) -> None:
        self.point, point = described, described["id"]
        self.shared = sorted(set.intersection(*(set(each.replications) for each in statistics.values())))
        self.is_whole = all(each.replications == self.shared for each in statistics.values())
        self.epochs = max(each.total("epochs") for each in statistics.values())  # in any replication, shared or not
        if not self.is_whole:  # some runs failed, or have yet to finish
            statistics = {label: RunStatistics(folder.records(point, label, self.shared)) for label in statistics}
        self.statistics, first = statistics, next(iter(statistics.values()))
        epochs = first.units["epochs"].astype(int).tolist()
        spans = [np.cumsum([0, *epochs]).tolist()] if first.single else [[0, count] for count in epochs]
        is_kept = self.shared and all(each.has_margins for each in statistics.values())
        edges = dict(zip(self.shared, spans, strict=False))
        self.power = SharedPower(folder, point, list(statistics), edges) if is_kept else None

    def common_power(self, label: str) -> tuple[Interval, float]:
        """A precoder's mean power over the epochs that all precoders served, and the share of such epochs."""
        if not (self.power and self.power.epochs):
            return Interval(math.nan), math.nan
        sums, counts = self.power.common_power[:, self.power.labels.index(label)], self.power.common_epochs
        return self.statistics[label].mean(sums, counts), counts.sum() / self.epochs

    def rows(self, label: str, versus: str) -> Iterator[dict[str, Any]]:
        if not self.shared:
            return
        first, second = self.statistics[label], self.statistics[versus]
        intervals = {name: paired(first, second, name) for name, metric in METRICS.items() if metric.is_paired}
        for name, interval in (intervals | _adapted_intervals(self.point, partial(paired, first, second))).items():
            share = 1.0 if name != "mean_power" else math.nan
            if name == "mean_power" and self.power and self.power.epochs:
                one, other = map(self.power.labels.index, (label, versus))
                sums, counts = self.power.pair_power, self.power.pair_epochs[:, one, other]
                interval = paired_difference(
                    first, second, (sums[:, one, other], counts), (sums[:, other, one], counts)
                )
                share = counts.sum() / self.epochs
            values = (label, versus, name, *interval, len(self.shared))
            yield dict(zip(_DIFFERENCE, values, strict=True)) | {"point": self.point["id"], "common_share": share}
