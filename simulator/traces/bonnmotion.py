"""BonnMotion's native format: a line for each node, of `time x y` waypoints (`time x y z` after a line `#3D`)."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from simulator.core.errors import InputError
from simulator.traces.coverage import warn_once
from simulator.traces.csv_header import early_lines
from simulator.traces.files import fault
from simulator.traces.headerless import needs_columns
from simulator.traces.recording import NodeSamples, Options, Recording, number

_IF_3D = "if the waypoints have heights, add a first line #3D"
_TABLE = "a table with no header rather than BonnMotion"


def recognises(head: str) -> bool:
    first = next((words for words in map(str.split, head.split("\n")) if words and words[0][0] != "#"), [])
    return len(first) >= 3 and all(re.fullmatch(r"[-+]?\.?\d[-+.\deE]*", word) for word in first[:3])


def read(text: str, path: Path, options: Options) -> Recording:
    """A last pause has no waypoint, so every node stays where it is until the latest waypoint in the file."""
    lines = text.split("\n")
    width, rows = 3, []
    for line, content in enumerate(lines, 1):
        if words := content.partition("#")[0].split():
            rows.append((words, width, line))
        elif content.strip().upper() == "#3D":
            width = 4
    is_rectangle = len(rows) > 1 and len({len(words) for words, _, _ in rows}) == 1
    starts = {number(words[0], "value 1", path, line) for words, _, line in rows}
    may_be_table = is_rectangle and len(starts) > 1
    try:
        nodes = [_waypoints(words, width, path, line) for words, width, line in rows]
    except InputError:
        (usual, count), *others = Counter(len(words) for words, _, _ in rows).most_common()
        if others and 2 * count > len(rows) > 2 and usual < 8 and len(starts) > 1:
            words, _, line = next(row for row in rows if len(row[0]) != usual)
            raise fault(path, line, f"{len(words)} fields, but most lines have {usual}; correct that line") from None
        if may_be_table or (is_rectangle and len(rows[0][0]) < 8):
            is_3d = width == 3 and len(rows[0][0]) % 4 == 0 and (len(rows[0][0]) > 4 or len(starts) == 1)
            raise needs_columns(early_lines(lines), path, _TABLE, f". For BonnMotion: {_IF_3D}" * is_3d) from None
        raise
    if len(starts) > 1 and all(len(node.lines) == 1 for node in nodes):
        raise needs_columns(early_lines(lines), path, _TABLE)
    if may_be_table and options.format is None:
        warn_once(
            f"{path.name} is read as BonnMotion, with a node on each line. If it is a table with no header, set "
            "columns to their numbers, counted from 0. If not, set format: bonnmotion."
        )
    end_s = max((node.times_s[-1] for node in nodes), default=0)
    rested = (node._replace(rests_until_s=end_s if len(node.lines) > 1 else np.inf) for node in nodes)
    return Recording({str(place): node for place, node in enumerate(rested)})


def _waypoints(words: list[str], width: int, path: Path, line: int) -> NodeSamples:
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
    return NodeSamples(times, x + 1j * y, np.full(len(times), line))
