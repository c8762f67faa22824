"""A scenario file, with those it extends and any overrides, to a `Scenario` whose every point is valid."""

import hashlib
import os
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from simulator.errors import InputError, suggest
from simulator.scenario import sweep
from simulator.scenario.contenders import Contender, Finder, default_label, from_object
from simulator.scenario.fields import KeyProblem
from simulator.scenario.schema import PrecoderEntry, Settings
from simulator.scenario.tree import RECEIVER_LISTS, Map, Place, Seq, assign, from_python, locate, merge, to_python
from simulator.scenario.validation import error_at, validate
from simulator.scenario.yaml_reader import read_yaml

MAX_EXTENDS = 16
MAX_RUNS = 1_000_000
DEFAULT_PRECODERS = ("nonrobust", "lbcs", "sbcs", "excs")

_unpickled = lru_cache(maxsize=16)(pickle.loads)


@dataclass(frozen=True)
class Point:
    """One combination of swept values."""

    id: str  # depends on the values alone, so it survives the sweep's growth
    values: dict[str, Any]
    stored: Settings | bytes  # pickled, to a fifth of the size, unless they hold files' data that points share
    contenders: tuple[Contender, ...]

    @property
    def settings(self) -> Settings:
        return _unpickled(self.stored) if isinstance(self.stored, bytes) else self.stored

    def fingerprint(self, contender: Contender) -> str:
        """Changes when anything changes that this point's runs of `contender` depend on."""
        settings = self.settings.model_dump(exclude={"description", "replications", "stop", "precoders"})
        parts = [_without_paths(settings), self.settings.file_digests()]
        return _hash([*parts, contender.entry.model_dump(), contender.code])[:32]


@dataclass(frozen=True)
class Scenario:
    """A validated experiment. Make one with `load_scenario`."""

    name: str
    _points: tuple[Point, ...] = field(repr=False)
    _written: dict[str, Any] = field(repr=False)  # as written, after `extends` and the overrides
    _folder: Path = field(repr=False)

    @property
    def runs(self) -> int:
        """The number of simulations: one for each point, precoder and replication. A stopping rule may add more."""
        return sum(len(point.contenders) * point.settings.replications for point in self._points)


