"""The report of a tuning: the ranking, and the objective against a target and against each swept key."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, NullFormatter

from simulator.report.figures.marks import legend, remark_below, say, strips
from simulator.report.figures.style import GREY, house_style, line_styles, new_figure, plain
from simulator.report.figures.throughput import plot_throughput_distribution
from simulator.report.text.display import key_label, settings_text, value_text
from simulator.report.text.metrics import LABELS
from simulator.report.text.ranking import judged, objective_in, ranking, tuned_keys
from simulator.report.writing import MAX_ROWS, data_uri, page_table, write_figure, write_page
from simulator.results import Results
from simulator.stats.metrics import MISS_RATES

_MAX_PICTURES = 8
_MAX_VERDICTS = 12
Styles = dict[str, dict[str, Any]]
Captioned = tuple[str, Axes]


def write_tuning_report(
    folder: Path,
    check: Results,
    table: pd.DataFrame,
    curve: pd.DataFrame,
    verdicts: list[str],
    reasons: list[str],
    notes: list[str],
    formats: Sequence[str] = (),
) -> None:
    """Write `report.html`; and every figure into `figures/`, in each of `formats`."""
    styles, keys = line_styles(check), tuned_keys(table)
    headings, rows = ranking(table.head(MAX_ROWS))
    objective = objective_in(table)
    noun, kind = objective.noun.capitalize(), objective.costly_kind
    miss = MISS_RATES[kind].removesuffix("_rate")

    def drawn(name: str, plots: Iterable[Captioned]) -> list[tuple[str, str]]:
        images = []
        for number, (caption, ax) in enumerate(plots, start=1):
            figure = cast(Figure, ax.figure)
            images.append((caption, data_uri(figure)))
            write_figure(figure, folder, f"{name}-{number}", formats)
        return images

    with house_style():
        curves = drawn("target", islice(_curves(table, curve, keys, styles), _MAX_PICTURES))
        limits = drawn("limit", islice(_limits(table, curve, keys, styles), _MAX_PICTURES * objective.is_maximised))
        distributions = drawn("throughput-distribution", islice(_distributions(check), _MAX_PICTURES))
        sweeps = drawn(
            "sweep", (each for key in keys for each in islice(_sweeps(table, key, keys, styles), _MAX_PICTURES))
        )
    sections = [
        (
            f"{noun} against the {miss} target",
            "The large mark is the final check, with its intervals; an open triangle is the upper bound of a check "
            f"with no {miss}. Any small marks are trials of the search with less {kind.upper()} protection. They rest "
            f"on far fewer replications, so their {objective.noun}s are shifted by the gap between the check and the "
            "chosen settings' trial.",
            curves,
        ),
        (
            f"{noun} against the PUs' limit",
            "The same trials, each at the limit that it would have met as often as the target asks. They are no check, "
            "and a precoder that is designed for a higher limit may carry more: sweep the limit to see that.",
            limits,
        ),
        ("The SUs' throughput", "Each SU in each replication of the check, whatever its verdict.", distributions),
        (
            f"{noun} against the swept keys",
            "Only what is met is drawn. A precoder's strip has its colour where not met, and is grey where unsure.",
            sweeps,
        ),
    ]
    write_page(
        folder / "report.html",
        "tuning.html.j2",
        manifest=check.manifest,
        objective=objective,
        has_outage=table["outage_rate_target"].notna().any(),
        verdicts=verdicts[:_MAX_VERDICTS],
        reasons=reasons[:MAX_ROWS],
        notes=notes,
        colours={label: style["color"] for label, style in styles.items()},
        keys=headings.index("precoder"),
        ranking=page_table(headings, rows, len(table), "tuning"),
        replications=sorted(set(table["replications"])),
        sections=sections,
    )


def _axes(table: pd.DataFrame, x_label: str) -> Axes:
    ax = new_figure().add_subplot()
    ax.grid(alpha=0.25, linewidth=0.5)
    column = objective_in(table).column
    ax.set(xlabel=x_label, ylabel=LABELS[f"{column}_dbm" if f"{column}_dbm" in table else column])
    return ax


def _heights(table: pd.DataFrame, values: Any) -> Any:
    """Values of the objective as they are drawn: a power in dB or dBm."""
    if objective_in(table).is_maximised:
        return values
    with np.errstate(divide="ignore"):
        return 10 * np.log10(values) + 30 * ("air_power_dbm" in table)


def _levelled_trials(curve: pd.DataFrame, row: dict[Any, Any], column: str) -> pd.DataFrame:
    """A row's trials. The first has the chosen settings, and sets the trials' draws level with the check's."""
    own = curve[(curve["point"] == row["point"]) & (curve["precoder"] == row["precoder"])]
    return own.assign(**{column: own[column] * row[column] / own[column].iloc[0]}) if len(own) else own


