"""A PU's exceedance curve against its mask."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simulator.report.figures.marks import legend, remark_below, say
from simulator.report.figures.style import line_styles, plain, plot_function, unmarked
from simulator.results import Results, finished_runs
from simulator.stats.masks import level_margins
from simulator.store.folder import Folder
from simulator.store.summary import by_receiver

_SPAN_DB = 15  # drawn on each side of the mask
_LOWEST_SHARE = 1e-4  # that is drawn where there is no mask


@plot_function
def plot_exceedance(results: Results, ax: Axes, *, receiver: str, point: str) -> None:
    """The share of its active time for which the PU's interference exceeds each level, over all replications.

    The levels are I/N if the limit is. A PU with no mask has its limit marked.
    """
    own = next(each for each in results.manifest["points"] if each["id"] == point)
    base_db = own.get("interference_to_noise_db", {}).get(receiver)
    mask = [((base_db or 0) + level_db, share) for level_db, share in own["masks"].get(receiver, ())]
    levels_db, styles = [level_db for level_db, _ in mask] or [base_db or 0], line_styles(results)
    row, rows = list(own["receivers"]).index(receiver), results.masks
    rows = rows[(rows["point"] == point) & (rows["receiver"] == receiver)]
    limits_db, unseen = (min(levels_db) - _SPAN_DB, max(levels_db) + _SPAN_DB), []
    for label in results.summary["precoder"][results.summary["point"] == point]:
        runs = by_receiver(Folder(results.path), own, label, finished_runs(results, point, label))
        if margins := level_margins(runs, [row], 0) if mask else runs.of([row]).margins.get("pu"):
            margins_db, below = margins.distribution()
            style, levels = unmarked(styles[label]), rows[rows["precoder"] == label]
            ax.plot(levels_db[0] - margins_db[below > 0], below[below > 0], **style)
            if levels_db[0] - margins_db[below > 0][0] < limits_db[0]:
                unseen.append(f"{style['label']} 100% below")
            elif levels_db[0] - margins_db[-1] > limits_db[1]:
                unseen.append(f"{style['label']} 100% above")
            bounds = (base_db or 0) + levels["over_limit_db"], levels["exceeded_rate_high"]
            ax.plot(*bounds, "_", color=style["color"], markersize=7)
    if not ax.lines:
        say(ax, f"{plain(receiver)} was never active")
    if mask:
        ax.plot(*zip(*mask, strict=True), "v", color="black", label="mask")
    else:
        ax.axvline(levels_db[0], color="black", linewidth=0.6, label="limit")
    highs = rows["exceeded_rate_high"][rows["exceeded_rate_high"] > 0]
    lowest = min([share / 30 for _, share in mask] + list(highs / 2), default=_LOWEST_SHARE)
    ax.set(xlim=limits_db, ylim=(lowest, 1.3), yscale="log", ylabel="share of active time exceeded")
    ax.set(xlabel="interference over the limit (dB)" if base_db is None else "I/N (dB)")
    remark_below(ax, "out of range", unseen)
    legend(ax, *[Line2D([], [], color="grey", marker="_", linestyle="", label="upper bound")] * bool(mask))
