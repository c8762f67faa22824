"""What every reader needs: a file's identity, its text, and messages that name a place in it."""

import errno
import gzip
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from simulator.core.errors import InputError
from simulator.core.text import check_file, decode, read_bytes
from simulator.traces.advice import NeedsKey

MAX_TEXT_BYTES = 512 * 2**20
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of a zip archive, such as .xlsx; of .xls
MAX_LINES = 20_000_000
MAX_VALUE = 1e30  # as for the numbers of a scenario; squares and products of these stay finite

_SYSTEM_FAULTS = (errno.EACCES, errno.EIO, errno.EMFILE, errno.ENOENT, errno.ENOMEM, errno.ESTALE)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)


class Stamp(NamedTuple):
    """One version of a file."""

    path: Path
    modified_ns: int
    size: int


def stamp(path: Path, limit: int) -> Stamp:
    with explained(path, "a file"):
        check_file(path, limit)
        status = path.stat()
    if not status.st_size:
        raise InputError(f"{path}: the file is empty")
    return Stamp(path, status.st_mtime_ns, status.st_size)


def read_text(path: Path, encoding: str | None) -> str:
    """The text of a file, which may be gzipped."""
    data = read_bytes(path, MAX_TEXT_BYTES)
    if data.startswith(b"\x1f\x8b"):
        with explained(path, "gzip"), gzip.open(path) as stream:
            data = stream.read(MAX_TEXT_BYTES + 1)
        check_size(path, "the expanded text", len(data), MAX_TEXT_BYTES)
    if data.startswith(WORKBOOK_STARTS):
        raise InputError(f"{path}: a workbook or zip archive, not a trace; save the sheet as CSV, or unpack it")
    declared = _DECLARED_ENCODING.match(data[:200])
    encoding = encoding or (declared[1].decode() if declared else None)
    remedy = "save the file as UTF-8, or name its code page, as in encoding: gbk"
    try:
        text = decode(data, path, encoding, remedy)
    except InputError as error:
        if encoding or remedy not in str(error):
            raise
        raise NeedsKey("encoding", str(error)) from None
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: over the limit of {MAX_LINES:,} lines")
    return text


def check_size(path: Path, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path}: {what} is over the limit of {limit / 2**20:,.0f} MiB")


@contextmanager
def explained(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's failure into a message. Given a damaged file, the libraries raise almost any exception."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except Exception as error:
        detail = str(error)[:200] or type(error).__name__
        if _is_being_written(path):
            raise InputError(f"{path}: it is open for writing elsewhere; close it there first ({detail})") from None
        if isinstance(error, OSError) and error.errno in _SYSTEM_FAULTS:
            raise InputError(f"{path}: cannot be read: {os.strerror(error.errno)}") from None
        if isinstance(error, ImportError | NotImplementedError) or "is encrypted" in detail:
            raise InputError(f"{path}: this kind of {kind} cannot be read here: {detail}") from None
        raise InputError(f"{path}: cannot be read as {kind}; it may be damaged or cut short ({detail})") from None


def _is_being_written(path: Path) -> bool:
    """HDF5 locks a file that it writes."""
    with suppress(ImportError, OSError), path.open("rb") as stream:
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def optional(package: str, path: Path) -> ModuleType:
    try:
        return import_module(package)
    except ImportError:
        raise InputError(f"{path}: reading it needs {package}: pip install {package}") from None


def fault(path: Path, line: int, message: str) -> InputError:
    return InputError(f"{path}, line {line}: {message}")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def listed(items: Iterable[str], most: int = 20) -> str:
    first = list(islice(items, most + 1))
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")
