"""Tables with no header, whose columns the scenario gives by number."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from simulator.traces.advice import NeedsKey, as_yaml

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def split_rows(lines: list[str]) -> Iterator[Row]:
    """Each line but empty rows and comments, split at the likeliest separator."""
    for line, text in enumerate(lines, 1):
        if text.strip(" \t,;|") and not text.lstrip().startswith(("#", "%")):
            separator = next((mark for mark in ";|\t," if mark in text.strip()), " ")
            content = " ".join(text.split()) if separator == " " else text
            cells = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
            yield Row(line, separator, [cell.strip() for cell in cells])


def is_data(row: Row) -> bool:
    """Whether a row can hold a time and a position, unlike a title or a header."""
    with_digits = [cell for cell in row.cells if re.search(r"\d", cell)]
    return len(with_digits) >= 3 and sum(bool(_NUMBER.fullmatch(cell)) for cell in with_digits) >= 2


def _example_columns(lines: list[str]) -> dict[str, int | str] | None:
    """Time and perhaps node in either order, then x and y: by heading if there are headings, else by number."""
    rows = list(split_rows(lines))
    start = next((place for place, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        return None
    width = len(rows[start].cells)
    first, second = zip(*(row.cells[:2] for row in rows[start:] if len(row.cells) == width), strict=True)
    roles = ["time", "x", "y"]
    if width > 3 and _are_names(first) and not _are_names(second):
        roles.insert(0, "node")
    elif width > 3 and _are_names(second):
        roles.insert(1, "node")
    headings = rows[start - 1].cells if start else []
    is_headed = len(set(headings)) == len(headings) == width and all(headings[: len(roles)])
    return {role: headings[place] if is_headed else place for place, role in enumerate(roles)}


def _are_names(cells: tuple[str, ...]) -> bool:
    """Words, or whole numbers that repeat."""
    are_whole = all(re.fullmatch(r"\d+(?:\.0*)?", cell) or re.fullmatch(r"\d\.\d+e\+\d+", cell) for cell in cells)
    return all(cell[:1].isalpha() for cell in cells) or (are_whole and len(set(cells)) < len(cells))


def needs_columns(lines: list[str], path: Path, trouble: str, alternative: str = "") -> NeedsKey:
    """The refusal of a table whose columns have no known names."""
    example = _example_columns(lines) or {"time": 0, "x": 1, "y": 2}
    header = ",".join(example) if "," in "".join(lines) else " ".join(example)
    return NeedsKey(
        "columns",
        f"{path}: {trouble}; give the columns' headings, or their numbers counted from 0, as in "
        f"columns: {as_yaml(example)}, or add a first line such as {header}. If the times count frames, also give a "
        f"frame's length in seconds, as in time_unit: 0.04 for 25 frames a second{alternative}",
    )
