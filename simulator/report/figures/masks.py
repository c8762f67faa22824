"""A PU's exceedance curve against its mask."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simulator.report.figures.marks import legend, remark_below, say
from simulator.report.figures.style import line_styles, plain, plot_function, unmarked
from simulator.results import Results, finished_runs
from simulator.stats.margins import mask_kind
from simulator.stats.sums import RunSums
from simulator.store.folder import Folder

_SPAN_DB = 15  # drawn on each side of the mask


@plot_function
def plot_exceedance(results: Results, ax: Axes, *, receiver: str, point: str) -> None:
    """The share of its active time for which the PU's interference exceeds each level, over all replications."""
    own = next(each for each in results.manifest["points"] if each["id"] == point)
    (levels_db, shares), styles = zip(*own["masks"][receiver], strict=True), line_styles(results)
    kind, rows = mask_kind(list(own["receivers"]).index(receiver), 0), results.masks
    rows = rows[(rows["point"] == point) & (rows["receiver"] == receiver)]
    limits_db, unseen = (min(levels_db) - _SPAN_DB, max(levels_db) + _SPAN_DB), []
    for label, levels in rows.groupby("precoder", sort=False):
        records = Folder(results.path).records(point, str(label), finished_runs(results, point, str(label)))
        if margins := RunSums(records).margins.get(kind):
            margins_db, below = margins.distribution()
            style = unmarked(styles[str(label)])
            ax.plot(levels_db[0] - margins_db[below > 0], below[below > 0], **style)
            if levels_db[0] - margins_db[below > 0][0] < limits_db[0]:
                unseen.append(f"{style['label']} 100% below")
            elif levels_db[0] - margins_db[-1] > limits_db[1]:
                unseen.append(f"{style['label']} 100% above")
            ax.plot(levels["over_limit_db"], levels["exceeded_rate_high"], "_", color=style["color"], markersize=7)
    if not ax.lines:
        say(ax, f"{plain(receiver)} was never active")
    ax.plot(levels_db, shares, "v", color="black", label="mask")
    lowest = min([min(shares) / 30, *(rows["exceeded_rate_high"][rows["exceeded_rate_high"] > 0] / 2)])
    ax.set(xlim=limits_db, ylim=(lowest, 1.3), yscale="log")
    ax.set(xlabel="interference over the limit (dB)", ylabel="share of active time exceeded")
    remark_below(ax, "out of range", unseen)
    legend(ax, Line2D([], [], color="grey", marker="_", linestyle="", label="upper bound"))
