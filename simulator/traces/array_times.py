"""The times of a channel's samples, where its file stores them in a variable of their own."""

import re
from contextlib import suppress
from math import prod
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem
from simulator.traces import time_units
from simulator.traces.advice import NeedsKey, as_yaml
from simulator.traces.array_axes import MAX_SAMPLES
from simulator.traces.array_file import ArrayFile
from simulator.traces.files import MAX_VALUE
from simulator.traces.variables import Variable

_USUAL_NAME = re.compile(r"(?i)(sample_?|snapshot_?)?(t|tt|ts|times?|time_?stamps?)(_?(vec|vector|axis))?(_[a-zμ]+)?")


class StoredTimes(NamedTuple):
    """A variable that looks like the samples' times, in a unit that may be unknown."""

    name: str
    mean_step: float
    unevenness: float  # the furthest that a sample lies from an even grid, in steps
    unit: str | None


def load_times(file: ArrayFile, name: str, unit: str | float | None, channel: str, count: int) -> Floats:
    """Seconds since the first of `count` samples. Times that end in NaN padding give fewer."""
    variable = file.find(name)
    if variable is None or not _can_be_times(variable) or prod(variable.shape) != count:
        found = f"is {variable}" if variable else f"is not in {file.path.name}"
        other = stored_times(file, channel, count)
        remedy = f"set times: {as_yaml(other.name)}" if other else "correct axes, or remove times"
        raise KeyProblem(
            "times", f"{name!r} {found}, but must be {count:,} real numbers, one for each sample; {remedy}"
        )
    first, elapsed = _elapsed(file, name, variable)
    if not _increases(elapsed):
        place = int(np.argmin((np.diff(elapsed) > 0) & (elapsed[1:] <= MAX_VALUE))) + 1 if len(elapsed) > 1 else 0
        trouble = f"{name!r} must be finite and increase, but does not at sample {place} (counted from 0)"
        raise KeyProblem("times", f"{trouble}; sort the samples and drop repeats, or remove times")
    unit = time_units.settled_unit(_stated_unit(name, variable), unit, f"{name!r} in {file.path.name}")
    if not unit and first > time_units.MAX_PLAIN_SECONDS:
        remedy = f"set time_unit: {time_units.unix_unit(first)} if it is a Unix time"
        raise NeedsKey("time_unit", f"{name!r} starts at {first:.6g}, too large to be seconds; {remedy}")
    return time_units.to_seconds(elapsed, unit or "s")


def _stated_unit(name: str, variable: Variable) -> str:
    """In an attribute such as `milliseconds since 2024-01-01`, or in a name such as `t_ms`."""
    return "s" if _is_dated(variable) else variable.unit or time_units.unit_in_name(name[len(_parent(name)) :])


def stored_times(file: ArrayFile, channel: str, count: int | None) -> StoredTimes | None:
    """A rising vector with a usual name and `count` values, beside the channel or at the top of the file."""
    parent, variables = _parent(channel), file.beside(channel) | file.variables
    names = [name for name in variables if _parent(name) in (parent, "")]
    for name in sorted(names, key=lambda name: _parent(name) != parent):
        variable, size = variables[name], prod(variables[name].shape)
        is_usual = _USUAL_NAME.fullmatch(name[len(_parent(name)) :]) and name != channel
        if is_usual and _can_be_times(variable) and 1 < size <= MAX_SAMPLES and count in (None, size):
            with suppress(InputError):  # a variable that nobody asked for may be unreadable
                _, elapsed = _elapsed(file, name, variable)
                if len(elapsed) > 1 and _increases(elapsed):
                    step = elapsed[-1] / (len(elapsed) - 1)
                    unevenness = float(np.abs(elapsed / step - np.arange(len(elapsed))).max())
                    unit = time_units.known_unit(_stated_unit(name, variable))
                    return StoredTimes(name, float(step), unevenness, unit)
    return None


def _parent(name: str) -> str:
    return name[: max(name.rfind("/"), name.rfind(".")) + 1]


def _is_dated(variable: Variable) -> bool:
    """Months and years have no fixed length."""
    return re.fullmatch(r"(datetime|timedelta)64\[\d*[^MY\d]+\]", variable.kind) is not None


def _can_be_times(variable: Variable) -> bool:
    return (variable.numeric or _is_dated(variable)) and not variable.is_complex and variable.long_axes <= 1


def _elapsed(file: ArrayFile, name: str, variable: Variable) -> tuple[float, Floats]:
    """The first time, and each time less the first. Integers are subtracted as such, to keep their last digits."""
    values = file.take(name, (slice(None),) * len(variable.shape)).reshape(-1)
    with np.errstate(all="ignore"):
        if _is_dated(variable):
            first, elapsed = 0.0, (values - values[0]) / np.timedelta64(1, "s")
        else:
            values = values.astype(np.int64 if values.dtype.kind in "iu" else float)
            first, elapsed = float(values[0]), (values - values[0]).astype(float)
    return first, elapsed[: len(elapsed) - int(np.argmax(~np.isnan(elapsed[::-1])))]


def _increases(elapsed: Floats) -> bool:
    return bool((np.abs(elapsed) <= MAX_VALUE).all() and (np.diff(elapsed) > 0).all())
