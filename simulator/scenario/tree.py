"""A scenario as plain data that remembers where each value was written, and the ways of changing it.

Trees are never changed in place: YAML aliases and sweep points share their branches.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simulator.core.errors import InputError, suggest
from simulator.core.fields import Section
from simulator.core.models import Channel, Model
from simulator.scenario.access import names_a_file
from simulator.scenario.choices import ObjectName, built_in_keys, keys_of
from simulator.scenario.schema import PrecoderEntry

MAX_DEPTH = 32


class Place(NamedTuple):
    source: str  # a file, or the option that set the value
    line: int = 0
    folder: Path = Path()  # what a relative path written here is relative to

    def error(self, key: str, message: str) -> InputError:
        where = f"{self.source}:{self.line}" if self.line else self.source
        return InputError(f"{where}: {key}: {message}" if key else f"{where}: {message}")


class Map(dict[str, Any]):
    def __init__(self, place: Place, like: "Map | None" = None) -> None:
        super().__init__(like or {})
        self.place = place
        self.places: dict[str, Place] = dict(like.places) if like else {}

    def put(self, key: str, value: Any, place: Place) -> "Map":
        self[key] = value
        self.places[key] = place
        return self


class Seq(list[Any]):
    def __init__(self, place: Place, like: "Seq | None" = None) -> None:
        super().__init__(like or [])
        self.place = place
        self.places: list[Place] = list(like.places) if like else []

    def add(self, value: Any, place: Place) -> None:
        self.append(value)
        self.places.append(place)


def from_python(value: Any, place: Place, depth: int = 0) -> Any:
    if isinstance(value, Map | Seq):
        return value
    if depth > MAX_DEPTH:
        raise place.error("", f"nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, Section):
        return _from_section(value, place)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        mapping = Map(place)
        for key, item in value.items():
            mapping.put(str(key), from_python(item, place, depth + 1), place)
        return mapping
    if isinstance(value, list | tuple | range):
        sequence = Seq(place)
        for item in value:
            sequence.add(from_python(item, place, depth + 1), place)
        return sequence
    return str(value) if isinstance(value, Path) else value


def _from_section(section: Section, place: Place) -> Map:
    """A model given as an object, as a mapping of its keys, so that overrides and sweeps can reach them."""

    def as_map(keys: dict[str, Any], owner: Any) -> Map:
        mapping = Map(place)
        for key, value in keys.items():
            inner = getattr(owner, key)
            mapping.put(key, as_map(value, inner) if isinstance(inner, Section) else value, place)
        return mapping

    if not hasattr(section, "__pydantic_fields_set__"):
        advice = "declare its parameters as fields, as in `gain: float = 1.0`, or call super().__init__()"
        raise place.error("", f"{type(section).__name__} was not set up as a model; {advice}")
    mapping = as_map(keys_of(section), section)
    return mapping.put("model", ObjectName.of(section), place) if isinstance(section, Model) else mapping


def to_python(value: Any, resolve_files: bool = False, within: str = "") -> Any:
    """Plain dicts and lists. With `resolve_files`, each `file` but a precoder's becomes an absolute path.

    So does the file of an MCS table. `within` is the key that holds the value.
    """
    if isinstance(value, Seq):
        return [to_python(item, resolve_files, within) for item in value]
    if not isinstance(value, Map):
        return value
    plain = {}
    for key, item in value.items():
        resolve = resolve_files and key.partition(".")[0] != "precoders"
        plain[key] = to_python(item, resolve, key)
        if resolve and key.rpartition(".")[2] == "file":
            plain[key] = _absolute(plain[key], value.places[key].folder, bool)
        elif resolve and f"{within}.{key}".endswith("link_adaptation.table"):
            plain[key] = _absolute(plain[key], value.places[key].folder, names_a_file)
    return plain


def _absolute(name: Any, folder: Path, is_path: Callable[[str], bool]) -> Any:
    if isinstance(name, list):  # the values of a swept key
        return [_absolute(each, folder, is_path) for each in name]
    return str(locate(name, folder)) if isinstance(name, str) and is_path(name) else name


def expand_home(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises on ~ before an unknown name


def locate(name: str, folder: Path) -> Path:
    """A path written in a scenario, with either kind of slash."""
    return (folder / expand_home(name.replace("\\", "/"))).absolute()


# Each row lists the ways of stating one quantity. These are *rivals*: setting a key clears its inherited rivals.
_RIVALS = (
    ({"epsilon"}, {"radius"}, {"relative_radius"}, {"coverage"}),
    ({"noise_power"}, {"noise_power_dbm"}, {"bandwidth_mhz", "noise_figure_db"}),
    ({"position_m"}, {"angle_deg", "distance_m"}),
    ({"height_m"}, {"elevation_deg"}),
    ({"interference_limit"}, {"interference_limit_dbm"}, {"interference_to_noise_db"}),
    ({"max_power"}, {"max_power_dbm"}),
    ({"max_antenna_power"}, {"max_antenna_power_dbm"}),
    ({"snr_db"}, {"power_dbm"}, {"power"}),
    ({"area_m"}, {"radius_m"}),
    ({"velocity_m_s"}, {"speed_m_s", "heading_deg", "acceleration_m_s2"}),
    ({"uniform"}, {"uniform_area"}),
)
_DISPLACES = {key: set().union(*row) - way for row in _RIVALS for way in row for key in way}


def merge(base: Any, over: Any, is_precoder: bool = False, is_option: bool = False) -> Any:
    """`over` laid on `base`. Mappings merge key by key, and the rest is replaced.

    A key clears its rivals, and a change of `model` keeps only the keys that the new model has too. Neither rule
    holds among a precoder's own options, at any depth, and a user's model has no rivals: the user chose those keys.
    """
    if not (isinstance(base, Map) and isinstance(over, Map)):
        return over
    merged = Map(base.place, base)
    if not (is_precoder or is_option):
        model = over.get("model", base.get("model"))
        new_keys = built_in_keys(str(model))
        has_rivals = model is None or new_keys is not None
        cleared = {rival for key in over if has_rivals and over[key] is not None for rival in _DISPLACES.get(key, ())}
        if "model" in base and over.get("model", base["model"]) != base["model"]:
            merged.place = over.place
            cleared |= (built_in_keys(str(base["model"])) or base.keys()) - (new_keys or Channel.model_fields.keys())
        for key in cleared:
            merged.pop(key, None)
    for key, value in over.items():
        inner = merge(merged.get(key), value, is_option=_is_option(key, is_precoder, is_option))
        merged.put(key, inner, over.places[key])
    return merged


def _is_option(key: str, in_precoder: bool, in_option: bool) -> bool:
    return in_option or (in_precoder and key not in PrecoderEntry.model_fields)


def states(root: Map, key: str) -> Place | None:
    """Where the tree sets a dotted key or one of its rivals, if anywhere. Lists are not searched."""
    *path, last = key.split(".")
    node: Any = root
    for part in path:
        node = node.get(part) if isinstance(node, Map) else None
    given = (name for name in (last, *_DISPLACES.get(last, ())) if isinstance(node, Map) and name in node)
    return next((node.places[name] for name in given), None)


RECEIVER_LISTS = ("secondary_users", "primary_users")


def assign(root: Map, key: str, value: Any, place: Place) -> Map:
    """Set a dotted key. In a list, a part is an item's name or label, its index, or `*` for every item.

    `receivers` stands for both lists of receivers.
    """
    parts = key.split(".")
    try:
        if "" in parts or len(parts) > MAX_DEPTH:
            raise LookupError("not a dotted key such as feedback.delay_ms")
        if parts[0] != "receivers":
            return _assign(root, parts, value, place)
        lists = {name: root[name] for name in RECEIVER_LISTS if isinstance(root.get(name), Seq)}
        chosen = [name for name, items in lists.items() if _select(items, parts[1:], by_index=False)]
        if not chosen:
            names = [item_name(item) for items in lists.values() for item in items]
            raise LookupError(f"no such receiver; {suggest('.'.join(parts[1:2]), ['*', *names])}")
        for name in chosen:
            root = _assign(root, [name, *parts[1:]], value, place)
        return root
    except LookupError as error:
        raise place.error(key, error.args[0]) from None


def item_name(item: Any) -> str:
    name = (item.get("label") or item.get("name", "")) if isinstance(item, Map) else ""
    return str(getattr(name, "spelling", name))


def _select(items: Seq, parts: Sequence[str], by_index: bool = True) -> list[tuple[int, int]]:
    """The items that `parts` begins by naming, as (index, number of parts used). A name may hold dots."""
    if parts and parts[0] == "*":
        return [(index, 1) for index in range(len(items))]
    names = [item_name(item) for item in items]
    for used in range(len(parts), 0, -1):
        if (name := ".".join(parts[:used])) in names:
            return [(names.index(name), used)]
    is_index = by_index and parts[0].isdecimal() and int(parts[0]) < len(items)
    return [(int(parts[0]), 1)] if is_index else []


def _assign(
    node: Any, parts: Sequence[str], value: Any, place: Place, is_precoder: bool = False, is_option: bool = False
) -> Any:
    """With `is_precoder`, the node is a precoder's entry or the list of them; with `is_option`, within an option."""
    if not parts:
        return merge(node, value, is_precoder, is_option)
    if isinstance(node, Seq):
        if not (selected := _select(node, parts)):
            names = [item_name(item) or str(index) for index, item in enumerate(node)]
            raise LookupError(f"the list has no {parts[0]!r}; {suggest(parts[0], names)}")
        items = Seq(node.place, node)
        for index, used in selected:
            items[index] = _assign(node[index], parts[used:], value, place, is_precoder, is_option)
            if used == len(parts):
                items.places[index] = place
        return items
    if node is None:
        node = Map(place)
    if not isinstance(node, Map):
        raise LookupError(f"{node!r} has no key {parts[0]!r}")
    key = parts[0]
    if len(parts) == 1:
        return merge(node, Map(place).put(key, value, place), is_precoder, is_option)
    is_option = _is_option(key, is_precoder, is_option)
    child = _assign(node.get(key), parts[1:], value, place, key == "precoders" and not is_option, is_option)
    return Map(node.place, node).put(key, child, node.places.get(key, place))
