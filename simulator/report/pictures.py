"""A report's figures before they are drawn, and what decides which of them lead."""

from collections.abc import Callable
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simulator.report.figures.marks import is_blank
from simulator.report.figures.panels import panel_inches
from simulator.report.figures.style import COLUMN_INCHES, house_style, new_figure
from simulator.report.text.display import leading_rate, settings_text
from simulator.report.text.effects import Effect, Effects
from simulator.results import Results

_MAX_SPREAD = 3


class Lead(IntEnum):
    """Why a figure may open the report, the strongest reason first."""

    THROUGHPUT = auto()
    MASK = auto()
    AT_REST = auto()  # beams and histograms, which say more than plots over time where no channel changes
    SWEEP = auto()
    PANEL_BEAM = auto()
    OVER_TIME = auto()
    IF_ROOM = auto()


class Picture(NamedTuple):
    name: str  # the file's name, which never holds a user's text
    caption: str  # it stands alone, since a leading figure is shown outside its chapter
    draw: Callable[..., Any]
    panels: int = 0  # with any, `draw` takes the figure and not its axes
    lead: Lead | None = None
    order: int = 0  # among the figures that lead for the same reason
    is_in_page: bool = True  # False for one that adds little to the others, and is drawn only for `--figures`


class Chapter(NamedTuple):
    title: str
    remark: str
    pictures: list[Picture]


def render(results: Results, picture: Picture) -> Figure | None:
    """None if the plot found nothing to draw."""
    with house_style():
        figure = new_figure(
            (COLUMN_INCHES[0], panel_inches(picture.panels) if picture.panels else plot_inches(results))
        )
        picture.draw(results, figure if picture.panels else figure.add_subplot())
    return None if all(map(is_blank, figure.axes)) else figure


def plot_inches(results: Results) -> float:
    """A plot's height, with room for the legend and the strips of many precoders."""
    return COLUMN_INCHES[1] + 0.13 * max(results.summary["precoder"].nunique() - 4, 0)


def ranked_effects(results: Results) -> dict[str, Effect | None]:
    """Each metric's largest effect, in the order of the findings."""
    return dict(Effects(results.summary, results.differences, leading_rate(results.manifest)).ranked())


def spread_out(items: list[Any]) -> list[Any]:
    """The first, the middle and the last."""
    places = np.unique(np.linspace(0, len(items) - 1, _MAX_SPREAD).round().astype(int))
    return [items[index] for index in places if items]


def at_values(values: dict[str, Any]) -> str:
    """Swept values, to end a title or a caption."""
    return f", at {settings_text(values)}" if values else ""


def varies(values: pd.Series) -> bool:
    """False for a column that is empty, or has one value in several rows."""
    return bool(values.notna().any() and not np.isclose(values.replace(-np.inf, -1e3).std(), 0, atol=1e-12))
