"""SUMO floating-car data (`--fcd-output`): vehicles, persons and containers, in metres or degrees."""

import re
from array import array
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np

from simulator.core.arrays import Floats
from simulator.traces import markup
from simulator.traces.files import fault
from simulator.traces.recording import NodeSamples, Options, Recording, node_name, number
from simulator.traces.speeds import look_like_degrees

MOVERS = ("vehicle", "person", "container")

_GEO_OPTION = re.compile(r"""<fcd-output\.geo\s+value\s*=\s*["'](?:true|1|yes|on|x|t)["']""", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")


def recognises(head: str) -> bool:
    return "<fcd-export" in head


def read(text: str, path: Path, options: Options) -> Recording:
    steps: list[float] = []
    name_of = cache(node_name)
    rows: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))

    def visit(tag: str, attributes: dict[str, str], line: int) -> None:
        try:
            if tag == "timestep":
                steps.append(_seconds(attributes["time"], path, line))
            elif tag in MOVERS:
                if not steps:
                    raise fault(path, line, f"<{tag}> is outside any <timestep>")
                x, y = number(attributes["x"], "x", path, line), number(attributes["y"], "y", path, line)
                rows[tag, name_of(attributes["id"])].extend(
                    (steps[-1], x, y, line, _speed(attributes.get("speed", "")))
                )
        except KeyError as missing:
            raise fault(path, line, f"<{tag}> has no attribute {missing}") from None

    markup.walk(text, path, "fcd-export", visit)
    uses = Counter(name for _, name in rows)
    nodes, speeds = {}, {}
    for (kind, written), values in rows.items():
        name = written if uses[written] == 1 else f"{kind}:{written}"
        times, x, y, lines, speeds[name] = np.frombuffer(values).reshape(-1, 5).T
        nodes[name] = NodeSamples(times.copy(), x + 1j * y, lines.astype(np.int64))
    stated = _GEO_OPTION.search(text, 0, text.find("<timestep")) is not None
    has_speeds = any(values.any() for values in speeds.values())
    shown = moves_in_degrees(nodes, speeds) if has_speeds else look_like_degrees(nodes.values())
    return Recording(with_gaps(nodes, np.array(steps)), stated or shown)


def with_gaps(nodes: dict[str, NodeSamples], step_times_s: Floats) -> dict[str, NodeSamples]:
    """Mark where a node misses steps, as it does while SUMO teleports it. It may report only every nth step."""
    steps = np.unique(step_times_s)
    marked = {}
    for name, samples in nodes.items():
        present, which = np.unique(np.searchsorted(steps, samples.times_s), return_inverse=True)
        strides = np.diff(present)
        stretches = np.r_[0, np.cumsum(strides > strides.min(initial=len(steps)))]
        marked[name] = samples._replace(stretches=stretches[which])
    return marked


def moves_in_degrees(nodes: dict[str, NodeSamples], speeds_m_s: dict[str, Floats]) -> bool:
    """Whether the speeds show that x and y are degrees, of which a metre is about 1e-5."""
    by_speed = by_position = 0.0
    for name, node in nodes.items():
        if len(node.times_s) > 1:  # the shortest step, so that a long absence adds no distance
            by_speed += speeds_m_s[name][1:].sum() * np.abs(np.diff(node.times_s)).min()
            by_position += np.abs(np.diff(node.points)).sum()
    return bool(by_speed > 1000 * by_position > 0)


def _seconds(text: str, path: Path, line: int) -> float:
    """A number, or the [days:]hours:minutes:seconds of `--human-readable-time`."""
    clock = _CLOCK.fullmatch(text.strip())
    if not clock:
        return number(text, "time", path, line)
    return sum(float(part) * unit for part, unit in zip(clock.groups("0"), (86400, 3600, 60, 1), strict=True))


def _speed(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0.0
