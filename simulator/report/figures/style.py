"""How every figure looks: each precoder's line, and sizes for a two-column paper."""

import inspect
import os
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import IO, Any, Concatenate, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simulator.results import Results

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
    "zf": {"color": "#CC79A7", "linestyle": (0, (5, 1.5)), "marker": "P"},
    "rzf": {"color": "#E69F00", "linestyle": (0, (1, 1)), "marker": "X"},
    "mrt": {"color": "#661100", "linestyle": (0, (3, 1, 1, 1, 1, 1)), "marker": "*"},
    "chance": {"color": "#332288", "linestyle": "-", "marker": "v", "linewidth": 1.6},
    "bernstein": {"color": "#888888", "linestyle": (0, (2, 1)), "marker": "H"},
    "sum_rate": {"color": "#117733", "linestyle": "-", "marker": "d", "linewidth": 1.5},
    "max_min": {"color": "#AA4499", "linestyle": (0, (7, 1.5)), "marker": "h"},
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
            if ax.get_xscale() == "linear":
                ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))  # more would run into each other
            draw(results, ax, **options)  # type: ignore[call-arg]
        return ax

    signature = inspect.signature(draw)
    results, ax, *options = signature.parameters.values()
    parameters = [results, ax.replace(default=None, annotation=Axes | None), *options]
    vars(plot)["__signature__"] = signature.replace(parameters=parameters, return_annotation=Axes)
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
