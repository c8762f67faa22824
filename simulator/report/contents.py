"""Which figures a results folder gets."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulator.report.figures.distributions import plot_histogram, plot_margins, plot_outage_lengths
from simulator.report.figures.geometry import CUTS, plot_beams, plot_map
from simulator.report.figures.heatmap import plot_heatmap
from simulator.report.figures.masks import plot_exceedance
from simulator.report.figures.panels import PANEL_INCHES, draw_panels, draw_power_panels, panel_labels
from simulator.report.figures.patterns import is_spatial
from simulator.report.figures.slices import sweep_axes, sweep_slice
from simulator.report.figures.style import COLUMN_INCHES, house_style, new_figure
from simulator.report.figures.sweeps import plot_sweep, plot_tradeoff
from simulator.report.figures.thinning import scene
from simulator.report.figures.throughput import plot_throughput, plot_throughput_distribution
from simulator.report.figures.timelines import plot_csi_error
from simulator.report.text.display import (
    has_outage,
    in_sentence,
    key_label,
    leading_rate,
    power_metric,
    settings_text,
    with_one_power,
)
from simulator.report.text.effects import POWER, Effect, Effects
from simulator.report.text.metrics import LABELS, WORDING
from simulator.results import Results, first_replication, keeps_log

MAX_RECEIVERS = 4  # this many SUs, and this many PUs, get their own figures
MAX_SLICES = 3  # combinations drawn of the swept keys that are not on the x axis
MAX_DETAILED_POINTS = 2  # a sweep this small also gets each point's own figures
MAX_HEATMAPS = 16
# A metric gets no figure while it equals its counterpart, as with a lone SU or a precoder that is always on air
_COUNTERPARTS = {"worst_outage_rate": "outage_rate", "worst_violation_rate": "violation_rate"}
_COUNTERPARTS |= {"air_power": "mean_power", "air_power_dbm": "mean_power_dbm"}


class Picture(NamedTuple):
    name: str  # the file's name, which never holds a user's text
    caption: str
    draw: Callable[..., Any]
    panels: int = 0  # with any, `draw` takes the figure and not its axes


class Chapter(NamedTuple):
    title: str
    remark: str
    pictures: list[Picture]


def render(results: Results, picture: Picture) -> Figure:
    with house_style():
        inches = _panel_inches(picture.panels) if picture.panels else COLUMN_INCHES[1] + _extra_inches(results)
        figure = new_figure((COLUMN_INCHES[0], inches))
        picture.draw(results, figure if picture.panels else figure.add_subplot())
    return figure


def _panel_inches(panels: int) -> float:
    return max(PANEL_INCHES * panels + 0.45, 1.9)


def _extra_inches(results: Results) -> float:
    """Room for the legend and the strips of many precoders."""
    return 0.13 * max(results.summary["precoder"].nunique() - 4, 0)


def main_figure(results: Results) -> tuple[str, Figure] | None:
    """The file name and the figure that stand for the whole folder. The metric of the first finding comes first."""
    summary, effect = results.summary, _largest_effect(results)
    metrics, rate = _miss_rates(summary), leading_rate(results.manifest)
    first = rate or (effect.metric if effect else metrics[0])
    with house_style():
        if sweep_axes(results):
            metrics = list(dict.fromkeys([first, *metrics, POWER]))[:3]
            figure = new_figure((COLUMN_INCHES[0] * len(metrics), COLUMN_INCHES[1] + _extra_inches(results)))
            view = _view_of(results, effect) if effect else {}
            for ax, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
                plot_sweep(results, ax, metric=_in_shown_units(metric, summary), **view)
            return "sweep.png", figure
        if pictures := _throughput_pictures(results):
            figure = new_figure((COLUMN_INCHES[0] * len(pictures), COLUMN_INCHES[1] + _extra_inches(results)))
            for ax, picture in zip(figure.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True):
                picture.draw(results, ax)
            return "throughput.png", figure
        run = _first_run(results, results.manifest["points"][0])
        if run is None or not keeps_log(results, "links"):
            return None
        metrics = list(dict.fromkeys([POWER if rate else first, *metrics]))
        width = max(7.16, COLUMN_INCHES[0] * len(metrics))
        figure = new_figure((width, _panel_inches(len(panel_labels(results, run["point"])))))
        for part, metric in zip(figure.subfigures(1, len(metrics), squeeze=False)[0], metrics, strict=True):
            if metric == POWER:
                draw_power_panels(results, part, **run)
            else:
                draw_panels(results, part, "su" if metric == "outage_rate" else "pu", None, **run)
        return "timeseries.png", figure


def _miss_rates(summary: pd.DataFrame) -> list[str]:
    """Outage and violations, where there is a target and a PU."""
    return ["outage_rate"] * has_outage(summary) + ["violation_rate"] * bool(summary["violation_rate"].notna().any())


def _largest_effect(results: Results) -> Effect | None:
    return Effects(results.summary, results.differences, leading_rate(results.manifest)).ranked()[0][1]


def _throughput_pictures(results: Results) -> list[Picture]:
    """Against the violations; and the distribution over the SUs, at sweep points spread from the first to the last."""
    pictures = []
    if (rate := leading_rate(results.manifest)) and "violation_rate" in _miss_rates(results.summary):
        caption = f"{WORDING[rate].caption} Up and to the left is better."
        if axes := sweep_axes(results):
            caption += f" A line joins the values of {in_sentence(key_label(axes[0][0]))}."
        pictures.append(Picture("throughput-violations", caption, plot_throughput))
    points = [point for point in results.manifest["points"] if point.get("link_adaptation")]
    for number, point in enumerate(_spread_out(points), start=1):
        at = f", at {settings_text(point['values'])}" * bool(point["values"])
        draw = partial(plot_throughput_distribution, point=point["id"])
        pictures.append(Picture(f"throughput-distribution-{number}", f"Each SU in each replication{at}.", draw))
    return pictures


def _spread_out(items: list[Any]) -> list[Any]:
    return [
        items[index] for index in np.unique(np.linspace(0, len(items) - 1, MAX_SLICES).round().astype(int)) if items
    ]


def _in_shown_units(metric: str, summary: pd.DataFrame) -> str:
    return power_metric(summary) if metric == POWER else metric


def _view_of(results: Results, effect: Effect) -> dict[str, Any]:
    """The `key` and `where` of `plot_sweep` for the line through the effect's high end that changes the most."""
    axes, views = sweep_axes(results), []
    for keys in axes[:1] if effect.low["point"] == effect.high["point"] else axes:
        where = {key: effect.high[key] for others in axes if others != keys for key in others}
        rows = sweep_slice(results, effect.metric, keys, where)
        least = rows[effect.metric][rows["precoder"].isin(effect.high["labels"])].min()
        views.append((least, {"key": keys[0], "where": where}))
    return min(views, key=lambda view: view[0])[1]


