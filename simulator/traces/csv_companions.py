"""Columns of a CSV trace that change the meaning of those in use. Each is applied, or the file is refused."""

import re
from collections.abc import Iterable
from itertools import product

import numpy as np

from simulator.core.arrays import Floats
from simulator.traces.advice import NeedsKey, as_yaml
from simulator.traces.csv_header import LENGTHS, Header, Heading, heading_of
from simulator.traces.csv_numbers import Column
from simulator.traces.csv_times import CLOCK, DATE, ZONE
from simulator.traces.recording import Integers, NodeSamples
from simulator.traces.time_units import known_unit, to_seconds

# Cells that name the positive and the negative hemisphere; and the letters of a heading over such cells
_SIDES = {"lat": ("n(orth(ern)?|[ew])?", "s(outh(ern)?|[ew])?"), "lon": ("e(ast(ern)?)?|[ns]e", "w(est(ern)?)?|[ns]w")}
_SIDE_HEADING = "(?:gps)?{0}[a-z]*(dir(ection)?|ref|hem[a-z]*|ind[a-z]*|{1})|({1}|{2})(ind[a-z]*|hem[a-z]*)?"
_SIDE_HEADINGS = {"lat": ("lat", "ns", "northsouth"), "lon": ("(lon|lng)", "ew", "eastwest")}
_COUNTER = "(gps|utc)?(day|doy|dayofyear|week|hours?|min(ute)?s?)"
_WEEK_S = 7 * 86400  # numbers up to this may start again each minute, day or week
_ONE_TIME = "join them into one column of date-times or seconds, or rename it if it has another meaning"


def find_companions(header: Header, rows: list[list[str]], stated: dict[str, str]) -> dict[str, Heading]:
    """By their headings and places, and by their cells in the first two `rows`, of which the first may hold units."""
    columns, time, row = header.columns, header.columns["time"], [cell.strip() for cell in rows[-1]]
    used = {each.place for each in columns.values()}
    headings = [heading_of(place, text, "") for place, text in enumerate(header.cells[: len(row)]) if place not in used]
    after = {role: each for role, own in columns.items() for each in headings if each.place == own.place + 1}
    clocks, dates = ([each for each in headings if form.fullmatch(row[each.place])] for form in (CLOCK, DATE))
    if clocks and DATE.fullmatch(row[time.place]) and row[time.place] == rows[0][time.place].strip():
        advice = as_yaml(stated | {"time": clocks[0].text})
        raise NeedsKey("columns", f"{time.text!r} is only the date, beside a clock time; set columns: {advice}")
    found = {f"counter {each.place}": each for each in headings if re.fullmatch(_COUNTER, each.stem)}
    zones = [each for each in headings if each.stem in ("ampm", "tz", "timezone", "utcoffset")]
    found |= {"zone": zones[0]} if zones else {}
    dates = [each for each in dates if each.stem == time.stem.replace("time", "date")] or dates
    found |= {"other date": dates[0]} if len(dates) == 1 and "date" not in columns else {}
    found |= {f"{role} unit": each for role, each in after.items() if re.fullmatch("(time)?units?", each.stem)}
    if "time" in after and known_unit(after["time"].stem) in ("ms", "us", "ns"):
        found["fraction"] = after["time"]
    are_beside = all(axis in after and _sign(row[after[axis].place], axis) for axis in _SIDES)
    for axis, each in product(_SIDES if "lat" in columns else (), headings):
        is_named = (
            re.fullmatch(_SIDE_HEADING.format(*_SIDE_HEADINGS[axis]), each.stem) and not row[each.place].isdigit()
        )
        is_either = re.fullmatch("hem(i|isphere)?", each.stem) and _sign(row[each.place], axis)
        if is_named or is_either or (are_beside and each is after[axis]):
            found[f"{axis} side"] = each
    return found


def _sign(cell: str, axis: str) -> int:
    return next((sign for sign, form in zip((1, -1), _SIDES[axis], strict=True) if re.fullmatch(form, cell.lower())), 0)


