"""Finding a scenario's file, merging it with the files that it extends, and applying overrides."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from simulator.core.errors import InputError, suggest
from simulator.core.plugins import PRECODERS, registered_spelling
from simulator.scenario import sweep
from simulator.scenario.tree import (
    RECEIVER_LISTS,
    Map,
    Place,
    Seq,
    assign,
    expand_home,
    from_python,
    locate,
    merge,
    states,
)
from simulator.scenario.yaml_reader import read_yaml

MAX_EXTENDS = 16
DEFAULT_PRECODERS = ("nonrobust", "lbcs", "sbcs", "excs")


class _DefaultLabel(str):
    """A label that the user did not write, so it changes when the precoder's name changes."""


def bundled() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    installed, checkout = package / "bundled", package.parent / "scenarios"
    return {path.stem: path for path in sorted((installed if installed.is_dir() else checkout).glob("*.yaml"))}


def find(name: str, folder: Path) -> Path:
    path = locate(name, folder) if folder != Path() else expand_home(name)
    if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
        return path
    if name in bundled():
        return bundled()[name]
    if os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{path}: not a scenario file")
    is_bare_name = Path(name).name == name and not Path(name).suffix
    advice = f", and no bundled scenario has that name; {suggest(name, bundled())}" if is_bare_name else ""
    raise InputError(f"{path}: no such file{advice}")


def read(path: Path, chain: tuple[Path, ...]) -> Map:
    root = read_yaml(path)
    if not isinstance(root, Map):
        raise InputError(f"{path}:1: a scenario is a mapping of keys to values; `crbeam init` writes one to start from")
    return extend(root, (*chain, path.resolve()))


def extend(root: Map, chain: tuple[Path, ...]) -> Map:
    if (name := root.pop("extends", None)) is None:
        return root
    place = root.places["extends"]
    if not isinstance(name, str):
        raise place.error("extends", f"must be a path or a bundled scenario's name, not {name!r}")
    try:
        path = find(name, place.folder)
    except InputError as error:
        raise place.error("extends", str(error)) from None
    if path.resolve() in chain:
        raise place.error("extends", f"{name} leads back to this file")
    if len(chain) >= MAX_EXTENDS:
        raise place.error("extends", f"over the limit of {MAX_EXTENDS} files extending one another")
    base = read(path, chain)
    base.pop("description", None)
    merged: Map = merge(base, root)
    merged.place = root.place
    for key in sweep.keys(merged.get("sweep")):
        if key not in sweep.keys(root.get("sweep")) and (here := states(root, key)):
            raise here.error(key, f"is swept by {name}, which would undo this; add sweep: {{{key}: null}}")
    return merged


def normalise(root: Map) -> Map:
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
            is_unlabelled = "label" not in item or isinstance(item["label"], _DefaultLabel)
            if key == "precoders" and is_unlabelled and isinstance(item.get("name"), str):
                items[index] = Map(place, item).put(
                    "label", _DefaultLabel(registered_spelling(PRECODERS, item["name"])), place
                )
            elif key != "precoders" and "name" not in item:
                items[index] = Map(place, item).put("name", f"{key[0]}u{index + 1}", place)
    return root


def override(root: Map, key: str, value: Any, place: Place) -> Map:
    """Set a key. Under `sweep` the rest of the key is one name; a key that is swept is pinned to the value."""
    if key == "extends":
        raise place.error(key, "can only be set in a file")
    axes = root["sweep"] if isinstance(root.get("sweep"), Map) else None
    if axes and axes.get(key) is not None:
        with suppress(InputError):  # the key may exist only once another swept key is applied
            root = normalise(assign(root, key, value, place))  # in case a later override ends the sweep
        key, value = f"sweep.{key}", from_python([value], place)
    if key.startswith("sweep."):
        axes = Map(place, axes).put(key.removeprefix("sweep."), value, place)
        return Map(root.place, root).put("sweep", axes, root.places.get("sweep", place))
    return normalise(assign(root, key, value, place))
