"""MATLAB's formats up to -v7. A -v7.3 file is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from simulator.radio.readers.cache import cached
from simulator.radio.readers.files import Stamp, check_size
from simulator.radio.readers.variables import MAX_EXPANDED_BYTES, Selector, Variable, check_count, check_expanded

NUMERIC_CLASSES = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}

_HEADER_BYTES = 128
_PEEK_BYTES = 4096  # enough of a variable for its class, shape and name
_COMPRESSED = 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_IS_COMPLEX = 0x800


def recognises(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def variables(path: Path) -> dict[str, Variable]:
    with path.open("rb") as stream:
        return {name: variable for name, variable, _ in _index(stream, path)}


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    return _whole(file, name)[selector].copy()


@cached
def _whole(file: Stamp, name: str) -> NDArray[Any]:
    from scipy.io import loadmat

    with file.path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        variable, start = {n: (variable, start) for n, variable, start in _index(stream, file.path)}[name]
        check_expanded(file.path, name, variable.shape, 8 if variable.kind == "single" else 16)
        element = _element(stream, start, _order(header), MAX_EXPANDED_BYTES + 1)
    check_size(file.path, f"{name!r}, expanded,", len(element), MAX_EXPANDED_BYTES)
    _check_types(element, _order(header))
    return loadmat(BytesIO(header + element))[name]


def _order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _index(stream: IO[bytes], path: Path) -> Iterator[tuple[str, Variable, int]]:
    """Each variable and where it starts. SciPy sees one at a time, as it cannot list a file that has objects."""
    from scipy.io import whosmat

    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    start, count, size = _HEADER_BYTES, 0, path.stat().st_size
    while start < size:
        count += 1
        check_count(path, count)
        stream.seek(start)
        end = start + 8 + struct.unpack(f"{_order(header)}II", stream.read(8))[1]
        if end > size:
            raise EOFError("a variable runs past the end of the file")
        try:
            name, shape, kind = whosmat(BytesIO(header + _element(stream, start, _order(header), _PEEK_BYTES)))[0]
        except TypeError:
            name, shape, kind = f"variable {count}", (), "MATLAB object"
        if not name.startswith("__"):
            yield name, Variable(shape, kind, kind in NUMERIC_CLASSES), start
        start = end


def _element(stream: IO[bytes], start: int, order: str, most: int) -> bytes:
    """Up to `most` bytes of the variable at `start`, uncompressed."""
    stream.seek(start)
    tag = stream.read(8)
    kind, size = struct.unpack(f"{order}II", tag)
    data = stream.read(min(size, most))
    if kind != _COMPRESSED:
        return tag + data
    inflater = zlib.decompressobj()
    element = inflater.decompress(data, most)
    if size < most and len(element) < most and not inflater.eof:
        raise EOFError("a compressed variable is incomplete")
    return element


def _check_types(element: bytes, order: str) -> None:
    """SciPy crashes the interpreter on an unknown type of number."""
    flags = struct.unpack_from(f"{order}I", element, 16)[0]
    start = 24
    for part in ("shape", "name", "real", "imaginary")[: 4 if flags & _IS_COMPLEX else 3]:
        kind, size = struct.unpack_from(f"{order}II", element, start)
        if part != "name" and kind & 0xFFFF not in _NUMERIC_TYPES:
            raise ValueError(f"the {part} part has the unknown type {kind & 0xFFFF}")
        start += 8 if kind >> 16 else 8 + size + -size % 8