def signed(degrees: Floats, axis: str, sides: Column) -> Floats:
    """Degrees that a column of N and S, or of E and W, puts in their hemisphere."""
    known = {cell: _sign(cell, axis) for cell in set(sides.cells)}
    signs = np.array([known[cell] for cell in sides.cells])
    if (wrong := np.flatnonzero((signs == 0) | ((signs > 0) & (degrees < 0)))).size:
        raise sides.fault(wrong[0], f"which is no hemisphere of the {axis} {degrees[wrong[0]]:g}; correct the row")
    return np.asarray(signs * np.abs(degrees))


def dates_in(table: dict[str, Column]) -> Column | None:
    """Dates under an unusual heading count only if they change along some node's path."""
    other, names = table.get("other date"), table.get("node") or table.get("track")
    if other is None:
        return table.get("date")
    owners = names.cells if names else [""] * len(other.cells)
    return other if len(set(zip(owners, other.cells, strict=True))) > len(set(owners)) else None


def check_companions(table: dict[str, Column], times_s: Floats, nodes: Iterable[Integers], is_dated: bool) -> None:
    """Refuse the columns that would change the times or the lengths, and that have not been applied."""
    time, fraction = table["time"], table.get("fraction")
    if not time.cells:
        return
    if fraction and not (times_s % 1).any() and (row := fraction.find("[1-9]")) is not None:
        parts = np.array([float(cell) if cell.isdecimal() else np.inf for cell in fraction.cells])
        if to_seconds(parts, known_unit(fraction.heading) or "s").max() < 1:
            raise fraction.fault(row, f"which may be a part of {time.heading!r}; {_ONE_TIME}")
    for role, unit_of, default in (("time", known_unit, "s"), ("y", LENGTHS.get, "m")):
        units = table.get(f"{role} unit")
        if units and unit_of(units.cells[0].lower()) not in (None, unit_of(table[role].unit or default)):
            raise units.fault(0, "but units are read only from headings, as in x (km); move it there, or rename it")
    is_text = ":" in time.cells[0]
    counters = [table["zone"]] if "zone" in table and is_text and time.find(ZONE) is None else []
    if not is_dated and times_s.max() < (86400 if CLOCK.fullmatch(time.cells[0]) else 0 if is_text else _WEEK_S):
        counters += [column for role, column in table.items() if role.startswith(("counter", "date", "other date"))]
    for rows, column in product(nodes, counters):
        cells, steps = np.array([column.cells[row] for row in rows]), np.sign(np.diff(times_s[rows]))
        changes, turns = cells[1:] != cells[:-1], steps != (1 if steps.sum() >= 0 else -1)
        if cells[0].upper() in ("AM", "PM"):
            changes |= steps < 0  # as from 12:59 to 1:00
        is_coarser = is_text and not re.match("(?i)h|min", column.heading)  # than a clock, which has its own hours
        if (restarts := changes & (is_coarser | turns)).any():
            raise column.fault(rows[restarts.argmax() + 1], f"which {time.heading!r} does not include; {_ONE_TIME}")


def is_compass(column: Column, samples: NodeSamples, is_geographic: bool) -> bool:
    """Whether `track` is the direction of travel, as in aircraft's and GPS logs, and not a node's number."""
    heading = heading_of(0, column.heading, "lat")
    if heading.stem != "track" or not all(re.fullmatch(r"(?i)-?\d{1,3}([.,]\d+)?|nan|", c) for c in set(column.cells)):
        return False
    angles = np.array([float(cell.replace(",", ".") or "nan") for cell in column.cells])
    values, steps = np.unique(angles[np.isfinite(angles)]), np.diff(samples.points)
    if heading.unit or (values % 1).any() or (values < 0).any():
        return True
    east = steps.real * (np.cos(np.radians(samples.points.imag[1:])) if is_geographic else 1)
    errors = np.abs((np.degrees(np.arctan2(east, steps.imag)) - angles[1:] + 180) % 360 - 180)[steps != 0]
    counts_up = len(values) < 3 or (values[0] in (0, 1) and values[-1] < 300 and (np.diff(values) == 1).all())
    return bool(not counts_up and np.sum(errors < 20) > len(errors) / 2)
