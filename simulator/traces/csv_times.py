"""The time column of a CSV trace, as seconds: numbers with a unit, clock readings or date-times."""

import re
from dataclasses import replace

import numpy as np

from simulator.core.arrays import Floats
from simulator.traces.advice import NeedsKey
from simulator.traces.coverage import warn_once
from simulator.traces.csv_header import FRAME
from simulator.traces.csv_numbers import Column
from simulator.traces.date_formats import Stamps, guess_format, parse_dates
from simulator.traces.time_units import FRAME_LENGTH, MAX_PLAIN_SECONDS, settled_unit, to_seconds, unix_unit

CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/. ])(\d\d?|[A-Za-z]{3,9})\2(\d\d){1,2}")
_REMARK = re.compile(r"((utc|gmt|local|unix|posix|epoch|time|iso)\b[-+\d: ]*)*")
ZONE = r"\d:\d\d(?:[.,]\d+)?\s?(?:Z|[-+]\d\d(?::?\d\d)?)$"
_DATES = (
    *(f"{a}{mark}{b}{mark}{year}" for a, b in (("%d", "%m"), ("%m", "%d")) for mark in "/-" for year in ("%Y", "%y")),
    *("%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%Y-%m-%d", "%y/%m/%d", "%y-%m-%d"),
    *("%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"),
)
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M:%S.%f %p", "%I:%M %p", "%H:%M:%S%z")
_DATE_MARKS = r"\d[:/_]\d|\d-\d\d?-\d|\d\.\d\d?\.\d|\dT\d|\d[ -]\d{4}"


def is_numeric(column: Column) -> bool:
    """Whether the column is meant as numbers, judged by several cells so that a bad one gets the right message."""
    first = column.cells[:10]
    has_words = all(re.search(r"\d", cell) and re.search(r"[^\W\d_eE]", cell) for cell in first)
    return not has_words and not any(re.search(_DATE_MARKS, cell) for cell in first)


def from_numbers(values: Floats, column: Column, dates: Column | None, time_unit: str | float | None) -> Floats:
    stated = "" if _REMARK.fullmatch(column.unit) else column.unit
    unit = settled_unit(stated, time_unit, f"{column.heading!r} in {column.path.name}")
    unit = unit or _plain_seconds(values, column, dates)
    if unit == "day":  # a spreadsheet's date-times, which resolve milliseconds
        return np.round(to_seconds(values - values.min(), unit), 3)
    return to_seconds(values, unit)


