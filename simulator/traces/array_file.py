"""A file of named arrays, whatever its format. A new format is one file and one line in FORMATS."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from numpy.typing import NDArray

from simulator.core.errors import InputError
from simulator.traces import hdf5, mat, matlab_paths, netcdf, npy, npz
from simulator.traces.cache import cached
from simulator.traces.files import Stamp, explained, listed
from simulator.traces.variables import Selector, Variable

MAX_LISTED = 1000  # of the members of one cell or struct; the others can still be named


class ArrayFormat(NamedTuple):
    recognises: Callable[[IO[bytes]], bool]
    variables: Callable[[Path], dict[str, Variable]]
    take: Callable[[Stamp, str, Selector], NDArray[Any]]
    container: Callable[[Stamp, str], AbstractContextManager[matlab_paths.Member]] | None = None  # a cell or struct


FORMATS = {
    ".npy": ArrayFormat(npy.recognises, npy.variables, npy.take),
    ".npz": ArrayFormat(npz.recognises, npz.variables, npz.take),
    ".mat": ArrayFormat(mat.recognises, mat.variables, mat.take, mat.container),
    "HDF5": ArrayFormat(hdf5.recognises, hdf5.variables, hdf5.take, hdf5.container),
    "NetCDF": ArrayFormat(netcdf.recognises, netcdf.variables, netcdf.take),
}


@dataclass(frozen=True, eq=False)
class ArrayFile:
    stamp: Stamp
    format: str
    variables: dict[str, Variable]  # without opening any cell or struct

    @property
    def path(self) -> Path:
        return self.stamp.path

    @property
    def nbytes(self) -> int:
        return 400 * len(self.variables)

    def find(self, name: str) -> Variable | None:
        """A variable by its name, or by its path through MATLAB's cells and structs."""
        top, steps = matlab_paths.split(name)
        if name in self.variables or not (container := self._container(top)):
            return self.variables.get(name)
        with explained(self.path, self.format), container as root:
            member = matlab_paths.follow(root, steps)
            return member.variable if member else None

    def members(self, top: str) -> dict[str, Variable]:
        """What a top-level cell or struct holds, at any depth."""
        if not (container := self._container(top)):
            return {}
        with explained(self.path, self.format), container as root:
            return dict(islice(matlab_paths.descendants(top, root), MAX_LISTED))

    def beside(self, name: str) -> dict[str, Variable]:
        """The fields of the innermost struct on the path `name`."""
        top, steps = matlab_paths.split(name)
        if "." not in steps or not (container := self._container(top)):
            return {}
        with explained(self.path, self.format), container as root:
            return {top + path: variable for path, variable in matlab_paths.fields_beside(root, steps)}

    def everything(self) -> dict[str, Variable]:
        """The variables, then the members of cells and structs as MATLAB names them."""
        found = {name: each for name, each in self.variables.items() if not self._is_container(name.split("/")[0])}
        tops = [name for name in self.variables if "/" not in name and self._is_container(name)]
        found |= {name: self.variables[name] for name in tops}
        for top in tops:
            try:
                found |= self.members(top) if len(found) < 10 * MAX_LISTED else {}
            except InputError:
                found[top] = found[top]._replace(kind=f"{found[top].kind} that is damaged or over a limit")
        return found

    def take(self, name: str, selector: Selector) -> NDArray[Any]:
        with explained(self.path, self.format):
            return FORMATS[self.format].take(self.stamp, name, selector)

    def _is_container(self, name: str) -> bool:
        return name in self.variables and self.variables[name].kind in matlab_paths.CONTAINERS

    def _container(self, name: str) -> AbstractContextManager[matlab_paths.Member] | None:
        opener = FORMATS[self.format].container
        return opener(self.stamp, name) if opener and self._is_container(name) else None


def detect(path: Path) -> str | None:
    with explained(path, "a file"), path.open("rb") as stream:
        for name, form in FORMATS.items():
            stream.seek(0)
            if form.recognises(stream):
                return name
    return None


@cached
def open_arrays(file: Stamp) -> ArrayFile:
    name = detect(file.path)
    if name is None:
        raise InputError(
            f"{file.path}: not one of {listed(FORMATS)}, or cut short; save the array with numpy.save, or with "
            "save -v7 in MATLAB or Octave (pickles are never loaded)"
        )
    with explained(file.path, name):
        name = "NetCDF" if name == "HDF5" and hdf5.holds_netcdf(file.path) else name
    with explained(file.path, name):
        return ArrayFile(file, name, FORMATS[name].variables(file.path))
