"""Many small runs in one file. A run is appended whole, so a kill can cut short only the last, which is then ignored.

An entry is a line `NAME RECORD_BYTES POWER_BYTES CRC32`, the run's record as JSON, and its powers.
"""

import os
import time
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

_SYNC_EVERY_S = 2.0


class Entry(NamedTuple):
    path: Path
    start: int
    record_bytes: int
    power_bytes: int


class Packs:
    """The packs in one folder. Each command that adds runs begins a pack of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.synced = folder, 0.0
        self.entries: dict[str, Entry] = {}
        self.read_to: dict[Path, int] = {}
        self.own: Path | None = None

    def paths(self) -> list[Path]:
        return sorted(self.folder.glob("runs-[0-9]*.pack"))

    def refresh(self) -> dict[str, Entry]:
        """Read what has been added since the last call. A pack is read up to its first damaged entry."""
        for path in self.paths():
            with path.open("rb") as file:
                file.seek(self.read_to.get(path, 0))
                while found := _next_entry(path, file):
                    self.entries[found[0]], self.read_to[path] = found[1], file.tell()
        return self.entries

    def find(self, name: str) -> Entry | None:
        return self.entries.get(name) or (
            None if self.read_to or not self.folder.is_dir() else self.refresh().get(name)
        )

    def add(self, name: str, record: bytes, powers: bytes) -> None:
        if self.own is None:
            self.folder.mkdir(exist_ok=True)
            number = max((int(path.stem.partition("-")[2]) for path in self.paths()), default=0) + 1
            self.own = self.folder / f"runs-{number:04d}.pack"
        with self.own.open("ab") as file:
            file.write(f"{name} {len(record)} {len(powers)} {zlib.crc32(record + powers)}\n".encode())
            entry = Entry(self.own, file.tell(), len(record), len(powers))
            file.write(record + powers)
            file.flush()
            if time.monotonic() > self.synced + _SYNC_EVERY_S:
                os.fsync(file.fileno())
                self.synced = time.monotonic()
            self.entries[name], self.read_to[self.own] = entry, file.tell()

    def clear(self) -> None:
        for path in self.paths():
            path.unlink()
        self.entries, self.read_to, self.own = {}, {}, None


def read(entry: Entry, offset: int, size: int) -> bytes:
    with entry.path.open("rb", buffering=0) as file:
        file.seek(entry.start + offset)
        return file.read(size)


def _next_entry(path: Path, file: BinaryIO) -> tuple[str, Entry] | None:
    try:
        name, *numbers = file.readline(200).decode().split()
        record_bytes, power_bytes, checksum = map(int, numbers)
        entry = Entry(path, file.tell(), record_bytes, power_bytes)
        is_whole = (
            0 <= record_bytes + power_bytes < 2**32 and zlib.crc32(file.read(record_bytes + power_bytes)) == checksum
        )
    except ValueError:
        return None
    return (name, entry) if is_whole else None
