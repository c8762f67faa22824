"""The rows of the tables `receivers` and `masks`, for one precoder at one point of the manifest."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simulator.stats.intervals import Interval, RunStatistics
from simulator.stats.masks import broken_share, level_interval, verdict_of
from simulator.stats.metrics import ADAPTATION_COLUMNS, ENDS, METRICS, RECEIVER_METRICS
from simulator.stats.receivers import ByReceiver

MASK_COLUMNS = ["precoder", "receiver", "over_limit_db", "allowed_rate", "exceeded_rate", "exceeded_rate_low"]
MASK_COLUMNS += ["exceeded_rate_high", "verdict", "point", "broken_share"]


def receiver_columns(adapts: bool) -> list[str]:
    """`adapts` is whether any sweep point has link adaptation."""
    first = [name for name, metric in METRICS.items() if metric.is_per_receiver]
    columns = ["precoder", "receiver", "kind", "samples", *first, "episodes", "longest_episode_s", "point"]
    columns += ["switch_ons", "mean_time_to_protect_s", "longest_time_to_protect_s"]
    columns += [name + end for name in first for end in ENDS[1:]]
    return columns + [name + end for name in _metrics(adapts) if name not in first for end in ENDS]


def _metrics(adapts: bool) -> list[str]:
    return [name for name in RECEIVER_METRICS if adapts or name not in ADAPTATION_COLUMNS]


def receiver_rows(point: Mapping[str, Any], runs: ByReceiver) -> Iterator[dict[str, Any]]:
    metrics = _metrics(bool(point.get("link_adaptation")))
    for index, (name, kind) in enumerate(point["receivers"].items()):
        own = {field: float(values[index]) for field, values in runs.sums.items()}
        row = {"receiver": name, "kind": kind, "samples": int(own.get("all_samples", 0))}
        intervals = _intervals(runs.of([index]), metrics, point["limits"][index]) if runs.is_known else {}
        for column, metric in RECEIVER_METRICS.items():
            events, trials = (own.get(field, 0.0) for field in metric.sums)
            _, low, high = intervals.get(column, Interval(math.nan))
            value = events / trials if trials and column in metrics else math.nan
            row |= Interval(value, float(np.minimum(low, value)), float(np.maximum(high, value))).columns(column)
        longest_s = own.get("longest", 0) * point["interval_ms"] / 1e3
        row["switch_ons"] = count = int(own.get("switch_ons", 0))
        row["mean_time_to_protect_s"] = own.get("protect_s", 0) / count if count else math.nan
        row["longest_time_to_protect_s"] = own.get("longest_protect_s", 0) if count else math.nan
        yield row | {"episodes": int(own.get("episodes", 0)), "longest_episode_s": longest_s}


def _intervals(own: RunStatistics, metrics: list[str], limit: float) -> dict[str, Interval]:
    found = {name: own.interval(RECEIVER_METRICS[name]) for name in metrics}
    scheduled = found["scheduled_rate"]
    found["scheduled_rate"] = scheduled._replace(high=float(np.minimum(scheduled.high, 1)))
    if own.total("su_samples"):  # an SU's goodput is no surer than its outage, and follows from it if it never waits
        (value, low, high), rate = found["outage_rate"], math.log2(1 + 10 ** (limit / 10)) * scheduled.value
        value, low, high = (rate * (1 - outage) for outage in (value, high, low))
        if own.total("waiting"):
            low, high = np.minimum(low, found["goodput_bps_hz"].low), np.maximum(high, found["goodput_bps_hz"].high)
        found["goodput_bps_hz"] = Interval(value, low, high)
    return found


def mask_rows(point: Mapping[str, Any], runs: ByReceiver) -> Iterator[dict[str, Any]]:
    """A row for each level of each PU's mask. A PU that was never active has no rate."""
    for name, levels in point["masks"].items():
        for number, (over_limit_db, allowed) in enumerate(levels):
            rate = level_interval(runs, rows := [list(point["receivers"]).index(name)], number)
            row = {"receiver": name, "over_limit_db": over_limit_db, "allowed_rate": allowed}
            row["broken_share"] = broken_share(runs, rows, number, allowed)
            yield row | rate.columns("exceeded_rate") | {"verdict": verdict_of(rate.low, rate.high, allowed)}
