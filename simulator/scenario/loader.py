"""Loading a scenario, and validating each of its sweep points."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from simulator.core.errors import InputError
from simulator.core.plugins import PRECODERS, registered_spelling
from simulator.scenario.documents import extend, find, normalise, override, read
from simulator.scenario.points import Point, expand
from simulator.scenario.specs import Finder
from simulator.scenario.sweep import Choice, keys
from simulator.scenario.tree import Map, Place, Seq, from_python, item_name

Source = str | os.PathLike[str] | Mapping[str, Any]


class Overrides(NamedTuple):
    choices: tuple[Choice, ...]
    before: Map  # the tree that they were applied to


@dataclass(frozen=True)
class Scenario:
    """A validated experiment, which cannot be changed. Make a `Scenario` with `load_scenario`.

    Attributes:
        name: the scenario file's name without its ending, or "scenario" if it was loaded from a mapping.
    """

    name: str
    _points: tuple[Point, ...] = field(repr=False)
    _tree: Map = field(repr=False)
    _overrides: Overrides | None = field(default=None, repr=False, compare=False)

    @property
    def runs(self) -> int:
        """The number of simulations: one for each point, precoder and replication. A stopping rule may add more."""
        return sum(len(point.specs) * point.settings.replications for point in self._points)


# The rest of crbeam looks inside a `Scenario` only through these functions. As methods they would be public API.


def points_of(scenario: Scenario) -> tuple[Point, ...]:
    """The validated sweep points; one if nothing is swept."""
    return scenario._points


def tree_of(scenario: Scenario) -> Map:
    """The scenario as written, after `extends` and the overrides."""
    return scenario._tree


def overrides_of(scenario: Scenario) -> Overrides:
    return scenario._overrides or Overrides((), scenario._tree)


def finder_for(scenario: Scenario) -> Finder:
    """A new finder of precoders and models, which looks beside the scenario's file first."""
    return Finder(scenario._tree.place.folder)


def with_tree(scenario: Scenario, tree: Map, finder: Finder) -> Scenario:
    """The scenario with an edited tree, whose points are validated anew."""
    return replace(scenario, _points=expand(tree, (), finder), _tree=tree)


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a scenario, and validate each of its sweep points.

    Args:
        source: the path of a YAML file, the name of a bundled scenario, or a mapping with the keys of such a file.
        overrides: dotted keys and their new values, as for `--set`: `{"feedback.delay_ms": 5}`.

    Returns:
        A scenario for `run` or `Link`.

    Raises:
        CrbeamError: the scenario, or a file that it names, is not acceptable.

    Examples:
        >>> from simulator import load_scenario
        >>> scenario = load_scenario("paper", {"precoders": ["zf"], "sweep.feedback.delay_ms": [0, 5, 10]})
        >>> scenario.name, scenario.runs
        ('paper', 3)
    """
    return load_with(source, overrides or {}, ())


def as_scenario(
    source: Scenario | Source, overrides: Mapping[str, Any] | None = None, *, keeps_precoders: bool
) -> Scenario:
    """Loads `source` unless it is loaded. If other precoders are to run, the scenario's need no targets or cap."""
    return (
        source if isinstance(source, Scenario) else load_with(source, overrides or {}, (), checks_needs=keeps_precoders)
    )


def load_with(
    source: Source, overrides: Mapping[str, Any], names: Sequence[str], checks_needs: bool = True
) -> Scenario:
    """As `load_scenario`. Any `names` replace the scenario's precoders before `precoders.…` overrides apply."""
    if isinstance(source, Mapping):
        name, root = "scenario", extend(from_python(source, Place("scenario", 0, Path.cwd())), ())
    else:
        path = find(os.fspath(source), Path())
        name, root = path.stem, read(path, ())
    root, place, finder = normalise(root), Place("override", 0, Path.cwd()), Finder(root.place.folder, checks_needs)
    choices = [Choice(key, from_python(value, place), place) for key, value in overrides.items()]
    before = root
    late = [choice for choice in choices if names and choice.key.startswith("precoders.")]
    for choice in (choice for choice in choices if choice not in late):
        root = override(root, *choice)
    if names:
        root = _choose(root, [(None, each) for each in names], finder, share=False)
        before = Map(before.place, before).put("precoders", root["precoders"], place)
    for choice in late:
        root = override(root, *choice)
    points = expand(root, [each for each in choices if not each.key.startswith("sweep")], finder)
    kept = tuple(choice for choice in choices if not (names and choice.key == "precoders"))
    return Scenario(name, points, root, Overrides(kept, before))


def with_precoders(scenario: Scenario, chosen: Any, in_process: bool = True, finder: Finder | None = None) -> Scenario:
    """The scenario with other precoders: labels in it, other names or objects; or a mapping that relabels them.

    The precoders are replaced before the sweep is expanded, so that swept keys apply to the new precoders.
    """
    items = chosen if isinstance(chosen, list | tuple) else [chosen]
    pairs = list(chosen.items()) if isinstance(chosen, Mapping) else [(None, item) for item in items]
    settings = scenario._points[0].settings
    share = in_process and len(scenario._points) * settings.replications == 1 and not settings.stop
    share = share and len({id(item) for _, item in pairs}) == len(pairs)
    finder = finder or finder_for(scenario)
    return with_tree(scenario, _choose(scenario._tree, pairs, finder, share), finder)


def single_point(scenario: Scenario, precoder: Any) -> Point:
    """The scenario's only sweep point.

    A `precoder`, given by name or as an object, replaces the scenario's precoders. An object is not copied.
    """
    if len(scenario._points) > 1:
        swept = ", ".join(scenario._points[0].values)
        raise InputError(
            f"a Link runs one point, but {scenario.name} sweeps {swept}; fix each, as in "
            f"load_scenario(..., {{{next(iter(scenario._points[0].values))!r}: VALUE}})"
        )
    if precoder is None:
        return scenario._points[0]
    finder = finder_for(scenario)
    return expand(_choose(scenario._tree, [(None, precoder)], finder, share=True), (), finder)[0]


def _choose(root: Map, pairs: Sequence[tuple[Any, Any]], finder: Finder, share: bool) -> Map:
    """Replace the tree's precoders by (label or None, name or object) pairs."""
    if "precoders" in keys(root.get("sweep")):
        raise InputError("the scenario sweeps its list of precoders, so others cannot be chosen")
    place = Place("the chosen precoders")
    own = {item_name(entry): entry for entry in root["precoders"]} if isinstance(root["precoders"], Seq) else {}
    entries = Seq(place)
    for label, item in pairs:
        if isinstance(item, str):
            entry = own.get(item) or own.get(registered_spelling(PRECODERS, item)) or from_python({"name": item}, place)
        else:
            entry = from_python(finder.adopt(item, share), place)
        entries.add(entry if label is None else Map(place, entry).put("label", str(label), place), place)
    return normalise(Map(root.place, root).put("precoders", entries, place))
