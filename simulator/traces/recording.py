"""What a trace reader is given and what it returns."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats
from simulator.core.fields import Name, Section
from simulator.traces.files import MAX_VALUE, fault, quoted

Integers = NDArray[np.int64]


class Columns(Section):
    """The headings of a CSV trace's columns. Those left out are found by their usual names.

    A table with no header takes the columns' numbers, counted from 0.
    """

    time: Name | None = None
    """The heading of the times."""
    node: Name | None = None
    """The heading of the node names."""
    x: Name | None = None
    """The heading of x, or east."""
    y: Name | None = None
    """The heading of y, or north."""
    lat: Name | None = None
    """The heading of the latitudes."""
    lon: Name | None = None
    """The heading of the longitudes."""


class Options(NamedTuple):
    """The keys that decide how a file is parsed."""

    format: str | None = None
    encoding: str | None = None
    columns: Columns | None = None
    decimal: str | None = None
    time_unit: str | float | None = None
    date_format: str | None = None


class NodeSamples(NamedTuple):
    """One node's positions, in the order of the file."""

    times_s: Floats
    points: Complexes
    lines: Integers
    stretches: Integers | None = None  # each sample's unbroken stretch; the node is absent between stretches
    rests_until_s: float = -np.inf  # some formats say that the node stays at its last point until this time


@dataclass(frozen=True, eq=False)
class Recording:
    """All the nodes of a file, on one clock. If `geographic`, a point is longitude + j latitude in degrees."""

    nodes: dict[str, NodeSamples]
    geographic: bool = False
    format: str = ""

    @cached_property
    def nbytes(self) -> int:
        return sum(600 + 40 * len(samples.lines) for samples in self.nodes.values())


def node_name(text: str) -> str:
    """One spelling of a name, however its accents, widths and spaces were stored. Invisible marks are dropped."""
    shown = text if text.isascii() else "".join(char for char in text if unicodedata.category(char) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", shown).split())


def number(text: str, what: str, path: Path, line: int) -> float:
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not abs(value) <= MAX_VALUE:
        raise fault(path, line, f"{what} is {quoted(text)}, not a finite number")
    return value
