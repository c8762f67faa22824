"""NumPy's .npy: one array, of which only the part in use is read."""

from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simulator.traces.files import Stamp
from simulator.traces.variables import Selector, Variable, described


def recognises(stream: IO[bytes]) -> bool:
    return stream.read(6) == b"\x93NUMPY"


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = np.lib.format.read_magic(stream)
    reader = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = reader(stream)
    return shape, dtype


def variables(path: Path) -> dict[str, Variable]:
    with path.open("rb") as stream:
        return {"": described(*read_header(stream))}


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    return np.array(np.load(file.path, mmap_mode="r", allow_pickle=False)[selector])
