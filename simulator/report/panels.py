"""SINR or interference over time, with a panel for each precoder on shared axes."""

import numpy as np
from matplotlib.figure import FigureBase

from simulator.report.style import GREY, LIMIT, plain, unmarked
from simulator.report.thinning import scene
from simulator.report.timelines import DEPTH_DB, envelope, time_axis
from simulator.results.display import merged
from simulator.results.reading import Results

MAX_PANELS = 8
PANEL_INCHES = 0.62


def panel_labels(results: Results, point: str) -> dict[str, str]:
    """The title of each precoder that gets a panel, by its label. Precoders with equal results share one."""
    rows = merged(results.summary[results.summary["point"] == point]).head(MAX_PANELS)
    return dict(zip(rows["first_label"], rows["precoder"], strict=True))


def draw_panels(
    results: Results, figure: FigureBase, kind: str, receiver: str | None, point: str, replication: int
) -> None:
    """For a receiver or, with None, for the worst of its `kind` against the target or the limit."""
    view, is_su = scene(results, point, replication), kind == "su"
    titles = {label: title for label, title in panel_labels(results, point).items() if label in view.runs}
    column = (-2 if is_su else -1) if receiver is None else view.row(receiver, kind)
    limit_db, unit = 0.0 if receiver is None else view.point["limits"][column], "dB"
    if receiver is not None and not is_su:
        limit_db, unit = (
            10 * np.log10(limit_db) + 30 * view.point["physical"],
            "dBm" if view.point["physical"] else "dB",
        )
    axes = figure.subplots(max(len(titles), 1), sharex=True, sharey=True, squeeze=False)[:, 0]
    for ax, (label, title) in zip(axes, titles.items(), strict=False):
        run = view.runs[label]
        times_s, *margins_db = run.links.range("margin_db", column)
        worst, best = (limit_db + (each if is_su else -np.minimum(each, DEPTH_DB)) for each in margins_db)
        envelope(ax, times_s, worst, best, unmarked(run.style) | {"linestyle": "-", "linewidth": 0.8})
        ax.axhline(limit_db, **LIMIT)  # type: ignore[arg-type]
        for name, colour in (("unserved", GREY), ("missed", "black")):
            changes = view.edges_s[np.flatnonzero(np.diff(run.links.ever(name, column), prepend=False, append=False))]
            spans = list(zip(changes[::2], changes[1::2] - changes[::2], strict=True))
            ax.broken_barh(spans, (0, 0.06), transform=ax.get_xaxis_transform(), color=colour, linewidth=0.2)
        ax.set_title(plain(title), loc="left", pad=2, fontsize=7)
        ax.grid(alpha=0.25, linewidth=0.5)
        ax.locator_params(axis="y", nbins=3)
    low_db, high_db = axes[0].get_ylim()
    room_db = max(0.25, 0.1 * (high_db - low_db))
    axes[0].set_ylim(min(low_db, limit_db) - room_db, max(high_db, limit_db + room_db))
    time_axis(axes[-1], view)
    if receiver is None:
        name = "worst SINR / target" if is_su else "worst interference / limit"
    else:
        name = f"SINR of {plain(receiver, 16)}" if is_su else f"interference at {plain(receiver, 12)}"
    figure.supylabel(f"{name} ({unit})", fontsize=8)
