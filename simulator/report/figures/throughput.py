"""What the cell carries: against the PUs' violations, and SU by SU."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simulator.core.errors import InputError, suggest
from simulator.report.figures.marks import legend, logarithmic_x, say
from simulator.report.figures.slices import axis_of, held_keys_text, sweep_slice
from simulator.report.figures.style import GREY, line_styles, plot_function, unmarked
from simulator.report.text.display import leading_rate, swept_keys
from simulator.report.text.metrics import LABELS
from simulator.results import Results, finished_runs
from simulator.stats.metrics import ENDS
from simulator.stats.sharing import EDGE_SHARE
from simulator.stats.sums import RunSums
from simulator.store.folder import Folder

_MAX_STEPS = 500  # of a distribution's curve
_BOUND: dict[str, Any] = {"marker": "<", "markerfacecolor": "white", "linestyle": ""}


@plot_function
def plot_throughput(
    results: Results,
    ax: Axes,
    *,
    metric: str | None = None,
    key: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> None:
    """Draw the throughput against the worst PU's violation rate, with 95% bars on both.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        metric: a column of the summary; by default `throughput_bps_hz` or, without link adaptation, `sum_rate_bps_hz`.
        key: the swept key along which points are joined; by default the key with the most values, if any is swept.
        where: the values at which to hold the other swept keys; by default each key's first value.

    Returns:
        The axes.
    """
    metric = metric or leading_rate(results.manifest) or "sum_rate_bps_hz"
    keys = axis_of(results, key) if key or swept_keys(results.manifest) else []
    rows, styles = sweep_slice(results, metric, keys, where), line_styles(results)
    rate = "worst_violation_rate" if "worst_violation_rate" in rows else "violation_rate"
    ax.set(xlabel=LABELS[rate] + held_keys_text(results, rows, keys), ylabel=LABELS.get(metric, metric))
    rows = rows.assign(x=rows[rate].where(rows[rate] > 0, rows[f"{rate}_high"])).dropna(subset=["x", metric])
    if rows.empty:
        return say(ax, "no PU was active")
    for label, own in rows.groupby("precoder", sort=False):
        own, style = own.sort_values(keys[:1]), styles[str(label)]
        seen, (value, low, high) = (own[rate] > 0).to_numpy(), (own[metric + end] for end in ENDS)
        ax.plot(own["x"], value, markevery=seen, **style)
        ax.plot(own["x"][~seen], value[~seen], color=style["color"], markersize=4.5, **_BOUND)
        bars = {"color": style["color"], "alpha": 0.6, "linewidth": 0.6}
        ax.vlines(own["x"], low, high, **bars)
        ax.hlines(value[seen], own[f"{rate}_low"][seen].clip(lower=1e-30), own[f"{rate}_high"][seen], **bars)
    ax.set_xlim(rows["x"].min() / 3, min(3 * rows["x"].max(), 1.1))
    logarithmic_x(ax)
    bound = Line2D([], [], color="#333333", label="none seen: bound", **_BOUND)
    return legend(ax, *[bound] * bool((rows[rate] == 0).any()))


@plot_function
def plot_throughput_distribution(results: Results, ax: Axes, *, point: str | None = None) -> None:
    """Draw the distribution of the SUs' mean throughputs, with a value for each SU in each replication.

    It needs link adaptation, and works at every log level.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        point: a value of the summary's `point` column; by default the first.

    Returns:
        The axes.
    """
    points = {each["id"]: each for each in results.manifest["points"]}
    if (point := point or next(iter(points))) not in points:
        raise InputError(f"these results have no point {point!r}; {suggest(point, points)}")
    if not points[point].get("link_adaptation"):
        raise InputError("this figure needs results with link_adaptation")
    styles = line_styles(results)
    for label in points[point]["precoders"]:
        records = Folder(results.path).records(point, label, finished_runs(results, point, label))
        if len(values := np.sort(RunSums(records).su_throughputs(), axis=None)):
            ranks = np.unique(np.linspace(0, len(values) - 1, _MAX_STEPS).round().astype(int))
            shares = [0, *(ranks + 1) / len(values)]
            ax.plot([values[0], *values[ranks]], shares, drawstyle="steps-post", **unmarked(styles[label]))
    ax.axhline(EDGE_SHARE, color=GREY, linewidth=0.8, zorder=0, label="cell edge")
    ax.set(xlabel="an SU's throughput (bit/s/Hz)", ylabel="share of SUs below", ylim=(0, 1.02))
    ax.set_xlim(left=0)
    legend(ax)
