"""The precoders of a scenario, found and ready to be made anew for each run."""

import copy
import hashlib
import importlib
import inspect
import marshal
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from simulator.errors import InputError, suggest
from simulator.precoder import Precoder, WithMargin, accepted_options, canonical, create, find_factory, installed
from simulator.scenario.fields import KeyProblem
from simulator.scenario.schema import PrecoderEntry

_local_modules: dict[str, ModuleType] = {}  # imported from beside a scenario, by name


@dataclass(frozen=True)
class Contender:
    entry: PrecoderEntry
    factory: Callable[..., Precoder]
    code: str  # changes when the precoder's code does, so that old results are not taken for its own
    modules: tuple[str, ...] = ()  # local modules that a worker cannot import

    @property
    def label(self) -> str:
        return self.entry.label

    def make(self) -> Precoder:
        precoder = create(self.label, self.factory, copy.deepcopy(self.entry.model_extra or {}))
        return WithMargin(precoder, self.entry.margin_db) if self.entry.margin_db else precoder


def default_label(name: str) -> str:
    """A registered name in its registered spelling; any other as it was written."""
    return installed()[canonical(name)].name if canonical(name) in installed() else name


class Finder:
    """Looks each name up once, and tries each set of options once, for a scenario in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folders = [folder.absolute(), Path.cwd()]
        self.found: dict[str, tuple[Callable[..., Precoder], str, tuple[str, ...]]] = {}
        self.tried: dict[str, Contender] = {}

    def contender(self, entry: PrecoderEntry) -> Contender:
        if (key := repr(entry)) not in self.tried:
            if entry.name not in self.found:
                self.found[entry.name] = self._find(entry.name)
            contender = Contender(entry, *self.found[entry.name])
            accepted = accepted_options(contender.factory)
            for option in entry.model_extra or {}:
                if accepted is not None and option not in accepted:
                    raise KeyProblem(
                        option, f"unknown key; {suggest(option, [*PrecoderEntry.model_fields, *accepted])}"
                    )
            contender.make()
            self.tried[key] = contender
        return self.tried[key]

    def _find(self, name: str) -> tuple[Callable[..., Precoder], str, tuple[str, ...]]:
        if ":" not in name:
            factory = find_factory(name)
            package = installed()[canonical(name)].dist
            return factory, _digest([package.version if package else "", _source(inspect.getmodule(factory))]), ()
        for stale in _local_modules:  # another folder may hold a module of the same name, or the file has changed
            sys.modules.pop(stale, None)
        before, path, bytecode = set(sys.modules), list(sys.path), sys.dont_write_bytecode
        sys.path[:0] = map(str, self.folders)
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            factory = find_factory(name)
        finally:
            sys.path[:], sys.dont_write_bytecode = path, bytecode
            local = {key: sys.modules[key] for key in sorted(set(sys.modules) - before) if self._is_local(key)}
            for key, module in _local_modules.items():
                sys.modules.setdefault(key, module)
            _local_modules.update(local)
        return factory, _digest(map(_source, [inspect.getmodule(factory), *local.values()])), tuple(local)

    def _is_local(self, name: str) -> bool:
        top, file = name.partition(".")[0], getattr(sys.modules[name], "__file__", None)
        homes = [folder / part for folder in self.folders for part in (top, f"{top}.py")]
        return top not in ("simulator", "crbeam_plugin") and any(
            Path(file or "").is_relative_to(home) for home in homes
        )


def from_object(precoder: Any, label: str | None, share: bool) -> Contender:
    """A user's own instance. Unless it may be used itself (`share`), each run gets a copy."""
    if inspect.isclass(precoder) or not isinstance(precoder, Precoder):
        raise InputError(f"{precoder!r} is not a precoder: pass a name, or an instance with a solve(problem) method")
    kind = type(precoder.precoder if isinstance(precoder, WithMargin) else precoder)
    path = f"{kind.__module__}:{kind.__qualname__}"
    registered = next((entry.name for entry in installed().values() if entry.value == path), None)
    own = next((name for key in ("label", "name") if isinstance(name := getattr(precoder, key, None), str)), None)
    entry = PrecoderEntry(name=path[-200:], label=label or own or registered or kind.__name__)
    try:
        state = pickle.dumps(getattr(precoder, "__dict__", precoder)).hex()
    except Exception:  # what cannot be compared is taken to have changed
        state = uuid.uuid4().hex
    methods = [member for base in kind.__mro__ for member in vars(base).values() if inspect.isfunction(member)]
    code = _digest([state, _source(inspect.getmodule(kind)), *(marshal.dumps(m.__code__, 2).hex() for m in methods)])
    return Contender(entry, (lambda: precoder) if share else partial(copy.deepcopy, precoder), code)


def pack(value: Any, contender: Contender) -> bytes:
    """Pickle `value` for a worker, with the code of the contender's local modules inside."""
    modules = [sys.modules[name] for name in contender.modules if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"precoder {contender.label!r} cannot be sent to a worker: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _source(module: ModuleType | None) -> str:
    if module is None or module.__name__ == "__main__":  # a script's other lines, such as its sweep, may change
        return ""
    try:
        return Path(module.__file__ or "").read_bytes().hex()
    except (OSError, AttributeError):
        return module.__name__


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()
