"""Advice for a key written in another unit. Renaming `speed_km_h` to `speed_m_s` alone would triple the speed."""

import math
from collections.abc import Sequence
from difflib import get_close_matches

from simulator.core.errors import suggest

# For each quantity, the spellings of its units and their sizes
_UNITS = (
    {"m_s": 1, "mps": 1, "km_h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704},
    {"deg_s": 1, "rad_s": math.degrees(1)},
    {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60},
    {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048},
    {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    {"deg": 1, "degrees": 1, "rad": math.degrees(1)},
)
_OTHERS = ("db", "dbm", "dbw", "w", "mw", "watts", "linear", "wavelengths", "percent")
_LONGEST_FIRST = sorted([*_OTHERS, *(unit for sizes in _UNITS for unit in sizes)], key=len, reverse=True)
_SYNONYMS = {"speed": "velocity", "velocity": "speed"}


def _split(key: str) -> tuple[str, str]:
    """A key's quantity and its unit, which is empty if it states none."""
    unit = next((unit for unit in _LONGEST_FIRST if key.endswith(f"_{unit}")), "")
    return key.removesuffix(f"_{unit}"), unit


def suggest_key(key: str, known: Sequence[str]) -> str:
    """As `suggest`, with how to convert the value if the nearest key is in another unit."""
    stem, unit = _split(key.lower())
    same_quantity = [each for each in known if _split(each)[0] in (stem, _SYNONYMS.get(stem))]
    nearest = get_close_matches(key.lower(), same_quantity, n=1, cutoff=0) or get_close_matches(key.lower(), known, n=1)
    if not (unit and nearest) or (wanted := _split(nearest[0])[1]) == unit:
        return suggest(key, known)
    question = f"did you mean {nearest[0]!r}?"
    for sizes in _UNITS:
        if unit in sizes and wanted in sizes:
            if (factor := sizes[unit] / sizes[wanted]) == 1:
                return question
            change = f"multiply the value by {factor:.6g}" if factor > 1 else f"divide the value by {1 / factor:.6g}"
            return f"{question} Its unit is {wanted.replace('_', '/')}, not {unit.replace('_', '/')}: {change}"
    return f"{question} It is {f'in {wanted}' if wanted else 'a linear value'}, not in {unit}: convert the value too"
