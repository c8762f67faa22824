"""NumPy's .npz: a zip archive of named arrays."""

from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from simulator.traces.cache import cached
from simulator.traces.files import Stamp
from simulator.traces.npy import read_header
from simulator.traces.variables import Selector, Variable, check_count, check_expanded, described


def recognises(stream: IO[bytes]) -> bool:
    return stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def variables(path: Path) -> dict[str, Variable]:
    with ZipFile(path) as archive:
        members = archive.namelist()
        check_count(path, len(members))
        return {member.removesuffix(".npy"): _variable(archive, member) for member in members}


def _variable(archive: ZipFile, member: str) -> Variable:
    if not member.endswith(".npy"):
        return Variable((), "not a NumPy array")
    with archive.open(member) as stream:
        return described(*read_header(stream))


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    return _whole(file, name)[selector].copy()


@cached
def _whole(file: Stamp, name: str) -> NDArray[Any]:
    with ZipFile(file.path) as archive, archive.open(f"{name}.npy") as stream:
        shape, dtype = read_header(stream)
        check_expanded(file.path, name, shape, dtype.itemsize)
        stream.seek(0)
        values = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # reaching the end also has the checksum tested
            raise ValueError("the array is longer than its header says")
        return values
