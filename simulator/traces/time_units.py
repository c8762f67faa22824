"""The units in which files count time."""

from typing import Annotated, Any, Literal

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from simulator.core.arrays import Floats
from simulator.core.fields import Positive

_OTHER_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "μs usec micros microseconds",
    "ns": "nsec nanos nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hour hours",
    "day": "days",
}
SPELLINGS = {spelling: unit for unit, others in _OTHER_SPELLINGS.items() for spelling in (unit, *others.split())}
MAX_PLAIN_SECONDS = 1e11  # a Unix time above this is in a finer unit

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS = {"min": 60, "h": 3600, "day": 86400}


def _with_one_message(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        units = ", ".join(_OTHER_SPELLINGS)
        raise ValueError(f"must be {units} or a positive number of seconds, such as 0.04, not {value!r}") from None


TimeUnit = Annotated[Literal["s", "ms", "us", "ns", "min", "h", "day"] | Positive, WrapValidator(_with_one_message)]


def to_seconds(values: Floats, unit: str | float) -> Floats:
    if not isinstance(unit, str):
        return values * unit
    return values * _SECONDS[unit] if unit in _SECONDS else values / _PER_SECOND[unit]


def unix_unit(time: float) -> str:
    """Seconds or, for a number too large for that, the unit in which it is a Unix time of our era."""
    return next((unit for unit, count in _PER_SECOND.items() if time / count <= MAX_PLAIN_SECONDS), "ns")
