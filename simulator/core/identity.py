"""Telling when a precoder or a model has changed, so that results of the old version are not reused.

An identity is a hash of the object's pickle, in which a few kinds of value stand for something else:

- a library's module, class or function stands for its name;
- the user's own stands for what it holds in memory: code, constants, closures, and a module's source files too;
- the name of a file stands for the file's contents.

So a module that was edited and not reloaded matches neither its old version nor its new. A script or notebook also
holds the code that runs the experiment, which may change freely, so only the globals that a function names count.
"""

import hashlib
import inspect
import os
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path, PurePath
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

OUR_PACKAGES = ("simulator", "crbeam_plugin")
_LIBRARIES = tuple(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))
_MAX_PATH = 4096
_CACHING_WRAPPERS = ("_lru_cache_wrapper", "CPUDispatcher")  # from functools.cache and numba.njit


class Identity(NamedTuple):
    digest: str
    modules: tuple[ModuleType, ...]  # the user's own, which a worker may not be able to import


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is a file of the user's, not of the standard library, an installed package or crbeam."""
    if (
        module is None
        or not (file := vars(module).get("__file__"))
        or module.__name__.partition(".")[0] in OUR_PACKAGES
    ):
        return False
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _LIBRARIES))
    return not is_installed and module.__name__ != "__main__"


@cache
def crbeam_digest() -> str:
    """A hash of crbeam's source. The bundled scenarios are left out, as only a wheel has them inside the package."""
    root = Path(__file__).parents[2]
    files = [
        path for name in OUR_PACKAGES for path in sorted((root / name).rglob("*.py")) if path.parent.name != "bundled"
    ]
    return _digest_sources(files)


def named_files(value: Any, folders: list[str]) -> list[str]:
    """The digests of the files that any text within a precoder's options names, from any of the folders."""
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return [digest for item in items for digest in named_files(item, folders)]
    if not isinstance(value, str | PurePath) or len(str(value)) > _MAX_PATH:
        return []
    paths = (os.path.join(folder, os.path.expanduser(value)) for folder in folders)  # noqa: PTH111, PTH118
    return list(dict.fromkeys(filter(None, map(_digest_file, paths))))


def identify(precoder: Any) -> Identity:
    """The identity of a class, a function or an instance."""
    kind = precoder if inspect.isroutine(precoder) or inspect.isclass(precoder) else type(precoder)
    hasher = _Hasher(_packages_shipped_with(kind.__module__ or ""))
    if not hasher.add(precoder):
        hasher.add(uuid.uuid4().hex)  # state that cannot be compared is taken to have changed
    for item in hasher.own:  # the list grows during the loop
        for part in _contents(item):
            hasher.add(part)
    modules = tuple(item for item in hasher.own if isinstance(item, ModuleType) and is_users(item))
    return Identity(hasher.hash.hexdigest(), modules)


def digest_of(values: Any) -> str:
    """A hash of plain state, such as a model's keys, and of the contents of any file that the state names."""
    hasher = _Hasher(set())
    return hasher.hash.hexdigest() if hasher.add(values) else uuid.uuid4().hex


def _packages_shipped_with(module: str) -> set[str]:
    """The top-level packages of an installed plugin, which count as they would in an editable install."""
    top = module.partition(".")[0]
    if top in (*OUR_PACKAGES, "__main__", *sys.stdlib_module_names) or is_users(sys.modules.get(module)):
        return set()
    owners = packages_distributions()
    return {top} | {name for name, own in owners.items() if set(own) & set(owners.get(top, ()))}


