"""Figures across a sweep, from the summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from simulator.report.figures.marks import annotate_apart, in_decibels, legend, logarithmic_x, remark_below, say, strips
from simulator.report.figures.slices import (
    axis_of,
    axis_steps,
    held_keys_text,
    moving_keys_text,
    sweep_slice,
    text_ticks,
)
from simulator.report.figures.style import line_styles, plain, plot_function
from simulator.report.text.display import power_metric, swept_keys
from simulator.report.text.metrics import LABELS, LOGARITHMIC
from simulator.report.text.notes import POWER_MARKS, power_marks
from simulator.results import Results
from simulator.stats.metrics import ENDS

_MAX_MARKED = 16  # points on a line
_MAX_COVER, _FEW_REPLICATIONS = 0.9, 10  # bands that cover more become bars or, with fewer replications, a note
_LEAST_SPREAD_DB = 0.5  # so that a change of no consequence does not fill the axis
_BARS_POINTS = 4  # the most width that the precoders' bars share at one step, so that none hides another
_BOUND = {"marker": "v", "markerfacecolor": "none", "linestyle": "", "markeredgewidth": 0.8}


def _rate_line(ax: Axes, x: np.ndarray, rows: pd.DataFrame, metric: str, style: dict[str, Any]) -> bool:
    """On a log axis, a rate of zero is an open triangle at its upper bound. Returns whether any rate was zero."""
    value = rows[metric].to_numpy()
    zero = (value == 0) & (metric in LOGARITHMIC)
    ax.plot(x, np.where(zero, np.nan, value), markevery=max(1, len(x) // _MAX_MARKED), **style)
    size = style.get("markersize", 3.5) + 1
    ax.plot(x[zero], rows[f"{metric}_high"].to_numpy()[zero], color=style["color"], markersize=size, **_BOUND)  # type: ignore[arg-type]
    stems = rows[f"{metric}_high"].to_numpy()[zero]
    ax.vlines(x[zero], 1e-30, stems, color=style["color"], alpha=0.35, linewidth=0.5, linestyle=":")
    return bool(zero.any())


def _scale(ax: Axes, rows: pd.DataFrame, metric: str) -> None:
    values = rows[metric].where(rows[metric] > 0, rows[f"{metric}_high"]).dropna()
    ends = pd.concat([rows[metric + end] for end in ENDS])
    if metric in LOGARITHMIC and len(values):
        ax.set_yscale("log")
        ax.set_ylim(min(values.min() / 2, 0.08), min(1.3, max(values.max() * 4, values.min() * 10)))
    elif metric.endswith("_power") and (values > 0).any():
        in_decibels(ax, "y", shift_db=30 * (f"{metric}_dbm" in rows))
        ends = ends.clip(values[values > 0].min() / 1.6, values.max() * 1.6)
        room = max((ends.max() / ends.min()) ** 0.05, 1.06)
        ax.set_ylim(ends.min() / room, ends.max() * room)
    elif (spread := rows[metric].max() - rows[metric].min()) > 0:  # a few wide intervals must not flatten the curves
        spread = max(spread, _LEAST_SPREAD_DB * metric.endswith("_dbm"))
        ends = ends.clip(rows[metric].min() - spread / 2, rows[metric].max() + spread / 2)
        ax.set_ylim(ends.min() - spread / 20, ends.max() + spread / 20)
    ax.set_ylabel(LABELS.get(f"{metric}_dbm" if f"{metric}_dbm" in rows else metric, metric))


def _band_cover(ax: Axes, rows: pd.DataFrame, metric: str) -> float:
    """The widths of all the precoders' intervals at a typical step, added up, over the spread of the estimates."""
    scaled = ax.yaxis.get_transform().transform
    rows = rows[np.isfinite(rows[metric]) & ((rows[metric] != 0) | (ax.get_yscale() != "log"))]
    if rows.empty:
        return 0.0
    ends = (rows[metric + end].clip(*ax.get_ylim()).to_numpy() for end in ENDS)
    value, low, high = map(scaled, ends)
    spread = max(np.ptp(value), 0.2 * np.ptp(scaled(ax.get_ylim())))
    return float(np.nansum(high - low) / rows["point"].nunique() / spread)


def _intervals(ax: Axes, rows: pd.DataFrame, metric: str, colour: str, has_band: bool, shift: float) -> None:
    """A bar for each interval, `shift` points to the right. The bound of a rate of 0 or 1 stays out of the band."""
    is_log, is_bound = ax.get_yscale() == "log", rows[metric].isin((0, 1)) & metric.endswith("_rate")
    low, high = (rows[f"{metric}{end}"].mask((rows[metric] == 0) & is_log) for end in ("_low", "_high"))
    low = low.clip(lower=1e-30) if is_log else low
    if has_band:
        ax.fill_between(rows["x"], low.mask(is_bound), high.mask(is_bound), color=colour, alpha=0.15, linewidth=0)
    bars = ax.vlines(rows["x"], low, high, color=colour, alpha=0.4 if has_band else 0.8, linewidth=0.6)
    bars.set_transform(ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans))


def _mark_powers(ax: Axes, x: Any, y: Any, rows: pd.DataFrame) -> set[str]:
    """Put a sign beside each mean power that is not comparable with the others. Returns the signs used."""
    marks = [power_marks(row) for row in rows.fillna({"cautions": ""}).to_dict("records")]
    notes = [(mark, place) for mark, *place in zip(marks, x, y, strict=True) if mark and np.isfinite(place).all()]
    annotate_apart(ax, notes, [(1.2, 1.2)], color="#333333", fontsize=7)  # type: ignore[arg-type]
    return set("".join(marks))


