"""From an array file to one receiver's channel samples. A new format is one file and one line in FORMATS."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.errors import InputError
from simulator.radio.readers import hdf5, mat, npy, npz
from simulator.radio.readers.cache import cached
from simulator.radio.readers.coverage import warn_once
from simulator.radio.readers.files import MAX_VALUE, Stamp, explained, listed
from simulator.radio.readers.variables import Contents, Selector, Variable, complex_parts
from simulator.scenario.fields import KeyProblem

MAX_SAMPLES = 2**26  # times × antennas, for one receiver
WHOLE_AXES = ("time", "antenna", "real_imag")

_BLOCK = 2**14


class Format(NamedTuple):
    recognises: Callable[[bytes], bool]  # given the head of the file
    variables: Callable[[Path], dict[str, Variable]]
    take: Callable[[Stamp, str, Selector], NDArray[Any]]


FORMATS = {
    ".npy": Format(npy.recognises, npy.variables, npy.take),
    ".npz": Format(npz.recognises, npz.variables, npz.take),
    ".mat": Format(mat.recognises, mat.variables, mat.take),
    "HDF5": Format(hdf5.recognises, hdf5.variables, hdf5.take),
}


@dataclass(frozen=True)
class Series:
    label: str
    digest: str
    mean_power: float
    values: NDArray[np.complexfloating] = field(compare=False)  # (times, antennas), in the file's precision

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


@cached
def load_series(file: Stamp, variable: str | None, axes: tuple[str, ...], index: tuple[tuple[str, int], ...]) -> Series:
    kind = _detect(file.path)
    variables = _contents(file, kind).variables
    name = _choose(variables, variable, file.path)
    label = f"{name} in {file.path.name}" if name else file.path.name
    selector = _selector(label, variables[name], axes, dict(index))
    with explained(file.path, kind):
        part = FORMATS[kind].take(file, name, selector)
    with np.errstate(all="ignore"):  # what is not finite is reported next
        values = _complex(part, [axis for axis in axes if axis in WHOLE_AXES], label)
        mean_power = _mean_power(values, label, axes, dict(index))
    digest = hashlib.sha256(f"{values.shape}{values.dtype}".encode())
    digest.update(values.data)
    return Series(label, digest.hexdigest(), mean_power, values)


def _detect(path: Path) -> str:
    with explained(path, "a file"), path.open("rb") as stream:
        head = stream.read(4096)
    for kind, form in FORMATS.items():
        if form.recognises(head):
            return kind
    raise InputError(
        f"{path}: not one of {listed(FORMATS)}, or cut short; save the array with numpy.save, or with "
        "save -v7 in MATLAB or Octave (pickles are never loaded)"
    )


@cached
def _contents(file: Stamp, kind: str) -> Contents:
    with explained(file.path, kind):
        return Contents(FORMATS[kind].variables(file.path))


def _choose(variables: dict[str, Variable], wanted: str | None, path: Path) -> str:
    """The variable asked for, or else the only numeric one that is more than a scalar or a vector."""
    numeric = [name for name, variable in variables.items() if variable.numeric]
    if wanted is None:
        fitting = [name for name in numeric if sum(length > 1 for length in variables[name].shape) > 1] or numeric
    else:
        fitting = [name for name in numeric if name == wanted.strip("/")]
    if len(fitting) == 1:
        return fitting[0]
    holds = listed(f"{name or 'one unnamed array'} ({variable})" for name, variable in variables.items()) or "nothing"
    if not numeric or wanted in variables:
        raise InputError(
            f"{path}: holds {holds}, but a channel must be one numeric array with a time axis and an antenna axis; "
            "stack the samples into such an array and save it as a variable of its own"
        )
    if list(variables) == [""]:
        raise KeyProblem("variable", f"{path.name} holds {holds}; remove variable")
    trouble = "holds several arrays" if wanted is None else f"has no variable {wanted!r}"
    raise KeyProblem("variable", f"{path.name} {trouble}; set variable to one of {holds}")


def _selector(label: str, variable: Variable, axes: tuple[str, ...], index: dict[str, int]) -> Selector:
    if len(axes) != len(variable.shape):
        raise KeyProblem(
            "axes",
            f"{label} has shape {variable.shape}, which does not suit axes [{', '.join(axes)}]; name each of its "
            "axes in order, with time and antenna among them, and choose along the others with index",
        )
    lengths = dict(zip(axes, variable.shape, strict=True))
    if min(variable.shape) < 1:
        raise InputError(f"{label} is empty: its shape is {variable.shape}")
    if lengths.get("real_imag", 2) != 2:
        raise KeyProblem("axes", f"real_imag must have length 2, but {label} has shape {variable.shape}")
    if lengths["time"] * lengths["antenna"] > MAX_SAMPLES:
        size = f"{lengths['time']:,} times × {lengths['antenna']:,} antennas"
        raise InputError(f"{label} has {size}, over the limit of {MAX_SAMPLES:,} values for one receiver")
    for axis, length in lengths.items():
        if axis not in WHOLE_AXES and index.get(axis, 0 if length == 1 else length) >= length:
            given = f", not {index[axis]}" if axis in index else ""
            raise KeyProblem("index", f"needs {axis} from 0 to {length - 1}{given}: {label} has shape {variable.shape}")
    return tuple(slice(None) if axis in WHOLE_AXES else index.get(axis, 0) for axis in axes)


def _complex(part: NDArray[Any], axes: list[str], label: str) -> NDArray[np.complexfloating]:
    """An array of (times, antennas), however the file orders them and stores the two parts of a number."""
    part = part.transpose([axes.index(axis) for axis in WHOLE_AXES if axis in axes])
    fields = complex_parts(part.dtype)
    is_complex = bool(fields) or part.dtype.kind == "c"
    if is_complex and "real_imag" in axes:
        raise KeyProblem("axes", f"{label} is complex already, so it has no axis real_imag")
    if fields or "real_imag" in axes:
        real, imaginary = (part[name] for name in fields) if fields else np.moveaxis(part, -1, 0)
        part = real.astype(np.result_type(real.dtype, imaginary.dtype, np.complex64), order="C")
        part.imag = imaginary
    elif not is_complex:
        warn_once(f"{label} is real. If an axis holds the real and imaginary parts, name it real_imag in axes.")
    return np.ascontiguousarray(part, np.complex64 if np.can_cast(part.dtype, np.complex64) else np.complex128)


def _mean_power(values: NDArray[np.complexfloating], label: str, axes: tuple[str, ...], index: dict[str, int]) -> float:
    """The mean of |h|², having checked every value. Blocks keep the temporary arrays small."""
    flat, total = values.reshape(-1), 0.0
    for start in range(0, flat.size, _BLOCK):
        sizes = np.abs(flat[start : start + _BLOCK]).astype(float)
        wrong = np.flatnonzero(~(sizes <= MAX_VALUE))
        if wrong.size:
            time, antenna = divmod(start + int(wrong[0]), values.shape[1])
            at = {**index, "time": time, "antenna": antenna}
            place = ", ".join(f"{axis} {at[axis]}" for axis in axes if axis in at)
            rule = f"values must be finite and at most {MAX_VALUE:g}"
            raise InputError(f"{label} is {values[time, antenna]} at {place} (counted from 0); {rule}")
        total += float(np.square(sizes).sum())
    if not total:
        raise InputError(f"{label} is zero throughout" + (f" at index {index}" if index else ""))
    return total / flat.size
