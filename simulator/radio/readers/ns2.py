"""ns-2 movement scripts, as written by setdest, BonnMotion and SUMO. They are matched line by line, never run."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.radio.readers.files import fault, quoted
from simulator.radio.readers.recording import Options, Recording, Samples, number

JUMP_S = 5e-10  # less than a tick of the clock, so that no sample falls within a jump

_COMMAND = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["{]\s*)?
    \\?\$node_?\((?P<node>[^()\s]+)\)\s+
    (?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s";}]+) | setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s";}]+))
    (?(time)\s*["}])\s*+;?\s*+(?:\#.*)?""",
    re.VERBOSE,
)
_IGNORED = re.compile(r"#|(?:\$ns_?\s+at\s+\S+\s+.)?\$god_\s|set\s+god_\s")


class Command(NamedTuple):
    time_s: float
    line: int
    x: float | None
    y: float | None
    speed: float | None = None  # None puts the node there at once


def recognises(head: str) -> bool:
    return re.search(r"\$node_?\(", head) is not None


def read(text: str, path: Path, options: Options) -> Recording:
    commands: dict[str, list[Command]] = defaultdict(list)
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        match = _COMMAND.fullmatch(content)
        if match and match["axis"] != "Z":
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
        return Command(when, line, value, None) if match["axis"] == "X" else Command(when, line, None, value)
    x, y, speed = (number(match[key], key, path, line) for key in ("x", "y", "speed"))
    if speed < 0:
        raise fault(path, line, f"the speed {speed:g} is negative")
    return Command(time, line, x, y, speed)


def _follow(node: str, script: list[Command], path: Path) -> Samples:
    """The corners of a node's path. Each command takes over from wherever the node has got to."""
    script.sort(key=lambda command: command.time_s)
    placing = [command for command in script if command.time_s <= 0 and command.speed is None]
    xs, ys = [c.x for c in placing if c.x is not None], [c.y for c in placing if c.y is not None]
    if not (xs and ys):
        missing = f"$node_({node}) set {'Y' if xs else 'X'}_ ..."
        raise fault(path, script[0].line, f"node {node} has no initial position; add '{missing}'")
    times, points = [0.0], [complex(xs[-1], ys[-1])]
    for command in script:
        if command.speed is not None:
            _stop(times, points, command.time_s)
            _head_for(times, points, command)
        elif command.time_s > 0:
            _jump(times, points, command)
    return Samples(np.array(times), np.array(points), np.full(len(times), script[0].line), rests=True)


def _stop(times: list[float], points: list[complex], time: float) -> None:
    """End the path at `time`, by cutting its last move short or by waiting."""
    if time > times[-1]:
        times.append(time)
        points.append(points[-1])
    elif time < times[-1]:
        arrival, goal = times.pop(), points.pop()
        if time > times[-1]:
            points.append(points[-1] + (goal - points[-1]) * (time - times[-1]) / (arrival - times[-1]))
            times.append(time)


def _goal(command: Command, here: complex) -> complex:
    return complex(here.real if command.x is None else command.x, here.imag if command.y is None else command.y)


def _head_for(times: list[float], points: list[complex], command: Command) -> None:
    goal = _goal(command, points[-1])
    arrival = times[-1] + abs(goal - points[-1]) / command.speed if command.speed else times[-1]
    if times[-1] < arrival < np.inf:
        times.append(arrival)
        points.append(goal)


def _jump(times: list[float], points: list[complex], command: Command) -> None:
    _stop(times, points, command.time_s)
    if command.time_s - JUMP_S > times[-2]:
        times.insert(-1, command.time_s - JUMP_S)
        points.insert(-1, points[-1])
    points[-1] = _goal(command, points[-1])
