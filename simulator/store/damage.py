"""Finding the files of a results folder that were deleted or cut short, so that a command can make them again."""

import hashlib
from pathlib import Path
from typing import Any

from simulator.core.errors import ResultsError
from simulator.store.folder import RECORD, Folder, run_name

_ENDINGS = {".parquet": b"PAR1", ".png": b"IEND\xaeB`\x82", ".html": b"</html>"}


def checksum(path: Path) -> str | None:
    """A hash of the file's contents, or None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def damaged_in_run(folder: Folder, point: str, label: str, replication: int) -> Path | None:
    """The first damaged file of a finished run. Logs are too large to read, so their size and ending are checked."""
    if folder.packs.find(name := run_name(point, label, replication)):
        return None  # its checksum has held
    try:
        (record,) = folder.records(point, label, [replication])
    except ResultsError:
        return folder.run_path(RECORD, name)
    sizes = ((folder.run_path(file, name), size) for file, size in record.get("sizes", {}).items())
    return next((path for path, size in sizes if not _ends_well(path) or path.stat().st_size != size), None)


def damaged_derived(folder: Folder, manifest: dict[str, Any]) -> list[Path]:
    """The tables and scenario file whose checksums differ from the manifest's, and any picture that is cut short."""
    recorded = manifest.get("checksums", {})
    changed = [folder.path / name for name, digest in recorded.items() if checksum(folder.path / name) != digest]
    return changed + [path for path in folder.pictures() if not _ends_well(path)]


def _ends_well(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 64, 0))
        return _ENDINGS.get(path.suffix, b"") in file.read()
