"""ns-2 movement scripts, as written by setdest, BonnMotion and SUMO. They are matched line by line, never run."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.traces.files import fault, quoted
from simulator.traces.recording import NodeSamples, Options, Recording, number

JUMP_S = 5e-10  # less than a tick of the clock, so that no sample falls within a jump

_COMMAND = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["{]\s*)?
    \\?\$node_?\((?P<node>[^()\s]+)\)\s+
    (?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s";}]+)
    | setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?:(?P<z>[^\s";}]+)\s+)??(?P<speed>[^\s";}]+))
    (?(time)\s*["}])\s*+;?\s*+(?:\#.*)?""",
    re.VERBOSE,
)
_WITH_HEIGHT = re.compile(r"setdest(?:[ \t]++[-+.\deE]++){4}")
_IGNORED = re.compile(r"#|(?:\$ns_?\s+at\s+\S+\s+.)?\$god_\s|set\s+god_\s")


class Command(NamedTuple):
    time_s: float
    line: int
    x: float | None = None
    y: float | None = None
    z: float | None = None
    speed: float | None = None  # None puts the node there at once


class Corner(NamedTuple):
    time_s: float
    point: complex
    height: float  # which matters only to how long a move takes


def recognises(head: str) -> bool:
    return re.search(r"\$node_?\(", head) is not None


def read(text: str, path: Path, options: Options) -> Recording:
    commands: dict[str, list[Command]] = defaultdict(list)
    has_heights = _WITH_HEIGHT.search(text) is not None
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        match = _COMMAND.fullmatch(content)
        if match and (has_heights or match["axis"] != "Z"):
            commands[match["node"]].append(_command(match, path, line))
        elif not match and content and not _IGNORED.match(content):
            forms = """'$node_(0) set X_ 1.5' or '$ns_ at 2.0 "$node_(0) setdest X Y SPEED"'"""
            raise fault(path, line, f"{quoted(content)} is not a movement command such as {forms}")
    return Recording({node: _follow(node, script, path) for node, script in commands.items()})


def _command(match: re.Match[str], path: Path, line: int) -> Command:
    time = number(match["time"] or "0", "the time", path, line)
    if time < 0:
        raise fault(path, line, f"the time {time:g} is negative")
    if match["axis"]:
        value = number(match["value"], f"{match['axis']}_", path, line)
        when = time if match["time"] else -1.0  # an initial position precedes all else, wherever it is written
        return Command(when, line, **{match["axis"].lower(): value})
    x, y, speed = (number(match[key], key, path, line) for key in ("x", "y", "speed"))
    if speed < 0:
        raise fault(path, line, f"the speed {speed:g} is negative")
    return Command(time, line, x, y, number(match["z"], "z", path, line) if match["z"] else None, speed)


def _follow(node: str, script: list[Command], path: Path) -> NodeSamples:
    """The corners of a node's path. Each command takes over from wherever the node has got to."""
    script.sort(key=lambda command: command.time_s)
    placing = [command for command in script if command.time_s <= 0 and command.speed is None]
    start = Corner(0.0, complex(np.nan, np.nan), 0.0)
    for command in placing:
        start = _goal(command, start)
    if np.isnan(start.point):
        missing = f"$node_({node}) set {'X' if np.isnan(start.point.real) else 'Y'}_ ..."
        raise fault(path, script[0].line, f"node {node} has no initial position; add '{missing}'")
    corners = [start]
    for command in script:
        if command.speed is not None:
            _stop(corners, command.time_s)
            _head_for(corners, command)
        elif command.time_s > 0:
            _jump(corners, command)
    times, points, _ = zip(*corners, strict=True)
    return NodeSamples(np.array(times), np.array(points), np.full(len(times), script[0].line), rests_until_s=np.inf)


def _stop(corners: list[Corner], time: float) -> None:
    """End the path at `time`, by cutting its last move short or by waiting."""
    if time > corners[-1].time_s:
        corners.append(corners[-1]._replace(time_s=time))
    elif time < corners[-1].time_s:
        goal, last = corners.pop(), corners[-1]
        if time > last.time_s:
            gone, whole = time - last.time_s, goal.time_s - last.time_s
            point = last.point + (goal.point - last.point) * gone / whole
            corners.append(Corner(time, point, last.height + (goal.height - last.height) * gone / whole))


def _goal(command: Command, here: Corner) -> Corner:
    """`here`, with the coordinates that the command gives."""
    x = here.point.real if command.x is None else command.x
    y = here.point.imag if command.y is None else command.y
    return Corner(here.time_s, complex(x, y), here.height if command.z is None else command.z)


def _head_for(corners: list[Corner], command: Command) -> None:
    here = corners[-1]
    goal = _goal(command, here)
    distance = math.hypot(abs(goal.point - here.point), goal.height - here.height)
    arrival = here.time_s + distance / command.speed if command.speed else here.time_s
    if here.time_s < arrival < np.inf:
        corners.append(goal._replace(time_s=arrival))


def _jump(corners: list[Corner], command: Command) -> None:
    _stop(corners, command.time_s)
    if command.time_s - JUMP_S > corners[-2].time_s:
        corners.insert(-1, corners[-1]._replace(time_s=command.time_s - JUMP_S))
    corners[-1] = _goal(command, corners[-1])
