"""Judging the PUs' masks. Each level is counted as a margin of its own, so it gets the bounds of any rare rate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simulator.stats.intervals import Interval
from simulator.stats.margins import MarginCounts, mask_kind
from simulator.stats.receivers import ByReceiver

MET, UNSURE, NOT_MET = VERDICTS = ("met", "unsure", "not met")
COLUMNS = ["precoder", "receiver", "over_limit_db", "allowed_rate", "exceeded_rate", "exceeded_rate_low"]
COLUMNS += ["exceeded_rate_high", "verdict", "point"]


def verdict_of(low: float, high: float, allowed: float) -> str:
    return MET if high < allowed else NOT_MET if low > allowed else UNSURE


def level_margins(runs: ByReceiver, rows: Sequence[int], level: int) -> MarginCounts | None:
    """For one level of the mask of these PUs together; None if they were never active."""
    found = [own for row in rows if (own := runs.pooled.margins.get(mask_kind(row, level)))]
    return MarginCounts.joined(found) if found else None


def level_interval(runs: ByReceiver, rows: Sequence[int], level: int, looks: int = 1) -> Interval:
    margins = level_margins(runs, rows, level)
    return runs.of(rows).mask_interval(margins, looks) if margins else Interval(math.nan)


def mask_rows(point: Mapping[str, Any], runs: ByReceiver) -> Iterator[dict[str, Any]]:
    """A row for each level of each PU's mask. A PU that was never active has no rate."""
    for name, levels in point.get("masks", {}).items():
        for number, (over_limit_db, allowed) in enumerate(levels):
            value, low, high = level_interval(runs, [list(point["receivers"]).index(name)], number)
            values = (name, over_limit_db, allowed, value, low, high, verdict_of(low, high, allowed))
            yield dict(zip(COLUMNS[1:-1], values, strict=True))
