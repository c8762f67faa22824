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
from simulator.traces.recording import Integers
from simulator.traces.time_units import known_unit

_SIDES = {"lat": {"n": 1, "north": 1, "s": -1, "south": -1}, "lon": {"e": 1, "east": 1, "w": -1, "west": -1}}
_SIDE_HEADING = "ns|ew|northsouth|eastwest|.*(hemi|indicator).*|.*(lat|lon|lng).*"
_HEADINGS = {  # matched against a heading's letters
    "day": "(gps|utc)?(day|doy|dayofyear|week)",
    "zone": "ampm|tz|timezone|utcoffset",
    "unit": "units?",
    "speed": "(ground)?speed.*|gs|sog|velocity",
}
_WEEK_S = 7 * 86400  # numbers up to this may start again each day or week
_ONE_TIME = "join them into one column of date-times or seconds"


def find_companions(header: Header, row: list[str], stated: dict[str, str]) -> dict[str, Heading]:
    """By their headings, and by their cells in one `row` of data."""
    used, time = {each.place for each in header.columns.values()}, header.columns["time"]
    headings = [heading_of(place, text, "") for place, text in enumerate(header.cells[: len(row)]) if place not in used]

    def holding(pattern: re.Pattern[str]) -> list[Heading]:
        return [heading for heading in headings if pattern.fullmatch(row[heading.place].strip())]

    if DATE.fullmatch(row[time.place].strip()) and (clocks := holding(CLOCK)):
        columns = as_yaml(stated | {"time": clocks[0].text})
        raise NeedsKey("columns", f"{time.text!r} is only the date, beside a clock time; set columns: {columns}")
    found = {role: each for role, name in _HEADINGS.items() for each in headings if re.fullmatch(name, each.stem)}
    if "date" not in header.columns and (dates := holding(DATE)):
        found["other date"] = dates[0]
    following = next((each for each in headings if each.place == time.place + 1), None)
    if following and known_unit(following.stem) in ("ms", "us", "ns"):
        found["fraction"] = following
    sides = {axis: holding(re.compile("|".join(words), re.IGNORECASE)) for axis, words in _SIDES.items()}
    for axis in _SIDES if "lat" in header.columns else ():
        named = [each for each in sides[axis] if re.fullmatch(_SIDE_HEADING, each.stem)]
        if candidates := named or sides[axis] * all(sides.values()):
            found[f"{axis} side"] = candidates[0]
    return found


def signed(degrees: Floats, axis: str, sides: Column) -> Floats:
    """Degrees that a column of N and S, or of E and W, puts in their hemisphere."""
    signs = np.array([_SIDES[axis].get(cell.casefold(), 0) for cell in sides.cells])
    if (wrong := np.flatnonzero((signs == 0) | ((signs > 0) & (degrees < 0)))).size:
        raise sides.fault(wrong[0], f"which is no hemisphere of the {axis} {degrees[wrong[0]]:g}; correct the row")
    return np.asarray(signs * np.abs(degrees))


def check_companions(table: dict[str, Column], times_s: Floats, nodes: Iterable[Integers], is_dated: bool) -> None:
    """Refuse the columns that would change the times or the lengths, and that have not been applied."""
    time, fraction, units = table["time"], table.get("fraction"), table.get("unit")
    if fraction and not (times_s % 1).any() and (row := fraction.find("[1-9]")) is not None:
        raise fraction.fault(row, f"which may be a part of {time.heading!r}; {_ONE_TIME}, or else rename it")
    for cell in set(units.cells) if units and "x" in table else ():
        if units and LENGTHS.get(cell.casefold()) not in (None, table["x"].unit or "m"):
            raise units.fault(units.cells.index(cell), "but units are read only from headings, as in x (km); move it")
    is_text = ":" in time.cells[0] if time.cells else False
    counters = [table["zone"]] if "zone" in table and is_text and time.find(ZONE) is None else []
    if not is_dated and time.cells and (CLOCK.fullmatch(time.cells[0]) or (not is_text and times_s.max() <= _WEEK_S)):
        counters += [table[role] for role in ("day", "date", "other date") if role in table]
    for rows, column in product(nodes, counters):
        cells, steps = np.array([column.cells[row] for row in rows]), np.sign(np.diff(times_s[rows]))
        restarts = (cells[1:] != cells[:-1]) & (is_text | (steps != (1 if steps.sum() >= 0 else -1)))
        if restarts.any():
            message = f"which differs from the row before, and {time.heading!r} does not include it; {_ONE_TIME}"
            raise column.fault(rows[restarts.argmax() + 1], message)


def is_compass(column: Column, has_speed: bool, times_s: Floats, names: Column | None) -> bool:
    """Whether `track` is the direction of travel, as in aircraft's and GPS logs, and not a node's number."""
    if column.heading.lower() != "track" or not all(re.fullmatch(r"\d{1,3}([.,]\d+)?|", c) for c in set(column.cells)):
        return False
    angles = np.unique([float(cell.replace(",", ".")) for cell in set(column.cells) if cell])
    counts_up = angles[0] in (0, 1) and angles[-1] < 300 and (np.diff(angles) == 1).all()  # short of a full turn
    rows = set(zip(times_s.tolist(), names.cells if names else [""] * len(times_s), strict=True))
    shares_times = len(rows) < len(times_s)  # as several nodes would
    return bool(angles[-1] <= 360 and ((angles % 1).any() or (has_speed and not counts_up and not shares_times)))
