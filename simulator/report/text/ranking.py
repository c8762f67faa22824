"""The table from `tune` as people read it."""

import json
import math

import pandas as pd

from simulator.report.text.display import Cells, cell, decibel_span, key_label, value_text
from simulator.report.text.metrics import HEADINGS
from simulator.stats.metrics import ENDS
from simulator.stats.objectives import OBJECTIVES, Objective


def tuned_keys(table: pd.DataFrame) -> list[str]:
    """The swept keys."""
    return list(table.columns[1 : list(table.columns).index("verdict")])


def objective_in(table: pd.DataFrame) -> Objective:
    return OBJECTIVES[table["maximise"].iloc[0] if "maximise" in table else None]


def judged(rate: str, over: str) -> str:
    """The column that is held to the target for `outage_rate` or `violation_rate`."""
    return rate if over == "average" else f"worst_{rate}"


def lead_text(lead: float, low: float, high: float, objective: Objective) -> tuple[str, str]:
    """A lead and its interval, without their unit."""
    if objective.is_maximised:
        return f"{lead:.3g}", f"{low:.3g} to {high:.3g}"
    return f"{lead:.2f}", decibel_span(low, high)


def ranking(table: pd.DataFrame) -> tuple[list[str], Cells]:
    """Headings, and rows of (value, interval) cells. The settings come last."""
    keys, is_physical = [*tuned_keys(table), "precoder", "verdict"], "air_power_dbm" in table
    objective, power = (
        objective_in(table),
        {"air_power" + "_dbm" * is_physical: "power on air" + " (dBm)" * is_physical},
    )
    rates: dict[str, str] = {}
    for rate, noun, kind in (("outage_rate", "outage", "SU"), ("violation_rate", "violations", "PU")):
        if objective.is_maximised and table[rate].isna().all():
            continue
        has_several = not all(table[f"worst_{rate}{end}"].equals(table[rate + end]) for end in ("", "_high"))
        is_shown = {rate: not has_several or (table["over"] == "average").any(), f"worst_{rate}": has_several}
        headings = (f"mean {noun}" if has_several else noun, f"worst {kind}'s {noun}")
        rates |= {column: heading for column, heading in zip(is_shown, headings, strict=True) if is_shown[column]}
    first, lag, others = power, "dB over best", rates
    if objective.is_maximised:
        first, lag, others = {objective.column: HEADINGS[objective.column]}, "under best", rates | power
    rows, counts = [], ["replications"] * (table["replications"].nunique() > 1)
    for row in table.to_dict("records"):
        lead, low, high = (row[objective.lag_column + end] for end in ENDS)
        value, span = lead_text(lead, low, high, objective)
        behind = ("", "") if math.isnan(lead) else (value, span * (high > low))
        ranked, *cells = (cell(row, metric) for metric in first | others)
        cells += [(f"{row[column]:,}", "") for column in counts]
        settings = ", ".join(f"{key}={value:.4g}" for key, value in json.loads(row["settings"]).items())
        rows.append([*((value_text(row[key]), "") for key in keys), ranked, behind, *cells, (settings, "")])
    return [*map(key_label, keys[:-2]), *keys[-2:], *first.values(), lag, *others.values(), *counts, "settings"], rows
