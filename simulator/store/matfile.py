"""Writing one struct of columns in MATLAB's version 5 format.

SciPy's writer stores text as UTF-8 with its length in characters, which Octave reads as a length in bytes, cutting
any text that is not ASCII. It has no setting for UTF-16, which is what MATLAB itself writes.
"""

import struct
import zlib
from collections.abc import Mapping
from typing import IO

import numpy as np

_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 2, 5, 6, 9, 14, 15, 17, 18
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS, _LOGICAL_CLASS = 1, 2, 4, 6, 9 | 0x200
_NAME_BYTES = 64


def write_struct(file: IO[bytes], name: str, columns: Mapping[str, np.ndarray]) -> None:
    """Each column is an array of doubles, of booleans or of strings. Field names are ASCII, and under 64 long."""
    fields = b"".join(field.encode("ascii").ljust(_NAME_BYTES, b"\0") for field in columns)
    name_length = struct.pack("<HHi", _INT32, 4, _NAME_BYTES)  # readers expect this element in its short form
    parts = [name_length, _element(_INT8, fields), *map(_column, columns.values())]
    packed = zlib.compress(_matrix(_STRUCT_CLASS, (1, 1), parts, name))
    file.write(b"MATLAB 5.0 MAT-file, written by crbeam".ljust(116) + bytes(8) + b"\x00\x01IM")
    file.write(struct.pack("<II", _COMPRESSED, len(packed)))
    file.write(packed)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _matrix(flags: int, shape: tuple[int, int], parts: list[bytes], name: str = "") -> bytes:
    head = [_element(_UINT32, struct.pack("<II", flags, 0)), _element(_INT32, struct.pack("<ii", *shape))]
    return _element(_MATRIX, b"".join([*head, _element(_INT8, name.encode("ascii")), *parts]))


def _column(values: np.ndarray) -> bytes:
    if values.dtype == object:
        return _matrix(_CELL_CLASS, (len(values), 1), [_text(str(value)) for value in values])
    if values.dtype == bool:
        return _matrix(_LOGICAL_CLASS, (len(values), 1), [_element(_UINT8, values.tobytes())])
    return _matrix(_DOUBLE_CLASS, (len(values), 1), [_element(_DOUBLE, values.astype("<f8").tobytes())])


def _text(text: str) -> bytes:
    """In an encoding with one unit to a character, so that every reader agrees on the length."""
    kind, codec = (_UTF16, "utf-16-le") if max(text, default="") <= "\uffff" else (_UTF32, "utf-32-le")
    return _matrix(_CHAR_CLASS, (int(bool(text)), len(text)), [_element(kind, text.encode(codec, "replace"))])
