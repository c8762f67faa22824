"""The summary as people read it: the comparison table's cells, and notes on what went wrong."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from html import escape
from typing import Any

import pandas as pd

from simulator.results.summary import ALL_ALIKE, TOO_LITTLE

HEADINGS = {
    "outage_rate": "outage",
    "unserved_rate": "not served",
    "missed_rate": "served, missed",
    "violation_rate": "violations",
    "infeasible_rate": "infeasible",
    "covered_rate": "covered",
    "mean_power": "mean power",
    "mean_power_dbm": "power (dBm)",
}
_NOTEBOOK_ROWS = 60


def swept_keys(manifest: dict[str, Any]) -> list[str]:
    return list(manifest["points"][0]["values"])


def power_metric(summary: pd.DataFrame) -> str:
    return "mean_power_dbm" if "mean_power_dbm" in summary else "mean_power"


def with_one_power(metrics: Iterable[str], summary: pd.DataFrame) -> list[str]:
    """The metrics, with power only in the unit that these results are shown in."""
    return [metric for metric in metrics if not metric.startswith("mean_power") or metric == power_metric(summary)]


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
    percent = 100 * value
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
    if metric.endswith("_rate") and low < value / 100:
        low = 0
    return number(value, metric), f"{number(low, metric).removesuffix('%')} – {number(high, metric)}"


def comparison(summary: pd.DataFrame, manifest: dict[str, Any]) -> tuple[list[str], list[list[tuple[str, str]]]]:
    """Headings, and rows of (value, interval) cells."""
    keys = [*swept_keys(manifest), "precoder"]
    metrics = with_one_power(HEADINGS, summary)
    failed = Counter((failure["point"], failure["precoder"]) for failure in manifest["failures"])
    rows = []
    for row in summary.to_dict("records"):
        lacking = {"failed": failed[row["point"], row["precoder"]], "empty": row["empty_runs"]}
        remark = ", ".join(f"{count} {word}" for word, count in lacking.items() if count)
        labels = [*((value_text(row[key]), "") for key in keys[:-1]), (row["precoder"], remark and f"runs: {remark}")]
        rows.append(labels + [cell(row, metric) for metric in metrics])
    return keys + [HEADINGS[metric] for metric in metrics], rows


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


def notes(summary: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    points = len(manifest["points"])

    def who(rows: pd.DataFrame) -> str:
        counts = rows.groupby("precoder", sort=False).size()
        return ", ".join(
            f"{label} ({count} of {points} points)" if points > 1 else label for label, count in counts.items()
        )

    found = []
    if failures := manifest["failures"]:
        found.append(
            f"{len(failures)} run(s) failed and are left out of the figures. The first: {failures[0]['message']}"
        )
    if not manifest["complete"]:
        found.append("The command that wrote these results has not finished. Run it again to compute the rest.")
    if summary.empty:
        return found
    if len(unheard := summary[summary["unheard"] != ""]):
        found.append(
            f"Feedback never arrived from {unheard['unheard'].iloc[0]} in {unheard['empty_runs'].sum()} run(s) of "
            f"{who(unheard)}, so nothing was sent or measured in them. "
            "Look at feedback.loss, feedback.delay_ms and duration_s."
        )
    checks = [
        (
            (summary["samples"] == 0) & (summary["unheard"] == ""),
            "No sample was taken for {}: the run ended before the first feedback became weights on air. "
            "Look at duration_s, feedback.delay_ms, scheduler.epoch_ms, scheduler.compute_ms and monitor.interval_ms.",
        ),
        (
            summary["infeasible_rate"] > 0.5,
            "Most epochs were infeasible for {}. Look at uncertainty (the radius), sinr_target_db, interference_limit, "
            "transmitter.max_power and how close the bearings come. Of the robust designs sproc takes the widest "
            "radius, and on_infeasible: drop serves whom it can.",
        ),
        (
            summary["stale_rate"] > 0.5,
            "Most epochs had no report young enough to use, for {}. Look at feedback.max_age_ms, delay_ms and loss.",
        ),
        (summary["failed_rate"] > 0.01, "The solver could not tell in over 1% of the epochs of {}."),
        (
            summary["interval_method"].str.contains(TOO_LITTLE) & (summary["samples"] > 0),
            "There is too little data for some intervals of {}: one run needs many uncorrelated stretches. "
            "If anything in the scenario is random, raise replications or duration_s.",
        ),
        (
            summary["interval_method"].str.contains(ALL_ALIKE) & (summary["samples"] > 0),
            "Every replication of {} gave the same sums. If nothing in the scenario is random, the figures are exact "
            "for it, and the intervals say nothing of any other track, channel or stretch of time.",
        ),
    ]
    found += [text.format(who(summary[rows])) for rows, text in checks if rows.any()]
    if imprecise := manifest["imprecise_points"]:
        found.append(
            f"{len(imprecise)} of {points} point(s) reached stop.max_replications before the stated precision."
        )
    return found
