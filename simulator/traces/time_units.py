"""The units in which files count time."""

import re
import unicodedata
from typing import Annotated, Any, Literal

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from simulator.core.arrays import Floats
from simulator.core.fields import KeyProblem, Positive
from simulator.traces.advice import NeedsKey

_PATTERNS = {  # they include every spelling of the CF conventions
    "s": "s|sec(ond)?s?",
    "ms": "ms|msecs?|millis(ec(ond)?s?)?",
    "us": "[uμ]s|[uμ]secs?|micros(ec(ond)?s?)?",
    "ns": "ns|nsecs?|nanos(ec(ond)?s?)?",
    "min": "min(ute)?s?",
    "h": "h|hrs?|hours?",
    "day": "d|days?",
}
_UNREAD = "(week|month|year|yr|tick|tti|picosec(ond)?)s?|frames|cycles|ps|m?jd"
MAX_PLAIN_SECONDS = 1e11  # a Unix time above this is in a finer unit
FRAME_LENGTH = "a frame's length in seconds, as in time_unit: 0.04 for 25 frames a second"

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS = {"min": 60, "h": 3600, "day": 86400}


def _with_one_message(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        units = ", ".join(_PATTERNS)
        raise ValueError(f"must be {units} or a positive number of seconds, such as 0.04, not {value!r}") from None


TimeUnit = Annotated[Literal["s", "ms", "us", "ns", "min", "h", "day"] | Positive, WrapValidator(_with_one_message)]


def known_unit(stated: str) -> str | None:
    """From a statement such as `msec` or `milliseconds since 2024-01-01`."""
    folded = unicodedata.normalize("NFKC", stated).casefold().strip("()[] ")
    word = re.fullmatch(
        r"([^\W\d_]++)(?:[\s_]+(?:since|after|from|ref|@)(?![a-z]).*|(?:[\s,][^\d/*^:]*)?)", folded, re.DOTALL
    )
    return next((unit for unit, pattern in _PATTERNS.items() if word and re.fullmatch(pattern, word[1])), None)


def unit_in_name(name: str) -> str:
    """The word that states a unit in a name such as `t_ms`, `timeTicks` or `seconds_of_day`; or nothing."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    words = words[: next((place for place, word in enumerate(words) if word in ("of", "since", "from")), None)]
    last = words[-1] if words and (len(words) > 1 or len(words[0]) > 1) else ""
    if last == "d" or re.search("[a-z]_H$", name):  # likelier a label than days or hours
        return ""
    return last if known_unit(last) or re.fullmatch(_UNREAD, last) else ""


def settled_unit(stated: str, key: str | float | None, subject: str) -> str | float | None:
    """The unit of times, from what their file states and the scenario's `time_unit`. None if neither says."""
    unit = known_unit(stated)
    if key and unit and key != unit:
        raise KeyProblem("time_unit", f"is {key}, but {subject} is in {unit}; remove time_unit")
    if stated and not (key or unit):
        trouble = f"the unit {stated[:80]!r} of {subject} is not one of {', '.join(_PATTERNS)}"
        raise NeedsKey("time_unit", f"{trouble}; give its length in seconds, as in time_unit: 0.04")
    return key or unit


def to_seconds(values: Floats, unit: str | float) -> Floats:
    if not isinstance(unit, str):
        return values * unit
    return values * _SECONDS[unit] if unit in _SECONDS else values / _PER_SECOND[unit]


def unix_unit(time: float) -> str:
    """Seconds or, for a number too large for that, the unit in which it is a Unix time of our era."""
    return next((unit for unit, count in _PER_SECOND.items() if time / count <= MAX_PLAIN_SECONDS), "ns")
