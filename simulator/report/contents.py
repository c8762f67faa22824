"""Which figures a report has, and which of them it opens with."""

from collections.abc import Iterable, Iterator
from functools import partial

from simulator.report.figures.masks import plot_exceedance
from simulator.report.figures.slices import sweep_axes
from simulator.report.figures.throughput import plot_throughput, plot_throughput_distribution
from simulator.report.pictures import Chapter, Lead, Picture, at_values, ranked_effects, spread_out
from simulator.report.point_chapters import PointChapters
from simulator.report.sweep_chapters import sweep_chapters
from simulator.report.text.display import in_sentence, key_label, leading_rate
from simulator.report.text.metrics import WORDING
from simulator.results import Results

MAX_LEADING = 5
_MAX_DETAILED_POINTS = 2  # a sweep this small also gets each point's own figures
_MAX_MASKS, _MAX_LEADING_MASKS = 16, 2


def chapters(results: Results) -> Iterator[Chapter]:
    """A chapter may have no figures."""
    if results.summary.empty:
        return
    points, effects = results.manifest["points"], ranked_effects(results)
    yield Chapter("What the cell carries", "", throughput_pictures(results))
    remark = "A mask is met where the upper bounds lie under its marks."
    yield Chapter("Against the masks", remark * (not results.masks.empty), list(_mask_pictures(results)))
    if sweep_axes(results):
        yield from sweep_chapters(results, effects)
    for number, point in enumerate(points if len(points) <= _MAX_DETAILED_POINTS else [], start=1):
        yield from PointChapters(results, point, f"point{number}-" * (len(points) > 1), list(effects))


def leading(pictures: Iterable[Picture]) -> list[Picture]:
    """The figures that open the report."""
    return sorted((each for each in pictures if each.lead), key=lambda each: (each.lead, each.order))[:MAX_LEADING]


def throughput_pictures(results: Results) -> list[Picture]:
    """Against the violations; and the distribution over the SUs, at sweep points spread from the first to the last."""
    pictures = []
    if (rate := leading_rate(results.manifest)) and results.summary["violation_rate"].notna().any():
        caption = f"{WORDING[rate].caption} Up and to the left is better. Bars are 95% intervals."
        if axes := sweep_axes(results):
            caption += f" A line joins the values of {in_sentence(key_label(axes[0][0]))}."
        pictures.append(Picture("throughput-violations", caption, plot_throughput, lead=Lead.THROUGHPUT))
    points = [point for point in results.manifest["points"] if point.get("link_adaptation")]
    for number, point in enumerate(spread_out(points), start=1):
        caption = f"The throughput of each SU in each replication{at_values(point['values'])}."
        draw, lead = partial(plot_throughput_distribution, point=point["id"]), Lead.IF_ROOM
        if len(points) == 1 and not point.get("masks"):
            lead = Lead.THROUGHPUT
        pictures.append(Picture(f"throughput-distribution-{number}", caption, draw, lead=lead))
    return pictures


def _mask_pictures(results: Results) -> Iterator[Picture]:
    """The masks that are exceeded the most, for what they allow, lead."""
    masked = [
        (point, name)
        for point in results.manifest["points"]
        for name in point.get("masks", {}) | point.get("interference_to_noise_db", {})
    ][:_MAX_MASKS]
    levels = results.masks
    excess = (levels["exceeded_rate"] / levels["allowed_rate"]).groupby([levels["point"], levels["receiver"]]).max()
    drawn = [key for point, name in masked if (key := (point["id"], name)) in excess.index]
    worst = sorted(drawn, key=lambda key: -excess.fillna(0)[key])[:_MAX_LEADING_MASKS]
    for number, (point, name) in enumerate(masked, start=1):
        caption = f"Interference at {name}{at_values(point['values'])}, over all replications."
        draw = partial(plot_exceedance, receiver=name, point=point["id"])
        yield Picture(f"exceedance-{number}", caption, draw, lead=Lead.MASK if (point["id"], name) in worst else None)
