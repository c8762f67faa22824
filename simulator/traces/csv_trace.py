"""Traces as delimited text: a header, then a row for each node and time."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.errors import InputError
from simulator.traces import csv_times, sumo
from simulator.traces.advice import NeedsKey, as_yaml
from simulator.traces.conversions import refuse_unread_cells
from simulator.traces.coverage import warn_once
from simulator.traces.csv_companions import check_companions, dates_in, find_companions, is_compass, signed
from simulator.traces.csv_header import MAX_TITLE_LINES, UNITS, Header, Heading, find_header, unit_word
from simulator.traces.csv_numbers import Column, decimal_mark, numbers
from simulator.traces.files import fault, listed, quoted
from simulator.traces.recording import Columns, Integers, NodeSamples, Options, Recording, node_name
from simulator.traces.speeds import look_like_degrees
from simulator.traces.time_units import known_unit

_SCALES = {"": 1.0, "deg": 1.0, "m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}


def recognises(head: str) -> bool:
    try:
        find_header(head.split("\n", MAX_TITLE_LINES), Columns(), Path())
    except (InputError, NeedsKey):
        return False
    return True


def read(text: str, path: Path, options: Options) -> Recording:
    lines = text.split("\n")
    stated = options.columns or Columns()
    header = find_header(lines, stated, path)
    from_sumo = header.columns["time"].stem == "timesteptime"
    axes = ("lon", "lat") if "lat" in header.columns else ("x", "y")
    if first := [row for _, row in islice(_rows(lines, header, path), 2)]:
        for row in (row for row in first if "lat" in axes and re.search("[NS°º]", row[header.columns["lat"].place])):
            refuse_unread_cells(path, header.line, header.separator, header.cells, row)
        named = {role: text for role, text in stated if text}
        header = header._replace(columns=find_companions(header, first, named) | header.columns)
    table = _table(lines, _with_speed(header) if from_sumo else header, path)
    if not table["time"].cells:
        return Recording({})
    placed, rows = _placed(table, axes)
    numeric = options.date_format is None and csv_times.is_numeric(table["time"])
    figures = [placed[axis] for axis in axes] + [table["time"]] * numeric
    mark = options.decimal or decimal_mark(figures, header.separator)
    dates = dates_in(table)
    if numeric:
        steps = csv_times.from_numbers(numbers(table["time"], mark), table["time"], dates, options.time_unit)
    else:
        steps = csv_times.from_text(table["time"], dates, options.date_format)
    x, y = (_coordinates(placed, axis, mark) for axis in axes)
    whole = NodeSamples(steps[rows], x + 1j * y, np.array(placed["time"].lines))
    if "node" in placed and not stated.node and is_compass(placed["node"], whole, "lat" in table):
        placed = {role: column for role, column in placed.items() if role != "node"}
    groups = _groups(_node_column(placed, whole.times_s, bool(stated.node)), len(rows))
    check_companions(placed, whole.times_s, groups.values(), is_dated=not numeric and dates is not None)
    nodes = {name: NodeSamples(whole.times_s[own], whole.points[own], whole.lines[own]) for name, own in groups.items()}
    geographic = "lat" in table
    if from_sumo and "speed" in placed:
        speeds = numbers(placed["speed"], mark)
        geographic = geographic or sumo.moves_in_degrees(nodes, {name: speeds[own] for name, own in groups.items()})
    if not (geographic or table["x"].unit or table["y"].unit) and look_like_degrees(nodes.values()):
        _doubt_metres(header, stated, y, path)
    return Recording(sumo.with_gaps(nodes, steps) if from_sumo else nodes, geographic)


def _coordinates(table: dict[str, Column], axis: str, mark: str) -> Floats:
    values = numbers(table[axis], mark) * _SCALES[table[axis].unit]
    return signed(values, axis, sides) if (sides := table.get(f"{axis} side")) else values


def _doubt_metres(header: Header, stated: Columns, y: Floats, path: Path) -> None:
    """Refuse an x and y that look like degrees or, if the scenario names them as x and y, warn."""
    kept = {role: text for role, text in stated if text and role not in ("x", "y")}
    names = stated.x or header.columns["x"].text, stated.y or header.columns["y"].text
    roles = ("lon", "lat") if np.abs(y).max() <= 90 else ("lat", "lon")
    degrees, metres = (kept | dict(zip(pair, names, strict=True)) for pair in (roles, ("x", "y")))
    doubt = (
        f"x and y of {path.name} look like degrees: as metres, they move at under 3 mm/s. "
        f"For degrees, set columns: {as_yaml(degrees)} and origin_deg"
    )
    if not (stated.x or stated.y):
        raise NeedsKey("columns", f"{doubt}; for metres, set columns: {as_yaml(metres)}")
    warn_once(f"{doubt}.")


def _with_speed(header: Header) -> Header:
    """SUMO's CSV does not say whether x and y are degrees, but its speeds do."""
    name = header.columns["x"].text.removesuffix("x") + "speed" if "x" in header.columns else None
    if name not in header.cells:
        return header
    return header._replace(columns=header.columns | {"speed": Heading(header.cells.index(name), name, "speed", "")})


