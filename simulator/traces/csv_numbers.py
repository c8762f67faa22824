"""Numbers as spreadsheets write them, with a decimal point or comma and perhaps grouped thousands."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.errors import InputError
from simulator.traces.advice import NeedsKey
from simulator.traces.files import MAX_VALUE, fault, quoted

_SPACES = " \u00a0\u202f\u2009'’"
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Column:
    heading: str
    unit: str
    cells: list[str]
    lines: Sequence[int]
    path: Path

    def fault(self, row: int, message: str) -> InputError:
        cell = quoted(self.cells[row]) if self.cells[row] else "empty"
        return fault(self.path, self.lines[row], f"{self.heading} is {cell}, {message}")

    def needs(self, row: int, message: str, key: str) -> NeedsKey:
        return NeedsKey(key, str(self.fault(row, message)))

    def find(self, pattern: str) -> int | None:
        """The first row in which `pattern` occurs."""
        search = re.compile(pattern).search
        return next((row for row, cell in enumerate(self.cells) if search(cell)), None)


def decimal_mark(columns: list[Column], separator: str) -> str:
    """The decimal mark, as shown by some number. 1,234 shows nothing, since its comma may group thousands."""
    holding = {mark: [column for column in columns if mark in "".join(column.cells)] for mark in _OTHER}
    if not holding[","] and separator != ";":
        return "."
    proofs = {mark: proof for mark in _OTHER if (proof := _proof(holding[mark], mark))}
    if len(proofs) == 2:
        (pointed, point_row), (column, row) = proofs["."], proofs[","]
        other = f"line {pointed.lines[point_row]} has {quoted(pointed.cells[point_row])}"
        raise column.fault(row, f"with a decimal comma, but {other}; use one decimal mark throughout")
    if proofs:
        return next(iter(proofs))
    for column in holding[","] + holding["."]:
        remedy = "set decimal: ',' or decimal: '.'"
        message = f"whose mark may be decimal or may group thousands; {remedy}"
        raise column.needs(column.find("[.,]") or 0, message, "decimal")
    return "."


def _proof(columns: list[Column], mark: str) -> tuple[Column, int] | None:
    m = re.escape(mark)
    not_grouping = rf"{m}(?!\d{{3}}(?![\deE]))|(?<!\d)0?{m}|\d{{4}}{m}|[{_OTHER[mark]}{_SPACES}]\d{{3}}{m}"
    for column in columns:
        row = column.find(m if column.unit == "deg" else not_grouping)
        if row is not None:
            return column, row
    return None


def numbers(column: Column, mark: str) -> Floats:
    values = None
    if mark == ".":
        with suppress(ValueError):
            values = np.array(column.cells, dtype=float)
    if values is None:
        grouped = re.compile(rf"[-+]?[1-9]\d?\d?(?:[{_OTHER[mark]}{_SPACES}]\d{{3}})+(?:{re.escape(mark)}\d*)?")
        values = np.array([_number(cell.replace("−", "-"), mark, grouped) for cell in column.cells])
    wrong = np.flatnonzero(~(np.abs(values) <= MAX_VALUE))
    if wrong.size:
        raise column.fault(wrong[0], f"not a finite number such as -12{mark}5; correct or delete the row")
    return values


def _number(cell: str, mark: str, grouped: re.Pattern[str]) -> float:
    if grouped.fullmatch(cell):
        cell = re.sub(f"[{_OTHER[mark]}{_SPACES}]", "", cell)
    try:
        return np.nan if _OTHER[mark] in cell else float(cell.replace(mark, "."))
    except ValueError:
        return np.nan
