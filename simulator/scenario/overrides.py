"""Overrides that change no run. Each is judged by the scenario that the other overrides would give without it."""

from collections.abc import Iterator
from typing import Any

from simulator.core.errors import InputError
from simulator.scenario import sweep
from simulator.scenario.documents import override
from simulator.scenario.effect import why_alike
from simulator.scenario.loader import Scenario, finder_for, overrides_of, points_of, tree_of
from simulator.scenario.points import applied, point_id
from simulator.scenario.sweep import Choice
from simulator.scenario.tree import Map, Seq, assign, item_name, to_python
from simulator.scenario.validation import validate

_REPLACED = "a later override, a swept key or the choice of precoders replaces it"


def ineffective_overrides(scenario: Scenario) -> Iterator[str]:
    """A note for each, unless it only repeats the value that its key had."""
    choices = overrides_of(scenario).choices
    for index, choice in enumerate(choices):
        lists = [later.key for later in choices[index:] if isinstance(later.value, Seq)]
        if any(choice.key.startswith(f"{key}.") for key in lists):  # the user went on to replace its whole list
            continue
        if choice.key == "precoders" or choice.key.partition(".")[0] in (*sweep.FIXED, "targets"):
            continue
        for key, reason in _ineffective_keys(scenario, choice):
            yield f"The override of {key} has no effect, so the figures are those without it: {reason}."


def _ineffective_keys(scenario: Scenario, choice: Choice) -> Iterator[tuple[str, str]]:
    """The override's own key or else, if its value is a mapping, those within it that are outranked."""
    if reason := _why_ineffective(scenario, choice, None):
        yield choice.key, reason
        return
    for key, rest in _each_left_out(choice.key, choice.value):
        if (reason := _why_ineffective(scenario, choice, rest)) and reason != _REPLACED:
            yield key, reason


def _each_left_out(key: str, value: Any) -> Iterator[tuple[str, Map]]:
    """Each dotted key that ends within a mapping, and the mapping without it."""
    for name, inner in value.items() if isinstance(value, Map) else ():
        if isinstance(inner, Map):
            for path, rest in _each_left_out(f"{key}.{name}", inner):
                yield path, Map(value.place, value).put(name, rest, value.places[name])
        else:
            rest = Map(value.place, value)
            del rest[name]
            yield f"{key}.{name}", rest


def _why_ineffective(scenario: Scenario, choice: Choice, rest: Map | None) -> str | None:
    """`rest` is the part of the override that is not in question."""
    try:
        return _compare(scenario, choice, _without(scenario, choice, rest))
    except InputError:  # the scenario is not valid without it
        return None


def _compare(scenario: Scenario, choice: Choice, root: Map) -> str | None:
    finder = finder_for(scenario)
    axes = sweep.axes(root.pop("sweep", None), root.place)
    points = {point.id: point for point in points_of(scenario)}
    reasons: list[str] = []
    is_repeat = False
    for swept in sweep.grid(axes):
        pinned = {each.key: to_python((choice if each.key == choice.key else each).value) for each in swept}
        point, tree = points.get(point_id(pinned)), applied(root, swept)
        if point is None or (found := why_alike(point.settings, validate(tree, finder.find))) is None:
            return None
        reasons += found
        is_repeat = is_repeat or not _is_undone(applied(tree_of(scenario), swept), choice)
    return reasons[0] if reasons else None if is_repeat else _REPLACED


def _is_undone(tree: Map, choice: Choice) -> bool:
    try:
        return assign(tree, *choice) != tree
    except InputError:  # it names a precoder that was not chosen
        return False


def _without(scenario: Scenario, left_out: Choice, rest: Map | None) -> Map:
    """The tree had one override been only `rest`, or not given. Its precoders are those chosen in the end."""
    choices, root = overrides_of(scenario)
    for choice in choices:
        if choice is not left_out:
            root = override(root, *choice)
        elif rest is not None:
            root = override(root, choice.key, rest, choice.place)
    chosen, own = tree_of(scenario)["precoders"], root["precoders"]
    if left_out.key.startswith("precoders.") and isinstance(chosen, Seq) and isinstance(own, Seq):
        entries = {(item_name(entry), str(entry.get("name"))): entry for entry in own if isinstance(entry, Map)}
        chosen = Seq(chosen.place, chosen)
        chosen[:] = [entries.get((item_name(entry), str(entry.get("name"))), entry) for entry in chosen]
    return Map(root.place, root).put("precoders", chosen, tree_of(scenario).places["precoders"])
