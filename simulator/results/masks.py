"""Judging the PUs' masks. Each level is counted as a margin of its own, so it gets the bounds of any rare rate."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from simulator.results.intervals import Evidence
from simulator.results.margins import mask_kind

MET, UNSURE, NOT_MET = VERDICTS = ("met", "unsure", "not met")
COLUMNS = ["precoder", "receiver", "over_limit_db", "allowed_rate", "exceeded_rate", "exceeded_rate_low"]
COLUMNS += ["exceeded_rate_high", "verdict", "point"]


def verdict_of(low: float, high: float, allowed: float) -> str:
    return MET if high < allowed else NOT_MET if low > allowed else UNSURE


def mask_rows(point: Mapping[str, Any], evidence: Evidence) -> Iterator[dict[str, Any]]:
    """A row for each level of each PU's mask. A PU that was never active has no rate."""
    for name, levels in point.get("masks", {}).items():
        for number, (over_limit_db, allowed) in enumerate(levels):
            kind = mask_kind(list(point["receivers"]).index(name), number)
            value, low, high = evidence.margin_interval(kind) if kind in evidence.margins else (math.nan,) * 3
            values = (name, over_limit_db, allowed, value, low, high, verdict_of(low, high, allowed))
            yield dict(zip(COLUMNS[1:-1], values, strict=True))