def _limits(table: pd.DataFrame, curve: pd.DataFrame, keys: list[str], styles: Styles) -> Iterator[Captioned]:
    column = objective_in(table).column
    for _, rows in table[table["verdict"] != "not met"].groupby("point", sort=False):
        ax = _axes(table, "the PUs' limits raised by (dB)")
        for row in rows.to_dict("records"):
            if len(own := _levelled_trials(curve, row, column).sort_values("limit_raised_db")):
                ax.plot(own["limit_raised_db"], own[column], **styles[row["precoder"]])
        if ax.lines:
            ax.axvline(0, color=GREY, linewidth=0.8, zorder=0, label="limit")
            legend(ax)
            yield f"At {settings_text(rows.iloc[0], keys)}." * bool(keys), ax


def _distributions(check: Results) -> Iterator[Captioned]:
    for point in check.manifest["points"]:
        if point.get("link_adaptation"):
            ax = plot_throughput_distribution(check, new_figure().add_subplot(), point=point["id"])
            keys = [key for key in point["values"] if key != "precoders"]
            yield f"At {settings_text(point['values'], keys)}." * bool(keys), ax


def _curves(table: pd.DataFrame, curve: pd.DataFrame, keys: list[str], styles: Styles) -> Iterator[Captioned]:
    objective = objective_in(table)
    column, pooled = objective.column, MISS_RATES[objective.costly_kind]
    for _, rows in table.dropna(subset=f"{pooled}_target").groupby("point", sort=False):
        miss, target = judged(pooled, rows["over"].iloc[0]), rows[f"{pooled}_target"].iloc[0]
        ax = _axes(table, LABELS[pooled if rows[miss].equals(rows[pooled]) else miss])
        ax.set_xscale("log")
        rates = []  # that the axis must hold
        is_drawn = (rows["verdict"] != "not met") & (rows[column] > 0)
        for row in rows[is_drawn].to_dict("records"):
            own = _levelled_trials(curve, row, column)[1:]
            own = own[(own[miss] > row[miss]) & (own[column] > 0)].sort_values(miss)
            style, rate = styles[row["precoder"]], row[miss] or row[f"{miss}_high"]
            heights = _heights(table, np.array([row[column], *own[column]]))
            ax.plot([rate, *own[miss]], heights, markevery=slice(1, None), **style)[0].set_markersize(2.5)
            if row[miss]:  # an interval that starts far lower runs off the left edge
                ax.plot([max(row[f"{miss}_low"], 1e-30), row[f"{miss}_high"]], heights[[0, 0]], style["color"])
            rates += [rate, row[f"{miss}_high"], *own[miss]]
            ax.plot([rate] * 2, _heights(table, [row[f"{column}_low"], row[f"{column}_high"]]), style["color"])
            mark = {"marker": style["marker"]} if row[miss] else {"marker": "<", "markerfacecolor": "white"}
            ax.plot(rate, heights[0], color=style["color"], markersize=5.5, **mark)
        rates = [rate for rate in rates if rate > 0]
        ax.set_xlim(min(target / 11, min(rates, default=1) / 1.3), min(1.3 * max([9 * target, *rates]), 1.05))
        ax.axvline(target, color=GREY, linewidth=0.8, zorder=0)
        ax.xaxis.set(major_formatter=LogFormatterSciNotation(), minor_formatter=NullFormatter())
        legend(ax, Line2D([], [], color=GREY, linewidth=0.8, label="target"))
        if not is_drawn.any():
            say(ax, "No precoder meets the targets")
        remark_below(ax, "not met, and not drawn", [plain(label) for label in rows["precoder"][~is_drawn]])
        yield f"At {settings_text(rows.iloc[0], keys)}." * bool(keys), ax


def _sweeps(table: pd.DataFrame, key: str, keys: list[str], styles: Styles) -> Iterator[Captioned]:
    """Keys that move together with `key` are not held."""
    held = [other for other in keys if table.groupby(key)[other].nunique().max() > 1]
    if table[key].nunique() < 2:
        return
    for _, rows in table.groupby(held, sort=False) if held else [((), table)]:
        ax, values = _axes(table, plain(key_label(key))), rows[key].unique()
        if pd.api.types.is_numeric_dtype(rows[key]):
            values = x = np.sort(values)
        else:
            ax.set_xticks(x := np.arange(len(values)), [plain(value_text(value), 18) for value in values])
        marks = []
        for label, own in rows.groupby("precoder", sort=False):
            own = own.drop_duplicates(key).set_index(key).reindex(values)
            heights = _heights(table, own[objective_in(table).column].where(own["verdict"] == "met"))
            ax.plot(x, heights, **styles[str(label)])
            flags = ((own["verdict"] == verdict).to_numpy() for verdict in ("not met", "unsure"))
            marks.append((styles[str(label)], next(flags), next(flags)))
        steps = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
        edges = np.concatenate([[x[0] - steps[0] / 2], x[:-1] + steps[: len(x) - 1], [x[-1] + steps[-1] / 2]])
        ax.set_xlim(edges[0], edges[-1])
        if not (rows["verdict"] == "met").any():
            say(ax, "No precoder is shown to meet the targets")
        legend(ax, *strips(ax, edges, marks, ("not met", "unsure")))
        yield f"At {settings_text(rows.iloc[0], held)}." * bool(held), ax
