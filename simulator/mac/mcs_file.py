"""A user's own table of modulation and coding schemes, from a CSV file."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from simulator.core.errors import InputError
from simulator.core.text import decode, read_bytes
from simulator.mac.mcs import McsTable, from_thresholds
from simulator.traces.csv_numbers import Column, numbers
from simulator.traces.files import WORKBOOK_STARTS, fault, listed

_MAX_BYTES, _MAX_ROWS, _MAX_EFFICIENCY, _MAX_THRESHOLD_DB = 2**20, 1000, 30, 100
_HEADINGS = {  # the first of each is the one that messages give
    "efficiency": ("efficiency_bps_hz", "efficiency", "spectral_efficiency", "spectral_efficiency_bps_hz"),
    "threshold": ("threshold_db", "sinr_db", "snr_db", "sinr_threshold_db", "snr_threshold_db"),
    "bits": ("bits_per_symbol",),
    "code rate": ("code_rate_1024",),
}
_NEEDED = "threshold_db, and either efficiency_bps_hz or both bits_per_symbol and code_rate_1024"

Row = tuple[int, list[str]]  # a line's number and its cells


def read_table(path: Path) -> McsTable:
    """Each row gives an efficiency, and the SINR in dB at which a tenth of the blocks are lost."""
    header, *rows = _rows(path)
    if not 0 < len(rows) <= _MAX_ROWS:
        raise fault(path, header[0], f"needs from 1 to {_MAX_ROWS} rows under its headings, not {len(rows)}")
    columns = _columns(path, header, rows)
    values = {
        meaning: numbers(column, "," if column.find(",") is not None else ".") for meaning, column in columns.items()
    }
    for meaning, most in (("efficiency", _MAX_EFFICIENCY), ("bits", _MAX_EFFICIENCY), ("code rate", 1024)):
        if meaning in values and (wrong := np.flatnonzero((values[meaning] <= 0) | (values[meaning] > most))).size:
            raise columns[meaning].fault(wrong[0], f"but it must be more than 0 and at most {most}")
    efficiency = values["efficiency"] if "efficiency" in values else values["bits"] * values["code rate"] / 1024
    thresholds_db, least_db = values["threshold"], 10 * np.log10(np.expm1(efficiency * np.log(2)))
    for row in np.flatnonzero((thresholds_db < least_db) | (thresholds_db > _MAX_THRESHOLD_DB)).tolist():
        allowed = f"from Shannon's limit, {least_db[row]:.2f} dB, to {_MAX_THRESHOLD_DB} dB"
        raise columns["threshold"].fault(row, f"but for {efficiency[row]:.4g} bit/s/Hz it must be {allowed}")
    for row, value in enumerate(efficiency):
        if (earlier := np.flatnonzero(efficiency[:row] == value)).size:
            raise fault(path, rows[row][0], f"has the efficiency of line {rows[earlier[0]][0]}; keep one row for each")
    return from_thresholds(efficiency, thresholds_db)


def _rows(path: Path) -> list[Row]:
    """Without a title, blank lines, comments and Excel's `sep=`. The line of headings shows the separator."""
    data = read_bytes(path, _MAX_BYTES)
    if data.startswith(WORKBOOK_STARTS):
        raise InputError(f"{path}: a workbook; save the sheet as CSV")
    text = io.StringIO(decode(data, path, None, "save the file as CSV in UTF-8"), newline=None)
    lines = ["\n" if re.match(r'[\s"]*(#|sep=.\W*$|[\s,;"]*$)', line) else line for line in text]
    top = next((number for number, line in enumerate(lines) if _names_a_threshold(line)), 0)
    lines[:top] = ["\n"] * top
    if not (first := next((line for line in lines if line.strip()), None)):
        raise InputError(f"{path}: the file is empty; it needs the columns {_NEEDED}")
    reader = csv.reader(lines, delimiter=max(",;\t", key=first.count), skipinitialspace=True, strict=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader if cells]
    except csv.Error as error:
        raise fault(path, reader.line_num, f"not CSV: {error}") from None


def _names_a_threshold(line: str) -> bool:
    return any(_plain(cell) in _HEADINGS["threshold"] for cell in re.split("[,;\t]", line))


def _plain(heading: str) -> str:
    """`Threshold (dB)` reads as `threshold_db`."""
    return "_".join(re.findall(r"[a-z0-9]+", re.sub("bits?/s", "bps", heading.lower())))


def _columns(path: Path, header: Row, rows: list[Row]) -> dict[str, Column]:
    """The columns that are used, by their meanings."""
    line, headings = header
    names = [_plain(each) for each in headings]
    places = {key: [place for place, name in enumerate(names) if name in known] for key, known in _HEADINGS.items()}
    used = ["threshold", *(["efficiency"] if places["efficiency"] else ["bits", "code rate"])]
    if not all(places[meaning] for meaning in used):
        raise fault(path, line, f"has the columns {listed(headings)}, but needs {_NEEDED}")
    for first, *others in (places[meaning] for meaning in used):
        if others:
            raise fault(path, line, f"{headings[first]} and {headings[others[0]]} mean the same; keep one")
    for number, cells in rows:
        if any(cells[len(headings) :]):
            advice = "with decimal commas, separate the cells by semicolons"
            raise fault(path, number, f"has {len(cells)} cells under {len(headings)} headings; {advice}")
        cells += [""] * len(headings)
    lines = [number for number, _ in rows]
    return {
        meaning: Column(headings[place], "", [cells[place] for _, cells in rows], lines, path)
        for meaning in used
        for place in places[meaning]
    }
