"""BonnMotion's native format: a line for each node, of `time x y` waypoints (`time x y z` after a line `#3D`)."""

import re
from pathlib import Path

import numpy as np

from simulator.errors import InputError
from simulator.radio.readers.files import fault
from simulator.radio.readers.recording import Options, Recording, Samples, number

_IF_3D = "if the waypoints have heights, add a first line #3D"


def recognises(head: str) -> bool:
    first = next((words for words in map(str.split, head.split("\n")) if words and words[0][0] != "#"), [])
    return len(first) >= 3 and all(re.fullmatch(r"[-+]?\.?\d[-+.\deE]*", word) for word in first[:3])


def read(text: str, path: Path, options: Options) -> Recording:
    width = 3
    nodes: dict[str, Samples] = {}
    for line, content in enumerate(text.split("\n"), 1):
        words = content.partition("#")[0].split()
        if words:
            nodes[str(len(nodes))] = _waypoints(words, width, path, line)
        elif content.strip().upper() == "#3D":
            width = 4
    if all(len(node.lines) == 1 for node in nodes.values()) and len({n.times_s[0] for n in nodes.values()}) > 1:
        raise InputError(f"{path}: a table with no header rather than BonnMotion; add a first line such as 'time x y'")
    return Recording(nodes)


def _waypoints(words: list[str], width: int, path: Path, line: int) -> Samples:
    values = np.array([number(word, f"value {place}", path, line) for place, word in enumerate(words, 1)])
    if len(values) % width:
        hint = _IF_3D if width == 3 and len(values) % 4 == 0 else "the line may be cut short"
        raise fault(path, line, f"{len(values)} numbers do not make BonnMotion waypoints of {width} each; {hint}")
    times, x, y = values.reshape(-1, width).T[:3]
    backwards = np.flatnonzero(np.diff(times) < 0)
    if backwards.size:
        early = backwards[0] + 1
        hint = f"; {_IF_3D}" if width == 3 and len(values) % 4 == 0 else ""
        raise fault(path, line, f"waypoint {early + 1} goes back from {times[early - 1]:g} to {times[early]:g} s{hint}")
    return Samples(times, x + 1j * y, np.full(len(times), line), rests=len(times) == 1)
