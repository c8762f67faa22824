"""Reading text files as people save them: any byte-order mark, UTF-16, Windows code pages and line ends."""

import codecs
import logging
from pathlib import Path

from simulator.core.errors import InputError

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit: int) -> None:
    """Refuse anything but a regular file of at most `limit` bytes."""
    if not path.is_file():
        raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
    size = path.stat().st_size
    if size > limit:
        raise InputError(f"{path}: {size / 2**20:,.1f} MiB is over the limit of {limit / 2**20:,.0f} MiB")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        check_file(path, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(data: bytes, path: Path, encoding: str | None = None, remedy: str = "save the file as UTF-8") -> str:
    """The text of `data`, with Unix line ends. A byte-order mark outranks `encoding`."""
    codec = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked(data, path, remedy)
    try:
        text = data.decode(codec)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {codec!r}") from None
    except UnicodeError:
        raise InputError(f"{path}: not {codec} text; {remedy}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unmarked(data: bytes, path: Path, remedy: str) -> str:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in data:
            raise InputError(f"{path}: not a text file") from None
        # Read as Windows-1252, a file that is partly UTF-8 would spell one name in two ways.
        if not data.decode("utf-8", errors="ignore").isascii():
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8 text; {remedy}") from None
        logging.getLogger("simulator").warning(
            "%s is not UTF-8 and was read as Windows-1252. If a name looks wrong, %s.", path, remedy
        )
        return "cp1252"
    return "utf-8"