def _say_silent(ax: Axes, rows: pd.DataFrame, power: str, has_strip: pd.Series | bool = False) -> None:
    """Name the precoders that have no power to draw, unless their strips say why at every such point."""
    is_silent, points = rows[power].isna(), rows["point"].nunique()
    is_named = rows["precoder"].isin(rows["precoder"][is_silent & np.logical_not(has_strip)])
    counts = rows["precoder"][is_silent & is_named].value_counts(sort=False)
    items = [plain(label) + f" at {count} of {points} points" * (points > 1) for label, count in counts.items()]
    remark_below(ax, "never on air", items)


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

    Examples:
        >>> from simulator import load_scenario, report, run
        >>> results = run(load_scenario("paper", {"sweep.transmitter.antennas": [8, 12, 16]}), "zf")
        >>> ax = report.plot_sweep(results, metric="mean_power")
        >>> report.save_figure(ax, "power.pdf")
    """
    keys = axis_of(results, key)
    rows = sweep_slice(results, metric, keys, where)
    if metric.endswith("_power"):  # silence has no place on an axis in dB
        rows = rows.assign(**{metric: rows[metric].where(rows[metric] > 0)})
    steps, name = axis_steps(rows, keys)
    if is_text := not pd.api.types.is_numeric_dtype(steps):
        codes, words = pd.factorize(steps)
        steps = pd.Series(codes, rows.index)
        text_ticks(ax.xaxis, list(words))
    grid = np.unique(steps.to_numpy(dtype=float))
    styles, bounded, marks = line_styles(results), False, []
    rows, drawn = rows.assign(step=steps.astype(float)), []
    for index, (label, own) in enumerate(groups := rows.groupby("precoder", sort=False)):
        own, style = own.set_index("step").reindex(grid), styles[str(label)]
        own["x"] = grid + is_text * 0.5 * ((index + 0.5) / len(groups) - 0.5)  # categories stand side by side, unjoined
        bounded |= _rate_line(ax, own["x"].to_numpy(), own, metric, style | {"linestyle": ""} if is_text else style)
        drawn.append((own, style["color"]))
        marks.append((style, (own["infeasible_rate"] > 0.5).to_numpy(), np.zeros(len(grid), dtype=bool)))
    ax.update_datalim([(grid[0], 1), (grid[-1], 1)], updatey=False)  # also the steps that have no value
    if len(grid) > 2 and grid[0] > 0 and grid[-1] >= 30 * grid[0] and np.median(grid) < grid[-1] / 4:
        logarithmic_x(ax)
    _scale(ax, rows, metric)
    name = plain(name, 52) + moving_keys_text(rows, keys)
    cover = _band_cover(ax, rows, metric)
    is_swamped = cover > _MAX_COVER and int(rows["replications"].max()) < _FEW_REPLICATIONS
    shifts = (np.arange(len(drawn)) - (len(drawn) - 1) / 2) * min(0.9, _BARS_POINTS / len(drawn)) * (not is_text)
    for (own, colour), shift in () if is_swamped else zip(drawn, shifts, strict=True):
        _intervals(ax, own, metric, colour, not is_text and cover <= _MAX_COVER, shift)
    ax.set_xlabel(name + held_keys_text(results, rows, keys) + "\n(too few replications for bands)" * is_swamped)
    if rows[metric].isna().all():
        say(ax, "no data")
    extra: list[Any] = _bound_key(bounded)
    if metric.startswith(("mean_power", "air_power")):
        _say_silent(ax, rows, metric, rows["infeasible_rate"] > 0.5)
        edges = np.concatenate([grid[:1] - is_text / 2, (grid[1:] + grid[:-1]) / 2, grid[-1:] + is_text / 2])
        extra += strips(ax, edges, marks, ("infeasible", ""))
    if metric.startswith("mean_power"):
        every = pd.concat(own for own, _ in drawn)
        extra += _power_key(_mark_powers(ax, every["x"], every[metric], every))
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
    """Draw a rate against mean power, on an axis in dB (dBm in physical units), with 95% bars.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        metric: a rate in the summary, such as `violation_rate`.
        key: the swept key along which points are joined; by default the key with the most values, if any is swept.
        where: the values at which to hold the other swept keys; by default each key's first value.

    Returns:
        The axes.
    """
    keys = axis_of(results, key) if key or swept_keys(results.manifest) else []
    rows, power = sweep_slice(results, metric, keys, where), power_metric(results.summary)
    ax.set_xlabel(LABELS[power] + held_keys_text(results, rows, keys))
    _say_silent(ax, rows, power)
    rows = rows[rows[power].notna()]
    styles, bounded = line_styles(results), False
    for label, own in rows.groupby("precoder", sort=False):
        if keys and pd.api.types.is_numeric_dtype(own[keys[0]]):
            own = own.sort_values(keys[0])
        bounded |= _rate_line(ax, own[power].to_numpy(), own, metric, styles[str(label)])
        seen = own[own[metric] > 0]
        low = seen[f"{metric}_low"].clip(lower=1e-30)
        ax.vlines(seen[power], low, seen[f"{metric}_high"], color=styles[str(label)]["color"], alpha=0.5, linewidth=0.6)
    if power == "mean_power" and (rows[power] > 0).any():
        in_decibels(ax, "x")
    _scale(ax, rows, metric)
    shown = rows[metric].mask((rows[metric] == 0) & (metric in LOGARITHMIC), rows[f"{metric}_high"])
    signs = _mark_powers(ax, rows[power], shown, rows)
    if rows.empty:
        say(ax, "never on air")
    legend(ax, *_bound_key(bounded), *_power_key(signs))
