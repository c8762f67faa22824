"""Figures over time, for one sweep point and replication."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.core.arrays import Floats
from simulator.report.figures.marks import in_decibels, legend, say, say_out_of_range, strips
from simulator.report.figures.style import LIMIT, plain, plot_function, unmarked
from simulator.report.figures.thinning import DEPTH_DB, ThinnedReplication, ThinnedRun, scene
from simulator.results import Results

_ROBUST = ("lbcs", "sbcs", "excs", "sproc")  # the precoders that use the radius, preferred when drawing it


def envelope(ax: Axes, times_s: Floats, worst: Floats, best: Floats, style: dict[str, Any]) -> None:
    """Draw a line through the worst value in each time bin, and shade from there to the best value."""
    ax.plot(times_s, worst, **(style if len(times_s) == 1 else unmarked(style)))
    if not np.array_equal(worst, best, equal_nan=True):
        ax.fill_between(times_s, worst, best, color=style["color"], alpha=0.12, linewidth=0)


def time_axis(ax: Axes, view: ThinnedReplication) -> None:
    ax.set(xlim=(view.point.get("warm_up_s", 0), view.point["duration_s"]), xlabel="time (s)")
    ax.locator_params(axis="x", nbins=6)


def limit_depth(ax: Axes, runs: Sequence[ThinnedRun], column: int, limit_db: float) -> None:
    """End an axis of interference `DEPTH_DB` under the limit, if any line goes deeper."""
    if any(run.deep_share(column) for run in runs):
        least_margin_db = np.nanmin(np.concatenate([run.links.range("margin_db", column)[1] for run in runs]))
        ax.set_ylim(limit_db - DEPTH_DB, limit_db - min(least_margin_db, 0) + 0.05 * DEPTH_DB)


def _against_limit(ax: Axes, view: ThinnedReplication, kind: str, receiver: str | None) -> None:
    """Draw an SINR or an interference for every precoder, with strips for misses and silence."""
    column, limit_db = view.column_and_limit(kind, receiver)
    sign, keys = (1, ("target", "outage", "not served")) if kind == "su" else (-1, ("limit", "violation", "muted"))
    for run in view.runs.values():
        times_s, low, high = run.links.range("margin_db", column)
        envelope(ax, times_s, limit_db + sign * low, limit_db + sign * high, run.style)
    if view.has_limit(kind, receiver):
        ax.axhline(limit_db, label=keys[0], **LIMIT)  # type: ignore[arg-type]
    time_axis(ax, view)
    if sign < 0:
        limit_depth(ax, list(view.runs.values()), column, limit_db)
        say_out_of_range(ax, {run.style["label"]: (run.deep_share(column), 0) for run in view.runs.values()})
    low_db, high_db = ax.get_ylim()
    room_db = max(0.25, 0.05 * (high_db - low_db))
    ax.set_ylim(min(low_db, limit_db - room_db), max(high_db, limit_db + room_db))
    rows = [
        (run.style, run.links.ever("missed", column), run.links.ever("unserved", column)) for run in view.runs.values()
    ]
    legend(ax, *strips(ax, view.edges_s, rows, keys[1:]))
    ax.set_ylabel(view.level_label(kind, receiver))


@plot_function
def plot_sinr(
    results: Results, ax: Axes, *, receiver: str | None = None, point: str | None = None, replication: int = 0
) -> None:
    """Draw an SU's SINR in dB over time, for each precoder. Strips mark outages and unserved samples.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        receiver: the name of an SU. By default the lowest SINR / target among the served SUs is drawn.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    _against_limit(ax, scene(results, point, replication), "su", receiver)


@plot_function
def plot_interference(
    results: Results, ax: Axes, *, receiver: str | None = None, point: str | None = None, replication: int = 0
) -> None:
    """Draw a PU's interference over time, in dB (dBm in physical units), down to 30 dB under its limit.

    The share of the samples that lie deeper is written under the axes.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        receiver: the name of a PU. By default the highest interference / limit among the PUs is drawn, in dB.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    view = scene(results, point, replication)
    if receiver is None and "pu" not in view.kinds:
        return say(ax, "no primary users")
    return _against_limit(ax, view, "pu", receiver)


@plot_function
def plot_power(results: Results, ax: Axes, *, point: str | None = None, replication: int = 0) -> None:
    """Draw transmit power over time, in dB (dBm in physical units). Strips mark infeasible, stale and failed epochs.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    view = scene(results, point, replication, needs="epochs")
    unit, shift_db = view.power_unit
    for run in view.runs.values():
        times_s, low, high = run.epochs.range("power")
        with np.errstate(divide="ignore"):
            envelope(ax, times_s, 10 * np.log10(high) + shift_db, 10 * np.log10(low) + shift_db, run.style)
    time_axis(ax, view)
    ax.set_ylabel(f"transmit power ({unit})")
    rows = [(run.style, run.epochs.ever("infeasible"), run.epochs.ever("undecided")) for run in view.runs.values()]
    legend(ax, *strips(ax, view.edges_s, rows, ("infeasible", "stale or failed")))


@plot_function
def plot_csi_error(
    results: Results,
    ax: Axes,
    *,
    receiver: str | None = None,
    precoder: str | None = None,
    point: str | None = None,
    replication: int = 0,
) -> None:
    """Draw the distance between a receiver's channel and its estimate over time, with the uncertainty radius.

    Both are amplitudes, on an axis in dB.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        receiver: the name of an SU or a PU; by default the first SU.
        precoder: the label of the run to draw; by default the last built-in robust precoder, or else the last of all.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0.

    Returns:
        The axes.
    """
    view = scene(results, point, replication)
    row = 0 if receiver is None else view.row(receiver)
    entries = results.manifest["resolved_scenario"]["precoders"]
    robust = [each["label"] for each in entries if each["label"] in view.runs and each["name"].lower() in _ROBUST]
    run = view.run(precoder or (robust or list(view.runs))[-1])
    times_s, low, high = run.links.range("csi_error", row)
    envelope(ax, times_s, high, low, {"color": "#888888", "linewidth": 0.6, "label": "CSI error"})
    times_s, low, high = run.links.range("radius", row)
    envelope(ax, times_s, low, high, run.style | {"label": f"radius given to {run.style['label']}"})
    time_axis(ax, view)
    ax.set_ylabel(f"error in the channel of {plain(view.names[row], 12)} (dB)")
    values = np.concatenate([np.ravel(line.get_ydata()) for line in ax.lines])
    if not len(values := values[values > 0]):
        return say(ax, "no error, and no radius")
    in_decibels(ax, "y", 20)
    ax.set_ylim(max(values.min() / 1.4, values.max() / 10 ** (DEPTH_DB / 20)), values.max() * 1.2)
    counts, total = np.zeros(2), 0
    for rows in run.link_rows("csi_error", "radius"):
        both = np.array([rows["csi_error"][:, row], rows["radius"][:, row]])
        counts, total = counts + (both < ax.get_ylim()[0]).sum(axis=1), total + np.isfinite(both[0]).sum()
    below = counts / max(total, 1)
    say_out_of_range(ax, {"error": (below[0], 0), "radius": (below[1], 0)})
    return legend(ax)
