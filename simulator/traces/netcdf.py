"""NetCDF, classic and version 4. The netCDF4 library applies its conventions for missing and packed values."""

import os
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simulator.core.errors import InputError
from simulator.traces.coverage import warn_once
from simulator.traces.files import Stamp
from simulator.traces.variables import Selector, Variable, check_count, check_declared, described, unit_in

CONVENTIONS = ["_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"]
CONVENTIONS += ["valid_range", "valid_min", "valid_max"]
_SMALL_BYTES = 2**26
_TRY = f"import sys, {__name__} as netcdf; netcdf._try(sys.argv[1])"


def recognises(stream: IO[bytes]) -> bool:
    """The classic formats. `hdf5.holds_netcdf` tells version 4 from other HDF5."""
    return stream.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def variables(path: Path) -> dict[str, Variable]:
    with path.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":  # a damaged count in its header can crash the library, so try it apart first
            command, paths = [sys.executable, "-Pc", _TRY, str(path)], {"PYTHONPATH": os.pathsep.join(sys.path)}
            if subprocess.run(command, capture_output=True, env=os.environ | paths).returncode:
                raise EOFError("its header or its data is incomplete")
    with _opened(path) as root:
        found = dict(_members(root, ""))
    check_count(path, len(found))
    return found


def take(file: Stamp, name: str, selector: Selector) -> NDArray[Any]:
    """Missing values are NaN."""
    with _opened(file.path) as root, warnings.catch_warnings(record=True, action="always") as complaints:
        stored = root[name]
        chunks = stored.chunking()
        check_declared(file.path, name, stored.shape, chunks if isinstance(chunks, list) else None, stored.dtype)
        try:
            values = stored[selector]
        except RuntimeError as error:
            if "undefined filter" not in str(error):
                raise
            remedy = "run pip install --upgrade netCDF4, or have the file saved with zlib compression"
            raise InputError(f"{file.path}: {name} needs a compression filter that is missing here; {remedy}") from None
    for text in (" ".join(str(each.message).split()) for each in complaints if each.category is UserWarning):
        if "scale_factor" in text:  # packed values would pass for real ones
            raise InputError(f"{file.path}: the scale_factor or add_offset of {name} is no number; correct it")
        warn_once(f"{name} in {file.path.name}: {text}")
    return _with_nan(values)


def decoded(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """For HDF5 that follows NetCDF's conventions and that the library cannot open: it decodes a copy in memory."""
    from netCDF4 import Dataset

    with Dataset("memory", "w", format="NETCDF3_64BIT_DATA", memory=values.nbytes) as root:
        axis, fill = root.createDimension("value", values.size), attributes.get("_FillValue")
        copy = root.createVariable(
            "copy", np.dtype("f4" if values.dtype == "f2" else values.dtype).newbyteorder("="), axis, fill_value=fill
        )
        copy[:] = values.ravel()
        copy.setncatts({name: attributes[name] for name in CONVENTIONS[1:] if name in attributes})
        return _with_nan(copy[:]).reshape(values.shape)


def _with_nan(values: Any) -> NDArray[Any]:
    if values.dtype.names or not np.ma.is_masked(values):
        return np.asarray(values)
    return np.asarray(values.astype(np.result_type(values.dtype, np.float32)).filled(np.nan))


def _members(group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
    for name, stored in group.variables.items():
        is_plain = isinstance(stored.dtype, np.dtype) and type(stored.datatype).__name__ != "VLType"
        plain = described(stored.shape, stored.dtype) if is_plain else Variable(stored.shape, "text or ragged rows")
        yield prefix + name, plain._replace(axes=stored.dimensions, unit=unit_in(stored.ncattrs(), stored.getncattr))
    for name, inner in group.groups.items():
        yield from _members(inner, f"{prefix}{name}/")


def _opened(path: Path) -> Any:
    """The library is given the file's bytes. Given a path, it may take it for a URL, and reads a lost end as zeros."""
    from netCDF4 import Dataset

    content: Any = np.memmap(path, mode="r")
    try:
        return Dataset("memory", memory=content)
    except PermissionError:  # how it reports a read past the end. It reads a header in blocks, so small files need more
        if len(content) > _SMALL_BYTES:
            raise EOFError("its header is incomplete") from None
    padded = [bytes(content) + filler * (len(content) + 2**16) for filler in (b"\0", b"U")]
    if _last_values(padded[0]) != _last_values(padded[1]):
        raise EOFError("its data is incomplete")
    return Dataset("memory", memory=padded[0])


def _try(path: Path) -> None:
    with _opened(path) as root:
        for each in root.variables.values():
            each[(slice(1),) * each.ndim]


def _last_values(content: bytes) -> list[bytes]:
    from netCDF4 import Dataset

    with Dataset("memory", memory=content) as root:
        root.set_auto_maskandscale(False)
        return [np.asarray(each[(-1,) * each.ndim]).tobytes() for each in root.variables.values() if each.size]
