"""The time column of a CSV trace, as seconds: numbers with a unit, clock readings or date-times."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simulator.radio.readers.csv_numbers import Column
from simulator.scenario.fields import KeyProblem
from simulator.scenario.models import Floats

Stamps = NDArray[np.datetime64]

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS = {"min": 60, "h": 3600}
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_ZONE = r"\d:\d\d(?:[.,]\d+)?\s?(?:Z|[-+]\d\d(?::?\d\d)?)$"
_DATES = (
    *(f"{a}{mark}{b}{mark}{year}" for a, b in (("%d", "%m"), ("%m", "%d")) for mark in "/-" for year in ("%Y", "%y")),
    *("%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%Y-%m-%d", "%y/%m/%d", "%y-%m-%d"),
    *("%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"),
)
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M:%S.%f %p", "%I:%M %p", "%H:%M:%S%z")
_NAME_THE_FORMAT = "set date_format, such as '%d/%m/%Y %H:%M:%S'"


def is_numeric(column: Column) -> bool:
    """Whether the column is meant as numbers, judged by several cells so that a bad one gets the right message."""
    return not any(re.search(r"\d[:/]\d|\d-\d\d?-\d|\dT\d", cell) for cell in column.cells[:10])


def from_numbers(values: Floats, column: Column, time_unit: str | None) -> Floats:
    if time_unit and column.unit not in ("", time_unit):
        raise KeyProblem("time_unit", f"is {time_unit}, but {column.path.name} gives its times in {column.unit}")
    unit = time_unit or column.unit or _plain_seconds(values, column)
    if unit == "day":  # a spreadsheet's date-times, which resolve milliseconds
        return np.round((values - values.min()) * 86400, 3)
    return values * _SECONDS[unit] if unit in _SECONDS else values / _PER_SECOND[unit]


def _plain_seconds(values: Floats, column: Column) -> str:
    """Times with no unit are seconds, unless they look like a Unix time in finer units or a spreadsheet's date."""
    if values.max() > 1e11:
        remedy = "set time_unit (ms, us or ns), or date_format if its digits spell a date"
        raise column.fault(int(values.argmax()), f"too large to be seconds; {remedy}")
    steps = np.diff(np.unique(values))
    dated = "date" in column.heading.lower() or (steps.size and np.median(steps) < 9e-4)
    if dated and 30_000 < values.min() <= values.max() < 70_000:
        raise column.fault(0, "which may be a spreadsheet's date in days; set time_unit: day or time_unit: s")
    return "s"


def from_text(column: Column, dates: Column | None, date_format: str | None) -> Floats:
    """Date-times count from the earliest in the file, and clock readings with no date from 00:00:00."""
    if dates and re.match(r"\d\d?:", column.cells[0]):
        cells = [f"{date} {time}" for date, time in zip(dates.cells, column.cells, strict=True)]
        column = replace(column, cells=cells)
    if date_format:
        return _elapsed(_parse(column.cells, date_format), column, f"which does not match {date_format!r}")
    if _CLOCK.fullmatch(column.cells[0]):
        return _clock_readings(column)
    column = replace(column, cells=[_plain(cell) for cell in column.cells])
    _check_zones(column)
    stamps = _parse(column.cells, "ISO8601")
    if not np.isnat(stamps[0]):
        return _elapsed(stamps, column, "not a date-time like those above it; correct or delete the row")
    return _local_dates(column)


def _plain(cell: str) -> str:
    """A date-time without commas, and with UTC spelt as ISO 8601 does."""
    if "," in cell:
        cell = re.sub(r"(?<=:\d\d),(?=\d)", ".", cell).replace(",", "")
    return f"{cell[:-3].rstrip()}Z" if cell.endswith(("UTC", "GMT")) else cell


def _check_zones(column: Column) -> None:
    zoned, local = column.find(_ZONE), column.find(r"[T ]\d\d?:\d\d(?::\d\d)?(?:\.\d+)?$")
    if zoned is not None and local is not None:
        raise column.fault(local, f"with no time zone, but line {column.lines[zoned]} has one; give all or none")


def _clock_readings(column: Column) -> Floats:
    seconds = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        match = _CLOCK.fullmatch(cell)
        if not match:
            raise column.fault(row, "not hours:minutes:seconds; correct or delete the row")
        seconds[row] = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    ordered = np.unique(seconds)
    if ordered[-1] < 86400 and np.diff(ordered).max(initial=0) > 43200:
        raise column.fault(int(seconds.argmin()), "so the trace may pass midnight; add a column of dates")
    return seconds


def _local_dates(column: Column) -> Floats:
    """Read the dates in every order that fits. Day first or month first matters only if the intervals differ."""
    readings = [_with_any_clock(column.cells, date) for date in _DATES if _fits(column.cells[0], date)]
    if not readings:
        raise column.fault(0, f"neither a number nor a date-time in a known form; {_NAME_THE_FORMAT}")
    readings.sort(key=lambda stamps: np.isnat(stamps).sum())
    seconds = _elapsed(readings[0], column, f"unlike the other date-times; correct the row, or {_NAME_THE_FORMAT}")
    for other in readings[1:]:
        if not np.isnat(other).any() and not np.array_equal(seconds, _elapsed(other, column, "")):
            raise column.fault(0, f"which may have the day or the month first; {_NAME_THE_FORMAT}")
    return seconds


def _fits(cell: str, date: str) -> bool:
    return not np.isnat(_with_any_clock([cell], date)[0])


def _with_any_clock(cells: list[str], date: str) -> Stamps:
    stamps = np.full(len(cells), "NaT", dtype="datetime64[us]")
    for clock in _CLOCKS:
        rows = np.flatnonzero(np.isnat(stamps))
        stamps[rows] = _parse([cells[row] for row in rows], f"{date} {clock}")
    return stamps


def _parse(cells: list[str], form: str) -> Stamps:
    import pandas as pd

    try:
        parsed = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise KeyProblem("date_format", f"is not a strptime format: {error}") from None
    return parsed.tz_localize(None).to_numpy().astype("datetime64[us]")


def _elapsed(stamps: Stamps, column: Column, complaint: str) -> Floats:
    unread = np.flatnonzero(np.isnat(stamps))
    if unread.size:
        raise column.fault(unread[0], complaint)
    return (stamps - stamps.min()) / np.timedelta64(1, "s")
