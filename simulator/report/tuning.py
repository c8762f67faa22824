"""The report of a tuning: the ranking, power against the outage target, and power against each swept key."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, NullFormatter

from simulator.report.figures.marks import legend, say, strips
from simulator.report.figures.style import GREY, house_style, line_styles, new_figure, plain
from simulator.report.page import MAX_ROWS, data_uri, page_table, write_page
from simulator.report.text.display import key_label, settings_text, value_text
from simulator.report.text.ranking import judged, ranking, tuned_keys
from simulator.results import Results

_MAX_PICTURES = 8
_MAX_VERDICTS = 12
Styles = dict[str, dict[str, Any]]


def write_tuning_report(
    path: Path,
    check: Results,
    table: pd.DataFrame,
    curve: pd.DataFrame,
    verdicts: list[str],
    reasons: list[str],
    notes: list[str],
) -> None:
    styles, keys = line_styles(check), tuned_keys(table)
    headings, rows = ranking(table.head(MAX_ROWS))
    with house_style():
        curves = list(islice(_curves(table, curve, keys, styles), _MAX_PICTURES))
        sweeps = [each for key in keys for each in islice(_sweeps(table, key, keys, styles), _MAX_PICTURES)]
    sections = [
        (
            "Power against the outage target",
            "The large mark is the final check, with its intervals; an open triangle is the upper bound of a check "
            "with no outage. Any small marks are trials of the search with less SU protection. They rest on far fewer "
            "replications, so their powers are shifted by the gap between the check and the chosen settings' trial.",
            curves,
        ),
        (
            "Power against the swept keys",
            "Only what is met is drawn. A precoder's strip has its colour where not met, and is grey where unsure.",
            sweeps,
        ),
    ]
    write_page(
        path,
        "tuning.html.j2",
        manifest=check.manifest,
        verdicts=verdicts[:_MAX_VERDICTS],
        reasons=reasons[:MAX_ROWS],
        notes=notes,
        colours={label: style["color"] for label, style in styles.items()},
        keys=headings.index("precoder"),
        ranking=page_table(headings, rows, len(table), "tuning"),
        replications=table["replications"].max(),
        sections=sections,
    )


def _axes(table: pd.DataFrame, x_label: str) -> Axes:
    ax = new_figure().add_subplot()
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.set(xlabel=x_label, ylabel="power on air (dBm)" if "air_power_dbm" in table else "power on air (dB)")
    return ax


def _db(table: pd.DataFrame, power: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power) + 30 * ("air_power_dbm" in table)


def _curves(table: pd.DataFrame, curve: pd.DataFrame, keys: list[str], styles: Styles) -> Iterator[tuple[str, str]]:
    for point, rows in table.groupby("point", sort=False):
        outage, target = judged("outage_rate", rows["over"].iloc[0]), rows["outage_rate_target"].iloc[0]
        ax = _axes(table, "outage rate" + " of the worst SU" * (not rows[outage].equals(rows["outage_rate"])))
        ax.set_xscale("log")
        rates = []  # that the axis must hold
        is_drawn = (rows["verdict"] != "not met") & (rows["air_power"] > 0)
        for row in rows[is_drawn].to_dict("records"):
            own = curve[(curve["point"] == point) & (curve["precoder"] == row["precoder"])]
            if len(own):  # its first row has the chosen settings, and sets the trials' draws level with the check's
                own = own[1:].assign(air_power=own["air_power"][1:] * row["air_power"] / own["air_power"].iloc[0])
            own = own[(own[outage] > row[outage]) & (own["air_power"] > 0)].sort_values(outage)
            style, rate = styles[row["precoder"]], row[outage] or row[f"{outage}_high"]
            powers = _db(table, np.array([row["air_power"], *own["air_power"]]))
            ax.plot([rate, *own[outage]], powers, markevery=slice(1, None), **style)[0].set_markersize(2.5)
            if row[outage]:  # an interval that starts far lower runs off the left edge
                ax.plot([max(row[f"{outage}_low"], 1e-30), row[f"{outage}_high"]], powers[[0, 0]], style["color"])
            rates += [rate, row[f"{outage}_high"], *own[outage]]
            ax.plot([rate] * 2, _db(table, [row["air_power_low"], row["air_power_high"]]), style["color"])
            mark = {"marker": style["marker"]} if row[outage] else {"marker": "<", "markerfacecolor": "white"}
            ax.plot(rate, powers[0], color=style["color"], markersize=5.5, **mark)
        rates = [rate for rate in rates if rate > 0]
        ax.set_xlim(min(target / 11, min(rates, default=1) / 1.3), min(1.3 * max([9 * target, *rates]), 1.05))
        ax.axvline(target, color=GREY, linewidth=0.8, zorder=0)
        ax.xaxis.set(major_formatter=LogFormatterSciNotation(), minor_formatter=NullFormatter())
        legend(ax, Line2D([], [], color=GREY, linewidth=0.8, label="target"))
        if not is_drawn.any():
            say(ax, "No precoder meets the targets")
        missing = ", ".join(rows["precoder"][~is_drawn])
        caption = f"At {settings_text(rows.iloc[0], keys)}. " * bool(keys)
        caption += f"Not met, and not drawn: {missing}." * bool(missing)
        yield caption, data_uri(ax.figure)  # type: ignore[arg-type]


def _sweeps(table: pd.DataFrame, key: str, keys: list[str], styles: Styles) -> Iterator[tuple[str, str]]:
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
            powers = _db(table, own["air_power"].where(own["verdict"] == "met"))
            ax.plot(x, powers, **styles[str(label)])
            flags = ((own["verdict"] == verdict).to_numpy() for verdict in ("not met", "unsure"))
            marks.append((styles[str(label)], next(flags), next(flags)))
        steps = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
        edges = np.concatenate([[x[0] - steps[0] / 2], x[:-1] + steps[: len(x) - 1], [x[-1] + steps[-1] / 2]])
        ax.set_xlim(edges[0], edges[-1])
        if not (rows["verdict"] == "met").any():
            say(ax, "No precoder is shown to meet the targets")
        legend(ax, *strips(ax, edges, marks, ("not met", "unsure")))
        yield f"At {settings_text(rows.iloc[0], held)}." * bool(held), data_uri(ax.figure)  # type: ignore[arg-type]
