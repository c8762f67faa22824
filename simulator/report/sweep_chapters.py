"""The figures of a sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simulator.report.figures.heatmap import plot_heatmap
from simulator.report.figures.slices import sweep_axes, sweep_slice
from simulator.report.figures.sweeps import plot_sweep, plot_tradeoff
from simulator.report.pictures import Chapter, Lead, Picture, at_values, spread_out, varies
from simulator.report.text.display import in_sentence, key_label, leading_rate, power_metric, with_one_power
from simulator.report.text.effects import POWER, Effect
from simulator.report.text.metrics import LABELS, WORDING
from simulator.report.text.notes import has_radius
from simulator.results import Results

_MAX_HEATMAPS = 16
_MAX_LEADING_SLICES = 2  # with more, each metric leads with only one of them
# A metric gets no figure while it equals its counterpart, as with a lone SU or a precoder that is always on air
_COUNTERPARTS = {"worst_outage_rate": "outage_rate", "worst_violation_rate": "violation_rate"}
_COUNTERPARTS |= {"air_power": "mean_power", "air_power_dbm": "mean_power_dbm"}
_REMARK = "Bands and bars are 95% intervals. An open triangle is the upper bound of a rate with no event seen."


def in_shown_units(metric: str, summary: pd.DataFrame) -> str:
    return power_metric(summary) if metric == POWER else metric


def view_of(results: Results, effect: Effect) -> dict[str, Any]:
    """The `key` and `where` of `plot_sweep` for the line through the effect's high end that changes the most."""
    axes, views = sweep_axes(results), []
    for keys in axes[:1] if effect.low["point"] == effect.high["point"] else axes:
        where = {key: effect.high[key] for others in axes if others != keys for key in others}
        rows = sweep_slice(results, effect.metric, keys, where)
        least = rows[effect.metric][rows["precoder"].isin(effect.high["labels"])].min()
        views.append((least, {"key": keys[0], "where": where}))
    return min(views, key=lambda view: view[0])[1]


def slices_along(results: Results, key: str) -> list[dict[str, Any]]:
    """Each combination of the swept values that do not change with `key`."""
    others = [other for keys in sweep_axes(results) if key not in keys for other in keys]
    rows = results.summary[others].drop_duplicates().to_dict("records") if others else [{}]
    return [{other: row[other] for other in others} for row in rows]


def sweep_chapters(results: Results, ranked: dict[str, Effect | None]) -> Iterator[Chapter]:
    summary, axes = results.summary, sweep_axes(results)
    every, others = slices_along(results, axes[0][0]), axes[1:]
    slices = spread_out(every)
    effects = {in_shown_units(metric, summary): effect for metric, effect in ranked.items()}
    first, effect = next(iter(effects.items()))
    leading = {metric: slices if len(slices) <= _MAX_LEADING_SLICES else slices[-1:] for metric in effects}
    if effect and effect.is_sure and others:  # the slices may miss it
        view = view_of(results, effect)
        is_new = view["where"] not in leading[first]
        draw, caption = partial(plot_sweep, metric=first, **view), _caption(first, view["where"])
        picture = Picture("largest-effect", f"The largest effect. {caption}", draw, lead=Lead.SWEEP, is_in_page=is_new)
        yield Chapter("The largest effect", _REMARK, [picture])
    for index, where in enumerate(slices, start=1):
        suffix, rows = f"-{index}" * bool(where), sweep_slice(results, "outage_rate", axes[0], where)
        pictures = []
        for metric in (metrics := telling_metrics(rows, results.manifest)):
            picture = Picture(metric + suffix, _caption(metric, where), partial(plot_sweep, metric=metric, where=where))
            if where in leading.get(metric, ()):
                picture = picture._replace(lead=Lead.SWEEP, order=list(effects).index(metric))
            elif metric in ("feasible_rate", "infeasible_rate", "edge_throughput_bps_hz") and not others:
                picture = picture._replace(lead=Lead.IF_ROOM)
            pictures.append(picture)
        if "outage_rate" in metrics:
            caption = f"Outage against power{at_values(where)}."
            pictures.append(Picture(f"tradeoff{suffix}", caption, partial(plot_tradeoff, where=where)))
        count = f" {len(slices)} of the {len(every)} combinations of the other keys are drawn."
        title = f"Against {in_sentence(key_label(axes[0][0]))}{at_values(where)}"
        yield Chapter(title, _REMARK + count * (len(every) > len(slices)), pictures)
    if others:
        yield _heatmaps(results, {key: summary[key].iloc[0] for keys in axes[2:] for key in keys})


def _caption(metric: str, where: dict[str, Any]) -> str:
    return f"{WORDING[metric.removesuffix('_dbm')].caption.removesuffix('.')}{at_values(where)}."


def telling_metrics(rows: pd.DataFrame, manifest: dict[str, Any]) -> list[str]:
    """The metrics whose figures would say something of these rows."""
    is_complement = "feasible_rate" not in rows or np.allclose(rows["feasible_rate"] + rows["infeasible_rate"], 1)
    silent = {"feasible_rate" if is_complement else "infeasible_rate"}
    silent |= {"spectral_efficiency_bps_hz" if leading_rate(manifest) else "sum_rate_bps_hz"}
    silent |= set() if has_radius(rows, manifest) else {"covered_rate"}
    if rows["outage_rate"].isin((0, 1)).all() and rows["outage_rate"].equals(rows["infeasible_rate"]):
        silent |= {"outage_rate", "worst_outage_rate", "unserved_rate"}  # the power's strips show as much
    silent |= {
        metric
        for metric, other in _COUNTERPARTS.items()
        if metric in rows and np.allclose(rows[metric], rows[other], rtol=1e-3, atol=0, equal_nan=True)
    }
    return [each for each in with_one_power(LABELS, rows) if each in rows and each not in silent and varies(rows[each])]


def _heatmaps(results: Results, held: dict[str, Any]) -> Chapter:
    summary = results.summary
    labels = list(summary["precoder"].unique())
    rates = (leading_rate(results.manifest), "outage_rate", "violation_rate")
    metrics = [metric for metric in rates if metric and varies(summary[metric])]
    pictures = [
        Picture(
            f"map-{metric}-{index}",
            f"{LABELS[metric][0].upper()}{LABELS[metric][1:]} of {label}.",
            partial(plot_heatmap, metric=metric, precoder=label),
        )
        for metric in metrics[: max(1, _MAX_HEATMAPS // len(labels))]
        for index, label in enumerate(labels[:_MAX_HEATMAPS], start=1)
        if varies(summary[metric][summary["precoder"] == label])
    ]
    remark = "A blank cell saw no event. In a grid up to 8 × 8, it shows the upper bound."
    return Chapter(f"Over two keys{at_values(held)}", remark, pictures)
