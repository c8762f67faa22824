"""Finding the header of a CSV trace: its line, its separator, and which column holds what in which unit."""

import csv
import re
import unicodedata
from bisect import bisect
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from simulator.core.errors import InputError
from simulator.traces import headerless, time_units
from simulator.traces.advice import NeedsKey, as_yaml
from simulator.traces.conversions import refuse_unread_cells
from simulator.traces.coverage import warn_once
from simulator.traces.files import fault, listed, quoted
from simulator.traces.recording import Columns

MAX_TITLE_LINES = 200
MAX_TITLE_CHARACTERS = 50_000  # with the header
SEPARATORS = ",;\t| "


def _spellings(**units: str) -> dict[str, str]:
    return {spelling: unit for unit, others in units.items() for spelling in (unit, *others.split())}


LENGTHS = _spellings(m="metre metres meter meters", km="kilometres kilometers", cm="", mm="", ft="feet")
_ANGLES = _spellings(deg="degree degrees °")
UNITS = {"x": LENGTHS, "y": LENGTHS, "lat": _ANGLES, "lon": _ANGLES}

_MOVER = "(node|vehicle|veh|person|pedestrian|ped|user|ue|device|agent|track|car|bus|taxi|receiver|rx|object)"
_TRACK = "trajectory|traj|tracklet|trace|trip|walker|subject|participant|uav|drone|robot|bike|ship|vessel|tag"
FRAME = "frames?(id|no|num|number|idx|index)?"
_TIME = "t|(sim|simulation|elapsed|timestep|date|gps|unix|utc|epoch|lcl)?time(stamp)?(utc)?|elapsed|seconds"
_NO_LENGTH = re.compile(r"(?i).*[\W_](db[mwi]?|[kmg]?hz|m?w|[kmg]?bps|pct|percent)\W*")
_AXIS = "(vehicle|person|node|ue|pos|position|loc|location|local)?{0}|{0}(pos|position|coord|coordinate)|{1}(ing)?"
_NAMES = {  # matched against a heading's letters; the first pattern that matches any heading decides
    "time": (_TIME, "date", FRAME),
    "date": ("date",),
    "node": (f"{_MOVER}(id|name|no|number)?", "id", "name"),
    "track": ("trajectory|traj", f"({_TRACK})(id|name|no|num|number|idx|index)", "callsign|mmsi"),  # failing a node
    "x": (_AXIS.format("x", "east"),),
    "y": (_AXIS.format("y", "north"),),
    "lat": ("(gps|position)?lat(itude)?(ns)?",),
    "lon": ("(gps|position)?(lon|lng|long|longitude)(ew)?",),
}


class Heading(NamedTuple):
    place: int
    text: str
    stem: str  # its letters and digits, in lower case, without the unit
    unit: str  # as spelt, or empty


class Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]
    columns: dict[str, Heading]  # time, then x and y or lat and lon; perhaps node, track and date


def early_lines(lines: list[str]) -> list[str]:
    """The lines among which a header is sought."""
    return lines[: bisect(list(accumulate(map(len, lines[:MAX_TITLE_LINES]))), MAX_TITLE_CHARACTERS)]


def find_header(lines: list[str], columns: Columns, path: Path) -> Header:
    stated = {role: text for role, text in columns if text is not None}
    early = early_lines(lines)
    if header := _numbered(early, stated, path):
        return header
    nearest: tuple[int, str, list[str], dict[str, list[Heading]]] | None = None
    for line, separator, cells in _candidates(early):
        matches = {role: found for role in _NAMES if (found := _matching(cells, role, stated))}
        if not _lacking(matches, stated):
            return Header(line, separator, cells, _decide(matches, stated, path, line))
        if len(matches) > (len(nearest[3]) if nearest else 0):
            nearest = (line, separator, cells, matches)
    if nearest is None:
        first = next((text for text in lines if text.strip()), "")
        trouble = f"no header names the columns (the file starts {quoted(first)})"
        if not any(map(headerless.is_data, headerless.split_rows(early))):
            raise InputError(f"{path}: holds no positions: {trouble}, and no row has a time and two numbers")
        raise headerless.needs_columns(early, path, trouble)
    line, separator, cells, matches = nearest
    role, used = _lacking(matches, stated)[0], {found[0].place for found in matches.values()}
    row = next(csv.reader(filter(str.strip, lines[line : line + 9]), delimiter=separator, skipinitialspace=True), [])
    spare = [cell for place, cell in enumerate(cells) if place not in used and not _NO_LENGTH.fullmatch(cell)]
    headings = listed(map(quoted, cells))
    if not UNITS.keys() & {*stated, *matches}:
        refuse_unread_cells(path, line, separator, cells, row)
        if len(spare) < 2:
            raise fault(path, line, f"the file holds no positions: no two of {headings} could be coordinates")
    wanted = f"{stated[role]!r}" if role in stated else f"for {role}"
    message = f"no column {wanted} among {headings}; if one holds it, name its heading with columns: {{{role}: ...}}"
    raise NeedsKey("columns", str(fault(path, line, message)))


