"""The layout of a results folder, and writing to it so that a crash at any moment loses no finished run.

A run is finished when its record exists under `runs/`. The record is renamed into place last, after its logs. In a
large campaign without logs, a run is an entry in one of the `packs/` instead.
"""

import hashlib
import json
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import from_json

from simulator.core.errors import ResultsError
from simulator.store import packs
from simulator.store.locking import lock

FORMAT_VERSION = 1
LOGS = ("links", "epochs", "episodes", "beams", "channels", "blocks")
TABLES = ("summary", "receivers", "differences")
RECORD, POWERS = "record.json", "powers.bin"
POWER_TYPE = np.dtype("<f8")
# A run's files: the name each is written under, and the folder it is moved to. The record goes last.
RUN_FILES = {f"{log}.parquet": log for log in LOGS} | {POWERS: "powers", RECORD: "runs"}
PICTURES = ("report.html", "timeseries.png", "sweep.png", "throughput.png")
TABLE_FILES = tuple(name for table in TABLES for name in (f"{table}.csv", f"tables/{table}.parquet"))
REPAIR = "Run the command that wrote the folder again to repair it"
_RUN_NAME = re.compile(r"p[0-9a-f]{12}-[0-9a-f]{10}-[0-9]{5,}")
_MANIFEST_START = b'{\n "format_version": '
_MANIFEST_KEYS = ("name", "points", "scenario", "resolved_scenario", "versions", "command", "failures")

RunFiles = Path | dict[str, bytes]
"""A finished run: the staging folder that holds its files, or their contents by name."""


def run_name(point: str, label: str, replication: int) -> str:
    """A file name in which no text of the user's appears."""
    return f"{point}-{hashlib.sha256(label.encode()).hexdigest()[:10]}-{replication:05d}"


def partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path to write; on success it becomes `path` in one step."""
    scratch = partial_name(path)
    try:
        yield scratch
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def move(source: Path, destination: Path) -> None:
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    source.replace(destination)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest_path = path / "manifest.json"
        self.staging = path / ".staging"
        self.lock_path = path / ".lock"
        self.packs = packs.Packs(path / "packs")

    def manifest(self) -> dict[str, Any]:
        if not self.manifest_path.is_file():
            problem = "not a crbeam results folder: it has no manifest.json" if self.path.exists() else "no such folder"
            if (check := self.path / "check" / self.manifest_path.name).is_file():
                problem = f"tune keeps its results in a folder of their own; give {check.parent}"
                problem += ". For the ranking's own figures, repeat the tune command with --figures"
            raise ResultsError(f"{self.path}: {problem}")
        manifest = _read_json(self.manifest_path, "To start the folder afresh, run its scenario with --overwrite")
        version = manifest.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ResultsError(f"{self.path}: written in format {version} by a newer crbeam; upgrade to read it")
        if version != FORMAT_VERSION or any(key not in manifest for key in _MANIFEST_KEYS):
            raise ResultsError(f"{self.manifest_path}: not a crbeam manifest")
        return manifest

    def has_lost_its_manifest(self) -> bool:
        """Whether this is a folder of ours whose manifest is gone or is no longer JSON."""
        content = self.manifest_path.read_bytes() if self.manifest_path.is_file() else None
        with suppress(ValueError, RecursionError):
            json.loads(content or b"")
            return False
        start = (content or b"").replace(b"\r", b"")[: len(_MANIFEST_START)]
        is_ours = start == _MANIFEST_START or (
            content is not None and _MANIFEST_START.startswith(start) and self.lock_path.exists()
        )
        return is_ours or any(self._run_files(RECORD)) or bool(self.packs.paths())

    def is_vacant(self) -> bool:
        leftovers = (self.lock_path, partial_name(self.manifest_path))
        return not self.path.exists() or (
            self.path.is_dir() and all(entry in leftovers for entry in self.path.iterdir())
        )

    def finished(self, manifest: dict[str, Any]) -> dict[tuple[str, str], list[int]]:
        """The finished replications of each (point, label), in order."""
        found = defaultdict(list)
        for name in {path.stem for path in self._run_files(RECORD)}.union(self.packs.refresh()):
            prefix, _, number = name.rpartition("-")
            found[prefix].append(int(number))
        pairs = ((point["id"], label) for point in manifest["points"] for label in point["precoders"])
        return {pair: sorted(runs) for pair in pairs if (runs := found.get(run_name(*pair, 0).rpartition("-")[0]))}

    def records(self, point: str, label: str, replications: Iterable[int]) -> Iterator[dict[str, Any]]:
        for replication in replications:
            if entry := self.packs.find(name := run_name(point, label, replication)):
                yield from_json(packs.read(entry, 0, entry.record_bytes))
                continue
            path = self.run_path(RECORD, name)
            record = _read_json(path, REPAIR)
            if any(key not in record for key in ("replication", "batches", "receivers", "unheard")):
                raise ResultsError(f"{path}: not the record of a run")
            yield record

    def powers(self, name: str, first: int, last: int) -> np.ndarray:
        """The transmit powers of a run's epochs, from epoch `first` up to but not including `last`."""
        if entry := self.packs.find(name):
            size = POWER_TYPE.itemsize
            return np.frombuffer(
                packs.read(entry, entry.record_bytes + first * size, (last - first) * size), POWER_TYPE
            )
        path = self.run_path(POWERS, name)
        try:
            powers = np.fromfile(path, POWER_TYPE, count=last - first, offset=first * POWER_TYPE.itemsize)
        except OSError as error:
            raise ResultsError(f"{path}: cannot be read: {error.strerror}. {REPAIR}") from None
        if len(powers) < last - first:
            raise ResultsError(f"{path}: cannot be read: it is cut short. {REPAIR}")
        return powers

    def run_path(self, file: str, name: str) -> Path:
        """Where one of RUN_FILES is kept, for the run of this name."""
        return self.path / RUN_FILES[file] / f"{name}{Path(file).suffix}"

    def table_path(self, table: str) -> Path:
        return self.path / "tables" / f"{table}.parquet"

    def log_path(self, log: str, name: str) -> Path:
        return self.run_path(f"{log}.parquet", name)

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.path.mkdir(parents=True, exist_ok=True)
        with lock(self.lock_path):
            try:
                shutil.rmtree(self.staging, ignore_errors=True)
                yield
            finally:
                shutil.rmtree(self.staging, ignore_errors=True)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        with replacing(self.manifest_path) as scratch, scratch.open("w", encoding="utf-8") as file:
            json.dump(manifest, file, indent=1, default=repr)

    def commit(self, name: str, files: RunFiles) -> None:
        """Move a run's files into place."""
        staged = files if isinstance(files, Path) else self._stage(name, files)
        for source, target in ((staged / file, self.run_path(file, name)) for file in RUN_FILES):
            if source.exists():
                target.parent.mkdir(exist_ok=True)
                move(source, target)
        staged.rmdir()

    def pack(self, name: str, files: RunFiles, keep_powers: bool = True) -> None:
        """As `commit`, for a run that has no logs."""
        if isinstance(staged := files, Path):
            files = {file: (staged / file).read_bytes() for file in (RECORD, POWERS)}
            shutil.rmtree(staged)
        assert isinstance(files, dict)
        self.packs.add(name, files[RECORD], files[POWERS] if keep_powers else b"")

    def unpacked(self, name: str, point: str, new_point: str) -> dict[str, bytes] | None:
        """The files of a packed run, if there is one, as a run of another point."""
        if not (entry := self.packs.find(name)):
            return None
        record = packs.read(entry, 0, entry.record_bytes).replace(point.encode(), new_point.encode(), 1)
        return {RECORD: record, POWERS: packs.read(entry, entry.record_bytes, entry.power_bytes)}

    def _stage(self, name: str, files: dict[str, bytes]) -> Path:
        (staged := self.staging / name).mkdir(parents=True)
        for file in files.keys() & RUN_FILES.keys():
            (staged / file).write_bytes(files[file])
        return staged

    def forget_derived(self) -> None:
        """Remove the tables and pictures made from the runs. Call this before the runs change."""
        _remove([*(self.path / name for name in TABLE_FILES), *self.pictures()])
        with suppress(OSError), (masks := self.path / "masks.csv").open("rb") as file:
            if b",over_limit_db,allowed_rate," in file.readline():  # not a file of the user's with that name
                masks.unlink()

    def pictures(self) -> list[Path]:
        """The report and main figure, where they are ours: crbeam names itself near the start of each."""
        found = []
        for path in filter(Path.is_file, (self.path / name for name in PICTURES)):
            with path.open("rb") as file:
                head = file.read(4096)
            is_cut_within_head = len(head) < 512 and (
                b"<!doctype html>".startswith(head.strip()[:15]) or b"PNG" in head
            )
            if is_cut_within_head or b"\xb7 crbeam</title>" in head or b"Software\0crbeam" in head:
                found.append(path)
        return found

    def clear(self) -> None:
        """Remove the results, the records first. Files that crbeam did not write stay, with their folders."""
        self.packs.clear()
        with suppress(OSError):
            self.packs.folder.rmdir()
        for file in reversed(RUN_FILES):
            _remove(list(self._run_files(file)))
            with suppress(OSError):
                (self.path / RUN_FILES[file]).rmdir()
        self.forget_derived()

    def _run_files(self, file: str) -> Iterator[Path]:
        """Every run's file of one kind. `file` is a key of RUN_FILES."""
        paths = (self.path / RUN_FILES[file]).glob(f"p*{Path(file).suffix}")
        return (path for path in paths if _RUN_NAME.fullmatch(path.stem))


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)


def _read_json(path: Path, remedy: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise ResultsError(f"{path}: cannot be read: {error}. {remedy}") from None
    if not isinstance(content, dict):
        raise ResultsError(f"{path}: not a file that crbeam wrote")
    return content
