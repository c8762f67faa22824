"""HDF5, and MATLAB's -v7.3, which is HDF5 with the axes reversed. Only data within the file itself is read."""

from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from simulator.radio.readers.files import Stamp, check_size, optional
from simulator.radio.readers.mat import NUMERIC_CLASSES
from simulator.radio.readers.variables import MAX_FILE_BYTES, Selector, Variable, check_count, check_expanded, described

MAX_DEPTH = 64

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ELSEWHERE = "stored in another file, which is never opened"


def recognises(head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, start) for start in (0, 512, 1024, 2048))


def variables(path: Path) -> dict[str, Variable]:
    h5py = optional("h5py", path)
    found: dict[str, Variable] = {}
    with h5py.File(path, "r", locking=False) as root:
        for count, (name, variable) in enumerate(_members(h5py, root, "", set()), 1):
            check_count(path, count)
            found[name] = variable
    return found


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    with optional("h5py", file.path).File(file.path, "r", locking=False) as root:
        dataset = root[name]
        size = prod(dataset.shape) * dataset.dtype.itemsize
        check_size(file.path, f"{name!r}, expanded to {dataset.shape},", size, MAX_FILE_BYTES)
        if dataset.chunks:
            check_expanded(file.path, f"a chunk of {name}", dataset.chunks, dataset.dtype.itemsize)
        _check_written(dataset)
        return dataset[selector[::-1]].T if _matlab_class(dataset) else dataset[selector]


def _check_written(dataset: Any) -> None:
    """HDF5 reads as zeros whatever was declared but never written, as when a recording was interrupted."""
    if dataset.chunks:
        declared = prod(-(-length // chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True))
        written = dataset.id.get_num_chunks()
        if written < declared:
            raise EOFError(f"only {written:,} of the {declared:,} chunks of {dataset.name} were written")


def _members(h5py: Any, group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Variable]]:
    for key in group:
        name, link = prefix + key, group.get(key, getlink=True)
        if name in ("#refs#", "#subsystem#"):  # where MATLAB keeps the insides of cells and objects
            continue
        if not isinstance(link, h5py.HardLink):
            yield name, Variable((), f"a link to {link.path}" if isinstance(link, h5py.SoftLink) else _ELSEWHERE)
        elif isinstance(member := group[key], h5py.Dataset):
            yield name, _variable(member)
        elif name.count("/") >= MAX_DEPTH:
            yield name, Variable((), f"nested deeper than the limit of {MAX_DEPTH}")
        elif isinstance(member, h5py.Group) and member.id not in seen:
            seen.add(member.id)
            yield name, Variable((), _matlab_class(member) or "group")
            yield from _members(h5py, member, f"{name}/", seen)


def _variable(dataset: Any) -> Variable:
    if dataset.is_virtual or dataset.external:
        return Variable((), _ELSEWHERE)
    kind, shape = _matlab_class(dataset), dataset.shape or ()
    if not kind:
        return Variable(shape, "text or references") if dataset.dtype.hasobject else described(shape, dataset.dtype)
    if "MATLAB_empty" in dataset.attrs:
        return Variable((0, 0), kind)
    return Variable(shape[::-1], kind, kind in NUMERIC_CLASSES and described(shape, dataset.dtype).numeric)


def _matlab_class(member: Any) -> str:
    kind = member.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
