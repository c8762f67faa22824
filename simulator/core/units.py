"""Conversions between units."""


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


def from_dbm(dbm: float) -> float:
    """In watts."""
    return from_db(dbm - 30)


def nanoseconds(milliseconds: float) -> int:
    return round(milliseconds * 1e6)
