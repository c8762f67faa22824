"""The table from `tune` as people read it."""

import json
import math

import pandas as pd

from simulator.report.text.display import Cells, cell, decibel_span, key_label, value_text
from simulator.stats.metrics import ENDS


def tuned_keys(table: pd.DataFrame) -> list[str]:
    """The swept keys."""
    return list(table.columns[1 : list(table.columns).index("verdict")])


def judged(rate: str, over: str) -> str:
    """The column that is held to the target for `outage_rate` or `violation_rate`."""
    return rate if over == "average" else f"worst_{rate}"


def ranking(table: pd.DataFrame) -> tuple[list[str], Cells]:
    """Headings, and rows of (value, interval) cells. The settings come last."""
    keys, is_physical = [*tuned_keys(table), "precoder", "verdict"], "air_power_dbm" in table
    rates: dict[str, str] = {}
    for rate, noun, kind in (("outage_rate", "outage", "SU"), ("violation_rate", "violations", "PU")):
        has_several = not all(table[f"worst_{rate}{end}"].equals(table[rate + end]) for end in ("", "_high"))
        is_shown = {rate: not has_several or (table["over"] == "average").any(), f"worst_{rate}": has_several}
        headings = (f"mean {noun}" if has_several else noun, f"worst {kind}'s {noun}")
        rates |= {column: heading for column, heading in zip(is_shown, headings, strict=True) if is_shown[column]}
    rows = []
    for row in table.to_dict("records"):
        lead, low, high = (row[f"over_best_db{end}"] for end in ENDS)
        behind = ("", "") if math.isnan(lead) else (f"{lead:.2f}", decibel_span(low, high) * (high > low))
        power, *cells = (cell(row, metric) for metric in ("air_power" + "_dbm" * is_physical, *rates))
        settings = ", ".join(f"{key}={value:.4g}" for key, value in json.loads(row["settings"]).items())
        rows.append([*((value_text(row[key]), "") for key in keys), power, behind, *cells, (settings, "")])
    labels = [*map(key_label, keys[:-2]), *keys[-2:], "power on air" + " (dBm)" * is_physical]
    return [*labels, "dB over best", *rates.values(), "settings"], rows
