"""Distributions of SINR, interference and outage length, at one sweep point."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.core.arrays import Floats
from simulator.core.errors import InputError, suggest
from simulator.link.totals import TOLERANCE_DB
from simulator.report.figures.marks import (
    in_decibels,
    legend,
    logarithmic_x,
    remark_below,
    say,
    say_out_of_range,
    share_text,
)
from simulator.report.figures.style import LIMIT, line_styles, plain, plot_function, unmarked
from simulator.report.figures.thinning import DEPTH_DB, MARGIN_EDGES_DB, ThinnedReplication, ThinnedRun, scene
from simulator.results import Results, first_replication

_HISTOGRAM_BINS = 50
_TAIL_SHARE = 0.005  # of each precoder's samples may lie above a histogram, so that a long tail does not squeeze it
_UNSAID_SHARE = 0.02  # a curve of margins is drawn until 99%, give or take a step


def _scene(results: Results, point: str | None, replication: int | None, needs: str = "links") -> ThinnedReplication:
    """For all replications, that of the first, which sets the axes."""
    if replication is None:
        replication = first_replication(results, point or results.manifest["points"][0]["id"])
    return scene(results, point, replication, needs)


@plot_function
def plot_margins(results: Results, ax: Axes, *, kind: str = "su", point: str | None = None) -> None:
    """Draw the outage or violation rate against a margin on the targets or limits, over all replications.

    The beams stay as they were. It works at every log level.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        kind: `su` for outage, or `pu` for violations.
        point: a value of the summary's `point` column; by default the first.

    Returns:
        The axes.
    """
    points = [each["id"] for each in results.manifest["points"]]
    for value, known in ((kind, ["su", "pu"]), (point := point or points[0], points)):
        if value not in known:
            raise InputError(f"these results have no {value!r}; {suggest(value, known)}")
    table, styles = results.margins, line_styles(results)
    table = table[(table["point"] == point) & (table["kind"] == kind) & (table["share_below"] > 0)]
    for label, rows in table.groupby("precoder", sort=False):
        margins_db, shares = rows["margin_db"].to_numpy(), rows["share_below"].to_numpy()
        steps = [margins_db[0], *margins_db, 400], [1e-30, *shares, shares[-1]]  # from the floor, and on to the edge
        ax.plot(*steps, drawstyle="steps-post", **unmarked(styles[str(label)]))
    noun, moved = ("outage", "SINR target raised") if kind == "su" else ("violation", "interference limit lowered")
    ax.set(xlabel=f"{moved} by (dB)", ylabel=f"{noun} rate")
    if table.empty:
        return say(ax, "no samples")
    shown = np.clip(
        table["margin_db"][
            (table.groupby("precoder")["share_below"].shift(fill_value=0) < 0.99) & (table["margin_db"] > -100)
        ],
        -20,
        20,
    )
    ax.axvline(0, **LIMIT)  # type: ignore[arg-type]
    ax.set(xlim=(np.min(shown.to_numpy(), initial=0) - 0.2, np.max(shown.to_numpy(), initial=0) + 0.2), yscale="log")
    ax.set_ylim(min(table["share_below"].min() / 1.5, 0.08), 1.2)
    beyond = 1 - table["share_below"].where(table["margin_db"] <= ax.get_xlim()[1], 0).groupby(table["precoder"]).max()
    safer = [f"{plain(label)} {share_text(share)}" for label, share in beyond.items() if share > _UNSAID_SHARE]
    remark_below(ax, "samples with more to spare", safer)
    return legend(ax)


@plot_function
def plot_sinr_distribution(
    results: Results, ax: Axes, *, point: str | None = None, replication: int | None = 0
) -> None:
    """Draw the share of all SU samples below each SINR, in dB over the target, for each precoder.

    At 0 dB the share is the outage rate. Samples of an unserved SU are below every SINR, so they set the curve's floor.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0; with None, all together.

    Returns:
        The axes.
    """
    view = _scene(results, point, replication)
    reached = [0.0]
    for run in view.runs.values():
        pieces = run.link_rows("margin_db", replication=replication)
        counts = _counts((rows["margin_db"][:, : run.users].ravel() for rows in pieces), MARGIN_EDGES_DB)
        share = np.cumsum(counts)[:-1] / max(counts.sum(), 1)
        ax.plot(MARGIN_EDGES_DB, np.where(share > 0, share, np.nan), **unmarked(run.style))
        reached += list(MARGIN_EDGES_DB[(counts[1:] > 0) & (share < 0.999)])
    pad = 0.1 + 0.04 * (max(reached) - min(reached))
    ax.axvline(0, label="target", **LIMIT)  # type: ignore[arg-type]
    ax.set(xlim=(min(reached) - pad, max(reached) + pad), xlabel="SINR / target (dB)", ylabel="share of samples below")
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines[:-1]):
        ax.set_yscale("log")
        ax.set_ylim(min(ax.get_ylim()[0], 0.08), 1.2)
    legend(ax)


@plot_function
def plot_outage_lengths(results: Results, ax: Axes, *, point: str | None = None, replication: int | None = 0) -> None:
    """Draw how many unbroken outages lasted at least each length in ms, over all SUs, for each precoder.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0; with None, all together.

    Returns:
        The axes.
    """
    view = _scene(results, point, replication, needs="episodes")
    for run in view.runs.values():
        lengths: Counter[float] = Counter()
        which: dict[str, Any] = run.run | {"replication": replication}
        for chunk in results.chunks("episodes", ["kind", "duration_s"], **which):
            lengths.update(chunk["duration_s"][chunk["kind"] == "outage"].value_counts().to_dict())
        if lengths:
            seconds, counts = np.array(sorted(lengths.items())).T
            at_least = np.cumsum(counts[::-1])[::-1]
            ax.step(1e3 * seconds, at_least, where="pre", markevery=[0, len(seconds) - 1], **run.style)
    ax.set(xlabel="outage length (ms)", ylabel="outages at least this long")
    if not ax.lines:
        return say(ax, "no outages")
    ax.set_yscale("log")
    logarithmic_x(ax)
    return legend(ax)


@plot_function
def plot_histogram(
    results: Results, ax: Axes, *, receiver: str | None = None, point: str | None = None, replication: int | None = 0
) -> None:
    """Draw a histogram of an SU's SINR / target, or of a PU's interference / limit, on an axis in dB.

    Only samples with weights on air count. The axis reaches to about 30 dB under the target or the limit, and holds all
    but the top 0.5% of each precoder's samples. The shares that lie outside it are written under the axes.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        receiver: the name of an SU or a PU; by default the first SU.
        point: a value of the summary's `point` column; by default the first.
        replication: which replication to draw, counted from 0; with None, all together.

    Returns:
        The axes.
    """
    view = _scene(results, point, replication)
    row = 0 if receiver is None else view.row(receiver)
    is_su = view.kinds[row] == "su"
    name = plain(view.names[row], 16)
    ax.set(xlabel=f"SINR / target of {name} (dB)" if is_su else f"interference / limit at {name} (dB)")
    ax.set_ylabel("share of samples")

    def levels_db(run: ThinnedRun) -> Iterator[Floats]:
        for rows in run.link_rows("margin_db", "served", "active", replication=replication):
            margins_db = rows["margin_db"][rows["served"][:, row] & rows["active"][:, row], row]
            yield margins_db if is_su else -margins_db

    ranges_db = [span for run in view.runs.values() if (span := _histogram_range_db(levels_db(run)))]
    if not ranges_db:
        return say(ax, "no target" if view.point["limits"][row] is None else "never on air")
    width_db = np.ptp(ranges_db) / _HISTOGRAM_BINS
    steps = np.arange(np.floor(np.min(ranges_db) / width_db), np.ceil(np.max(ranges_db) / width_db) + 1)
    edges_db = width_db * steps + (-TOLERANCE_DB if is_su else TOLERANCE_DB)  # no bin holds both hits and misses
    edges, outside = 10 ** (edges_db / 10), {}
    in_decibels(ax, "x")
    for run in view.runs.values():
        counts = _counts(levels_db(run), edges_db)
        below, *shares, above = counts / max(counts.sum(), 1)
        outside[run.style["label"]] = below, above
        heights = np.concatenate([[0], np.repeat(shares, 2), [0]])
        visible = (heights > 0) | (np.roll(heights, 1) > 0) | (np.roll(heights, -1) > 0)
        ax.plot(np.repeat(edges, 2), np.where(visible, heights, np.nan), **unmarked(run.style))
    ax.axvline(1, label="target" if is_su else "limit", **LIMIT)  # type: ignore[arg-type]
    ax.set_ylim(bottom=0)
    ax.set_xlim(10 ** ((edges_db[[0, -1]] + np.array([-0.02, 0.02]) * np.ptp(edges_db)) / 10))
    say_out_of_range(ax, outside)
    return legend(ax)


def _counts(pieces: Iterable[Floats], edges: Floats) -> Floats:
    """How many values lie below the first edge, between each two edges, and above the last. A NaN does not count."""
    counts = np.zeros(len(edges) + 1)
    for values in pieces:
        counts += np.bincount(np.searchsorted(edges, values[~np.isnan(values)], side="right"), minlength=len(counts))
    return counts


def _histogram_range_db(levels_db: Iterable[Floats]) -> tuple[float, float] | None:
    """The range that one precoder's samples need. It holds 0 dB, which is the target or the limit."""
    cumulative = np.cumsum(_counts(levels_db, MARGIN_EDGES_DB))
    if not cumulative[-1]:
        return None
    first, last = np.searchsorted(cumulative, [0.5, (1 - _TAIL_SHARE) * cumulative[-1]])
    low_db, high_db = MARGIN_EDGES_DB.take([first - 1, last], mode="clip")
    return min(max(low_db, -DEPTH_DB), -0.05), max(high_db, 0.05)