def _plain_seconds(values: Floats, column: Column, dates: Column | None) -> str:
    """Times with no unit are seconds, unless they look like frames, a finer Unix time or a spreadsheet's date."""
    if re.fullmatch(FRAME, re.sub(r"[\W_]", "", column.heading.lower())):
        raise column.needs(0, f"which counts frames; give {FRAME_LENGTH}", "time_unit")
    if values.max() > MAX_PLAIN_SECONDS:
        row, unit = int(values.argmax()), unix_unit(values.max())
        if re.fullmatch(r"(19|20)\d{10}(\d\d)?", column.cells[row]) and guess_format(column.cells):
            raise _needs_format(column, "too large to be seconds; if it is a Unix time, set time_unit, or else")
        remedy = f"set time_unit: {unit} if it is a Unix time, or date_format if its digits spell a date"
        raise column.needs(row, f"too large to be seconds; {remedy}", "time_unit")
    is_clock = all(re.fullmatch(r"[0-2]?\d[0-5]\d[0-5]\d([.,]\d+)?", cell) for cell in column.cells)
    if is_clock and (dates or column.find("^0") is not None) and np.ptp(values // 100):
        form = "%H%M%S" + ".%f" * ("." in column.cells[0])
        form = f"{_date_form(dates)} {form}" if dates and len(set(dates.cells)) > 1 else form
        message = (
            f"which may be a clock time; if so, set date_format: {form!r} or the like, and if not, set time_unit: s"
        )
        raise column.needs(0, message, "date_format")
    steps = np.diff(np.unique(values))
    dated = "date" in column.heading.lower() or (steps.size and np.median(steps) < 9e-4)
    if dated and 30_000 < values.min() <= values.max() < 70_000:
        message = "which may be a spreadsheet's date in days; set time_unit: day or time_unit: s"
        raise column.needs(0, message, "time_unit")
    if re.fullmatch(r"column \d+", column.heading) and not (values % 1).any():
        warn_once(
            f"The times of {column.path.name} are whole numbers, which are read as seconds. If they count frames, "
            f"give {FRAME_LENGTH}. If not, set time_unit: s."
        )
    return "s"


def _date_form(dates: Column) -> str:
    return "%y%m%d" if re.fullmatch(r"\d{6}", dates.cells[0]) else guess_format(dates.cells) or "%Y-%m-%d"


def _needs_format(column: Column, trouble: str) -> NeedsKey:
    guess = guess_format(column.cells)
    remedy = f"set date_format: {guess!r} if that is its form" if guess else "set date_format to its strptime format"
    return column.needs(0, f"{trouble} {remedy}", "date_format")


def from_text(column: Column, dates: Column | None, date_format: str | None) -> Floats:
    """Date-times count from the earliest in the file, and clock readings with no date from 00:00:00."""
    if date_format and re.fullmatch(r"\d{5,6}(\.\d+)?", column.cells[0]) and "%H%M%S" in date_format:
        column = replace(column, cells=[re.sub(r"^\d{1,5}(?!\d)", lambda n: n[0].zfill(6), c) for c in column.cells])
    is_clock = re.match(r"\d\d?(:|[.-]\d\d[.-]\d\d(?!\d))", column.cells[0])
    if dates and (is_clock or (" %H%M%S" in (date_format or "") and " " not in column.cells[0])):
        cells = [f"{date} {time}" for date, time in zip(dates.cells, column.cells, strict=True)]
        column = replace(column, cells=cells)
    if date_format:
        return _elapsed(parse_dates(column.cells, date_format), column, f"which does not match {date_format!r}")
    if CLOCK.fullmatch(column.cells[0]):
        return _clock_readings(column)
    written, column = column, replace(column, cells=[_plain(cell) for cell in column.cells])
    _check_zones(column)
    stamps = parse_dates(column.cells, "ISO8601")
    if not np.isnat(stamps[0]):
        return _elapsed(stamps, column, "not a date-time like those above it; correct or delete the row")
    return _local_dates(column, written)


def _plain(cell: str) -> str:
    """A date-time without commas, and with UTC spelt as ISO 8601 does."""
    if "," in cell:
        cell = re.sub(r"(?<=:\d\d),(?=\d)", ".", cell).replace(",", "")
    return f"{cell[:-3].rstrip()}Z" if cell.endswith(("UTC", "GMT")) else cell


def _check_zones(column: Column) -> None:
    zoned, local = column.find(ZONE), column.find(r"[T ]\d\d?:\d\d(?::\d\d)?(?:\.\d+)?$")
    if zoned is not None and local is not None:
        raise column.fault(local, f"with no time zone, but line {column.lines[zoned]} has one; give all or none")


def _clock_readings(column: Column) -> Floats:
    seconds = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        match = CLOCK.fullmatch(cell)
        if not match:
            raise column.fault(row, "not hours:minutes:seconds; correct or delete the row")
        seconds[row] = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    ordered = np.unique(seconds)
    if ordered[-1] < 86400 and np.diff(ordered).max(initial=0) > 43200:
        raise column.fault(int(seconds.argmin()), "so the trace may pass midnight; add a column of dates")
    return seconds


def _local_dates(column: Column, written: Column) -> Floats:
    """Read the dates in every order that fits. Day first or month first matters only if the intervals differ."""
    readings = [_with_any_clock(column.cells, date) for date in _DATES if _fits(column.cells[0], date)]
    if not readings:
        raise _needs_format(written, "neither a number nor a date-time in a known form;")
    readings.sort(key=lambda stamps: np.isnat(stamps).sum())
    seconds = _elapsed(readings[0], column, "unlike the other date-times; correct the row, or set date_format")
    for other in readings[1:]:
        if not np.isnat(other).any() and not np.array_equal(seconds, _elapsed(other, column, "")):
            raise _needs_format(written, "which may have the day or the month first;")
    return seconds


def _fits(cell: str, date: str) -> bool:
    return not np.isnat(_with_any_clock([cell], date)[0])


def _with_any_clock(cells: list[str], date: str) -> Stamps:
    stamps = np.full(len(cells), "NaT", dtype="datetime64[us]")
    for clock in _CLOCKS:
        rows = np.flatnonzero(np.isnat(stamps))
        stamps[rows] = parse_dates([cells[row] for row in rows], f"{date} {clock}")
    return stamps


def _elapsed(stamps: Stamps, column: Column, complaint: str) -> Floats:
    unread = np.flatnonzero(np.isnat(stamps))
    if unread.size:
        raise column.fault(unread[0], complaint)
    return (stamps - stamps.min()) / np.timedelta64(1, "s")
