"""How every figure looks: each precoder's line, sizes for a two-column paper, legends and marker strips."""

import os
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import IO, Any, Concatenate, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simulator.results.reading import Results

COLUMN_INCHES = (3.5, 2.6)
GREY, LIMIT = "#b4b4b4", {"color": "#333333", "linewidth": 0.6, "zorder": 5}
_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.markersize": 3.5,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "crbeam",
}

# Okabe and Ito's colours. LBCS is broad and pale and SBCS thin and dashed, so both show where they coincide.
_BUILT_IN: dict[str, dict[str, Any]] = {
    "nonrobust": {"color": "#D55E00", "linestyle": "-", "marker": "o", "linewidth": 0.9},
    "lbcs": {"color": "#56B4E9", "linestyle": "-", "marker": "s", "linewidth": 2.4, "markersize": 5.5, "zorder": 1.9},
    "sbcs": {"color": "#000000", "linestyle": (0, (3, 2.5)), "marker": "+", "linewidth": 0.8},
    "excs": {"color": "#009E73", "linestyle": (0, (6, 1, 1, 1)), "marker": "^"},
    "sproc": {"color": "#0072B2", "linestyle": "-", "marker": "D", "linewidth": 1.3},
    "zf": {"color": "#E69F00", "linestyle": (0, (5, 1.5)), "marker": "P"},
    "rzf": {"color": "#CC79A7", "linestyle": (0, (1, 1)), "marker": "X"},
    "mrt": {"color": "#661100", "linestyle": (0, (3, 1, 1, 1, 1, 1)), "marker": "*"},
    "chance": {"color": "#332288", "linestyle": "-", "marker": "v", "linewidth": 1.6},
    "bernstein": {"color": "#888888", "linestyle": (0, (2, 1)), "marker": "H"},
}
# From Okabe and Ito's and Paul Tol's schemes
_COLOURS = (
    "#882255",
    "#999933",
    "#117733",
    "#44AA99",
    "#EE3377",
    "#000000",
    "#E69F00",
    "#56B4E9",
    "#AA4499",
    "#777777",
)
_DASHES = ((0, (4, 1)), (0, (1.5, 1)), (0, (7, 1.5)), (0, (4, 1, 1, 1)), "-")
_MARKERS = ("p", "<", "h", ">", "d", "x")
BEAM_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", *_COLOURS[:6])

Arguments = ParamSpec("Arguments")


def line_styles(results: Results) -> dict[str, dict[str, Any]]:
    """Each precoder's line style, by label.

    A label that is not built in gets its dashes and marker from a hash of its text, and the colour that is least like
    those already in use.
    """
    styles: dict[str, dict[str, Any]] = {}
    labels = dict.fromkeys(label for point in results.manifest["points"] for label in point["precoders"])
    taken = ["#FFFFFF", *(_BUILT_IN[label]["color"] for label in labels if label in _BUILT_IN)]
    for label in labels:
        style = _BUILT_IN.get(label)
        if style is None:
            code = zlib.crc32(label.encode())
            taken.append(max(_COLOURS, key=lambda colour: sorted(_unlikeness(colour, other) for other in taken)))
            style = {
                "color": taken[-1],
                "linestyle": _DASHES[code % len(_DASHES)],
                "marker": _MARKERS[code % len(_MARKERS)],
            }
        styles[label] = {"linewidth": 1.1, "label": plain(label)} | style
    return styles


def _unlikeness(one: str, other: str) -> float:
    """A distance between two colours, with red, green and blue weighed about as the eye weighs them."""
    return float(np.square(np.subtract(mpl.colors.to_rgb(one), mpl.colors.to_rgb(other))) @ [3, 4, 2])


def unmarked(style: dict[str, Any]) -> dict[str, Any]:
    return style | {"marker": ""}


def plain(text: object, width: int = 40) -> str:
    """Shorten and escape a user's text: matplotlib reads `$` as mathematics and hides labels that begin with `_`."""
    words = "".join(character if character.isprintable() else " " for character in str(text))
    words = words if len(words) <= width else f"{words[: width // 2 - 1]}…{words[-width // 2 :]}"
    return ("\u200b" if words.startswith("_") else "") + words.replace("$", r"\$")


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # once for each letter of each figure
        yield


def new_figure(size: tuple[float, float] = COLUMN_INCHES) -> Figure:
    return Figure(figsize=size, layout="constrained")


