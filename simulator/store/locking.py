"""Keeping two commands from writing to one results folder."""

import logging
import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from filelock import FileLock, Timeout

from simulator.core.errors import ResultsError


def lock(path: Path) -> AbstractContextManager[object]:
    """Take the operating system's lock on a file. The lock is released however the process ends."""
    if reason := _why_unlockable(path.parent):
        logging.getLogger("simulator").warning(
            "warning: %s is on a filesystem without locks (%s). Carrying on; do not run two commands on it at once.",
            path.parent,
            reason,
        )
        return nullcontext()
    try:
        return FileLock(path).acquire(timeout=0)
    except Timeout:
        raise ResultsError(f"{path.parent}: another crbeam command is writing to this folder") from None


def _why_unlockable(folder: Path) -> str | None:
    """Why the folder's filesystem cannot lock files, or None if it can. The test locks a private temporary file.

    Without locks, some versions of filelock report that another process holds the lock. Others leave a marker file that
    blocks the folder after a kill.
    """
    try:
        import fcntl
    except ImportError:  # Windows
        return None
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.strerror or str(error)
    return None