def chapters(results: Results) -> Iterator[Chapter]:
    if results.summary.empty:
        return
    points = results.manifest["points"]
    if pictures := _throughput_pictures(results):
        yield Chapter("What the cell carries", "Over all replications. Bars are 95% intervals.", pictures)
    masked = [
        (point, name) for point in points for name in point.get("masks", {}) | point.get("interference_to_noise_db", {})
    ][:MAX_HEATMAPS]
    pictures = [
        Picture(
            f"exceedance-{number}",
            ", ".join(filter(None, [f"Interference at {name}", settings_text(point["values"])])) + ".",
            partial(plot_exceedance, receiver=name, point=point["id"]),
        )
        for number, (point, name) in enumerate(masked, start=1)
    ]
    if pictures:
        yield Chapter("Against the masks", "A mask is met where the upper bounds lie under its marks.", pictures)
    if sweep_axes(results):
        yield from _sweep_chapters(results)
    for index, point in enumerate(points if len(points) <= MAX_DETAILED_POINTS else []):
        kinds = {
            "su": "Outage if every target were moved by the margin.",
            "pu": "Violations if every limit were moved by the margin.",
        }
        pictures = [
            Picture(
                f"point{index + 1}-" * (len(points) > 1) + f"margins-{kind}",
                caption,
                partial(plot_margins, kind=kind, point=point["id"]),
            )
            for kind, caption in kinds.items()
            if kind in set(results.margins["kind"][results.margins["point"] == point["id"]])
        ]
        if pictures:
            at = f", at {settings_text(point['values'])}" * bool(point["values"])
            yield Chapter(f"Margins{at}", "Over all replications. At 0 dB each curve is the table's rate.", pictures)
        if keeps_log(results, "epochs") and (run := _first_run(results, point)):
            yield from _run_chapters(results, point, run, f"point{index + 1}-" if len(points) > 1 else "")


def _first_run(results: Results, point: dict[str, Any]) -> dict[str, Any] | None:
    summary = results.summary
    if not summary["samples"][summary["point"] == point["id"]].any():
        return None
    return {"point": point["id"], "replication": first_replication(results, point["id"])}


