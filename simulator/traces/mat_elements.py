"""The structure of one uncompressed variable in a MAT file up to -v7. SciPy is shown only numeric arrays.

An element is a tag (type and size) and its data. An array's data is more elements: flags, shape, name, then its
numbers, or its cells, or the width and names of its fields and their values.
"""

import struct
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from simulator.traces.variables import Variable

NUMERIC_CLASSES = ("double", "single", *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")))
LEAF_NAME = "x"

_CLASSES = dict(enumerate(("cell", "struct", "MATLAB object", "char", "sparse", *NUMERIC_CLASSES), 1))
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_ARRAY = 14
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800


class MatElement(NamedTuple):
    type: int
    data: memoryview
    whole: memoryview  # with its tag and padding


def elements(data: memoryview, order: str) -> Iterator[MatElement]:
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes, which share the tag
            yield MatElement(kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)], data[start : start + 8])
            start += 8
        else:
            end = start + 8 + size + -size % 8
            yield MatElement(kind, data[start + 8 : start + 8 + size], data[start:end])
            start = end


class MatArray:
    """An array element. Its `variable` needs only the first few hundred bytes."""

    def __init__(self, element: bytes | memoryview, order: str) -> None:
        self._data, self._order = memoryview(element)[8:], order

    @property
    def nbytes(self) -> int:
        return len(self._data)

    @cached_property
    def variable(self) -> Variable:
        if not self._data:
            return Variable((0, 0), "double")
        flags_element, shape_element = islice(elements(self._data, self._order), 2)
        flags = self._integers(flags_element)[0]
        if flags & 0xFF not in _CLASSES:
            return Variable((), "MATLAB object")
        kind = "logical" if flags & _IS_LOGICAL else _CLASSES[flags & 0xFF]
        return Variable(self._integers(shape_element), kind, kind in NUMERIC_CLASSES, bool(flags & _IS_COMPLEX))

    @cached_property
    def fields(self) -> list[str]:
        width, names = self._integers(self._parts[3])[0], bytes(self._parts[4].data)
        starts = range(0, len(names), width or 1)
        return [names[start : start + width].partition(b"\0")[0].decode(errors="replace") for start in starts]

    def child(self, element: int, field: str | None) -> "MatArray":
        place = 3 + element if field is None else 5 + element * len(self.fields) + self.fields.index(field)
        return MatArray(self._parts[place].whole, self._order)

    def standalone(self) -> list[bytes | memoryview]:
        """The pieces of this numeric array as a top-level variable called LEAF_NAME."""
        flags, shape, _, *numbers = islice(elements(self._data, self._order), 5 if self.variable.is_complex else 4)
        if len(numbers) < 1 + self.variable.is_complex:
            raise EOFError("the numbers of an array are missing")
        for part, element in zip(("shape", "real", "imaginary"), (shape, *numbers), strict=False):
            if element.type not in _NUMERIC_TYPES:  # SciPy crashes the interpreter on an unknown type
                raise ValueError(f"the {part} part has the unknown type {element.type}")
        if len(flags.whole) != 16:  # as SciPy assumes
            raise ValueError("the flags of an array have the wrong length")
        name = struct.pack(f"{self._order}I4s", len(LEAF_NAME) << 16 | 1, LEAF_NAME.encode())
        pieces: list[bytes | memoryview] = [flags.whole, shape.whole, name, *(element.whole for element in numbers)]
        return [struct.pack(f"{self._order}II", _ARRAY, sum(map(len, pieces))), *pieces]

    @cached_property
    def _parts(self) -> list[MatElement]:
        return list(elements(self._data, self._order))

    def _integers(self, element: MatElement) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{len(element.data) // 4}i", element.data)