def _rows(lines: list[str], header: Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header with their lines, but for empty ones, comments and repeats of the header."""
    body = lines[header.line :]
    if header.separator == " ":
        body = [" ".join(line.split()) for line in body]
    reader = csv.reader((f"{line}\n" for line in body), delimiter=header.separator, skipinitialspace=True)
    named = max(place for place, cell in enumerate(header.cells, 1) if cell.strip())
    end, is_ragged = header.line, False
    try:
        for row in reader:
            line, end = end + 1, header.line + reader.line_num
            if end > line and any(cell.count(header.separator) >= named - 1 and "\n" in cell for cell in row):
                raise fault(path, line, "a quotation mark is not closed, so it swallows the rows below")
            if not "".join(row).strip() or row == header.cells or _is_comment(row):
                continue
            cut_short = len(row) < named and end == len(lines)
            if cut_short or "".join(row[len(header.cells) :]).strip():
                cause = "the file may be cut short" if cut_short else "a decimal comma or a separator may need quotes"
                raise fault(path, line, f"{len(row)} fields, but the header has {named}; {cause}")
            if header.separator == " " and len(row) < named and not is_ragged:
                is_ragged = True
                warn_once(
                    f"Line {line} of {path.name} has {len(row)} fields, not {named}. The last are taken as empty."
                )
            yield line, row if len(row) >= named else row + [""] * named
    except csv.Error as error:
        raise fault(path, end + 1, f"not CSV ({error}); a quotation mark may not be closed") from None


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's #N/A in the first column is no comment."""
    return row[0].startswith("#") and (len(row) == 1 or row[0][1:2] in ("", " ", "#"))


def _table(lines: list[str], header: Header, path: Path) -> dict[str, Column]:
    """The columns in use, with the units that their headings or a row below them state."""
    pick = itemgetter(*(heading.place for heading in header.columns.values()))
    numbers_of_lines: list[int] = []
    flat: list[str] = []
    for line, row in _rows(lines, header, path):
        numbers_of_lines.append(line)
        flat.extend(pick(row))
    width = len(header.columns)
    first = {
        role: unit_word(cell) for role, cell in zip(header.columns, flat, strict=False) if role in (*UNITS, "time")
    }
    is_units = _are_units(first)
    start = int(is_units)
    return {
        role: Column(
            heading.text,
            _unit(role, heading.unit or (first.get(role, "") if is_units else ""), heading, header, path),
            list(map(str.strip, flat[start * width + place :: width])),
            numbers_of_lines[start:],
            path,
        )
        for place, (role, heading) in enumerate(header.columns.items())
    }


def _are_units(words: dict[str, str]) -> bool:
    """Whether a row holds units, or dashes in their place, and no numbers."""
    has_unit = any(word in (*UNITS.get(role, ()), "-") or known_unit(word) for role, word in words.items())
    return has_unit and not any(re.search(r"\d", word.partition("since")[0]) for word in words.values())


def _unit(role: str, word: str, heading: Heading, header: Header, path: Path) -> str:
    known = UNITS.get(role)
    if role == "time":  # its unit matters only if it holds numbers
        return word.strip("-")
    if not known or word in ("", "-"):
        return "deg" if role in ("lat", "lon") else ""
    if word not in known:
        units = listed(dict.fromkeys(known.values()))
        raise fault(path, header.line, f"the unit {quoted(word)} of {quoted(heading.text)} is not one of {units}")
    return known[word]


def _placed(table: dict[str, Column], axes: tuple[str, str]) -> tuple[dict[str, Column], Integers]:
    """The table without the steps at which no node is present, and the rows that remain."""
    rows = np.arange(len(table["time"].cells))
    if "node" not in table or all(table["node"].cells):
        return table, rows
    rows = rows[[any(cells) for cells in zip(*(table[role].cells for role in ("node", *axes)), strict=True)]]
    kept = rows.tolist()
    lines = [table["time"].lines[row] for row in kept]
    return {role: replace(c, cells=[c.cells[row] for row in kept], lines=lines) for role, c in table.items()}, rows


def _node_column(table: dict[str, Column], times_s: Floats, stated: bool) -> Column | None:
    """The column of nodes, or else of tracks. An `id`, `name` or track that never repeats labels rows instead."""
    for role in ("node", "track"):
        if (column := table.get(role)) and any(column.cells):
            may_label_rows = role == "track" or (not stated and column.heading.lower() in ("id", "name"))
            if not (may_label_rows and len(set(column.cells)) == len(np.unique(times_s)) == len(times_s) > 2):
                return column
    return None


def _groups(column: Column | None, count: int) -> dict[str, Integers]:
    """Each node's rows."""
    if column is None:
        return {"": np.arange(count)} if count else {}
    spellings = set(column.cells)
    if "" in spellings:
        raise column.fault(column.cells.index(""), "so the row belongs to no node; name one or delete the row")
    names = {spelling: node_name(spelling) for spelling in spellings}
    groups = defaultdict(list)
    for row, cell in enumerate(column.cells):
        groups[names[cell]].append(row)
    return {name: np.array(rows) for name, rows in groups.items()}
