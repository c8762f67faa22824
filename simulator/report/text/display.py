"""The summary as people read it: the comparison table's cells."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape
from typing import Any

import pandas as pd

from simulator.report.text.metrics import HEADINGS
from simulator.report.text.notes import has_radius, notes, power_marks
from simulator.stats.metrics import ENDS

Row = dict[Any, Any]
Cells = list[list[tuple[str, str]]]  # a table's rows, each cell a value and its interval

_NOTEBOOK_ROWS = 60
_FIGURES = ["outage_rate", "violation_rate", "infeasible_rate", "mean_power", "covered_rate"]  # that tell rows apart
_FIGURES += ["sum_rate_bps_hz", "throughput_bps_hz"]
_UNITS = {"_m_s2": "m/s²", "_m_s": "m/s", "_deg_s": "°/s", "_dbm": "dBm", "_db": "dB", "_ms": "ms"}
_UNITS |= {"_ghz": "GHz", "_mhz": "MHz", "_hz": "Hz", "_deg": "°", "_s": "s", "_m": "m"}
_WORDS = {"secondary_users": "SU", "primary_users": "PU", "su": "SU", "pu": "PU", "receivers": "receiver"}
_WORDS |= {"sinr": "SINR", "snr": "SNR", "nmse": "NMSE", "*": "", "k": "K"}
_WORDS |= {"path_loss": "path loss", "su_uncertainty": "SU", "pu_uncertainty": "PU"}


def swept_keys(manifest: dict[str, Any]) -> list[str]:
    """A swept list of precoders is left out, as long as the other keys and the labels tell the rows apart."""
    points = manifest["points"]
    keys = list(points[0]["values"])
    if "precoders" not in keys:
        return keys
    others = [key for key in keys if key != "precoders"]
    rows = [(repr([each["values"][key] for key in others]), label) for each in points for label in each["precoders"]]
    return others if others and len(set(rows)) == len(rows) else keys


def leading_rate(manifest: dict[str, Any]) -> str | None:
    """The column to lead with where the question is how much the cell carries; None where it is outage and power."""
    points = manifest["points"]
    if all(point.get("link_adaptation") for point in points):
        return "throughput_bps_hz"
    is_asked = any(point.get("rate_designs") or point.get("link_adaptation") for point in points)
    is_asked |= (manifest.get("resolved_scenario", {}).get("targets") or {}).get("maximise") is not None
    return "sum_rate_bps_hz" if is_asked else None


def key_label(key: str) -> str:
    """A dotted key in words: `feedback.delay_ms` is "Feedback delay (ms)". Users' own names in it stay as they are."""
    *path, last = key.replace("mobility.speed", "speed").split(".")
    ending = next((ending for ending in _UNITS if last.endswith(ending)), "")
    is_precoder = path[:1] == ["precoders"]
    owners = [_WORDS.get(part, part) for part in path[is_precoder:]]
    words = [*owners, *(_WORDS.get(word, word) or word for word in last.removesuffix(ending).split("_"))]
    text = " ".join(filter(None, words))
    is_ours = not path or (not is_precoder and bool(owners[0]))
    return (text[:1].upper() + text[1:] if is_ours else text) + (f" ({_UNITS[ending]})" if ending else "")


def in_sentence(label: str) -> str:
    """A `key_label` within a sentence: "feedback delay (ms)", but "SU SINR target (dB)"."""
    return label if label[1:2].isupper() else label[:1].lower() + label[1:]


def settings_text(values: Mapping[str, Any], keys: Iterable[str] | None = None) -> str:
    """Swept values in words: "feedback delay = 20 ms, seed = 2". By default, all of `values`."""

    def one(key: str) -> str:
        name, _, unit = in_sentence(key_label(key)).removesuffix(")").partition(" (")
        text = value_text(values[key])
        unit *= text != "null"
        return f"{name} = {text}{' ' * (unit != '°')}{unit}".rstrip()

    return ", ".join(map(one, values if keys is None else keys))


def at_point(row: Row, keys: list[str]) -> str:
    """Where a row is in a sweep, to follow a noun: " at seed = 2". Empty with no keys."""
    return f" at {settings_text(row, keys)}" if keys else ""


def names(labels: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))


def merged(summary: pd.DataFrame) -> pd.DataFrame:
    """Precoders with equal results at a point become one row, named "a = b".

    `labels` has them all, and `first_label` the first.
    """
    groups: dict[str, list[Any]] = {}
    figures = summary[["point", "replications", *(name for name in _FIGURES if name in summary)]]
    for index, row in zip(summary.index, figures.to_numpy(object), strict=True):
        key = " ".join(f"{each:.10g}" if isinstance(each, float) else str(each) for each in row)
        groups.setdefault(key, []).append(index)
    rows = summary.loc[[group[0] for group in groups.values()]]
    labels = [tuple(summary["precoder"][group]) for group in groups.values()]
    return rows.assign(first_label=rows["precoder"], labels=labels, precoder=list(map(" = ".join, labels)))


def has_outage(summary: pd.DataFrame) -> bool:
    """False where no SU has a target. Runs that took no sample keep their empty column."""
    return bool(summary["outage_rate"].notna().any() or not summary["samples"].any())


