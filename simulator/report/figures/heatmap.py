"""One precoder over two swept keys."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from simulator.core.errors import InputError, suggest
from simulator.report.figures.marks import say
from simulator.report.figures.slices import axis_of, axis_steps, held_keys_text, sweep_slice, text_ticks
from simulator.report.figures.style import plain, plot_function
from simulator.report.text.metrics import LABELS, LOGARITHMIC
from simulator.report.text.notes import power_marks
from simulator.results import Results


@plot_function
def plot_heatmap(
    results: Results,
    ax: Axes,
    *,
    metric: str = "outage_rate",
    precoder: str | None = None,
    keys: tuple[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
) -> None:
    """Draw one precoder's metric over two swept keys, on a colour scale shared by all precoders.

    On a logarithmic scale, the cell of a rate of zero is blank. Grids up to 8 × 8 print that rate's upper bound.

    Args:
        results: what `run` or `load_results` returned.
        ax: the axes to draw on; by default new ones.
        metric: a column of the summary that has an interval, such as `violation_rate` or `mean_power`.
        precoder: a precoder's label; by default the first.
        keys: the swept keys on the x and y axes; by default the two with the most values.
        where: the values at which to hold the other swept keys; by default each key's first value.

    Returns:
        The axes.
    """
    across, up = (axis_of(results, keys[index] if keys else None, index) for index in (0, 1))
    rows = sweep_slice(results, metric, across + up, where)
    labels = list(rows["precoder"].unique())
    precoder = precoder or labels[0]
    if precoder not in labels:
        raise InputError(f"these results have no precoder {precoder!r}; {suggest(precoder, labels)}")
    is_log = metric in LOGARITHMIC
    shown = rows[metric].where(rows[metric] > 0, rows[f"{metric}_high"]) if is_log else rows[metric]
    places = []
    for axis, group in ((ax.yaxis, up), (ax.xaxis, across)):
        steps, name = axis_steps(rows, group)
        codes, values = pd.factorize(steps, sort=pd.api.types.is_numeric_dtype(steps))
        text_ticks(axis, list(values))
        axis.set_label_text(plain(name, 30 if axis is ax.yaxis else 44))
        places.append(codes)
    own = (rows["precoder"] == precoder).to_numpy()
    cells = np.full([codes.max() + 1 for codes in places], np.nan)
    cells[places[0][own], places[1][own]] = shown[own]
    if shown.isna().all():
        return say(ax, "no data")
    norm = LogNorm(min(shown.min(), shown.max() / 10), shown.max()) if is_log else Normalize(shown.min(), shown.max())
    zero = np.zeros(cells.shape, dtype=bool)
    zero[places[0][own], places[1][own]] = (rows[metric][own] == 0) & is_log
    image = ax.imshow(np.where(zero, np.nan, cells), origin="lower", aspect="auto", cmap="cividis", norm=norm)
    ax.figure.colorbar(image, ax=ax, label=LABELS.get(metric, metric).removesuffix(" (dB)"))
    ax.set_title(plain(precoder) + held_keys_text(results, rows, across + up))
    ax.grid(False)
    marked = zip(places[0][own], places[1][own], rows[own].to_dict("records"), strict=True)
    signs = {(row, column): power_marks(each) for row, column, each in marked if metric.startswith("mean_power")}
    if max(cells.shape) <= 8:
        for (row, column), value in np.ndenumerate(cells):
            if not np.isnan(value):
                colour = "black" if zero[row, column] or norm(value) > 0.55 else "white"
                text = f"{'<' if zero[row, column] else ''}{value:.2g}{signs.get((row, column), '')}"
                ax.text(column, row, text, ha="center", va="center", fontsize=5.5, color=colour)
    return None
