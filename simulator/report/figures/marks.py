"""What goes on axes beside the data: legends, ticks in decibels, names that keep apart, and strips of marks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from simulator.report.figures.style import GREY
from simulator.report.text.display import number

_REMARK_LETTERS = 48  # that fit under axes one column wide
_NOTHING = "nothing-to-draw"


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


class _DecibelLocator(MaxNLocator):
    def __init__(self, per_decade: int) -> None:
        super().__init__(6, steps=[1, 2, 5, 10])
        self.per_decade = per_decade

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ends_db = self.per_decade * np.log10(np.maximum([vmin, vmax], 1e-300))
        return 10 ** (np.asarray(super().tick_values(*ends_db)) / self.per_decade)

    def view_limits(self, dmin: float, dmax: float) -> tuple[float, float]:
        return dmin, dmax

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """At least half a decibel, so that rounding errors do not fill the axis."""
        low, high = sorted((v0, v1)) if 0 < v0 < np.inf and 0 < v1 < np.inf else (1, 10)
        room = np.sqrt(max(10 ** (0.5 / self.per_decade) * low / high, 1))
        return low / room, high * room


def in_decibels(ax: Axes, name: str, per_decade: int = 10, shift_db: int = 0) -> None:
    """Mark the `x` or `y` axis in dB. Its data stay linear: powers or, with 20 dB per decade, amplitudes."""
    ax.set(**{f"{name}scale": "log"})
    ticks = FuncFormatter(
        lambda value, _: Formatter.fix_minus(f"{round(per_decade * np.log10(value), 6) + shift_db:g}")
    )
    axis = getattr(ax, f"{name}axis")
    axis.set(major_locator=_DecibelLocator(per_decade), major_formatter=ticks, minor_locator=NullLocator())


def logarithmic_x(ax: Axes) -> None:
    """Call this once the data are drawn. Matplotlib's own labels run into each other within a decade or so."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 300 * low:
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 3) if high > 20 * low else (1, 2, 5)), major_formatter="{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def annotate_apart(
    ax: Axes,
    notes: Iterable[tuple[str, tuple[float, float]]],
    offsets: Sequence[tuple[float, float]],
    on_x_axis: bool = False,
    **style: Any,
) -> None:
    """Write each text at its place, moved by the first of `offsets` that keeps it clear of the others; or not at all.

    An offset is in half widths and half heights of the text. With `on_x_axis`, a place's y is a share of the axes'
    height. Call this once the axes have their limits.
    """
    ax.autoscale_view()
    size, taken = style["fontsize"], list[tuple[np.ndarray, np.ndarray]]()
    to_points = 0.8 * 72 / ax.figure.dpi  # the layout is still to come, and may shrink the axes
    transform = ax.get_xaxis_transform() if on_x_axis else ax.transData
    for text, place in notes:
        half = np.array([0.32 * size * len(text) + 1.5, 0.55 * size])
        for shift in half * offsets:
            centre = to_points * transform.transform(place) + shift
            if all((np.abs(centre - other) >= half + reach - 1e-6).any() for other, reach in taken):
                taken.append((centre, half))
                ax.annotate(text, place, shift, transform, "offset points", ha="center", va="center", **style)
                break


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


def remark_below(ax: Axes, heading: str, items: Sequence[str]) -> None:
    """Add the items, if there are any, to the label of the x axis. No item is broken between lines."""
    lines = [f"{heading}:"]
    for item in [f"{item};" for item in items[:-1]] + list(items[-1:]):
        lines += [f"{lines.pop()} {item}" if len(lines[-1]) + len(item) < _REMARK_LETTERS else item]
    if items:
        ax.set_xlabel("\n".join([ax.get_xlabel(), *lines]))


def share_text(share: float) -> str:
    return number(share, "_rate") if share > 0.99 else f"{float(f'{100 * share:.2g}'):g}%"


def say_out_of_range(ax: Axes, shares: Mapping[str, tuple[float, float]]) -> None:
    """`shares` has, for each line's label, the shares of its samples that lie below and above the range drawn."""
    sides = {
        label: [f"{share_text(share)} {side}" for share, side in zip(own, ("below", "above"), strict=True) if share > 0]
        for label, own in shares.items()
    }
    remark_below(ax, "out of range", [f"{label} {', '.join(own)}" for label, own in sides.items() if own])


def say(ax: Axes, text: str) -> None:
    """Write `text` on axes that have nothing to draw."""
    ax.text(0.5, 0.6, text, transform=ax.transAxes, ha="center", va="center", color="#555555", gid=_NOTHING)


def is_blank(ax: Axes) -> bool:
    """Whether `say` has written on the axes."""
    return any(text.get_gid() == _NOTHING for text in ax.texts)