def _telling(summary: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    """The metrics that say something of these runs."""

    def any_of(name: str) -> bool:
        return name in summary and bool((summary[name] > 0).any())

    silent = {name for name in ("unserved_rate", "infeasible_rate", "unsensed_violation_rate") if not any_of(name)}
    silent |= {"missed_rate"} if "unserved_rate" in silent else set()
    silent |= {"violation_rate"} if summary["violation_rate"].isna().all() else set()
    silent |= set() if has_radius(summary, manifest) and any_of("covered_rate") else {"covered_rate"}
    silent |= set() if has_outage(summary) else {"outage_rate"}
    silent |= {"sum_rate_bps_hz"} - {leading_rate(manifest)}
    return [metric for metric in with_one_power(HEADINGS, summary) if metric in summary and metric not in silent]


def power_metric(summary: pd.DataFrame) -> str:
    return "mean_power_dbm" if "mean_power_dbm" in summary else "mean_power"


def with_one_power(metrics: Iterable[str], summary: pd.DataFrame) -> list[str]:
    """The metrics, with power only in the unit that these results are shown in, and common power if it differs."""
    in_dbm = power_metric(summary).endswith("_dbm")
    metrics = [metric for metric in metrics if not metric.startswith("common_") or _has_common_power(summary)]
    return [metric for metric in metrics if "_power" not in metric or metric.endswith("_dbm") == in_dbm]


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
    if value is None:
        return "null"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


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


def decibel_span(low: float, high: float) -> str:
    """With enough digits to tell its ends apart."""
    digits = next((digits for digits in (2, 3) if round(low, digits) != round(high, digits)), 4)
    return f"{low:.{digits}f} to {high:.{digits}f}"


def cell(row: Any, metric: str) -> tuple[str, str]:
    """The estimate and its 95% interval, as text. A rate of 0 shows its upper bound."""
    value, low, high = (row[metric + end] for end in ENDS)
    if math.isnan(value):
        return "n/a", ""
    if math.isnan(high):
        return number(value, metric), "no interval"
    if metric.endswith("_rate") and value in (0, 1):
        return number(value, metric), f"< {number(high, metric)}" if value == 0 else f"> {number(low, metric)}"
    if math.isinf(low):  # no power at all, in dBm
        return number(value, metric), f"< {number(high, metric)}"
    if metric.endswith("_rate"):  # round out an end that is a hundred times nearer to 0 or 1 than the estimate
        low, high = (0 if low < value / 100 else low), (1 if 1 - high < (1 - value) / 100 else high)
    return number(value, metric), f"{number(low, metric).removesuffix('%')} – {number(high, metric)}"


def comparison(summary: pd.DataFrame, manifest: dict[str, Any]) -> tuple[list[str], Cells]:
    """Headings, and rows of (value, interval) cells."""
    keys = [*swept_keys(manifest), "precoder"]
    metrics = _telling(summary, manifest)
    failed = Counter((failure["point"], failure["precoder"]) for failure in manifest["failures"])
    rows = []
    for row in merged(summary).to_dict("records"):
        lacking = {"failed": failed[row["point"], row["first_label"]], "empty": row["empty_runs"]}
        remark = ", ".join(f"{count} {word}" for word, count in lacking.items() if count)
        labels = [*((value_text(row[key]), "") for key in keys[:-1]), (row["precoder"], remark and f"runs: {remark}")]
        cells = {metric: cell(row, metric) for metric in metrics}
        value, span = cells[power_metric(summary)]
        cells[power_metric(summary)] = value + power_marks(row), span
        for metric in (metric for metric in metrics if metric.startswith("common_") and row["common_share"] > 0):
            cells[metric] = cells[metric][0], f"{number(row['common_share'], '_rate')} of epochs"
        rows.append(labels + list(cells.values()))
    return [*map(key_label, keys[:-1]), "precoder"] + [HEADINGS[metric] for metric in metrics], rows


def mask_cells(table: pd.DataFrame, manifest: dict[str, Any]) -> tuple[list[str], Cells]:
    """As `comparison`, for the table of masks. A level of a limit over the noise has its I/N under it."""
    keys, rows = [*swept_keys(manifest), "precoder", "receiver"], []
    bases_db = {point["id"]: point.get("interference_to_noise_db", {}) for point in manifest["points"]}
    for row in table.to_dict("records"):
        base_db, level_db = bases_db[row["point"]].get(row["receiver"]), row["over_limit_db"]
        level = value_text(level_db), "" if base_db is None else f"I/N {base_db + level_db:g} dB"
        allowed, broken = ((number(row[name], "_rate"), "") for name in ("allowed_rate", "broken_share"))
        labels = [(value_text(row[key]), "") for key in keys]
        rows.append([*labels, level, allowed, cell(row, "exceeded_rate"), (row["verdict"], ""), broken])
    headings = ["dB over the limit", "allowed", "exceeded", "verdict", "replications that break it"]
    return [*map(key_label, keys[:-2]), *keys[-2:], *headings], rows


def comparison_html(summary: pd.DataFrame, manifest: dict[str, Any]) -> str:
    headings, rows = comparison(summary.head(_NOTEBOOK_ROWS), manifest)
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(value)}<br><small>{escape(span)}</small></td>" for value, span in row) + "</tr>"
        for row in rows
    )
    remarks = notes(summary, manifest)
    if len(summary) > _NOTEBOOK_ROWS:
        remarks.insert(0, f"The first {_NOTEBOOK_ROWS} of {len(summary)} rows; all are in .summary.")
    return (  # the classes keep a notebook from reading $ in a name as mathematics
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(manifest["name"])}</b>, with 95% intervals</p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"{''.join(f'<p>{escape(remark)}</p>' for remark in remarks)}</div>"
    )