class _Hasher(pickle.Pickler):
    """Hashes values by their pickles, and lists in `own` the user's modules, classes and functions that it meets."""

    def __init__(self, packages: set[str]) -> None:
        self.hash, self.packages = hashlib.sha256(), packages
        self.own: list[Any] = []
        super().__init__(SimpleNamespace(write=self.hash.update))
        self.fast = True  # no memo, so that equal values pickle alike whether or not they are one object

    def add(self, value: Any) -> bool:
        """Returns whether the value can be pickled."""
        try:
            self.dump(value)
        except Exception:
            return False
        return True

    def persistent_id(self, value: Any) -> Any:
        """What is pickled in place of the value; None for the value itself."""
        if isinstance(value, str | PurePath):
            return _stand_in_for_path(value)
        if isinstance(value, set | frozenset):  # their order differs between processes
            return repr(sorted(map(repr, value))).encode()
        if isinstance(value, CodeType):
            return _stand_in_for_code(value)
        if isinstance(value, ModuleType) or inspect.isclass(value) or inspect.isfunction(value):
            if self._is_own(value) and not any(value is other for other in self.own):
                self.own.append(value)
            return (value.__name__ if isinstance(value, ModuleType) else value.__qualname__).encode()
        return _functions_within(value)

    def _is_own(self, item: Any) -> bool:
        if (module := item if isinstance(item, ModuleType) else _module_of(item)) is None:
            return True
        is_shipped = module.__name__.partition(".")[0] in self.packages
        return is_users(module) or (is_shipped and bool(vars(module).get("__file__")))


def _stand_in_for_path(text: str | PurePath) -> bytes | None:
    """A file counts by its name and contents, and a folder by its name, wherever they are."""
    contents = named_files(text, [""])
    is_folder = len(str(text)) <= _MAX_PATH and os.path.isabs(text) and os.path.isdir(text)  # noqa: PTH112, PTH117
    return repr([Path(text).name, contents]).encode() if contents or is_folder else None


def _stand_in_for_code(code: CodeType) -> list[Any]:
    """Without its file and lines, so that a function may move. Its texts are not taken for the names of files."""
    signature = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames
    constants = [each if isinstance(each, CodeType | frozenset) else repr(each).encode() for each in code.co_consts]
    return [code.co_code, code.co_exceptiontable, repr([signature, code.co_names]).encode(), constants]


def _functions_within(value: Any) -> list[Any] | None:
    """For what the usual decorators make, which would be pickled by name alone or not at all."""
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod) or type(value).__name__ in _CACHING_WRAPPERS:
        return [value.__wrapped__]
    return None


def _module_of(item: Any) -> ModuleType | None:
    """None for a class or a function from a script, a notebook or a prompt."""
    return None if item.__module__ == "__main__" else sys.modules.get(item.__module__)


def _contents(item: Any) -> list[Any]:
    """What the behaviour of one of the user's modules, classes or functions depends on."""
    if isinstance(item, ModuleType):
        values = [value for name, value in vars(item).items() if not name.startswith("__")]
        return [_digest_sources(_source_files(item)), *_steady(values)]
    module = _module_of(item)
    if inspect.isclass(item):
        members = {name.encode(): value for name, value in vars(item).items() if callable(value) or name[:2] != "__"}
        return [module, *item.__bases__, *(_steady(members.values()) if module else members.items())]
    values = [module, item.__code__, item.__defaults__, item.__kwdefaults__]
    for cell in item.__closure__ or ():
        with suppress(ValueError):  # an empty cell
            values.append(cell.cell_contents)
    return values if module else values + [item.__globals__.get(name) for name in _names_in(item.__code__)]


def _steady(values: Iterable[Any]) -> list[Any]:
    """The values without containers that a run may fill, such as caches. The source covers their initial contents."""
    return [value for value in values if not isinstance(value, list | dict | set)]


def _names_in(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each))
    return [*code.co_names, *inner]


def _source_files(module: ModuleType) -> list[Path]:
    """The source files of the module's whole package, since a function may import any part of the package."""
    parts = module.__name__.split(".")
    ancestors = (sys.modules.get(".".join(parts[:depth])) for depth in range(1, len(parts)))
    file = next(Path(name) for each in (*ancestors, module) if (name := getattr(each, "__file__", None)))
    return sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]


def _digest_sources(paths: list[Path]) -> str:
    return hashlib.sha256(repr([(path.name, _digest_file(str(path))) for path in paths]).encode()).hexdigest()


def _digest_file(path: str) -> str | None:
    """None for anything but a readable, regular file."""
    with suppress(OSError, ValueError):
        if os.path.isfile(path):  # noqa: PTH113
            status = Path(path).stat()
            return _digest_version(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return None


@lru_cache(maxsize=4096)
def _digest_version(path: str, version: tuple[int, ...]) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