def bundled() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    folder = (
        package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    )  # a wheel; a checkout
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a file, a bundled scenario by name, or a mapping of the same keys.

    `overrides` maps dotted keys to values, as `--set` does: `{"feedback.delay_ms": 5}`.
    """
    if isinstance(source, Mapping):
        name, root = "scenario", _extend(from_python(source, Place("scenario")), ())
    else:
        path = _find(os.fspath(source), Path())
        name, root = path.stem, _read(path, ())
    root = _normalise(root)
    for key, value in (overrides or {}).items():
        root = _normalise(_override(root, key, from_python(value, place := Place(f"override {key}")), place))
    written = to_python(root, resolve_files=True)
    finder = Finder(root.place.folder)
    grid = sweep.grid(root.pop("sweep", None), root.places.get("sweep", root.place))
    scenario = Scenario(name, tuple(_point(root, choices, finder) for choices in grid), written, root.place.folder)
    settings = scenario._points[0].settings
    most = scenario.runs // settings.replications * (settings.stop.max_replications if settings.stop else 1)
    if (count := max(scenario.runs, most)) > MAX_RUNS:
        raise error_at(root, ["replications"], f"{count:,} runs are over the limit of {MAX_RUNS:,}")
    return scenario


def with_precoders(scenario: Scenario, chosen: Any, in_process: bool = True) -> Scenario:
    """The scenario with other precoders: labels in it, other names or objects; or a mapping of new labels to those."""
    if isinstance(chosen, Mapping):
        pairs = [(str(label), item) for label, item in chosen.items()]
    else:
        pairs = [(None, item) for item in (chosen if isinstance(chosen, list | tuple) else [chosen])]  # type: ignore[misc]
    if not pairs:
        raise InputError("no precoders were chosen")
    settings = scenario._points[0].settings
    share = in_process and len(scenario._points) * settings.replications == 1 and not settings.stop
    share = share and len({id(item) for _, item in pairs}) == len(pairs)
    objects = {
        index: from_object(item, label, share) for index, (label, item) in enumerate(pairs) if type(item) is not str
    }
    finder = Finder(scenario._folder)

    def by_name(point: Point, label: str | None, name: str) -> Contender:
        known = {contender.label: contender for contender in point.contenders}
        found = known.get(name) or known.get(default_label(name))
        found = found or finder.contender(PrecoderEntry(name=name, label=default_label(name)))
        return replace(found, entry=found.entry.model_copy(update={"label": label})) if label else found

    points = []
    for point in scenario._points:
        contenders = tuple(objects.get(index) or by_name(point, *pair) for index, pair in enumerate(pairs))
        labels = [contender.label for contender in contenders]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise InputError(f"duplicate precoder {repeated[0]!r}; give each its own label")
        points.append(replace(point, contenders=contenders))
    written = scenario._written | {
        "precoders": [c.entry.model_dump(exclude_defaults=True) for c in points[0].contenders]
    }
    return replace(scenario, _points=tuple(points), _written=written)


def _find(name: str, folder: Path) -> Path:
    path = locate(name, folder) if folder != Path() else Path(name).expanduser()
    if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        return path
    if name in bundled():
        return bundled()[name]
    if os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{path}: not a scenario file")
    is_bare_name = Path(name).name == name and not Path(name).suffix
    advice = f", and no bundled scenario has that name; {suggest(name, bundled())}" if is_bare_name else ""
    raise InputError(f"{path}: no such file{advice}")


def _read(path: Path, chain: tuple[Path, ...]) -> Map:
    root = read_yaml(path)
    if not isinstance(root, Map):
        raise InputError(f"{path}:1: a scenario is a mapping of keys to values; `crbeam init` writes one to start from")
    return _extend(root, (*chain, path.resolve()))


def _extend(root: Map, chain: tuple[Path, ...]) -> Map:
    if (name := root.pop("extends", None)) is None:
        return root
    place = root.places["extends"]
    if not isinstance(name, str):
        raise place.error("extends", f"must be a path or a bundled scenario's name, not {name!r}")
    try:
        path = _find(name, place.folder)
    except InputError as error:
        raise place.error("extends", str(error)) from None
    if path.resolve() in chain:
        raise place.error("extends", f"{name} leads back to this file")
    if len(chain) >= MAX_EXTENDS:
        raise place.error("extends", f"over the limit of {MAX_EXTENDS} files extending one another")
    base = _read(path, chain)
    base.pop("description", None)
    merged: Map = merge(base, root)
    merged.place = root.place
    return merged


def _normalise(root: Map) -> Map:
    """Give every receiver a name and every precoder a label, so that dotted keys can find them."""
    root = Map(root.place, root)
    if "precoders" not in root:
        root.put("precoders", from_python(DEFAULT_PRECODERS, root.place), root.place)
    if root.get("primary_users", ()) is None:
        del root["primary_users"]
    for key in (*RECEIVER_LISTS, "precoders"):
        if not isinstance(root.get(key), Seq):
            continue
        items = root[key] = Seq(root[key].place, root[key])
        for index, (item, place) in enumerate(zip(items, items.places, strict=True)):
            if key == "precoders" and isinstance(item, str):
                item = Map(place).put("name", item, place)
            if not isinstance(item, Map):
                continue
            if key == "precoders" and "label" not in item and isinstance(item.get("name"), str):
                items[index] = Map(place, item).put("label", default_label(item["name"]), place)
            elif key != "precoders" and "name" not in item:
                items[index] = Map(place, item).put("name", f"{key[0]}u{index + 1}", place)
    return root


def _override(root: Map, key: str, value: Any, place: Place) -> Map:
    """Set a key. Under `sweep` the rest of the key is one name; a key that is swept is pinned to the value."""
    swept = root.get("sweep")
    if key == "extends":
        raise place.error(key, "can only be set in a file")
    if isinstance(swept, Map):
        together = swept.get("together")
        if any(
            isinstance(group, Map) and key in group for group in (together if isinstance(together, Seq) else [together])
        ):
            raise place.error(key, "is swept together with other keys; change sweep.together instead")
        if swept.get(key) is not None:
            key, value = f"sweep.{key}", from_python([value], place)
    if key.startswith("sweep."):
        axes = Map(place, swept if isinstance(swept, Map) else None).put(key.removeprefix("sweep."), value, place)
        return Map(root.place, root).put("sweep", axes, root.places.get("sweep", place))
    return assign(root, key, value, place)


def _point(root: Map, choices: Sequence[sweep.Choice], finder: Finder) -> Point:
    values = {choice.key: to_python(choice.value) for choice in choices}
    try:
        for choice in choices:
            root = _normalise(assign(root, *choice))
        settings = validate(root)
        contenders = []
        for index, entry in enumerate(settings.precoders):
            try:
                contenders.append(finder.contender(entry))
            except (KeyProblem, InputError) as error:
                raise error_at(root, ("precoders", index, *getattr(error, "path", ())), str(error)) from error
    except InputError as error:
        where = ", ".join(f"{key} = {value}" for key, value in values.items())
        raise InputError(f"{error}\n(at the sweep point {where})" if values else str(error)) from error.__cause__
    stored = settings if any(settings.file_digests()) else pickle.dumps(settings)
    return Point(f"p{_hash(values)[:12]}", values, stored, tuple(contenders))


def _without_paths(value: Any) -> Any:
    """An input counts by its contents, so a campaign can be moved to another folder and resumed."""
    if isinstance(value, dict):
        return {key: _without_paths(item) for key, item in value.items() if key != "file"}
    return [_without_paths(item) for item in value] if isinstance(value, list | tuple) else value


def _hash(value: Any) -> str:
    return hashlib.sha256(sweep.fingerprint(value).encode()).hexdigest()