def _slices(results: Results) -> tuple[list[dict[str, Any]], int]:
    """Evenly spread values of the keys that are not on the x axis, and how many combinations there are."""
    others = [key for keys in sweep_axes(results)[1:] for key in keys]
    every = results.summary[others].drop_duplicates().to_dict("records") if others else [{}]
    return _spread_out(every), len(every)


def _telling(rows: pd.DataFrame, first: str | None, rate: str | None) -> list[str]:
    """The metrics whose figures would say something of these rows: `first` first, and rates with no miss last."""
    metrics = [metric for metric in with_one_power(LABELS, rows) if metric in rows and rows[metric].notna().any()]
    is_complement = "feasible_rate" not in rows or np.allclose(rows["feasible_rate"] + rows["infeasible_rate"], 1)
    metrics = [metric for metric in metrics if metric != ("feasible_rate" if is_complement else "infeasible_rate")]
    metrics = [metric for metric in metrics if metric != ("spectral_efficiency_bps_hz" if rate else "sum_rate_bps_hz")]
    always = ("outage_rate", "violation_rate", power_metric(rows), rate)
    metrics = [
        metric
        for metric in metrics
        if metric in always or not np.isclose(rows[metric].replace(-np.inf, -1e3).std(), 0, atol=1e-12)
    ]
    metrics = [
        metric
        for metric in metrics
        if metric not in _COUNTERPARTS
        or not np.allclose(rows[metric], rows[_COUNTERPARTS[metric]], rtol=1e-3, atol=0, equal_nan=True)
    ]
    misses = {"outage_rate": "missed_rate", "violation_rate": "violation_rate"}
    return sorted(metrics, key=lambda metric: (metric != first, metric in misses and not rows[misses[metric]].any()))


