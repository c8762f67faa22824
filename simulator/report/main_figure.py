"""The one figure that stands for a results folder."""

from typing import Any

from matplotlib.figure import Figure

from simulator.report.contents import throughput_pictures
from simulator.report.figures.panels import draw_panels, draw_power_panels, panel_inches, panel_labels
from simulator.report.figures.slices import sweep_axes
from simulator.report.figures.style import COLUMN_INCHES, house_style, new_figure
from simulator.report.figures.sweeps import plot_sweep
from simulator.report.pictures import plot_inches, ranked_effects, spread_out
from simulator.report.replications import shown_replications
from simulator.report.sweep_chapters import in_shown_units, slices_along, telling_metrics, view_of
from simulator.report.text.display import has_outage, leading_rate
from simulator.report.text.effects import POWER, Effect
from simulator.results import Results, keeps_log

_PAGE_INCHES, _TITLE_INCHES = 7.16, 0.2


def main_figure(results: Results) -> tuple[str, Figure] | None:
    """Its file name and the figure. The metric of the first finding comes first."""
    summary, rate = results.summary, leading_rate(results.manifest)
    effect = next(iter(ranked_effects(results).values()))
    metrics = ["outage_rate"] * has_outage(summary) + ["violation_rate"] * bool(summary["violation_rate"].notna().any())
    first = rate or (effect.metric if effect else metrics[0])
    with house_style():
        if sweep_axes(results):
            return "sweep.png", _sweep(results, effect, list(dict.fromkeys([first, *metrics, POWER])))
        if pictures := throughput_pictures(results):
            figure = new_figure((COLUMN_INCHES[0] * len(pictures), plot_inches(results)))
            for ax, picture in zip(figure.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True):
                picture.draw(results, ax)
            return "throughput.png", figure
        return _time_series(results, list(dict.fromkeys([POWER if rate else first, *metrics])))


def _sweep(results: Results, effect: Effect | None, metrics: list[str]) -> Figure:
    """Up to three metrics that say something, at up to three values of the other keys, the effect's among them."""
    summary = results.summary
    view: dict[str, Any] = view_of(results, effect) if effect else {"key": sweep_axes(results)[0][0], "where": None}
    every = slices_along(results, view["key"])
    if view["where"] not in (slices := spread_out(every)) and view["where"] in every:
        slices[1] = view["where"]
    metrics, telling = [in_shown_units(each, summary) for each in metrics], telling_metrics(summary, results.manifest)
    metrics = [each for each in metrics if each in telling][:3] or metrics[:1]
    rows, columns = (len(metrics), len(slices)) if slices[1:] else (1, len(metrics))
    figure = new_figure((COLUMN_INCHES[0] * columns, plot_inches(results) * rows))
    grid = figure.subplots(rows, columns, squeeze=False).reshape(len(metrics), len(slices))
    for metric, axes in zip(metrics, grid, strict=True):
        for ax, where in zip(axes, slices, strict=True):
            plot_sweep(results, ax, metric=metric, key=view["key"], where=where)
        if "_power" not in metric and len({ax.get_yscale() for ax in axes}) == 1:  # a power's strips need their room
            lows, highs = zip(*(ax.get_ylim() for ax in axes), strict=True)
            for ax in axes:
                ax.set_ylim(min(lows), max(highs))
    return figure


def _time_series(results: Results, metrics: list[str]) -> tuple[str, Figure] | None:
    """A column for each metric, with the typical replication above the worst."""
    point = results.manifest["points"][0]["id"]
    if not keeps_log(results, "links") or not (shown := shown_replications(results, point)):
        return None
    row_inches = panel_inches(len(panel_labels(results, point))) + _TITLE_INCHES
    figure = new_figure((max(_PAGE_INCHES, COLUMN_INCHES[0] * len(metrics)), row_inches * len(shown)))
    for row, (replication, _, title) in zip(figure.subfigures(len(shown), squeeze=False)[:, 0], shown, strict=True):
        row.suptitle(title[:1].upper() + title[1:], fontsize=8, fontweight="bold")
        for part, metric in zip(row.subfigures(1, len(metrics), squeeze=False)[0], metrics, strict=True):
            if metric == POWER:
                draw_power_panels(results, part, point, replication)
            else:
                draw_panels(results, part, "su" if metric == "outage_rate" else "pu", None, point, replication)
    return "timeseries.png", figure
