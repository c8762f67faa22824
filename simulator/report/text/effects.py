"""How far apart two rows of a summary are, on one scale for rates and powers, and whether that is beyond luck.

The scale is in dB: the ratio of two powers, or of two rates' odds r / (1 − r). Odds treat 0.1% to 1% and 50% to 91% as
the same step. Two precoders at one point differ if their paired interval leaves out 0. Two sweep points have no paired
interval, so they differ if their own intervals do not overlap.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

import pandas as pd

from simulator.report.text.display import Row, merged
from simulator.store.summary import SKIPS_EPOCHS

POWER = "mean_power"
COMPARED = ("outage_rate", "violation_rate", POWER)
_LEAST_POWER_DB = 0.01  # a smaller gap is no finding, however sure
_LEAST_COMMON_SHARE = 0.5


class Effect(NamedTuple):
    metric: str
    low: Row
    high: Row
    size_db: float
    is_sure: bool

    @property
    def rank(self) -> tuple[bool, float, bool]:
        """Any effect beyond luck outranks any other. Rates of 0 and 1 with wide bounds have no size, but do differ."""
        return self.is_sure, self.size_db, self.low[self.metric] != self.high[self.metric]


def largest(effects: Iterable[Effect | None]) -> Effect | None:
    return max(filter(None, effects), key=lambda effect: effect.rank, default=None)


class Effects:
    """The effects in a summary. Precoders with equal results at a point are one row, as in the table."""

    def __init__(self, summary: pd.DataFrame, differences: pd.DataFrame, rate: str | None = None) -> None:
        """`rate` is the `leading_rate`, which then takes the place of power."""
        self.rate = rate
        self.rows: list[Row] = [row for row in merged(summary).to_dict("records") if row["samples"]]
        self.by_point: dict[str, list[Row]] = {}
        self.by_label: dict[str, list[Row]] = {}
        for row in self.rows:
            self.by_point.setdefault(row["point"], []).append(row)
            for label in row["labels"]:
                self.by_label.setdefault(label, []).append(row)
        self._excesses: dict[tuple[str, ...], tuple[float, ...]] = {}  # by point, metric, higher and lower precoder
        for each in differences.itertuples():
            if each.difference_low > 0:
                interval = each.difference, each.difference_low, each.difference_high
                self._excesses[each.point, each.metric, each.precoder, each.versus] = interval
            elif each.difference_high < 0:
                interval = -each.difference, -each.difference_high, -each.difference_low
                self._excesses[each.point, each.metric, each.versus, each.precoder] = interval

    def excess(self, metric: str, low: Row, high: Row) -> tuple[float, ...] | None:
        """The paired difference high − low and its interval, if the interval lies above 0."""
        keys = ((low["point"], metric, one, other) for one in high["labels"] for other in low["labels"])
        return next(filter(None, map(self._excesses.get, keys)), None)

    def between_precoders(self, metric: str) -> Effect | None:
        """The largest gap between two precoders at any one point."""
        return largest(effect for rows in self.by_point.values() for effect in self._gaps(metric, rows))

    def along_the_sweep(self, metric: str) -> Effect | None:
        """The largest change of any one precoder from one point to another."""
        return largest(_change(metric, rows) for rows in self.by_label.values())

    def ranked(self) -> list[tuple[str, Effect | None]]:
        """Each metric with its largest effect, the largest first; but any leading rate comes before them all."""
        metrics = (*COMPARED[:-1], self.rate or POWER)
        found = [(each, largest([self.between_precoders(each), self.along_the_sweep(each)])) for each in metrics]
        found.sort(key=lambda pair: pair[1].rank if pair[1] else (False, -1, False), reverse=True)
        return sorted(found, key=lambda pair: pair[0] != self.rate)

    def _gaps(self, metric: str, rows: list[Row]) -> Iterator[Effect]:
        column = metric
        if metric == POWER:  # over the same epochs, so that sitting out the hard ones is no saving
            if all(row.get("common_share", 0) >= _LEAST_COMMON_SHARE for row in rows):
                column = "common_mean_power"
            else:
                rows = [row for row in rows if SKIPS_EPOCHS not in row.get("cautions", SKIPS_EPOCHS)]
        for low, high in permutations(_measured(column, rows), 2):
            is_sure = self.excess(metric, low, high) is not None
            size_db = _size_db(column, low, high)
            if (
                (is_sure and size_db >= _LEAST_POWER_DB)
                if metric == POWER
                else (is_sure or low[metric] <= high[metric])
            ):
                yield Effect(metric, low, high, size_db, is_sure)


def _measured(column: str, rows: list[Row]) -> list[Row]:
    return [row for row in rows if (row[column] >= 0 if column.endswith("_rate") else row[column] > 0)]


def _change(metric: str, rows: list[Row]) -> Effect | None:
    """From the lowest estimate to the highest or, if only they are apart, between the two most distant intervals."""
    if len(rows := _measured(metric, rows)) < 2:
        return None
    bounded = [row for row in rows if not math.isnan(row[f"{metric}_high"])] or rows
    pairs = [
        (min(rows, key=lambda row: row[metric]), max(rows, key=lambda row: row[metric])),
        (min(bounded, key=lambda row: row[f"{metric}_high"]), max(bounded, key=lambda row: row[f"{metric}_low"])),
    ]
    low, high = next((pair for pair in pairs if _are_apart(metric, *pair)), pairs[0])
    size_db = _size_db(metric, low, high)
    if metric == POWER and size_db < _LEAST_POWER_DB:
        return None
    return Effect(metric, low, high, size_db, _are_apart(metric, low, high))


def _are_apart(metric: str, low: Row, high: Row) -> bool:
    return bool(low[f"{metric}_high"] < high[f"{metric}_low"])


def _size_db(column: str, low: Row, high: Row) -> float:
    if not column.endswith("_rate"):
        return 10 * math.log10(high[column] / low[column])
    if low[column] == high[column]:
        return 0.0
    return max(_odds_db(high, column) - _odds_db(low, column), 0.0)


def _odds_db(row: Row, metric: str) -> float:
    """A rate of 0 or 1 stands at its bound; with no bound, at half a sample from its end."""
    rate = row[metric + {0: "_high", 1: "_low"}.get(row[metric], "")]
    if not 0 < rate < 1:
        rate = abs(row[metric] - 0.5 / (row["samples"] + 1))
    return 10 * math.log10(rate / (1 - rate))
