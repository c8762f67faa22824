"""Finding a precoder or a model by name. Every kind is found the same way, and the built-in ones are no exception.

A name is either that of an entry point in the kind's group, or `module:Class`.
"""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakSet

from simulator.core.errors import InputError, suggest
from simulator.core.identity import OUR_PACKAGES, is_users

_imported_here: WeakSet[ModuleType] = WeakSet()  # the user's modules that a scenario caused to be imported


class Kind(NamedTuple):
    noun: str
    group: str  # of entry points
    ignores_case: bool = False  # and hyphens

    def key(self, name: str) -> str:
        return name.lower().replace("-", "") if self.ignores_case else name


PRECODERS = Kind("precoder", "crbeam.precoders", ignores_case=True)
CHANNELS = Kind("channel", "crbeam.channels")
ELEMENTS = Kind("element", "crbeam.elements")
MOBILITY = Kind("mobility", "crbeam.mobility")
CSI_ERRORS = Kind("report error", "crbeam.csi_errors")
TRACKERS = Kind("tracker", "crbeam.trackers")
SCHEDULERS = Kind("scheduler", "crbeam.schedulers")
RATE_RULES = Kind("rate rule", "crbeam.rate_rules")
MODEL_KINDS = (CHANNELS, ELEMENTS, MOBILITY, CSI_ERRORS, TRACKERS, SCHEDULERS, RATE_RULES)


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in OUR_PACKAGES


@cache
def _entry_points() -> Any:
    return entry_points()


@cache
def installed(kind: Kind) -> dict[str, EntryPoint]:
    """The registered names of a kind. Another package cannot take over a built-in name."""
    found = sorted(_entry_points().select(group=kind.group), key=lambda entry: is_built_in(entry.module))
    return {kind.key(entry.name): entry for entry in found}


def registered_spelling(kind: Kind, name: str) -> str:
    """A registered name as it was registered; any other as it was written."""
    return installed(kind)[kind.key(name)].name if kind.key(name) in installed(kind) else name


def find(kind: Kind, name: str, folders: Sequence[str] = ()) -> Any:
    """The class behind a name. Importing it runs its module's code. A module is looked for in `folders` first."""
    noun = kind.noun if kind is PRECODERS else "model"
    if ":" not in name and kind.key(name) not in installed(kind):
        raise InputError(f"unknown {noun} {name!r}; {suggest(name, sorted(installed(kind)))}")
    module, _, attribute = name.partition(":")
    try:
        if not attribute:
            return installed(kind)[kind.key(name)].load()
        with _searching(folders):
            return getattr(importlib.import_module(module.removesuffix(".py")), attribute)
    except (Exception, SystemExit) as error:
        is_missing = folders and isinstance(error, ModuleNotFoundError) and error.name == module
        where = f" in {' or '.join(dict.fromkeys(folders))}, or among the installed packages" if is_missing else ""
        raise InputError(f"cannot load {kind.noun} {name!r}: {type(error).__name__}: {error}{where}") from error


@contextmanager
def _searching(folders: Sequence[str]) -> Iterator[None]:
    """Import from the folders first, and read afresh what an earlier scenario imported."""
    if not folders:
        yield
        return
    importlib.invalidate_caches()
    hidden = {key: sys.modules.pop(key) for key, module in list(sys.modules.items()) if _is_stale(key, module, folders)}
    before, path, bytecode = set(sys.modules), list(sys.path), sys.dont_write_bytecode
    sys.path[:0], sys.dont_write_bytecode = folders, True
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = path, bytecode
        _imported_here.update(filter(is_users, (sys.modules[key] for key in set(sys.modules) - before)))
        for key, module in hidden.items():
            sys.modules.setdefault(key, module)


def _is_stale(key: str, module: Any, folders: Sequence[str]) -> bool:
    """Whether we imported the module before, or it would hide a file of the same name in the first folder."""
    if not isinstance(module, ModuleType) or not is_users(module):
        return False
    top = key.partition(".")[0]
    local, loaded = PathFinder.find_spec(top, folders[:1]), getattr(sys.modules.get(top), "__file__", None)
    hides = local and local.origin and loaded and Path(local.origin).resolve() != Path(loaded).resolve()
    return module in _imported_here or bool(hides)