def plot_function(
    draw: Callable[Concatenate[Results, Axes, Arguments], None],
) -> Callable[..., Axes]:
    """Make a plot's `ax` optional.

    New axes are one paper column wide, and come from pyplot so a notebook shows them.
    """

    @wraps(draw)
    def plot(results: Results, ax: Axes | None = None, **options: Any) -> Axes:
        with house_style():
            if ax is None:
                from matplotlib import pyplot

                ax = pyplot.figure(figsize=COLUMN_INCHES, layout="constrained").add_subplot()
            ax.grid(alpha=0.25, linewidth=0.5)
            ax.set_axisbelow(True)
            draw(results, ax, **options)  # type: ignore[call-arg]
        return ax

    return plot


def save_figure(figure: Figure | Axes, path: str | os.PathLike[str] | IO[bytes], **options: Any) -> None:
    """Save a figure as PNG (300 dpi), PDF (with embedded TrueType fonts) or SVG (with text as text).

    Args:
        figure: a figure, or axes such as a `plot_` function returns, whose whole figure is saved.
        path: a file name, whose ending chooses the format, or an open binary file.
        **options: passed to matplotlib's `savefig`, such as `dpi` or `format`.
    """
    whole: Any = figure.figure
    with house_style():
        whole.savefig(path, **({"dpi": 300} | options))


def legend(ax: Axes, *extra: Any) -> None:
    """Put the legend above the axes, where it hides no data."""
    handles: list[Any] = [*ax.get_legend_handles_labels()[0], *extra]
    if handles:
        inches = np.array([0.33 + 0.05 * len(handle.get_label()) for handle in handles])
        room = 1.08 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        fitting = [n for n in range(1, len(inches) + 1) if sum(map(max, np.array_split(inches, n))) <= room]
        ax.legend(
            handles=handles,
            loc="lower left",
            bbox_to_anchor=(-0.02, 1),
            ncols=max(fitting, default=1),
            frameon=False,
            handlelength=2,
            handletextpad=0.4,
            columnspacing=0.9,
            labelspacing=0.25,
            borderaxespad=0.1,
        )


def flagged_spans(edges: np.ndarray, flags: np.ndarray) -> list[tuple[float, float]]:
    """The start and the width of each unbroken run of flagged bins."""
    changes = edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))]
    return list(zip(changes[::2], changes[1::2] - changes[::2], strict=True))


def strips(
    ax: Axes, edges: np.ndarray, rows: Sequence[tuple[dict[str, Any], np.ndarray, np.ndarray]], keys: tuple[str, str]
) -> list[Patch]:
    """Draw strips of marks under the data, a labelled strip for each row that has any mark.

    A row is (style, coloured, grey), where `coloured` and `grey` flag the bins between `edges` to mark in the style's
    colour and in grey. Returns the legend's entries for the two kinds of mark, named by `keys`.
    """
    rows = [(style, coloured, grey) for style, coloured, grey in rows if coloured.any() or grey.any()]
    if not rows:
        return []
    height = min(0.055, 0.5 / len(rows))
    reserved = height * len(rows) + 0.02
    forward, back = (np.log10, lambda x: 10**x) if ax.get_yscale() == "log" else (float, float)
    low, high = ax.get_ylim()
    for minor in (False, True):
        ax.set_yticks([tick for tick in ax.get_yticks(minor=minor) if low <= tick <= high], minor=minor)
    ax.set_ylim(back(forward(low) - (forward(high) - forward(low)) * reserved / (1 - reserved)), high)
    ax.axhspan(ax.get_ylim()[0], low, color="#f6f6f6", linewidth=0, zorder=3)
    for index, (style, coloured, grey) in enumerate(rows):
        bottom = reserved - 0.01 - (index + 0.9) * height
        for flags, colour in ((grey, GREY), (coloured, style["color"])):
            spans, span = flagged_spans(edges, flags), (bottom, 0.8 * height)
            ax.broken_barh(spans, span, transform=ax.get_xaxis_transform(), color=colour, linewidth=0.2, zorder=4)
        ax.text(1.01, bottom + 0.4 * height, style["label"], transform=ax.transAxes, fontsize=5.5, va="center")
    first_coloured = [Patch(color=style["color"], label=keys[0]) for style, flags, _ in rows if flags.any()][:1]
    return first_coloured + [Patch(color=GREY, label=keys[1])] * any(grey.any() for _, _, grey in rows)


def say(ax: Axes, text: str) -> None:
    """Write `text` on axes that have nothing to draw."""
    ax.text(0.5, 0.6, text, transform=ax.transAxes, ha="center", va="center", color="#555555")
