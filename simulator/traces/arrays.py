"""From an array file to one receiver's channel samples."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Floats
from simulator.core.errors import InputError
from simulator.traces.advice import as_yaml, printable
from simulator.traces.array_axes import WHOLE_AXES, ArrayLayout
from simulator.traces.array_choice import choose_arrays, imaginary_part
from simulator.traces.array_file import open_arrays
from simulator.traces.array_times import StoredTimes, load_times, stored_times
from simulator.traces.cache import cached
from simulator.traces.coverage import warn_once
from simulator.traces.files import MAX_VALUE, Stamp
from simulator.traces.recording import Integers
from simulator.traces.variables import complex_parts

Values = NDArray[np.complexfloating]

_BLOCK = 2**14


class Sources(NamedTuple):
    """The keys that name a file's variables."""

    variable: str | None
    imaginary: str | None
    times: str | None
    time_unit: str | float | None


@dataclass(frozen=True)
class Series:
    label: str
    digest: str
    mean_power: float
    unused_times: StoredTimes | None  # what looks like the samples' times, if the scenario names none
    values: Values = field(compare=False)  # (times, antennas), in the file's precision
    times_s: Floats | None = field(compare=False)  # since the first sample, if the scenario names them
    stretches: Integers = field(compare=False)  # the (first, last) of each stretch of samples that are all finite

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.stretches.nbytes + (0 if self.times_s is None else self.times_s.nbytes)


@cached
def load_series(stamp: Stamp, sources: Sources, layout: ArrayLayout) -> Series:
    file = open_arrays(stamp)
    name, variable, imaginary = choose_arrays(file, sources.variable, sources.imaginary)
    label = printable(f"{name} in {file.path.name}" if name else file.path.name)
    selector = layout.selector(label, variable)
    if not (variable.is_complex or imaginary or "real_imag" in layout.axes):
        if other := imaginary_part(file.find, name):
            warn_once(f"{label} is real. If {other} is its imaginary part, set imaginary: {as_yaml(other)}.")
        else:
            warn_once(f"{label} is real. If an axis holds the real and imaginary parts, name it real_imag in axes.")
    with np.errstate(all="ignore"):  # _survey finds the values that are not finite
        values = _samples([file.take(each, selector) for each in (name, imaginary) if each is not None], layout)
        times_s = unused_times = None
        if sources.times is not None:
            times_s = load_times(file, sources.times.strip("/"), sources.time_unit, name, len(values))
            values = values[: len(times_s)]
        elif "time" in layout.axes:
            unused_times = stored_times(file, name, len(values))
        finite, mean_power = _survey(values)
    if not finite.any():
        raise InputError(f"{describe_fault(label, values, 0, layout)}, and no sample is free of such values")
    if not mean_power:
        raise InputError(f"{label} is zero throughout" + (f" at index {dict(layout.index)}" if layout.index else ""))
    if len(values) > 1 and not values[-1].any():
        warn_once(
            f"The last sample of {label} is all zero. If the file was not written to its end, stop the run earlier."
        )
    stretches = np.flatnonzero(np.diff(np.r_[False, finite, False])).reshape(-1, 2)
    stretches[:, 1] -= 1
    digest = hashlib.sha256(f"{values.shape}{values.dtype}".encode())
    digest.update(values.data)
    digest.update(b"" if times_s is None else times_s.tobytes())
    return Series(label, digest.hexdigest(), mean_power, unused_times, values, times_s, stretches)


def describe_fault(label: str, values: Values, time: int, layout: ArrayLayout) -> str:
    """Where in the file the sample at `time` is not finite."""
    with np.errstate(all="ignore"):
        antenna = int(np.argmin(np.abs(values[time]) <= MAX_VALUE))
    at = dict(layout.index) | {"time": time, "antenna": antenna}
    place = ", ".join(f"{axis} {at[axis]}" for axis in layout.axes if axis in at)
    rule = f"values must be finite and at most {MAX_VALUE:g}"
    value = "missing or NaN" if np.isnan(values[time, antenna]) else values[time, antenna]
    return f"{label} is {value} at {place} (counted from 0), but {rule}"


def _samples(parts: list[NDArray[Any]], layout: ArrayLayout) -> Values:
    """An array of (times, antennas), however the file orders them and stores the two parts of a number."""
    axes, values = layout.kept, parts[0]
    if fields := complex_parts(values.dtype):
        parts = [values[name] for name in fields]
    elif "real_imag" in axes:
        parts = list(np.moveaxis(values, axes.index("real_imag"), 0))
        axes.remove("real_imag")
    if len(parts) == 2:
        values = parts[0].astype(np.result_type(*parts, np.complex64), order="C")
        values.imag = parts[1]
    if layout.sum:
        values = values.sum(tuple(place for place, axis in enumerate(axes) if axis in layout.sum), np.complex128)
        axes = [axis for axis in axes if axis in WHOLE_AXES]
    values = values[None] if "time" not in axes else values if axes[0] == "time" else values.T
    return np.ascontiguousarray(values, np.complex64 if np.can_cast(values.dtype, np.complex64) else np.complex128)


def _survey(values: Values) -> tuple[NDArray[np.bool_], float]:
    """Which samples are finite, and the mean of |hₙ|² over those samples. Blocks keep the temporary arrays small."""
    flat, antennas = values.reshape(-1), values.shape[1]
    finite, total = np.ones(len(values), dtype=bool), 0.0
    for start in range(0, flat.size, _BLOCK):
        finite[(start + np.flatnonzero(~(np.abs(flat[start : start + _BLOCK]) <= MAX_VALUE))) // antennas] = False
    for start in range(0, flat.size, _BLOCK):
        sizes = np.abs(flat[start : start + _BLOCK]).astype(float)
        total += float(np.square(sizes[finite[np.arange(start, start + len(sizes)) // antennas]]).sum())
    return finite, total / (max(int(finite.sum()), 1) * antennas)
