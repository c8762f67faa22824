"""NetCDF's classic and 64-bit offset formats. A NetCDF-4 file is HDF5."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simulator.core.errors import InputError
from simulator.traces.files import Stamp
from simulator.traces.variables import Selector, Variable, as_text, check_count, described


def recognises(stream: IO[bytes]) -> bool:
    return stream.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def variables(path: Path) -> dict[str, Variable]:
    with _opened(path) as root:
        check_count(path, len(root.variables))
        return {_unicode(name): _variable(root.variables[name]) for name in root.variables}


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    with _opened(file.path) as root:
        key = next(key for key in root.variables if _unicode(key) == name)
        return unpacked(np.array(root.variables[key].data[selector]), vars(root.variables[key]))


def unpacked(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Apply NetCDF's conventions: missing values become NaN, and packed values are scaled and shifted."""
    if values.dtype.kind not in "iuf":
        return values
    for key in ("_FillValue", "missing_value"):
        if key in attributes and (missing := np.isin(values, attributes[key])).any():
            values = np.where(missing, np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        return values.astype(float) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return values


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file is mapped into memory, and can close only once nothing refers to its arrays."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":
            raise InputError(f"{path}: NetCDF's CDF-5 format is not read; convert it with nccopy -k nc4 OLD NEW")
        stream.seek(0)
        with netcdf_file(stream, mmap=True) as root:
            yield root


def _variable(variable: Any) -> Variable:
    unit = as_text(getattr(variable, "units", ""))
    return described(variable.shape, variable.data.dtype)._replace(axes=variable.dimensions, unit=unit)


def _unicode(name: str) -> str:
    """SciPy reads the UTF-8 of names as Latin-1."""
    return name.encode("latin-1").decode(errors="replace")
