"""The precoders of a scenario, found and ready to be made anew for each run."""

import copy
import importlib
import inspect
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakSet

import cloudpickle

from simulator.errors import CrbeamError, InputError, suggest
from simulator.precoder import Precoder, WithMargin, accepted_options, create, find_factory, installed
from simulator.scenario.fields import KeyProblem
from simulator.scenario.identity import Identity, identify, is_users, named_files
from simulator.scenario.schema import PrecoderEntry

Factory = Callable[..., Precoder]

_imported_here: WeakSet[ModuleType] = WeakSet()  # the user's modules that a scenario caused to be imported


@dataclass(frozen=True)
class Contender:
    entry: PrecoderEntry
    factory: Factory
    code: str  # changes when the precoder's code does
    modules: tuple[str, ...]  # the user's own, whose code must travel to a worker
    folders: list[str]  # where a file that its options name may be

    @property
    def label(self) -> str:
        return self.entry.label

    def file_digests(self) -> list[str]:
        return named_files(self.entry.model_extra, self.folders)

    def make(self) -> Precoder:
        precoder = create(self.label, self.factory, copy.deepcopy(self.entry.model_extra or {}))
        return WithMargin(precoder, self.entry.margin_db) if self.entry.margin_db else precoder


class Finder:
    """Looks each name up once, and tries each set of options once, for a scenario in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folders = [str(folder.absolute()), str(Path.cwd())]
        self.found: dict[str, tuple[Factory, Identity]] = {}
        self.tried: dict[str, Contender] = {}

    def adopt(self, precoder: Any, share: bool) -> dict[str, str]:
        """The entry that will find a user's own instance. Unless it may be used itself, each run gets a copy."""
        if inspect.isclass(precoder) or not isinstance(precoder, Precoder):
            raise InputError(
                f"{precoder!r} is not a precoder: pass a name, or an instance with a solve(problem) method"
            )
        kind = type(precoder.precoder if isinstance(precoder, WithMargin) else precoder)
        name = f"{kind.__module__}:{kind.__qualname__}"
        labels = [getattr(precoder, key, None) for key in ("label", "name")]
        labels += [*(entry.name for entry in installed().values() if entry.value == name), kind.__name__]
        name = f"an instance of {name[-150:]}"  # no file can bring it back, so this must not load as the class
        while name in self.found:
            name += "'"
        self.found[name] = (lambda: precoder if share else copy.deepcopy(precoder)), identify(precoder)
        return {"name": name, "label": next(label for label in labels if isinstance(label, str))}

    def contender(self, entry: PrecoderEntry) -> Contender:
        if (key := repr(entry)) not in self.tried:
            if entry.name not in self.found:
                with self._importing(entry.name):
                    factory = find_factory(entry.name)
                self.found[entry.name] = factory, identify(factory)
            factory, identity = self.found[entry.name]
            accepted = accepted_options(factory)
            for option in entry.model_extra or {}:
                if accepted is not None and option not in accepted:
                    known = [*PrecoderEntry.model_fields, *accepted]
                    raise KeyProblem(option, f"unknown key; {suggest(option, known)}")
            modules = tuple(each.__name__ for each in identity.modules)
            contender = Contender(entry, factory, identity.digest, modules, self.folders)
            contender.make()
            self.tried[key] = contender
        return self.tried[key]

    @contextmanager
    def _importing(self, name: str) -> Iterator[None]:
        """For `module:Class`, look beside the scenario first, and read afresh what an earlier scenario imported."""
        if ":" not in name:
            yield
            return
        importlib.invalidate_caches()
        hidden = {key: sys.modules.pop(key) for key, module in list(sys.modules.items()) if self._is_stale(key, module)}
        before, path, bytecode = set(sys.modules), list(sys.path), sys.dont_write_bytecode
        sys.path[:0], sys.dont_write_bytecode = self.folders, True
        try:
            yield
        finally:
            sys.path[:], sys.dont_write_bytecode = path, bytecode
            _imported_here.update(filter(is_users, (sys.modules[key] for key in set(sys.modules) - before)))
            for key, module in hidden.items():
                sys.modules.setdefault(key, module)

    def _is_stale(self, key: str, module: Any) -> bool:
        """Whether we imported it before, or it would hide a file of the same name in the scenario's folder."""
        if not isinstance(module, ModuleType) or not is_users(module):
            return False
        top = key.partition(".")[0]
        local, loaded = PathFinder.find_spec(top, self.folders[:1]), getattr(sys.modules.get(top), "__file__", None)
        hides = local and local.origin and loaded and Path(local.origin).resolve() != Path(loaded).resolve()
        return module in _imported_here or bool(hides)


def pack(value: Any, contender: Contender, share: Callable[[Any], str | None] | None = None) -> bytes:
    """Pickle `value` for a worker, with the code of the user's own modules inside, and by name what `share` names."""
    modules = [sys.modules[name] for name in contender.modules if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        hooks = {"persistent_id": staticmethod(share)} if share else {}
        type("Pickler", (cloudpickle.Pickler,), hooks)(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()
    except CrbeamError:
        raise
    except Exception as error:
        raise InputError(f"precoder {contender.label!r} cannot be sent to a worker: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
