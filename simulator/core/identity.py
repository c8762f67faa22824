"""Telling when a precoder or a model has changed, so that results of the old version are not reused.

The identity of a precoder or a model is a hash of:

- the source files of its package, and of every module of the user's that these files import;
- its state: the instance's attributes, and the constants of those modules and classes;
- the contents of any file that this state names.

A script or notebook also holds the code that runs the experiment, which may change freely. So of a class defined there,
only its own functions count, with the global names that they use. Where a package is installed counts for nothing.
"""

import hashlib
import inspect
import io
import os
import pickle
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path, PurePath
from types import CodeType, ModuleType
from typing import Any, NamedTuple

OUR_PACKAGES = ("simulator", "crbeam_plugin")
_LIBRARIES = tuple(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))
_MAX_PATH = 4096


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
    for item in hasher.reached:  # the list grows during the loop
        for part in _parts(item):
            hasher.add(part)
    modules = tuple(item for item in hasher.reached if isinstance(item, ModuleType) and is_users(item))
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


class _Hasher:
    """Hashes values by their pickles.

    A module, class or function is hashed by name and, if it is part of the precoder's own code, queued in `reached`.
    """

    def __init__(self, packages: set[str]) -> None:
        self.hash = hashlib.sha256()
        self.packages = packages
        self.reached: list[Any] = []

    def add(self, value: Any) -> bool:
        buffer = io.BytesIO()
        pickler: Any = type("Pickler", (pickle.Pickler,), {"persistent_id": staticmethod(self._stand_in)})(buffer)
        pickler.fast = True  # no memo, so that equal values pickle alike whether or not they are one object
        try:
            pickler.dump(value)
        except Exception:
            return False
        self.hash.update(buffer.getvalue())
        return True

    def _stand_in(self, value: Any) -> bytes | None:
        if isinstance(value, str | PurePath):
            return _stand_in_for_path(value)
        if isinstance(value, set | frozenset):  # their order differs between processes
            return repr(sorted(map(repr, value))).encode()
        if isinstance(value, ModuleType):
            name, is_own = value.__name__, self._is_own(value)
        elif inspect.isclass(value) or inspect.isfunction(value):
            home = sys.modules.get(value.__module__)
            name, is_own = value.__qualname__, home is None or value.__module__ == "__main__" or self._is_own(home)
        else:
            return None
        if is_own and not any(value is other for other in self.reached):
            self.reached.append(value)
        return name.encode()

    def _is_own(self, module: ModuleType) -> bool:
        is_shipped = module.__name__.partition(".")[0] in self.packages
        return is_users(module) or (is_shipped and bool(vars(module).get("__file__")))


def _stand_in_for_path(text: str | PurePath) -> bytes | None:
    """A file counts by its name and contents, and a folder by its name, wherever they are."""
    contents = named_files(text, [""])
    is_folder = len(str(text)) <= _MAX_PATH and os.path.isabs(text) and os.path.isdir(text)  # noqa: PTH112, PTH117
    return repr([Path(text).name, contents]).encode() if contents or is_folder else None


def _parts(item: Any) -> list[Any]:
    """What the behaviour of a module, class or function of the precoder's own depends on."""
    if isinstance(item, ModuleType):
        values = [value for name, value in vars(item).items() if not name.startswith("__")]
        return [_digest_sources(_source_files(item)), _was_edited_since_import(item), *_steady(values)]
    home = None if item.__module__ == "__main__" else sys.modules.get(item.__module__)
    if inspect.isclass(item):
        values = [*item.__bases__, *_members(item)]
    else:
        values = [item.__defaults__, item.__kwdefaults__]
        for cell in item.__closure__ or ():
            with suppress(ValueError):
                values.append(cell.cell_contents)
        if home is None:
            names = [name for code in _with_nested(item.__code__) for name in code.co_names]
            values += [_source_of(item), *(item.__globals__[name] for name in names if name in item.__globals__)]
    return values if home is None else [home, *_steady(values)]


def _members(owner: type) -> list[Any]:
    members = [value for name, value in vars(owner).items() if callable(value) or not name.startswith("__")]
    return [getattr(each, "__func__", getattr(each, "fget", each)) for each in members]


def _steady(values: list[Any]) -> list[Any]:
    """The values without containers that a run may fill, such as caches. The source covers their initial contents."""
    return [value for value in values if not isinstance(value, list | dict | set)]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _with_nested(inner)


def _source_of(function: Any) -> Any:
    try:
        return inspect.getsource(function.__code__)
    except OSError:  # typed at a prompt, so only its compiled form is left
        codes = _with_nested(function.__code__)
        return [(code.co_code, code.co_names, [c for c in code.co_consts if type(c) is not CodeType]) for code in codes]


def _was_edited_since_import(module: ModuleType) -> bool:
    """Whether the functions in memory are not those of the file, as in a notebook that has not reloaded it."""
    file = module.__file__ or ""
    values = list(vars(module).values())
    values += [member for value in values if inspect.isclass(value) for member in _members(value)]
    loaded = {each.__code__ for each in values if inspect.isfunction(each) and each.__code__.co_filename == file}
    try:
        return bool(loaded) and not loaded <= set(_with_nested(compile(Path(file).read_bytes(), file, "exec")))
    except (OSError, SyntaxError, ValueError):
        return True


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
