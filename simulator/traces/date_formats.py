"""Parsing date-times by a strptime format, and finding a format to suggest for those in an unknown form."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simulator.core.fields import KeyProblem

Stamps = NDArray[np.datetime64]

_ORDERS = ("YmdHMSf", "dmYHMSf", "mdYHMSf", "dmyHMSf", "mdyHMSf", "ymdHMSf", "HMSf", "MSf")
_SAMPLE = 1000


def parse_dates(cells: list[str], form: str) -> Stamps:
    """NaT where a cell does not match."""
    import pandas as pd

    try:
        parsed = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise KeyProblem("date_format", f"is not a strptime format: {error}") from None
    return parsed.tz_localize(None).to_numpy().astype("datetime64[us]")


def guess_format(cells: list[str]) -> str | None:
    sample = [*cells[:: len(cells) // _SAMPLE + 1], cells[-1]]
    return next((form for form in _candidates(cells[0][:100]) if not np.isnat(parse_dates(sample, form)).any()), None)


def _candidates(cell: str) -> Iterator[str]:
    """The cell with its digits replaced by the fields of a date-time in each usual order; then pandas' guess."""
    from pandas.tseries.api import guess_datetime_format

    is_clock = re.fullmatch(r"\d\d?[:.]\d\d(?:[:.]\d\d)?(?:\.\d+)?", cell)
    orders = (["MSf"] if re.fullmatch(r"\d+:\d\d\.\d+", cell) else ["HMSf", "MSf"]) if is_clock else _ORDERS
    for order in orders:
        form, rest = "", cell.replace("%", "%%")
        for field in order:
            digits = {"Y": r"\d{4}", "f": r"\d{1,9}"}.get(field, r"\d\d?")
            if match := re.match(rf"(\D*){digits}", rest):
                form, rest = f"{form}{match[1]}%{field}", rest[match.end() :]
            else:
                break
        if form and not re.search(r"\d|[A-Za-z]{2}", re.sub("%.", " ", form) + rest):
            yield form + rest
    with warnings.catch_warnings(action="ignore"):  # pandas warns about the order of day and month
        guess = guess_datetime_format(cell)
    if guess:
        yield guess
