"""The one figure that stands for a results folder."""

from matplotlib.figure import Figure

from simulator.report.contents import throughput_pictures
from simulator.report.figures.panels import draw_panels, draw_power_panels, panel_inches, panel_labels
from simulator.report.figures.slices import sweep_axes
from simulator.report.figures.style import COLUMN_INCHES, house_style, new_figure
from simulator.report.figures.sweeps import plot_sweep
from simulator.report.pictures import plot_inches, ranked_effects
from simulator.report.replications import shown_replications
from simulator.report.sweep_chapters import in_shown_units, view_of
from simulator.report.text.display import has_outage, leading_rate
from simulator.report.text.effects import POWER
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
            metrics = list(dict.fromkeys([first, *metrics, POWER]))[:3]
            figure = new_figure((COLUMN_INCHES[0] * len(metrics), plot_inches(results)))
            view = view_of(results, effect) if effect else {}
            for ax, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
                plot_sweep(results, ax, metric=in_shown_units(metric, summary), **view)
            return "sweep.png", figure
        if pictures := throughput_pictures(results):
            figure = new_figure((COLUMN_INCHES[0] * len(pictures), plot_inches(results)))
            for ax, picture in zip(figure.subplots(1, len(pictures), squeeze=False)[0], pictures, strict=True):
                picture.draw(results, ax)
            return "throughput.png", figure
        return _time_series(results, list(dict.fromkeys([POWER if rate else first, *metrics])))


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
