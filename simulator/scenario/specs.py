"""The precoders of a scenario, found and ready to be made anew for each run."""

import copy
import inspect
import io
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from simulator.core.errors import CrbeamError, InputError, suggest
from simulator.core.fields import KeyProblem
from simulator.core.identity import Identity, digest_of, identify, named_files
from simulator.core.models import Model
from simulator.core.plugins import PRECODERS, Kind, find, installed
from simulator.precoder.loading import accepted_options, make
from simulator.precoder.margins import without_margins
from simulator.precoder.protocol import Precoder, abilities_of
from simulator.scenario.schema import PrecoderEntry, Settings

Factory = Callable[..., Precoder]


@dataclass(frozen=True)
class PrecoderSpec:
    entry: PrecoderEntry
    factory: Factory
    code: str  # changes with the precoder's code, and with the code and keys of any model of the user's in its runs
    modules: tuple[str, ...]  # the user's own, whose code must travel to a worker
    folders: list[str]  # where a file that its options name may be
    needs_targets: bool = True  # as an instance with these options declares
    needs_cap: bool = False
    allows_for_evm: bool = False

    @property
    def label(self) -> str:
        return self.entry.label

    @property
    def needs_covariance(self) -> bool:
        """What the precoder's class declares, which is known without making a precoder."""
        return bool(getattr(self.factory, "needs_covariance", False))

    def file_digests(self) -> list[str]:
        return named_files(self.entry.model_extra, self.folders)

    def make(self) -> Precoder:
        entry, options = self.entry, copy.deepcopy(self.entry.model_extra or {})
        margins_db = entry.margin_db, entry.su_margin_db, entry.pu_margin_db
        return make(self.label, self.factory, options, *margins_db, backoff_db=entry.backoff_db)

    def check(self, settings: Settings) -> None:
        """Refuse a scenario that lacks what the precoder needs."""
        for index, user in enumerate(settings.secondary_users):
            if self.needs_targets and user.sinr_target_db is None:
                raise KeyProblem(
                    ("secondary_users", index, "sinr_target_db"),
                    f"is required by {self.label}, which designs for SINR targets. Those that need none are sum_rate, "
                    "max_min, and zf, rzf or mrt with power: full. A class of yours says so with needs_targets = False",
                )
        if self.needs_cap and settings.transmitter.most_power is None:
            raise KeyProblem(
                ("precoders", [each.label for each in settings.precoders].index(self.label)),
                f"{self.label} uses all the power that it may, so it needs transmitter.max_power or max_power_dbm, "
                "or max_antenna_power or max_antenna_power_dbm",
            )


class Finder:
    """Looks each name up once, and tries each set of options once, for a scenario in `folder`."""

    def __init__(self, folder: Path, checks_needs: bool = True) -> None:
        self.checks_needs = checks_needs  # whether a precoder is refused if the scenario lacks its targets or its cap
        self.folders = [str(folder.absolute()), str(Path.cwd())]
        self.found: dict[str, tuple[Factory, Identity]] = {}
        self.tried: dict[str, PrecoderSpec] = {}
        self.classes: dict[tuple[Kind, str], Any] = {}
        self.identities: dict[type, Identity] = {}
        self.found_sound: set[str] = set()  # pairs of a mobility and a channel that do not depend on the order asked in

    def find(self, kind: Kind, name: str) -> Any:
        if (kind, name) not in self.classes:
            self.classes[kind, name] = find(kind, name, self.folders)
        return self.classes[kind, name]

    def with_models(self, spec: PrecoderSpec, models: Iterable[Model]) -> PrecoderSpec:
        """Count these models' code and keys with the precoder's, and send their modules with it."""
        for model in models:
            if type(model) not in self.identities:
                self.identities[type(model)] = identify(type(model))
            identity = self.identities[type(model)]
            modules = tuple(dict.fromkeys([*spec.modules, *(each.__name__ for each in identity.modules)]))
            spec = replace(
                spec,
                code=digest_of([spec.code, identity.digest, vars(model), model.__pydantic_private__]),
                modules=modules,
            )
        return spec

    def adopt(self, precoder: Any, share: bool) -> dict[str, str]:
        """The entry that will find a user's own instance. Unless it may be used itself, each run gets a copy."""
        if inspect.isclass(precoder) or not isinstance(precoder, Precoder):
            raise InputError(
                f"{precoder!r} is not a precoder: pass a name, or an instance with a solve(problem) method"
            )
        kind = type(without_margins(precoder))
        name = f"{kind.__module__}:{kind.__qualname__}"
        abilities = abilities_of(precoder)
        labels = [abilities.label, abilities.name] if kind is type(precoder) else []
        labels += [*(entry.name for entry in installed(PRECODERS).values() if entry.value == name), kind.__name__]
        name = f"an instance of {name[-150:]}"  # no file can bring it back, so this must not load as the class
        while name in self.found:
            name += "'"
        self.found[name] = (lambda: precoder if share else copy.deepcopy(precoder)), identify(precoder)
        return {"name": name, "label": next(label for label in labels if isinstance(label, str))}

    def spec(self, entry: PrecoderEntry) -> PrecoderSpec:
        if (key := repr(entry)) not in self.tried:
            if entry.name not in self.found:
                factory = self.find(PRECODERS, entry.name)
                self.found[entry.name] = factory, identify(factory)
            factory, identity = self.found[entry.name]
            accepted = accepted_options(factory)
            for option in entry.model_extra or {}:
                if accepted is not None and option not in accepted:
                    known = [*PrecoderEntry.model_fields, *accepted]
                    raise KeyProblem(option, f"unknown key; {suggest(option, known)}")
            modules = tuple(each.__name__ for each in identity.modules)
            spec = PrecoderSpec(entry, factory, identity.digest, modules, self.folders)
            needs = abilities_of(spec.make())
            self.tried[key] = replace(
                spec,
                needs_targets=bool(needs.needs_targets),
                needs_cap=bool(needs.needs_cap),
                allows_for_evm=bool(needs.allows_for_evm),
            )
        return self.tried[key]


def pack(value: Any, specs: Iterable[PrecoderSpec], share: Callable[[Any], str | None] | None = None) -> bytes:
    """Pickle `value` for a worker, with the code of the user's own modules inside, and by name what `share` names."""
    by_label = {spec.label: spec.modules for spec in specs}
    modules = {sys.modules[name] for names in by_label.values() for name in names if name in sys.modules}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        hooks = {"persistent_id": staticmethod(share)} if share else {}
        type("Pickler", (cloudpickle.Pickler,), hooks)(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()
    except CrbeamError:
        raise
    except Exception as error:
        labels = " or ".join(map(repr, by_label))
        raise InputError(f"precoder {labels}, or a model in its runs, cannot be sent to a worker: {error}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
