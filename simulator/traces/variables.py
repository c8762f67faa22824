"""What an array reader says about the contents of its file."""

from collections.abc import Callable, Iterable, Sequence
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.traces.files import check_size

MAX_FILE_BYTES = 16 * 2**30
MAX_EXPANDED_BYTES = 2 * 2**30  # of anything that must be unpacked whole
MAX_VARIABLES = 100_000
MAX_DEPTH = 64  # of groups, cells and structs

Selector = tuple[int | slice, ...]


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    numeric: bool = False
    is_complex: bool = False
    axes: tuple[str, ...] = ()  # the file's own names for the axes
    unit: str = ""  # as the file words it

    @property
    def long_axes(self) -> int:
        return sum(length > 1 for length in self.shape)

    def __str__(self) -> str:
        return f"{'×'.join(map(str, self.shape))} {self.kind}".strip()


def as_text(attribute: Any) -> str:
    """HDF5 and NetCDF store text as bytes, as a string, or as an array of one of either."""
    attribute = attribute.item() if isinstance(attribute, np.ndarray) and attribute.size == 1 else attribute
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def unit_in(names: Iterable[str], attribute: Callable[[str], Any]) -> str:
    return next((as_text(attribute(name)).strip() for name in names if name.lower() in ("units", "unit")), "")


def complex_parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields of a compound type that stands for complex numbers."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i")):
        if fields.keys() == {real, imaginary}:
            return fields[real], fields[imaginary]
    return None


def described(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Variable:
    if complex_parts(dtype):
        return Variable(shape, "complex", numeric=True, is_complex=True)
    kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype.name
    return Variable(shape, kind, numeric=dtype.kind in "iufc", is_complex=dtype.kind == "c")


def check_expanded(path: Path, name: str, shape: tuple[int, ...], item_bytes: int) -> None:
    check_size(path, f"{name!r}, expanded to {shape},", prod(shape) * item_bytes, MAX_EXPANDED_BYTES)


def check_declared(path: Path, name: str, shape: Sequence[int], chunks: Sequence[int] | None, dtype: Any) -> None:
    check_size(path, f"{name!r}, expanded to {shape},", prod(shape) * dtype.itemsize, MAX_FILE_BYTES)
    if chunks:
        check_expanded(path, f"a chunk of {name}", tuple(chunks), dtype.itemsize)


def check_count(path: Path, count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"{path}: over the limit of {MAX_VARIABLES:,} variables")
