"""A scenario's tree to its sweep points, each validated. Checks that no other key overrides a swept value."""

import hashlib
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from simulator.core.errors import InputError, ModelError
from simulator.core.fields import KeyProblem
from simulator.core.identity import crbeam_digest
from simulator.core.models import Model
from simulator.radio.receiver import depends_on_order
from simulator.scenario import sweep
from simulator.scenario.documents import normalise
from simulator.scenario.effect import effect, is_users, why_alike
from simulator.scenario.schema import Settings
from simulator.scenario.specs import Finder, PrecoderSpec
from simulator.scenario.sweep import Axis, Choice
from simulator.scenario.tree import RECEIVER_LISTS, Map, Seq, assign, to_python
from simulator.scenario.validation import error_at, validate

MAX_RUNS = 1_000_000
_TRANSMITTER_ONLY = ("precoders", "prediction", "targets")

_unpickled = lru_cache(maxsize=16)(pickle.loads)


@dataclass(frozen=True)
class Point:
    """One combination of swept values."""

    id: str  # depends on the values alone, so it stays the same when points are added to the sweep
    values: dict[str, Any]
    stored: Settings | bytes  # pickled to save memory, unless the settings hold a user's class or shared data
    specs: tuple[PrecoderSpec, ...]

    @property
    def settings(self) -> Settings:
        return _unpickled(self.stored) if isinstance(self.stored, bytes) else self.stored

    def fingerprint(self, spec: PrecoderSpec) -> str:
        """A hash of everything that this point's runs of `spec` depend on."""
        used = effect(self.settings, spec.entry).used
        used["physical"] = self.settings.physical
        for user in (user for key in RECEIVER_LISTS for user in used[key]):
            for model in (user["mobility"], user["channel"]):
                model.pop("file", None)  # a file counts by its contents, so a campaign can be moved and resumed
        (used["transmitter"]["element"] or {}).pop("file", None)
        if adaptation := self.settings.link_adaptation:
            used["link_adaptation"]["table"] = [column.tolist() for column in adaptation.schemes]
        files = [[model.file_digest() for model in self.settings.models_for(spec.entry)], spec.file_digests()]
        return _hash([used, files, spec.code, crbeam_digest()])[:32]


def expand(root: Map, overrides: Sequence[Choice], finder: Finder) -> tuple[Point, ...]:
    """Every sweep point. `overrides` are already in the tree, and are given to check that the sweep undoes none."""
    root = Map(root.place, root)
    axes = sweep.axes(root.pop("sweep", None), root.places.get("sweep", root.place))
    standing = [choice for choice in overrides if _holds(root, choice)]
    points = tuple(_point(root, choices, standing, finder) for choices in sweep.grid(axes))
    _check_each_key_has_an_effect(root, axes, points, finder)
    settings = points[0].settings
    replications = settings.stop.max_replications if settings.stop else settings.replications
    if (count := replications * sum(len(point.specs) for point in points)) > MAX_RUNS:
        raise error_at(root, ["replications"], f"{count:,} runs are over the limit of {MAX_RUNS:,}")
    return points


def _general_first(choice: Choice) -> tuple[bool, int, bool, bool]:
    """The order in which to set keys: a section before its keys, a model before its parameters, `*` before a name.

    Keys that rename an item go last.
    """
    parts = choice.key.split(".")
    return parts[-1] in ("name", "label"), len(parts), parts[-1] != "model", "*" not in parts


def _holds(root: Map, choice: Choice) -> bool:
    """Whether the tree has the value. A mapping, a list or a `*` may be refined by another key, and is not judged."""
    if isinstance(choice.value, Map | Seq) or "*" in choice.key.split("."):
        return True
    try:
        return assign(root, *choice) == root
    except InputError:  # the item that the key names has been renamed or replaced
        return True


