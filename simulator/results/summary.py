"""The summary, per-receiver and paired-difference tables, from the records of finished runs."""

import json
import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from simulator.results.folder import Folder
from simulator.results.intervals import METRICS, Evidence, difference

_PAIRED = ("outage_rate", "violation_rate", "infeasible_rate", "mean_power", "goodput_bps_hz")
_BY_RECEIVER = [name for name, metric in METRICS.items() if metric.denominator.endswith("_samples")]
_ENDS = ("", "_low", "_high")
_DIFFERENCE = ("precoder", "versus", "metric", "difference", "difference_low", "difference_high", "replications")
TOO_LITTLE, ALL_ALIKE = "too little data", "all alike"


def build_tables(folder: Folder, manifest: dict[str, Any]) -> dict[str, pd.DataFrame]:
    physical = is_physical(manifest)
    metrics = [name + end for name in METRICS for end in _ENDS] + [f"mean_power_dbm{end}" for end in _ENDS if physical]
    columns = {
        "summary": [
            "precoder",
            "epochs",
            "samples",
            *metrics,
            "replications",
            "empty_runs",
            "interval_method",
            "unheard",
            "point",
        ],
        "receivers": [
            "precoder",
            "receiver",
            "kind",
            "samples",
            *_BY_RECEIVER,
            "episodes",
            "longest_episode_s",
            "point",
        ],
        "differences": [*_DIFFERENCE, "point"],
    }
    stores = {name: _Columns(names) for name, names in columns.items()}
    finished = folder.finished(manifest)
    for point in manifest["points"]:
        evidence = {}
        for label in point["precoders"]:
            if replications := finished.get((point["id"], label)):
                totals = _Totals(point)
                evidence[label] = Evidence(map(totals.add, folder.records(point["id"], label, replications)))
                key = {"precoder": label, "point": point["id"]}
                stores["summary"].add(key | _summary_row(evidence[label]) | {"unheard": ", ".join(totals.unheard)})
                for row in totals.rows():
                    stores["receivers"].add(key | row)
        for row in _differences(folder, point["id"], evidence):
            stores["differences"].add(row)
    return {name: with_swept(store.frame(), manifest) for name, store in stores.items()}


def is_physical(manifest: dict[str, Any]) -> bool:
    return any(point["physical"] for point in manifest["points"])


def with_swept(table: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
    """Add a column for each swept key after the first column. A key whose values are not all numbers is text."""
    points = manifest["points"]
    if points[0]["values"]:
        rows = pd.Index([point["id"] for point in points]).get_indexer(table["point"])
        for position, key in enumerate(points[0]["values"], start=1):
            values = [point["values"][key] for point in points]
            if not all(isinstance(value, int | float) for value in values):
                values = [as_text(value) for value in values]
            table.insert(position, key, pd.Series(values).array.take(rows))
    return table


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class _Columns:
    """Rows gathered column by column, which takes a fraction of the memory of a dict for each."""

    def __init__(self, names: list[str]) -> None:
        self.columns: dict[str, list[Any]] = {name: [] for name in names}

    def add(self, row: dict[str, Any]) -> None:
        for name, column in self.columns.items():
            column.append(row[name])

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: column or pd.Series(dtype=object) for name, column in self.columns.items()})


def _summary_row(evidence: Evidence) -> dict[str, Any]:
    row: dict[str, Any] = {name: int(evidence.total(name)) for name in ("epochs", "samples")}
    row |= {"replications": len(evidence.replications), "empty_runs": evidence.empty}
    lacking = []
    for name, metric in METRICS.items():
        interval = evidence.interval(metric)
        row |= {name + end: float(value) for end, value in zip(_ENDS, interval, strict=True)}
        if math.isnan(interval.high) and not math.isnan(interval.value):
            lacking.append(name)
    for end in _ENDS:
        watts = row[f"mean_power{end}"]
        row[f"mean_power_dbm{end}"] = 10 * math.log10(watts) + 30 if watts else -math.inf
    method = "batch means" if evidence.single else "replications" + f", {ALL_ALIKE}" * evidence.alike
    if not row["samples"] or (evidence.single and evidence.independent == 1):
        method = TOO_LITTLE
    elif lacking:
        method += f"; {TOO_LITTLE} for {', '.join(lacking)}"
    return row | {"interval_method": method}


class _Totals:
    """Each receiver's sums over replications."""

    def __init__(self, point: dict[str, Any]) -> None:
        self.point = point
        self.sums: dict[str, Any] = {}
        self.unheard: dict[str, None] = {}

    def add(self, record: dict[str, Any]) -> dict[str, Any]:
        for name, values in record["receivers"].items():
            self.sums[name] = (np.maximum if name == "longest" else np.add)(self.sums.get(name, 0), values)
        self.unheard |= dict.fromkeys(record["unheard"])
        return record

    def rows(self) -> Iterator[dict[str, Any]]:
        for index, (name, kind) in enumerate(self.point["receivers"].items()):
            own = {field: float(values[index]) for field, values in self.sums.items()}
            row = {"receiver": name, "kind": kind, "samples": int(own.get("all_samples", 0))}
            for column in _BY_RECEIVER:
                events, trials = (own.get(field, 0.0) for field in METRICS[column][:2])
                row[column] = events / trials if trials else math.nan
            longest_s = own.get("longest", 0) * self.point["interval_ms"] / 1e3
            yield row | {"episodes": int(own.get("episodes", 0)), "longest_episode_s": longest_s}


def _differences(folder: Folder, point: str, evidence: dict[str, Evidence]) -> Iterator[dict[str, Any]]:
    for versus, label in combinations(evidence, 2):
        first, second = evidence[label], evidence[versus]
        shared = sorted(set(first.replications) & set(second.replications))
        if first.replications != second.replications:  # some runs failed, or have yet to finish
            first, second = (Evidence(folder.records(point, each, shared)) for each in (label, versus))
        for name in _PAIRED:
            values = (label, versus, name, *difference(first, second, METRICS[name]), len(shared))
            yield dict(zip(_DIFFERENCE, values, strict=True)) | {"point": point}
