"""MATLAB's formats up to -v7. A -v7.3 file is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from simulator.traces import matlab_paths
from simulator.traces.cache import cached
from simulator.traces.files import Stamp, check_size
from simulator.traces.mat_elements import LEAF_NAME, NUMERIC_CLASSES, MatArray
from simulator.traces.variables import MAX_EXPANDED_BYTES, Selector, Variable, check_count, check_expanded

_HEADER_BYTES = 128
_PEEK_BYTES = 4096  # enough of a variable for its class, shape and name
_COMPRESSED = 15


def recognises(stream: IO[bytes]) -> bool:
    return stream.read(_HEADER_BYTES)[124:] in (b"\x00\x01IM", b"\x01\x00MI")


def variables(path: Path) -> dict[str, Variable]:
    with path.open("rb") as stream:
        return {name: variable for name, variable, _ in _index(stream, path)}


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    return _whole(file, name)[selector].copy()


@contextmanager
def container(file: Stamp, name: str) -> Iterator[MatArray]:
    yield _kept_container(file, name)


@cached
def _whole(file: Stamp, name: str) -> NDArray[Any]:
    from scipy.io import loadmat

    top, steps = (name, "") if name in variables(file.path) else matlab_paths.split(name)
    array = matlab_paths.follow(_kept_container(file, top), steps) if steps else _top_level(file, top)
    assert isinstance(array, MatArray)
    _check_shape(file.path, name, array.variable)
    with file.path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
    return loadmat(BytesIO(b"".join([header, *array.standalone()])))[LEAF_NAME]


def _top_level(file: Stamp, name: str) -> MatArray:
    with file.path.open("rb") as stream:
        order = _order(stream.read(_HEADER_BYTES))
        variable, start = {n: (variable, start) for n, variable, start in _index(stream, file.path)}[name]
        _check_shape(file.path, name, variable)
        element = _element(stream, start, order, MAX_EXPANDED_BYTES + 1)
    check_size(file.path, f"{name!r}, expanded,", len(element), MAX_EXPANDED_BYTES)
    return MatArray(element, order)


_kept_container = cached(_top_level)


def _check_shape(path: Path, name: str, variable: Variable) -> None:
    check_expanded(path, name, variable.shape, 8 if variable.kind == "single" else 16)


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
        peek = _element(stream, start, _order(header), _PEEK_BYTES)
        try:
            name, shape, kind = whosmat(BytesIO(header + peek))[0]
        except TypeError:
            name, shape, kind = f"variable {count}", (), "MATLAB object"
        if not name.startswith("__"):
            is_numeric = kind in NUMERIC_CLASSES
            is_complex = is_numeric and MatArray(peek, _order(header)).variable.is_complex
            yield name, Variable(shape, kind, is_numeric, is_complex), start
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