def _check_each_key_has_an_effect(root: Map, axes: list[Axis], points: Sequence[Point], finder: Finder) -> None:
    """Refuse a swept key if, at every point, another of its values would give the same runs.

    Keys that move with the whole list of precoders are judged as one. `tune` writes such a group, in which a key may
    only say what the precoders' own settings were tuned for.
    """
    by_id = {point.id: point for point in points}

    def why_dead(steps: Axis) -> str | None:
        """`steps` has the values of the keys that are judged."""
        texts = [sweep.fingerprint([to_python(choice.value) for choice in step]) for step in steps]
        if (second := next((step for step, text in zip(steps, texts, strict=True) if text != texts[0]), None)) is None:
            return None
        reasons = []
        for point, choices in zip(points, sweep.grid(axes), strict=True):
            is_first = sweep.fingerprint([point.values[choice.key] for choice in second]) == texts[0]
            others = {choice.key: choice for choice in (second if is_first else steps[0])}
            changed = [others.get(choice.key, choice) for choice in choices]
            try:
                other = by_id.get(point_id(_values(changed))) or _point(root, changed, (), finder)
            except InputError:  # the key must move with the rest of its group
                return None
            found = why_alike(point.settings, other.settings)
            if found is None or [spec.code for spec in point.specs] != [spec.code for spec in other.specs]:
                return None
            reasons += found
        return reasons[0] if reasons else "another key outranks it, or its values mean the same"

    for axis in axes:
        columns: list[Axis] = [[(choice,) for choice in column] for column in zip(*axis, strict=True)]
        for steps in [axis] if any(choice.key == "precoders" for choice in axis[0]) else columns:
            if reason := why_dead(steps):
                key, _, place = steps[0][0]
                raise place.error(f"sweep.{key}", f"changes nothing: {reason}")


def point_id(values: dict[str, Any]) -> str:
    return f"p{_hash(values)[:12]}"


def world_id(values: Mapping[str, Any]) -> str:
    """Alike for points of one scenario whose channels and reports are the same, so that they can share a simulation."""
    return point_id({key: value for key, value in values.items() if key.partition(".")[0] not in _TRANSMITTER_ONLY})


def _values(choices: Sequence[Choice]) -> dict[str, Any]:
    return {choice.key: to_python(choice.value) for choice in choices}


def applied(root: Map, choices: Sequence[Choice]) -> Map:
    for choice in sorted(choices, key=_general_first):
        root = normalise(assign(root, *choice))
    return root


def unswept(root: Map) -> list[tuple[tuple[Choice, ...], Map]]:
    """For each point of a valid tree, its swept values and a tree that has them and no sweep."""
    root = Map(root.place, root)
    axes = sweep.axes(root.pop("sweep", None), root.place)
    return [(choices, applied(root, choices)) for choices in sweep.grid(axes)]


def _point(root: Map, choices: Sequence[Choice], standing: Sequence[Choice], finder: Finder) -> Point:
    values = _values(choices)
    try:
        root = applied(root, choices)
        for choice in (*choices, *standing):
            if not _holds(root, choice):
                raise choice.place.error(choice.key, "is undone by a swept key; change the sweep instead")
        settings = validate(root, finder.find)
        _check_order(root, settings, finder)
        specs = []
        for index, entry in enumerate(settings.precoders):
            try:
                specs.append(finder.with_models(finder.spec(entry), filter(is_users, settings.models_for(entry))))
            except (KeyProblem, InputError) as error:
                raise error_at(root, ("precoders", index, *getattr(error, "path", ())), str(error)) from error
        for spec in specs if finder.checks_needs else ():
            try:
                spec.check(settings)
            except KeyProblem as problem:
                raise error_at(root, problem.path, str(problem)) from None
    except InputError as error:
        where = sweep.spell(values)
        raise InputError(f"{error}\n(at the sweep point {where})" if values else str(error)) from error.__cause__
    models: list[Model | None] = [settings.channel, settings.prediction, settings.feedback.error]
    models += [settings.transmitter.element]
    models += [model for entry in settings.precoders for model in settings.models_for(entry)]
    stored = (
        settings if any(each and (each.file_digest() or is_users(each)) for each in models) else pickle.dumps(settings)
    )
    return Point(point_id(values), values, stored, tuple(specs))


def _check_order(root: Map, settings: Settings, finder: Finder) -> None:
    """Check that no channel or mobility model of the user's depends on the order in which times are asked for.

    The tests put the built-in models through the same check.
    """
    for path, receiver in settings.keyed_receivers():
        models = (receiver.mobility, receiver.channel)
        if not any(map(is_users, models)) or repr(models) in finder.found_sound:
            continue
        try:
            key = depends_on_order(receiver, settings.context(receiver))
        except ModelError as error:
            raise error_at(root, path, str(error)) from error.__cause__
        if key:
            remedy = ", or derive it from simulator.models.SteppedChannel" if key == "channel" else ""
            raise error_at(
                root,
                (*path, key),
                f"{getattr(receiver, key).model} gives different values for one time, depending on what it was asked "
                "before. A run asks for times out of order, so its results would be wrong. Draw all random numbers "
                f"from context.stream(...) before returning the function, and keep no state in it{remedy}",
            )
        finder.found_sound.add(repr(models))


def _hash(value: Any) -> str:
    return hashlib.sha256(sweep.fingerprint(value).encode()).hexdigest()
