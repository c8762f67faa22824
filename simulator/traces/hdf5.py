"""HDF5, and MATLAB's -v7.3, which is HDF5 with the axes reversed. Only data within the file itself is read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simulator.traces import matlab_paths, netcdf
from simulator.traces.files import Stamp, check_size, optional
from simulator.traces.mat_elements import NUMERIC_CLASSES
from simulator.traces.variables import (
    MAX_DEPTH,
    MAX_FILE_BYTES,
    Selector,
    Variable,
    as_text,
    check_count,
    check_expanded,
    described,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ELSEWHERE = "stored in another file, which is never opened"


def recognises(stream: IO[bytes]) -> bool:
    """The signature may follow a user block, whose size is a power of two from 512 up."""
    start = 0
    while found := stream.read(len(_SIGNATURE)):
        if found == _SIGNATURE:
            return True
        start = stream.seek(max(512, 2 * start))
    return False


def variables(path: Path) -> dict[str, Variable]:
    h5py = optional("h5py", path)
    found: dict[str, Variable] = {}
    with h5py.File(path, "r", locking=False) as root:
        for count, (name, variable) in enumerate(_members(h5py, root, "", set()), 1):
            check_count(path, count)
            found[name] = variable
    return found


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    h5py = optional("h5py", file.path)
    with h5py.File(file.path, "r", locking=False) as root:
        if name in root:
            dataset = root[name]
        else:
            top, steps = matlab_paths.split(name)
            value = matlab_paths.follow(_MatlabValue(h5py, root[top]), steps)
            assert isinstance(value, _MatlabValue)
            dataset = value.stored
        size = prod(dataset.shape) * dataset.dtype.itemsize
        check_size(file.path, f"{name!r}, expanded to {dataset.shape},", size, MAX_FILE_BYTES)
        if dataset.chunks:
            check_expanded(file.path, f"a chunk of {name}", dataset.chunks, dataset.dtype.itemsize)
        _check_written(dataset)
        if _matlab_class(dataset):
            return dataset[selector[::-1]].T
        is_netcdf = "_NCProperties" in root.attrs or "DIMENSION_LIST" in dataset.attrs
        return netcdf.unpacked(dataset[selector], dataset.attrs) if is_netcdf else dataset[selector]


@contextmanager
def container(file: Stamp, name: str) -> Iterator["_MatlabValue"]:
    h5py = optional("h5py", file.path)
    with h5py.File(file.path, "r", locking=False) as root:
        yield _MatlabValue(h5py, root[name])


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
    plain = Variable(shape, "text or references") if dataset.dtype.hasobject else described(shape, dataset.dtype)
    if not kind:
        return plain._replace(axes=_axis_names(dataset), unit=as_text(dataset.attrs.get("units", "")))
    if "MATLAB_empty" in dataset.attrs:
        return Variable((0, 0), kind)
    return Variable(shape[::-1], kind, kind in NUMERIC_CLASSES and plain.numeric, plain.is_complex)


def _axis_names(dataset: Any) -> tuple[str, ...]:
    """NetCDF-4 attaches a dataset to each axis, and names the axis after it."""
    with suppress(Exception):  # the names only guide guesses, so a fault in them is no reason to refuse the file
        if "DIMENSION_LIST" in dataset.attrs:
            return tuple(dataset.file[scales[0]].name.rpartition("/")[2] for scales in dataset.attrs["DIMENSION_LIST"])
    return ()


def _matlab_class(member: Any) -> str:
    return as_text(member.attrs.get("MATLAB_class", ""))


class _MatlabValue:
    """A cell is a dataset of references. A struct is a group, and in a struct array each field is such a dataset."""

    def __init__(self, h5py: Any, stored: Any) -> None:
        self._h5py, self.stored = h5py, stored

    @cached_property
    def variable(self) -> Variable:
        if isinstance(self.stored, self._h5py.Dataset):
            return _variable(self.stored)
        if _matlab_class(self.stored) != "struct":
            return Variable((), "sparse" if "MATLAB_sparse" in self.stored.attrs else "MATLAB object")
        first = self.stored[self.fields[0]] if self.fields else None
        return Variable(first.shape[::-1] if first is not None and self._is_struct_array(first) else (1, 1), "struct")

    @cached_property
    def fields(self) -> list[str]:
        return [key for key in self.stored if isinstance(self.stored.get(key, getlink=True), self._h5py.HardLink)]

    def child(self, element: int, field: str | None) -> "_MatlabValue":
        stored = self.stored if field is None else self.stored[field]
        if field is None or self._is_struct_array(stored):
            stored = stored.file[stored[np.unravel_index(element, stored.shape)]]
        return _MatlabValue(self._h5py, stored)

    def _is_struct_array(self, field: Any) -> bool:
        is_local = isinstance(field, self._h5py.Dataset) and not (field.is_virtual or field.external)
        return is_local and not _matlab_class(field) and self._h5py.check_ref_dtype(field.dtype) is not None
