"""HDF5, and MATLAB's -v7.3, which is HDF5 with the axes reversed. Only data within the file itself is read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib import import_module
from itertools import islice
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simulator.core.errors import InputError
from simulator.traces import matlab_paths, netcdf
from simulator.traces.coverage import warn_once
from simulator.traces.files import Stamp, optional
from simulator.traces.mat_elements import NUMERIC_CLASSES
from simulator.traces.variables import (
    MAX_DEPTH,
    Selector,
    Variable,
    as_text,
    check_count,
    check_declared,
    described,
    unit_in,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ELSEWHERE = "stored in another file, which is never opened"
_NOT_FOR_NETCDF = (_ELSEWHERE, "a link", "nested deeper", "float16")
_BUILT_IN_FILTERS = (1, 2, 3, 4, 5, 6, 32000)


def recognises(stream: IO[bytes]) -> bool:
    """The signature may follow a user block, whose size is a power of two from 512 up."""
    start = 0
    while found := stream.read(len(_SIGNATURE)):
        if found == _SIGNATURE:
            return True
        start = stream.seek(max(512, 2 * start))
    return False


def holds_netcdf(path: Path) -> bool:
    """Whether it is NetCDF-4, and fit to give to netCDF4, which would follow any link and has no limits."""
    with _opened(path) as (_, root):
        if "_NCProperties" not in root.attrs and not any(map(_is_netcdf_axis, islice(root.values(), 100))):
            return False
    if any(each.kind.startswith(_NOT_FOR_NETCDF) for each in variables(path).values()):
        return False
    with _opened(path) as (_, root):
        return not root.visititems(lambda _, member: _needs_h5py(member) or None)


def _needs_h5py(member: Any) -> bool:
    """LZF is h5py's own filter. And compounds have no fill value, so only their chunks show what was written."""
    is_chunked = getattr(member, "chunks", None)
    return bool(is_chunked and (member.compression == "lzf" or (member.dtype.kind in "cV" and _unwritten(member))))


def _unwritten(dataset: Any) -> str:
    declared = prod(-(-length // chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    written = dataset.id.get_num_chunks()
    return f"only {written:,} of the {declared:,} chunks of {dataset.name} were ever written" * (written < declared)


def variables(path: Path) -> dict[str, Variable]:
    found: dict[str, Variable] = {}
    with _opened(path) as (h5py, root):
        for number, (name, variable) in enumerate(_members(h5py, root, "", {root["/"].id}), 1):
            check_count(path, number)
            found[name] = variable
    return found


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    with _opened(file.path) as (h5py, root):
        if name in root:
            dataset = root[name]
        else:
            top, steps = matlab_paths.split(name)
            value = matlab_paths.follow(_MatlabValue(h5py, root[top]), steps)
            assert isinstance(value, _MatlabValue)
            dataset = value.stored
        check_declared(file.path, name, dataset.shape, dataset.chunks, dataset.dtype)
        _check_readable(h5py, file.path, dataset)
        if _matlab_class(dataset):
            return dataset[selector[::-1]].T
        is_netcdf = "_NCProperties" in root.attrs or "DIMENSION_LIST" in dataset.attrs
        if dataset.dtype.kind in "iuf" and (marks := [each for each in netcdf.CONVENTIONS if each in dataset.attrs]):
            if is_netcdf:
                return netcdf.decoded(dataset[selector], dataset.attrs)
            warn_once(f"{file.path.name} is not NetCDF, so the attribute {marks[0]} of {name} is not applied.")
        return dataset[selector]


@contextmanager
def container(file: Stamp, name: str) -> Iterator["_MatlabValue"]:
    with _opened(file.path) as (h5py, root):
        yield _MatlabValue(h5py, root[name])


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """Through a Python file, HDF5 takes no lock, meets no other handle of this process, and opens no other file."""
    h5py = optional("h5py", path)
    with path.open("rb") as stream, h5py.File(stream, "r") as root:
        yield h5py, root


def _is_netcdf_axis(member: Any) -> bool:
    """Before version 4.4.1, NetCDF left no mark on the file itself."""
    return "_Netcdf4Dimid" in getattr(member, "attrs", ())


def _check_readable(h5py: Any, path: Path, dataset: Any) -> None:
    if not dataset.chunks:
        return
    if unwritten := _unwritten(dataset):  # HDF5 would read the others as zeros
        raise InputError(f"{path}: {unwritten}")
    filters = dataset.id.get_create_plist()
    for code, _, _, label in map(filters.get_filter, range(filters.get_nfilters())):
        if code not in _BUILT_IN_FILTERS:
            with suppress(ImportError):
                import_module("hdf5plugin")  # which registers the usual other filters
            if not h5py.h5z.filter_avail(code):
                missing = f"{dataset.name} needs the compression filter {code} ({as_text(label)[:40]})"
                raise InputError(f"{path}: {missing}, which is missing here; run pip install hdf5plugin")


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
        elif member.id in seen:
            yield name, Variable((), "a link to another group")
        elif isinstance(member, h5py.Group):
            seen.add(member.id)
            yield name, Variable((), _matlab_class(member) or "group")
            yield from _members(h5py, member, f"{name}/", seen)


def _variable(dataset: Any) -> Variable:
    if dataset.is_virtual or dataset.external:
        return Variable((), _ELSEWHERE)
    kind, shape = _matlab_class(dataset), dataset.shape or ()
    plain = Variable(shape, "text or references") if dataset.dtype.hasobject else described(shape, dataset.dtype)
    if not kind:
        return plain._replace(axes=_axis_names(dataset), unit=unit_in(dataset.attrs, dataset.attrs.get))
    if "MATLAB_empty" in dataset.attrs:
        return Variable((0, 0), kind)
    return Variable(shape[::-1], kind, kind in NUMERIC_CLASSES and plain.numeric, plain.is_complex)


def _axis_names(dataset: Any) -> tuple[str, ...]:
    """An axis is named after the dataset that is attached to it."""
    with suppress(Exception):  # the names only guide inspect, so a fault in them is no reason to refuse the file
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
