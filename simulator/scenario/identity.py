"""Telling when a precoder's code has changed, so that old results are not taken for its own."""

import hashlib
import inspect
import io
import pickle
import sys
import sysconfig
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_OURS = ("simulator", "crbeam_plugin")
_LIBRARIES = tuple(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib"))


class Identity(NamedTuple):
    digest: str
    modules: tuple[ModuleType, ...]  # the user's own, which a worker may not be able to import


@cache
def package_digest(name: str) -> str:
    """Of every source file of an imported top-level module or package."""
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    return _digest_files(sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file])


def _digest_files(paths: list[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is a file of the user's, not of the standard library, an installed package or crbeam."""
    if module is None or not (file := vars(module).get("__file__")) or module.__name__.partition(".")[0] in _OURS:
        return False
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, _LIBRARIES))
    return not is_installed and module.__name__ != "__main__"


def identify(precoder: Any) -> Identity:
    """Of a class or an instance: its state, and the user's code and constants that it can reach."""
    walker = _Walker()
    if not walker.add(precoder):
        walker.add(uuid.uuid4().hex)  # state that cannot be compared is taken to have changed
    home = (precoder if inspect.isroutine(precoder) or inspect.isclass(precoder) else type(precoder)).__module__ or ""
    if home != "__main__" and not is_users(sys.modules.get(home)):
        walker.add(package_digest(home.partition(".")[0]))
    for item in walker.reached:  # which grows as we go
        for part in _parts(item):
            walker.add(part)
    modules = tuple(item for item in walker.reached if isinstance(item, ModuleType))
    return Identity(walker.hash.hexdigest(), modules)


class _Walker:
    """Hashes values by their pickles, in which code stands as its name; the user's code is queued to be opened."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.reached: list[Any] = []

    def add(self, value: Any) -> bool:
        buffer = io.BytesIO()
        pickler: Any = type("Pickler", (pickle.Pickler,), {"persistent_id": staticmethod(self._name)})(buffer)
        pickler.fast = True  # no memo, so that equal values pickle alike whether or not they are one object
        try:
            pickler.dump(value)
        except Exception:
            return False
        self.hash.update(buffer.getvalue())
        return True

    def _name(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, set | frozenset):  # their order differs between processes
            return sorted(map(repr, value))
        if isinstance(value, ModuleType):
            name, is_own = value.__name__, is_users(value)
        elif inspect.isclass(value) or inspect.isfunction(value):
            home = sys.modules.get(value.__module__)
            name, is_own = value.__qualname__, home is None or value.__module__ == "__main__" or is_users(home)
        else:
            return None
        if is_own and not any(value is other for other in self.reached):
            self.reached.append(value)
        return name.encode()


def _parts(item: Any) -> list[Any]:
    """What the behaviour of a module, class or function of the user's depends on."""
    if isinstance(item, ModuleType):
        values = [value for name, value in vars(item).items() if not name.startswith("__")]
        return [_digest_files([Path(item.__file__ or "")]), *_steady(values)]
    if inspect.isclass(item):
        members = [value for name, value in vars(item).items() if callable(value) or not name.startswith("__")]
        values = [*item.__bases__, *(getattr(each, "__func__", getattr(each, "fget", each)) for each in members)]
    else:
        values = [item.__code__, item.__defaults__, item.__kwdefaults__]
        values += [item.__globals__[name] for name in _names(item.__code__) if name in item.__globals__]
        for cell in item.__closure__ or ():
            with suppress(ValueError):
                values.append(cell.cell_contents)
    home = sys.modules.get(item.__module__)
    return [home, *_steady(values)] if is_users(home) else values


def _steady(values: list[Any]) -> list[Any]:
    """Without the containers that running may fill, such as caches. A file's hash covers how they began."""
    return [value for value in values if not isinstance(value, list | dict | set)]


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]
