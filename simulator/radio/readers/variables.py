"""What an array reader says about the contents of its file."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.radio.readers.files import check_size

MAX_FILE_BYTES = 16 * 2**30
MAX_EXPANDED_BYTES = 2 * 2**30  # of anything that must be unpacked whole
MAX_VARIABLES = 100_000

Selector = tuple[int | slice, ...]


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    numeric: bool = False

    def __str__(self) -> str:
        return f"{'×'.join(map(str, self.shape))} {self.kind}".strip()


@dataclass(frozen=True)
class Contents:
    variables: dict[str, Variable]

    @property
    def nbytes(self) -> int:
        return 400 * len(self.variables)


def complex_parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields of a compound type that stands for complex numbers."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i")):
        if fields.keys() == {real, imaginary}:
            return fields[real], fields[imaginary]
    return None


def described(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Variable:
    if complex_parts(dtype):
        return Variable(shape, "complex", numeric=True)
    kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype.name
    return Variable(shape, kind, numeric=dtype.kind in "iufc")


def check_expanded(path: Path, name: str, shape: tuple[int, ...], item_bytes: int) -> None:
    check_size(path, f"{name!r}, expanded to {shape},", prod(shape) * item_bytes, MAX_EXPANDED_BYTES)


def check_count(path: Path, count: int) -> None:
    if count > MAX_VARIABLES:
        raise InputError(f"{path}: over the limit of {MAX_VARIABLES:,} variables")