def _sweep_chapters(results: Results) -> Iterator[Chapter]:
    summary, axes = results.summary, sweep_axes(results)
    (slices, count), effect, rate = _slices(results), _largest_effect(results), leading_rate(results.manifest)
    first = _in_shown_units(effect.metric, summary) if effect and effect.is_sure else None
    if effect and first and len(axes) > 1:  # the slices below may miss it
        draw = partial(plot_sweep, metric=first, **_view_of(results, effect))
        yield Chapter("The largest effect", "", [Picture("largest-effect", WORDING[effect.metric].caption, draw)])
    for index, where in enumerate(slices, start=1):
        suffix = f"-{index}" if where else ""
        pictures = [
            Picture(
                metric + suffix,
                WORDING[metric.removesuffix("_dbm")].caption,
                partial(plot_sweep, metric=metric, where=where),
            )
            for metric in _telling(sweep_slice(results, "outage_rate", axes[0], where), first, rate)
        ]
        if has_outage(summary):
            pictures.append(Picture(f"tradeoff{suffix}", "Outage against power.", partial(plot_tradeoff, where=where)))
        remark = "Bands and bars are 95% intervals. An open triangle is the upper bound of a rate with no event seen."
        if count > len(slices):
            remark += f" {len(slices)} of the {count} combinations of the other keys are drawn."
        yield Chapter(
            f"Against {in_sentence(key_label(axes[0][0]))}" + (f", at {settings_text(where)}" if where else ""),
            remark,
            pictures,
        )
    if len(axes) > 1:
        labels = list(summary["precoder"].unique())
        rates = [
            metric for metric in (rate, "outage_rate", "violation_rate") if metric and summary[metric].notna().any()
        ]
        pictures = [
            Picture(
                f"map-{metric}-{index}",
                f"{LABELS[metric][0].upper()}{LABELS[metric][1:]} of {label}.",
                partial(plot_heatmap, metric=metric, precoder=label),
            )
            for metric in rates[: max(1, MAX_HEATMAPS // len(labels))]
            for index, label in enumerate(labels[:MAX_HEATMAPS], start=1)
        ]
        held = {key: summary[key].iloc[0] for keys in axes[2:] for key in keys}
        remark = "A blank cell saw no event. In a grid up to 8 × 8, it shows the upper bound." + (
            f" At {settings_text(held)}." if held else ""
        )
        yield Chapter("Over two keys", remark, pictures)


def _run_chapters(results: Results, point: dict[str, Any], run: dict[str, Any], prefix: str) -> Iterator[Chapter]:
    def picture(name: str, caption: str, plot: Callable[..., Any], **options: Any) -> Picture:
        return Picture(prefix + name, caption, partial(plot, **run, **options))

    def each(name: str, caption: str, plot: Callable[..., Any], receivers: list[str]) -> list[Picture]:
        numbered = ((list(point["receivers"]).index(receiver) + 1, receiver) for receiver in receivers)
        return [picture(f"{name}-{number}", caption.format(own), plot, receiver=own) for number, own in numbered]

    def panels(name: str, caption: str, kind: str, receivers: list[str]) -> list[Picture]:
        pictures = each(name, caption, partial(draw_panels, kind=kind), receivers)
        return [one._replace(panels=len(panel_labels(results, point["id"]))) for one in pictures]

    def pooled(name: str, caption: str, plot: Callable[..., Any], **options: Any) -> Picture:
        return Picture(prefix + name, caption, partial(plot, point=point["id"], replication=None, **options))

    sus, pus = ([name for name, own in point["receivers"].items() if own == kind] for kind in ("su", "pu"))
    cut = (
        f" The first {MAX_RECEIVERS} receivers of each kind are drawn."
        if max(map(len, (sus, pus))) > MAX_RECEIVERS
        else ""
    )
    targeted = [name for name, target in zip(sus, point["limits"], strict=False) if target is not None]
    sus, pus = sus[:MAX_RECEIVERS], pus[:MAX_RECEIVERS]
    at = f", at {settings_text(point['values'])}" if point["values"] else ""
    which = f"Replication {run['replication']} alone. " if results.summary["replications"].max() > 1 else ""
    power = picture(
        "power", "Power. Black marks are infeasible epochs, and grey stale or failed ones.", draw_power_panels
    )
    power = power._replace(panels=len(panel_labels(results, point["id"])))
    has_outages = bool(results.summary["outage_rate"][results.summary["point"] == point["id"]].any())
    lengths = [
        pooled("outage-lengths", "Lengths of unbroken outages, over all SUs.", plot_outage_lengths)
    ] * has_outages
    if not keeps_log(results, "links"):
        yield Chapter(f"Over time{at}", f"{which}The log level kept no samples.", [power, *lengths])
        return
    is_placed = bool(np.isfinite(scene(results, **run).tracks.range("x_m")[1]).any())
    yield Chapter(
        f"Over time{at}",
        f"{which}Where samples are too dense to draw, a line follows the worst and its shade reaches to the best. "
        f"The thin line is the target or the limit. Black marks below are misses, and grey marks silence.{cut}",
        [
            *[picture("map", "The map and tracks.", plot_map)] * is_placed,
            *panels("sinr", "SINR of {}.", "su", sus),
            *panels("interference", "Interference at {}, drawn down to 30 dB under its limit.", "pu", pus),
            power,
            *each("csi-error", "CSI error of {} against the radius.", plot_csi_error, sus[:1] + pus[:1]),
        ],
    )
    yield Chapter(
        f"Distributions{at}",
        "Over all replications. The share of samples outside a histogram is written under it.",
        [
            *lengths,
            *(
                pooled(
                    f"histogram-{list(point['receivers']).index(name) + 1}",
                    caption.format(name),
                    plot_histogram,
                    receiver=name,
                )
                for caption, names in (
                    ("SINR of {} while it is served.", targeted),
                    ("Interference at {} while on air.", pus),
                )
                for name in names[:1]
            ),
        ],
    )
    if is_spatial(point):
        view = scene(results, **run)
        has_beam = np.any([each.beams[1].any(axis=(0, 2)) for each in view.runs.values()], axis=0)
        served = [view.names[row] for row in np.flatnonzero(has_beam)] or sus
        remark = (
            f"{which}Each cut passes through the SU, at the solid line, and includes the element's gain. Dashed lines "
            "are the PUs' angles. A PU is seldom in the cut, so a square shows the gain in its own direction, or rests "
            "on the axis if that is lower."
        ) + f" The first {MAX_RECEIVERS} SUs that had a beam are drawn." * (len(served) > MAX_RECEIVERS)
        pictures = [
            one
            for name in served[:MAX_RECEIVERS]
            for plane in CUTS
            for one in each(f"beam-{plane}", f"The beam for {{}}, in {plane}.", partial(plot_beams, cut=plane), [name])
        ]
        yield Chapter(f"Beam patterns{at}", remark, pictures)
        return
    remark = which + "Solid lines are the SUs' bearings and dashed lines the PUs'." * is_placed + cut
    yield Chapter(f"Beam patterns{at}", remark, each("beam", "The beam for {}.", plot_beams, sus))
