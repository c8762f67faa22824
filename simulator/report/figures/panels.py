"""SINR, interference or power over time, with a panel for each precoder on shared axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from simulator.core.arrays import Flags
from simulator.report.figures.marks import flagged_spans, say, share_text
from simulator.report.figures.style import GREY, LIMIT, plain, unmarked
from simulator.report.figures.thinning import ThinnedReplication, ThinnedRun, scene
from simulator.report.figures.timelines import envelope, limit_depth, time_axis
from simulator.report.text.display import merged
from simulator.results import Results

MAX_PANELS = 8


def panel_inches(panels: int) -> float:
    """The height of a figure with this many panels."""
    return max(0.62 * panels + 0.45, 1.9)


def panel_labels(results: Results, point: str) -> dict[str, str]:
    """The title of each precoder that gets a panel, by its label. Precoders with equal results share one."""
    rows = merged(results.summary[results.summary["point"] == point]).head(MAX_PANELS)
    return dict(zip(rows["first_label"], rows["precoder"], strict=True))


def _panels(results: Results, figure: FigureBase, view: ThinnedReplication) -> list[tuple[Axes, ThinnedRun]]:
    titles = {label: title for label, title in panel_labels(results, view.point["id"]).items() if label in view.runs}
    axes = figure.subplots(max(len(titles), 1), sharex=True, sharey=True, squeeze=False)[:, 0]
    for ax, title in zip(axes, titles.values(), strict=False):
        ax.set_title(plain(title, 34), loc="left", pad=2, fontsize=7)
        ax.grid(alpha=0.25, linewidth=0.5)
        ax.locator_params(axis="y", nbins=3)
    time_axis(axes[-1], view)
    return [(ax, view.runs[label]) for ax, label in zip(axes, titles, strict=False)]


def _line(run: ThinnedRun) -> dict[str, Any]:
    return unmarked(run.style) | {"linestyle": "-", "linewidth": 0.8}


def _marks(ax: Axes, view: ThinnedReplication, grey: Flags, black: Flags) -> None:
    for flags, colour in ((grey, GREY), (black, "black")):
        spans = flagged_spans(view.edges_s, flags)
        ax.broken_barh(spans, (0, 0.06), transform=ax.get_xaxis_transform(), color=colour, linewidth=0.2)


def draw_panels(
    results: Results, figure: FigureBase, kind: str, receiver: str | None, point: str, replication: int
) -> None:
    """For a receiver or, with None, for the worst of its `kind` against the target or the limit."""
    view, is_su = scene(results, point, replication), kind == "su"
    column, limit_db = view.column_and_limit(kind, receiver)
    for ax, run in (panels := _panels(results, figure, view)):
        times_s, *margins_db = run.links.range("margin_db", column)
        worst, best = (limit_db + (each if is_su else -each) for each in margins_db)
        envelope(ax, times_s, worst, best, _line(run))
        if view.has_limit(kind, receiver):
            ax.axhline(limit_db, **LIMIT)  # type: ignore[arg-type]
        _marks(ax, view, run.links.ever("unserved", column), run.links.ever("missed", column))
        if not np.isfinite(best).any() and run.links.ever("unserved", column).all():
            say(ax, "never served" if is_su else "never on air")
        if not is_su and (share := run.deep_share(column)):
            ax.set_title(f"{share_text(share)} below the axis", loc="right", pad=2, fontsize=6, color="#555555")
    for ax, _ in panels[:1]:  # the others share its range
        low_db, high_db = ax.get_ylim()
        room_db = max(0.25, 0.1 * (high_db - low_db))
        ax.set_ylim(min(low_db, limit_db) - room_db, max(high_db, limit_db + room_db))
        if not is_su:
            limit_depth(ax, [run for _, run in panels], column, limit_db)
    figure.supylabel(view.level_label(kind, receiver), fontsize=8)


def draw_power_panels(results: Results, figure: FigureBase, point: str, replication: int) -> None:
    view = scene(results, point, replication, needs="epochs")
    unit, shift_db = view.power_unit
    for ax, run in _panels(results, figure, view):
        times_s, *powers = run.epochs.range("power")
        with np.errstate(divide="ignore"):
            low, high = (10 * np.log10(each) + shift_db for each in powers)
        envelope(ax, times_s, high, low, _line(run))
        _marks(ax, view, run.epochs.ever("undecided"), run.epochs.ever("infeasible"))
    figure.supylabel(f"transmit power ({unit})", fontsize=8)
