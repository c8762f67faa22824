"""Choosing the part of a sweep that a figure shows, and naming its axes."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simulator.core.errors import InputError, suggest
from simulator.report.figures.style import plain
from simulator.report.text.display import key_label, settings_text, swept_keys, value_text
from simulator.results import Results
from simulator.store.summary import as_text


def sweep_axes(results: Results) -> list[list[str]]:
    """The swept keys, grouped where they move together; the group with the most steps first."""
    together = (results.manifest["scenario"].get("sweep") or {}).get("together") or []
    swept, axes = swept_keys(results.manifest), {}
    groups = [
        [key for key in each if key in swept] for each in (together if isinstance(together, list) else [together])
    ]
    for key in swept:
        group = next((group for group in groups if key in group), [key])
        axes[group[0]] = group
    return sorted(axes.values(), key=lambda keys: -len(results.summary[keys].drop_duplicates()))


def axis_of(results: Results, key: str | None, index: int = 0) -> list[str]:
    axes = sweep_axes(results)
    if key is None and len(axes) > index:
        return axes[index]
    if key is None:
        raise InputError(f"this figure needs more independently swept keys than the {len(axes)} these results have")
    if group := next((keys for keys in axes if key in keys), None):
        return [key, *(other for other in group if other != key)]
    raise InputError(f"{key!r} is not swept; {suggest(key, swept_keys(results.manifest))}")


def sweep_slice(results: Results, metric: str, free: list[str], where: Mapping[str, Any] | None) -> pd.DataFrame:
    """The summary's rows at the values in `where`; any other key that is not `free` is held at its first value."""
    rows, keys = results.summary, swept_keys(results.manifest)
    if f"{metric}_low" not in rows:
        metrics = [name.removesuffix("_low") for name in rows if name.endswith("_low")]
        raise InputError(f"unknown metric {metric!r}; {suggest(metric, metrics)}")
    for key, value in (where or {}).items():
        if key not in keys:
            raise InputError(f"{key!r} is not swept; {suggest(key, keys)}")
        if (rows := rows[rows[key] == (value if pd.api.types.is_numeric_dtype(rows[key]) else as_text(value))]).empty:
            raise InputError(f"no point has {key} = {value!r}")
    for key in keys:
        if key not in free:
            rows = rows[rows[key] == rows[key].iloc[0]]
    return rows.assign(**{metric: rows[metric].replace(-math.inf, math.nan)})  # no power at all, in dBm


def held_keys_text(results: Results, rows: pd.DataFrame, free: list[str]) -> str:
    """A line for each key that is held still, so that a saved figure says which slice it is."""
    keys = (key for key in swept_keys(results.manifest) if key not in free)
    return "".join(f"\n{plain(f'at {settings_text({key: rows[key].iloc[0]})}', 56)}" for key in keys)


def moving_keys_text(rows: pd.DataFrame, keys: list[str]) -> str:
    """A line for each key that changes together with the first, if that alone names the axis."""
    others = [key for key in keys[1:] if rows[key].nunique() > 1 and axis_steps(rows, keys)[1] == key_label(keys[0])]
    return "".join(f"\n{plain(f'{key_label(key)} changes with it', 56)}" for key in others)


def axis_steps(rows: pd.DataFrame, keys: list[str]) -> tuple[pd.Series, str]:
    """Each row's value along an axis, and the axis's name.

    Both come from the first key, or from all the keys if the first key's values repeat.
    """
    if rows[keys[0]].nunique() == len(rows[keys].drop_duplicates()):
        return rows[keys[0]], key_label(keys[0])
    return rows[keys].map(value_text).agg(", ".join, axis=1), ", ".join(map(key_label, keys))


def text_ticks(axis: Any, values: list[Any]) -> None:
    stride = -(-len(values) // 12)
    words = [plain(value_text(value), 22) for value in values[::stride]]
    slanted = axis.axis_name == "x" and sum(map(len, words)) > 36
    axis.set_ticks(range(0, len(values), stride), words, **({"rotation": 25, "ha": "right"} if slanted else {}))