def _numbered(lines: list[str], stated: dict[str, str], path: Path) -> Header | None:
    """The header if the scenario gives the columns by number, made up for a table that has none."""
    row = next(filter(headerless.is_data, headerless.split_rows(lines)), None)
    if row is None or not stated or not all(text.isdecimal() for text in stated.values()):
        return None
    above = list(headerless.split_rows(lines[: row.line - 1]))
    if any(set(stated.values()) <= set(each.cells) for each in above):
        return None  # the numbers are headings
    counts = [[str(start + place) for place in range(len(row.cells))] for start in (0, 1)]
    if row.cells in counts and set(stated.values()) <= set(row.cells):
        warn_once(f"Line {row.line} of {path.name} numbers the columns, so it is read as a header and not as data.")
        return None
    places = {role: int(text) for role, text in stated.items()}
    is_complete = places.keys() - {"node"} in ({"time", "x", "y"}, {"time", "lat", "lon"})
    if not is_complete or len(set(places.values())) < len(places) or max(places.values()) >= len(row.cells):
        trouble = f"time, and x and y or lat and lon, each need a column of their own, from 0 to {len(row.cells) - 1}"
        raise headerless.needs_columns(lines, path, trouble)
    while above and len(above[-1].cells) == len(row.cells):
        previous = above.pop()
        if not any(previous.cells[place][:1].isdigit() for place in places.values()):  # headings, perhaps with units
            named = {role: heading_of(place, previous.cells[place], role) for role, place in places.items()}
            return Header(previous.line, row.separator, previous.cells, named)
        row = previous  # a faulty row of data, which must not pass for a title
    cells = [f"column {place}" if cell or place in places.values() else "" for place, cell in enumerate(row.cells)]
    headings = {role: Heading(place, cells[place], "", "") for role, place in places.items()}
    return Header(row.line - 1, row.separator, cells, headings)


def unit_word(text: str) -> str:
    return _fold(text).strip("()[] ")


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _candidates(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each early line, split in each way. Excel's `sep=` line is a title like any other."""
    for separator in SEPARATORS:
        for line, text in enumerate(lines, 1):
            content = text.lstrip("#% ")
            if separator == " ":
                content = re.sub(r"\s++(?=[(\[])", "", content.replace("\t", " ")) if "," not in text else ""
            if separator in content:
                yield line, separator, next(csv.reader([content], delimiter=separator, skipinitialspace=True))


def heading_of(place: int, text: str, role: str) -> Heading:
    """Split off a unit written as `x (km)`, `x [km]`, `x_km`, `x/km` or `xKm`."""
    name = _fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    bracketed = re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]", name)
    words = re.findall(r"[^\W_]+", bracketed[1] if bracketed else name)
    unit = bracketed[2].strip() if bracketed else time_units.unit_in_name(text) if role == "time" else ""
    if not bracketed and words[1:] and (words[-1] in UNITS.get(role, ()) or words[-1] == unit):
        unit = words.pop()
    return Heading(place, text.strip(), "".join(words), unit)


def _matching(cells: list[str], role: str, stated: dict[str, str]) -> list[Heading]:
    headings = [heading_of(place, text, role) for place, text in enumerate(cells)]
    if role in stated:
        exact = [heading for heading in headings if heading.text == stated[role]]
        return exact or [heading for heading in headings if _fold(stated[role]) in (_fold(heading.text), heading.stem)]
    taken = {_fold(text) for text in stated.values()}
    free = [heading for heading in headings if _fold(heading.text) not in taken]
    return next(filter(None, ([h for h in free if re.fullmatch(name, h.stem)] for name in _NAMES[role])), [])


def _pairs(matches: dict[str, list[Heading]], stated: dict[str, str]) -> list[tuple[str, str]]:
    """The coordinate pairs that the scenario asks for, or else the pairs that best match the header."""
    pairs = [("x", "y"), ("lat", "lon")]
    scores = [(any(role in stated for role in pair), sum(role in matches for role in pair)) for pair in pairs]
    return [pair for pair, score in zip(pairs, scores, strict=True) if score == max(scores)]


def _lacking(matches: dict[str, list[Heading]], stated: dict[str, str]) -> list[str]:
    return [role for role in (*stated, "time", *_pairs(matches, stated)[0]) if role not in matches]


def _decide(matches: dict[str, list[Heading]], stated: dict[str, str], path: Path, line: int) -> dict[str, Heading]:
    pair, *others = _pairs(matches, stated)
    if others:
        kept = {role: text for role, text in stated.items() if role in ("time", "node")}
        metres, degrees = (kept | {role: matches[role][0].text for role in each} for each in (pair, *others))
        message = f"both metres and degrees; set columns: {as_yaml(metres)} or columns: {as_yaml(degrees)}"
        raise NeedsKey("columns", str(fault(path, line, message)))
    chosen = {}
    for role in ("time", *pair, "node"):
        found = matches.get(role, [])
        if len(found) > 1:
            rivals = " and ".join(quoted(heading.text) for heading in found[:5])
            remedy = f"choose one, as in columns: {as_yaml(stated | {role: found[0].text})}"
            if sum(heading.text == found[0].text for heading in found) > 1:
                raise fault(path, line, f"{rivals} could each be the {role}; rename one")
            raise NeedsKey("columns", str(fault(path, line, f"{rivals} could each be the {role}; {remedy}")))
        if found:
            chosen[role] = found[0]
    if "track" in matches and "node" not in stated:
        chosen["track"] = matches["track"][0]
    if "date" in matches and matches["date"][0].place != chosen["time"].place:
        chosen["date"] = matches["date"][0]
    return chosen
