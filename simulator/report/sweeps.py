"""Figures across a sweep, from the summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogFormatter

from simulator.core.errors import InputError, suggest
from simulator.report.style import legend, line_styles, plain, plot_function, say, strips
from simulator.results.display import key_label, power_metric, swept_keys, value_text
from simulator.results.notes import POWER_MARKS, power_marks
from simulator.results.reading import Results
from simulator.results.summary import as_text

LABELS = {
    "outage_rate": "outage rate",
    "violation_rate": "violation rate",
    "infeasible_rate": "share of epochs infeasible",
    "mean_power": "mean power",
    "mean_power_dbm": "mean power (dBm)",
    "common_mean_power": "mean power, epochs that all served",
    "common_mean_power_dbm": "power, epochs that all served (dBm)",
    "covered_rate": "share of samples covered",
    "spectral_efficiency_bps_hz": "spectral efficiency (bit/s/Hz)",
    "goodput_bps_hz": "goodput (bit/s/Hz)",
}
_LOGARITHMIC = ("outage_rate", "violation_rate", "unserved_rate", "missed_rate", "failed_rate")
_MAX_MARKED = 16  # points on a line
_BOUND = {"marker": "v", "markerfacecolor": "none", "linestyle": "", "markeredgewidth": 0.8}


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


def _axis_of(results: Results, key: str | None, index: int = 0) -> list[str]:
    axes = sweep_axes(results)
    if key is None and len(axes) > index:
        return axes[index]
    if key is None:
        raise InputError(f"this figure needs more independently swept keys than the {len(axes)} these results have")
    if group := next((keys for keys in axes if key in keys), None):
        return [key, *(other for other in group if other != key)]
    raise InputError(f"{key!r} is not swept; {suggest(key, swept_keys(results.manifest))}")


def _slice(results: Results, metric: str, free: list[str], where: Mapping[str, Any] | None) -> pd.DataFrame:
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
    return rows


def _held(results: Results, rows: pd.DataFrame, free: list[str]) -> str:
    """A line for each key that is held still, so that a saved figure says which slice it is."""
    keys = (key for key in swept_keys(results.manifest) if key not in free)
    return "".join(f"\n{plain(f'at {key_label(key)} = {value_text(rows[key].iloc[0])}', 56)}" for key in keys)


def _steps(rows: pd.DataFrame, keys: list[str]) -> tuple[pd.Series, str]:
    """Each row's value along an axis, and the axis's name.

    Both come from the first key, or from all the keys if the first key's values repeat.
    """
    if rows[keys[0]].nunique() == len(rows[keys].drop_duplicates()):
        return rows[keys[0]], key_label(keys[0])
    return rows[keys].map(value_text).agg(", ".join, axis=1), ", ".join(map(key_label, keys))


def _text_ticks(axis: Any, values: list[Any]) -> None:
    stride = -(-len(values) // 12)
    words = [plain(value_text(value), 22) for value in values[::stride]]
    slanted = axis.axis_name == "x" and sum(map(len, words)) > 36
    axis.set_ticks(range(0, len(values), stride), words, **({"rotation": 25, "ha": "right"} if slanted else {}))


def _rate_line(ax: Axes, x: np.ndarray, rows: pd.DataFrame, metric: str, style: dict[str, Any]) -> bool:
    """On a log axis, a rate of zero is an open triangle at its upper bound. Returns whether any rate was zero."""
    value = rows[metric].to_numpy()
    zero = (value == 0) & (metric in _LOGARITHMIC)
    ax.plot(x, np.where(zero, np.nan, value), markevery=max(1, len(x) // _MAX_MARKED), **style)
    size = style.get("markersize", 3.5) + 1
    ax.plot(x[zero], rows[f"{metric}_high"].to_numpy()[zero], color=style["color"], markersize=size, **_BOUND)  # type: ignore[arg-type]
    stems = rows[f"{metric}_high"].to_numpy()[zero]
    ax.vlines(x[zero], 1e-30, stems, color=style["color"], alpha=0.35, linewidth=0.5, linestyle=":")
    return bool(zero.any())


def _scale(ax: Axes, rows: pd.DataFrame, metric: str) -> None:
    values = rows[metric].where(rows[metric] > 0, rows[f"{metric}_high"]).dropna()
    if metric in _LOGARITHMIC and len(values):
        ax.set_yscale("log")
        ax.set_ylim(min(values.min() / 2, 0.08), min(1.3, max(values.max() * 4, values.min() * 10)))
    elif metric.endswith("mean_power") and len(values) and values.max() > 20 * values.min() > 0:
        ax.set_yscale("log")
        ax.set_ylim(values.min() / 1.3, values.max() * 1.3)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
    ax.set_ylabel(LABELS.get(metric, metric))


def _is_swamped(rows: pd.DataFrame, metric: str) -> bool:
    """Whether, with few replications, a typical interval is over half as wide as all the estimates are spread."""
    rows = rows[np.isfinite(rows[metric]) & ((rows[metric] > 0) | (metric not in _LOGARITHMIC))]
    if rows.empty or rows["replications"].max() >= 10:
        return False
    value, low, high = (rows[metric + end] for end in ("", "_low", "_high"))
    if metric in _LOGARITHMIC:
        value, low, high = (each.clip(lower=1e-30).map(np.log) for each in (value, low, high))
    return bool(2 * (high - low).median() > value.max() - value.min() > 0)


def _mark_powers(ax: Axes, x: np.ndarray, y: np.ndarray, rows: pd.DataFrame, colour: str) -> set[str]:
    """Put a sign beside each mean power that is not comparable with the others. Returns the signs used."""
    marks = [power_marks(row) for row in rows.fillna({"cautions": ""}).to_dict("records")]
    for place, mark in zip(zip(x, y, strict=True), marks, strict=True):
        if mark and np.isfinite(place).all():
            ax.annotate(mark, place, (2, 3), textcoords="offset points", color=colour, fontsize=7)
    return set("".join(marks))


def _power_key(used: set[str]) -> list[Line2D]:
    return [Line2D([], [], linestyle="", label=f"{mark} {text}") for text, mark in POWER_MARKS.items() if mark in used]


def _bound_key(shown: bool) -> list[Line2D]:
    return [Line2D([], [], color="#333333", label="none seen: bound", **_BOUND)] if shown else []  # type: ignore[arg-type]


@plot_function
def plot_sweep(
    results: Results,
    ax: Axes,
    *,
    metric: str = "outage_rate",
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> None:
    """Draw a metric against a swept key, with 95% bands. For power, strips mark where most epochs were infeasible.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        metric: a column of the summary that has an interval, such as `violation_rate` or `mean_power`.
        key: the swept key on the x axis; by default the key with the most values.
        where: the values at which to hold the other swept keys; by default each key's first value.

    Returns:
        The axes.
    """
    keys = _axis_of(results, key)
    rows = _slice(results, metric, keys, where)
    steps, name = _steps(rows, keys)
    if is_text := not pd.api.types.is_numeric_dtype(steps):
        codes, words = pd.factorize(steps)
        steps = pd.Series(codes, rows.index)
        _text_ticks(ax.xaxis, list(words))
    grid = np.unique(steps.to_numpy(dtype=float))
    if len(grid) > 2 and grid[0] > 0 and grid[-1] >= 30 * grid[0] and np.median(grid) < grid[-1] / 4:
        ax.set_xscale("log")
    styles, bounded, marks, signs = line_styles(results), False, [], set()
    is_swamped = _is_swamped(rows, metric)
    groups = rows.assign(step=steps.astype(float)).groupby("precoder", sort=False)
    for index, (label, own) in enumerate(groups):
        own, style = own.set_index("step").reindex(grid), styles[str(label)]
        x = grid + is_text * 0.5 * ((index + 0.5) / len(groups) - 0.5)  # categories stand side by side, unjoined
        bounded |= _rate_line(ax, x, own, metric, style | {"linestyle": ""} if is_text else style)
        if metric.startswith("mean_power"):
            signs |= _mark_powers(ax, x, own[metric].to_numpy(), own, style["color"])
        hidden = (own[metric] == 0) & (metric in _LOGARITHMIC)
        low, high = (own[f"{metric}{end}"].mask(hidden) for end in ("_low", "_high"))
        if metric in _LOGARITHMIC:
            low = low.clip(lower=1e-30)
        if is_swamped:
            low = high = low * np.nan
        if not is_text:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        ax.vlines(x, low, high, color=style["color"], alpha=0.9 if is_text else 0.4, linewidth=0.6)
        marks.append((style, (own["infeasible_rate"] > 0.5).to_numpy(), np.zeros(len(grid), dtype=bool)))
    ax.set_xlabel(plain(name, 52) + _held(results, rows, keys) + "\n(too few replications for bands)" * is_swamped)
    _scale(ax, rows, metric)
    if rows[metric].isna().all():
        say(ax, "no data")
    extra: list[Any] = [*_bound_key(bounded), *_power_key(signs)]
    if metric.startswith("mean_power"):
        edges = np.concatenate([grid[:1] - is_text / 2, (grid[1:] + grid[:-1]) / 2, grid[-1:] + is_text / 2])
        extra += strips(ax, edges, marks, ("infeasible", ""))
    legend(ax, *extra)


@plot_function
def plot_tradeoff(
    results: Results,
    ax: Axes,
    *,
    metric: str = "outage_rate",
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> None:
    """Draw a rate against mean power (linear, or dBm in physical units), with 95% bars.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        metric: a rate in the summary, such as `violation_rate`.
        key: the swept key along which points are joined; by default the key with the most values, if any is swept.
        where: the values at which to hold the other swept keys; by default each key's first value.

    Returns:
        The axes.
    """
    keys = _axis_of(results, key) if key or swept_keys(results.manifest) else []
    rows, power = _slice(results, metric, keys, where), power_metric(results.summary)
    ax.set_xlabel(LABELS[power] + _held(results, rows, keys))
    rows = rows[rows[power].notna()]
    styles, bounded, signs = line_styles(results), False, set()
    for label, own in rows.groupby("precoder", sort=False):
        if keys and pd.api.types.is_numeric_dtype(own[keys[0]]):
            own = own.sort_values(keys[0])
        bounded |= _rate_line(ax, own[power].to_numpy(), own, metric, styles[str(label)])
        shown = own[metric].mask((own[metric] == 0) & (metric in _LOGARITHMIC), own[f"{metric}_high"])
        signs |= _mark_powers(ax, own[power].to_numpy(), shown.to_numpy(), own, styles[str(label)]["color"])
        seen = own[own[metric] > 0]
        low = seen[f"{metric}_low"].clip(lower=1e-30)
        ax.vlines(seen[power], low, seen[f"{metric}_high"], color=styles[str(label)]["color"], alpha=0.5, linewidth=0.6)
    if power == "mean_power" and rows[power].max() > 10 * rows[power].min() > 0:
        ax.set_xscale("log")
    _scale(ax, rows, metric)
    if rows.empty:
        say(ax, "never on air")
    legend(ax, *_bound_key(bounded), *_power_key(signs))


@plot_function
def plot_heatmap(
    results: Results,
    ax: Axes,
    *,
    metric: str = "outage_rate",
    precoder: str | None = None,
    keys: tuple[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> None:
    """Draw one precoder's metric over two swept keys, on a colour scale shared by all precoders.

    On a logarithmic scale, the cell of a rate of zero is blank. Grids up to 8 × 8 print that rate's upper bound.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        metric: a column of the summary that has an interval, such as `violation_rate` or `mean_power`.
        precoder: a precoder's label; by default the first.
        keys: the swept keys on the x and y axes; by default the two with the most values.
        where: the values at which to hold the other swept keys; by default each key's first value.

    Returns:
        The axes.
    """
    across, up = (_axis_of(results, keys[index] if keys else None, index) for index in (0, 1))
    rows = _slice(results, metric, across + up, where)
    labels = list(rows["precoder"].unique())
    precoder = precoder or labels[0]
    if precoder not in labels:
        raise InputError(f"these results have no precoder {precoder!r}; {suggest(precoder, labels)}")
    is_log = metric in _LOGARITHMIC
    shown = rows[metric].where(rows[metric] > 0, rows[f"{metric}_high"]) if is_log else rows[metric]
    places = []
    for axis, group in ((ax.yaxis, up), (ax.xaxis, across)):
        steps, name = _steps(rows, group)
        codes, values = pd.factorize(steps, sort=pd.api.types.is_numeric_dtype(steps))
        _text_ticks(axis, list(values))
        axis.set_label_text(plain(name, 30 if axis is ax.yaxis else 44))
        places.append(codes)
    own = (rows["precoder"] == precoder).to_numpy()
    cells = np.full([codes.max() + 1 for codes in places], np.nan)
    cells[places[0][own], places[1][own]] = shown[own]
    if shown.isna().all():
        return say(ax, "no data")
    norm = LogNorm(min(shown.min(), shown.max() / 10), shown.max()) if is_log else Normalize(shown.min(), shown.max())
    zero = np.zeros(cells.shape, dtype=bool)
    zero[places[0][own], places[1][own]] = (rows[metric][own] == 0) & is_log
    image = ax.imshow(np.where(zero, np.nan, cells), origin="lower", aspect="auto", cmap="cividis", norm=norm)
    ax.figure.colorbar(image, ax=ax, label=LABELS.get(metric, metric))
    ax.set_title(plain(precoder) + _held(results, rows, across + up))
    ax.grid(False)
    marked = zip(places[0][own], places[1][own], rows[own].to_dict("records"), strict=True)
    signs = {(row, column): power_marks(each) for row, column, each in marked if metric.startswith("mean_power")}
    if max(cells.shape) <= 8:
        for (row, column), value in np.ndenumerate(cells):
            if not np.isnan(value):
                colour = "black" if zero[row, column] or norm(value) > 0.55 else "white"
                text = f"{'<' if zero[row, column] else ''}{value:.2g}{signs.get((row, column), '')}"
                ax.text(column, row, text, ha="center", va="center", fontsize=5.5, color=colour)
    return None
