"""The summary as people read it: the comparison table's cells."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from html import escape
from typing import Any

import pandas as pd

from simulator.results.notes import notes, power_marks

HEADINGS = {
    "outage_rate": "outage",
    "unserved_rate": "not served",
    "missed_rate": "served, missed",
    "violation_rate": "violations",
    "unsensed_violation_rate": "PU not sensed",
    "infeasible_rate": "infeasible",
    "covered_rate": "covered",
    "mean_power": "mean power",
    "mean_power_dbm": "power (dBm)",
    "common_mean_power": "common power",
    "common_mean_power_dbm": "common (dBm)",
}
_NOTEBOOK_ROWS = 60


def swept_keys(manifest: dict[str, Any]) -> list[str]:
    """A swept list of precoders is left out, as long as the other keys and the labels tell the rows apart."""
    points = manifest["points"]
    keys = list(points[0]["values"])
    if "precoders" not in keys:
        return keys
    others = [key for key in keys if key != "precoders"]
    rows = [(repr([each["values"][key] for key in others]), label) for each in points for label in each["precoders"]]
    return others if others and len(set(rows)) == len(rows) else keys


def power_metric(summary: pd.DataFrame) -> str:
    return "mean_power_dbm" if "mean_power_dbm" in summary else "mean_power"


def with_one_power(metrics: Iterable[str], summary: pd.DataFrame) -> list[str]:
    """The metrics, with power only in the unit that these results are shown in, and common power if it differs."""
    shown = power_metric(summary)
    metrics = [metric for metric in metrics if not metric.startswith("common_") or _has_common_power(summary)]
    return [metric for metric in metrics if "mean_power" not in metric or metric.endswith(shown)]


def _has_common_power(summary: pd.DataFrame) -> bool:
    """Whether the power over the epochs that all precoders served says something that the mean power does not."""
    if "common_share" not in summary:
        return False
    return bool(((summary["common_mean_power"] - summary["mean_power"]).abs() > 1e-9 * summary["mean_power"]).any())


def value_text(value: Any) -> str:
    """A label or a swept value; a mapping as `rician k_factor_db=10`."""
    if isinstance(value, str) and value.startswith("{"):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, dict):
        return " ".join(
            value_text(item) if key == "model" else f"{key}={value_text(item)}" for key, item in value.items()
        )
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def number(value: float, metric: str) -> str:
    if math.isnan(value):
        return "n/a"
    if metric.endswith("_dbm"):
        return f"{value:.2f}"
    if not metric.endswith("_rate"):
        return f"{value:.4g}"
    percent = round(100 * value, 10) if abs(value) > 0.5 else 100 * value
    digits = 3 if not 99 < abs(percent) < 100 else 2 - math.floor(math.log10(100 - abs(percent))) + 1
    return f"{percent:.{digits}g}%"  # near 100%, enough digits not to round up to it


def cell(row: Any, metric: str) -> tuple[str, str]:
    """The estimate and its 95% interval, as text. A rate of 0 shows its upper bound."""
    value, low, high = (row[metric + end] for end in ("", "_low", "_high"))
    if math.isnan(value):
        return "n/a", ""
    if math.isnan(high):
        return number(value, metric), "no interval"
    if metric.endswith("_rate") and value in (0, 1):
        return number(value, metric), f"< {number(high, metric)}" if value == 0 else f"> {number(low, metric)}"
    if math.isinf(low):  # no power at all, in dBm
        return number(value, metric), f"< {number(high, metric)}"
    if metric.endswith("_rate") and low < value / 100:
        low = 0
    return number(value, metric), f"{number(low, metric).removesuffix('%')} – {number(high, metric)}"


def comparison(summary: pd.DataFrame, manifest: dict[str, Any]) -> tuple[list[str], list[list[tuple[str, str]]]]:
    """Headings, and rows of (value, interval) cells."""
    keys = [*swept_keys(manifest), "precoder"]
    metrics = with_one_power(HEADINGS, summary)
    if not ("unsensed_violation_rate" in summary and (summary["unsensed_violation_rate"] > 0).any()):
        metrics.remove("unsensed_violation_rate")
    failed = Counter((failure["point"], failure["precoder"]) for failure in manifest["failures"])
    rows = []
    for row in summary.to_dict("records"):
        lacking = {"failed": failed[row["point"], row["precoder"]], "empty": row["empty_runs"]}
        remark = ", ".join(f"{count} {word}" for word, count in lacking.items() if count)
        labels = [*((value_text(row[key]), "") for key in keys[:-1]), (row["precoder"], remark and f"runs: {remark}")]
        cells = {metric: cell(row, metric) for metric in metrics}
        value, span = cells[power_metric(summary)]
        cells[power_metric(summary)] = value + power_marks(row), span
        for metric in (metric for metric in metrics if metric.startswith("common_") and row["common_share"] > 0):
            cells[metric] = cells[metric][0], f"{number(row['common_share'], '_rate')} of epochs"
        rows.append(labels + list(cells.values()))
    return keys + [HEADINGS[metric] for metric in metrics], rows


def mask_cells(table: pd.DataFrame, manifest: dict[str, Any]) -> tuple[list[str], list[list[tuple[str, str]]]]:
    """As `comparison`, for the table of masks."""
    keys = [*swept_keys(manifest), "precoder", "receiver"]
    rows = [
        [(value_text(row[key]), "") for key in (*keys, "over_limit_db")]
        + [(number(row["allowed_rate"], "_rate"), ""), cell(row, "exceeded_rate"), (row["verdict"], "")]
        for row in table.to_dict("records")
    ]
    return [*keys, "dB over the limit", "allowed", "exceeded", "verdict"], rows


def tuned_keys(table: pd.DataFrame) -> list[str]:
    """The swept keys in a table from `tune`."""
    return list(table.columns[1 : list(table.columns).index("verdict")])


def at_point(row: Any, keys: list[str]) -> str:
    return ", ".join(f"{key} = {value_text(row[key])}" for key in keys)


def ranking(table: pd.DataFrame) -> tuple[list[str], list[list[tuple[str, str]]]]:
    """As `comparison`, for a table from `tune`. The settings come last."""
    keys = [*tuned_keys(table), "precoder", "verdict"]
    metrics = [power_metric(table), "outage_rate", "violation_rate"]
    rows = []
    for row in table.to_dict("records"):
        lead, low, high = (row[f"over_best_db{end}"] for end in ("", "_low", "_high"))
        behind = ("", "") if math.isnan(lead) else (f"{lead:.2f}", f"{low:.2f} to {high:.2f}" * (high > low))
        power, *rates = (cell(row, metric) for metric in metrics)
        settings = ", ".join(f"{key}={value:.4g}" for key, value in json.loads(row["settings"]).items())
        rows.append([*((value_text(row[key]), "") for key in keys), power, behind, *rates, (settings, "")])
    return [*keys, HEADINGS[metrics[0]], "dB over best", "outage", "violations", "settings"], rows


def comparison_html(summary: pd.DataFrame, manifest: dict[str, Any]) -> str:
    headings, rows = comparison(summary.head(_NOTEBOOK_ROWS), manifest)
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(value)}<br><small>{escape(span)}</small></td>" for value, span in row) + "</tr>"
        for row in rows
    )
    remarks = notes(summary, manifest)
    if len(summary) > len(rows):
        remarks.insert(0, f"The first {len(rows)} of {len(summary)} rows; all are in .summary.")
    return (  # the classes keep a notebook from reading $ in a name as mathematics
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(manifest["name"])}</b>, with 95% intervals</p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"{''.join(f'<p>{escape(remark)}</p>' for remark in remarks)}</div>"
    )
