"""YAML text to a tree with line numbers.

The tree is built from the parser's events, so that nesting and alias expansion are refused as soon as they pass their
limits, and no tag can construct an object.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from simulator.core.text import decode, read_bytes
from simulator.scenario.tree import MAX_DEPTH, Map, Place, Seq

MAX_FILE_BYTES = 2**20
MAX_VALUES = 200_000  # with aliases expanded

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,40}")
_FLOAT = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_SPECIAL = re.compile(r"[-+]?\.(inf|nan)")


class _Int(int):
    spelling: str


class _Float(float):
    spelling: str


def read_yaml(path: Path) -> Any:
    return parse_yaml(decode(read_bytes(path, MAX_FILE_BYTES), path), Place(str(path), 1, path.absolute().parent))


def parse_yaml(text: str, origin: Place) -> Any:
    builder = _Builder(YAML(typ="safe", pure=True).parse(text.replace("\u00a0", " ")), origin)
    try:
        return builder.document()
    except MarkedYAMLError as error:
        place = builder.place(error.problem_mark or error.context_mark)
        advice = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        if "alias" in str(error.context):
            advice = "; put a value that starts with * in quotes"
        opened = builder.place(error.context_mark).line if error.context_mark else place.line
        context = f" ({error.context} from line {opened})" if opened != place.line else ""
        raise place.error("", f"not valid YAML: {error.problem}{context}{advice}") from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise origin._replace(line=line).error("", f"not valid YAML: {str(error).splitlines()[0]}") from None


def plain_value(text: str) -> Any:
    """YAML 1.2's plain values: `1e-3` is a number, `no` is text. A number keeps its spelling, in case it is a name."""
    lowered = text.lower().replace("−", "-")
    if lowered in _WORDS:
        return _WORDS[lowered]
    number: _Int | _Float
    if _INTEGER.fullmatch(lowered):
        number = _Int(lowered.replace("_", ""))
    elif _FLOAT.fullmatch(lowered):
        number = _Float(lowered.replace("_", ""))
    elif _SPECIAL.fullmatch(lowered):
        number = _Float(lowered.replace(".", ""))
    else:
        return text
    number.spelling = text
    return number


class _Builder:
    def __init__(self, stream: Iterator[Any], origin: Place) -> None:
        self.stream = stream
        self.origin = origin
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self.values = 0
        self.deepest = 0

    def place(self, mark: Any) -> Place:
        return self.origin._replace(line=mark.line + 1) if self.origin.line and mark else self.origin

    def document(self) -> Any:
        root = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent) and (value := self.value(event, 0)) is not None:
                if root is not None:
                    raise self.place(event.start_mark).error("", "a second document; put one scenario in a file")
                root = value
        return root

    def grow(self, values: int, depth: int, place: Place) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise place.error("", f"nested more than {MAX_DEPTH} levels deep")
        if self.values > MAX_VALUES:
            raise place.error("", f"over the limit of {MAX_VALUES:,} values, with aliases expanded")

    def value(self, event: Any, depth: int) -> Any:
        place = self.place(event.start_mark)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise place.error("", f"the alias *{event.anchor} has no finished anchor before it")
            value, size, height = self.anchors[event.anchor]
            self.grow(size, depth + height, place)
            return value
        if event.tag and not re.search(r"2002:(str|int|float|bool|null|map|seq)$", str(event.tag)):
            raise place.error("", f"the tag {event.tag} is not allowed")
        before, outer = self.values, self.deepest
        self.deepest = depth
        self.grow(1, depth, place)
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style or str(event.tag).endswith(":str") else plain_value(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = Seq(place)
            while not isinstance(item := next(self.stream), events.SequenceEndEvent):
                value.add(self.value(item, depth + 1), self.place(item.start_mark))
        else:
            value = self.mapping(place, depth)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before, self.deepest - depth)
        self.deepest = max(outer, self.deepest)
        return value

    def mapping(self, place: Place, depth: int) -> Map:
        mapping = Map(place)
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            here = self.place(event.start_mark)
            if not isinstance(event, events.ScalarEvent):
                raise here.error("", "a key must be plain text")
            if event.value in mapping:
                raise here.error(event.value, f"duplicate key, first given on line {mapping.places[event.value].line}")
            mapping.put(event.value, self.value(next(self.stream), depth + 1), here)
        merged = mapping.pop("<<", Seq(place))
        for source in merged if isinstance(merged, Seq) else [merged]:
            if not isinstance(source, Map):
                raise mapping.places["<<"].error("<<", "needs a mapping, or a list of them")
            for key in source:
                if key not in mapping:
                    mapping.put(key, source[key], source.places[key])
        return mapping
