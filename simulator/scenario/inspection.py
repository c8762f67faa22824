"""`crbeam inspect`: what a trace or an array file holds, as YAML comments, and a scenario that reads it."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from math import floor, prod
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from simulator.core.arrays import Floats
from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem
from simulator.radio.channels.replay import Replay
from simulator.radio.mobility.trace import Trace
from simulator.scenario.loader import load_scenario
from simulator.traces import array_file
from simulator.traces.advice import NeedsKey, as_yaml, keyed_refusals, printable
from simulator.traces.array_axes import WHOLE_AXES, guess_axes, holds_paths
from simulator.traces.array_choice import choose_arrays, imaginary_part, likeliest_channel
from simulator.traces.array_times import stated_unit, stored_times
from simulator.traces.files import Stamp, quoted, stamp
from simulator.traces.geodesy import east_north
from simulator.traces.recording import Options, Recording
from simulator.traces.routes import load_recording
from simulator.traces.speeds import step_speeds
from simulator.traces.variables import MAX_FILE_BYTES, Variable

MAX_SHOWN = 40  # nodes or variables
MAX_DURATION_S = 10.0
MAX_GUESSES = 12

M = TypeVar("M", Trace, Replay)

_DOUBTS = {
    "columns": "which column is which (numbers count from 0), and whether they hold metres or degrees",
    "date_format": "the order of the fields, above all of day and month",
    "decimal": "the other mark would group thousands",
    "encoding": "the file is not Unicode, so names may be misspelt",
    "node": "the node with the most samples",
    "origin_deg": "where the transmitter stands; this is 111 m south of the first position",
    "repeated_times": "some times have two positions, so the file may mix nodes",
    "similar_names": "another name differs only in spelling; write separate if it is another node",
    "time_unit": "the unit of the times, or a frame's length in seconds",
}


@dataclass
class Draft:
    """The keys of a model, and what the user must check about those that are guesses."""

    keys: dict[str, Any]
    doubts: dict[str, str] = field(default_factory=dict)

    def guess(self, key: str, value: Any, doubt: str = "") -> None:
        self.keys[key], self.doubts[key] = value, doubt or _DOUBTS[key]

    def build(self, model: type[M]) -> M:
        """Validate the model. When validation refuses a key but offers a guess, take the guess and try again."""
        for _ in range(MAX_GUESSES):
            try:
                return model.model_validate(self.keys)
            except ValidationError as failure:
                error = failure.errors()[0]
            problem = error.get("ctx", {}).get("error")
            if not isinstance(problem, NeedsKey) or problem.guess in (None, self.keys.get(problem.args[0])):
                break
            self.guess(problem.args[0], problem.guess)
        guesses = as_yaml({key: self.keys[key] for key in self.doubts})
        reason = problem or f"{self.keys['file']}: {error['loc'][0]}: {error['msg']}"
        raise InputError(f"{reason}" + f" (after guessing {guesses})" * bool(self.doubts))

    def start_within(self, spans: Floats) -> float:
        """Start the run with the longest of `spans`, and return a duration that fits there."""
        start, end = spans[np.diff(spans).argmax()].tolist()
        if start:
            self.keys["time_offset_s"] = start
        duration_s = floor(min(end - start + 1e-12, MAX_DURATION_S) * 1e9) / 1e9
        if not duration_s:
            self.keys["hold_ends"] = True
        return duration_s or 1.0

    def scenario(self, section: str, duration_s: float, antennas: int | None = None) -> Iterator[str]:
        """The lines of a scenario, once it is known to load."""
        top: dict[str, Any] = {"duration_s": duration_s, "noise_power": 0.01}
        top |= {"transmitter": {"antennas": antennas}} if antennas else {}
        load_scenario(top | {"secondary_users": [{"sinr_target_db": 10, section: self.keys}]})
        advice = "duration_s, noise_power and sinr_target_db are yours to choose."
        advice += " Each key marked CHECK is a guess, and a wrong one gives wrong results." * bool(self.doubts)
        yield ""
        yield from textwrap.wrap(
            f"A scenario that reads it. {advice}", 100, initial_indent="# ", subsequent_indent="# "
        )
        yield from (f"{key}: {as_yaml(value)}" for key, value in top.items())
        yield from ("secondary_users:", "  - sinr_target_db: 10", f"    {section}:")
        for key, value in self.keys.items():
            yield f"      {key}: {as_yaml(value)}" + (f"  # CHECK: {self.doubts[key]}" if key in self.doubts else "")


def inspect_file(path: Path) -> Iterator[str]:
    """The lines to print, which together are a scenario file."""
    try:
        with keyed_refusals():
            file = stamp(path.absolute(), MAX_FILE_BYTES)
            yield from map(printable, _arrays(file) if array_file.detect(file.path) else _trace(file))
    except KeyProblem as problem:
        formats = f", nor one of {', '.join(array_file.FORMATS)}" * str(problem).endswith("not a text file")
        raise InputError(f"{problem}{formats}") from None


def _listing(lines: Iterator[str], count: int) -> Iterator[str]:
    yield from (f"#   {line}" for line in islice(lines, MAX_SHOWN))
    if count > MAX_SHOWN:
        yield "#   ... and more"


def _trace(file: Stamp) -> Iterator[str]:
    draft = Draft({"model": "trace", "file": str(file.path)})
    trace = draft.build(Trace)
    if "time_unit" not in draft.keys and isinstance(draft.keys.get("columns", {}).get("time"), int):
        draft.guess("time_unit", "s")
    recording = load_recording(file, Options(*(getattr(trace, key) for key in Options._fields)))
    unit = "degrees" if recording.geographic else "metres"
    guessed = ", if the guesses below are right" * bool(draft.doubts.keys() & set(Options._fields))
    yield f"# {file.path.name}: a trace ({recording.format}) of {len(recording.nodes):,} node(s) in {unit}{guessed}"
    yield from _listing((_node(recording, node) for node in recording.nodes), len(recording.nodes))
    yield from draft.scenario("mobility", draft.start_within(trace.spans))


def _node(recording: Recording, name: str) -> str:
    times, points = recording.nodes[name].times_s, recording.nodes[name].points
    x, y, unit = ("longitude", "latitude", "°") if recording.geographic else ("x", "y", " m")
    extent = ", ".join(
        f"{axis} {values.min():.8g} to {values.max():.8g}{unit}"
        for axis, values in ((x, points.real), (y, points.imag))
    )
    speeds = step_speeds(times, east_north(points, points[0])[0] if recording.geographic else points)
    pace = f"; median speed {np.median(speeds):.3g} m/s, top {speeds.max():.3g} m/s" if speeds.size else ""
    span = f"{len(times):,} sample(s) from {times.min():.13g} to {times.max():.13g} s"
    return f"{quoted(name) + ': ' if name else ''}{span}; {extent}{pace}"


def _arrays(stamp: Stamp) -> Iterator[str]:
    file = array_file.open_arrays(stamp)
    variables = file.everything()
    yield f"# {file.path.name}: {file.format}, holding"
    lines = (
        f"{name or 'one unnamed array'}: {each}" + f", axes {as_yaml(each.axes)}" * any(each.axes)
        for name, each in variables.items()
    )
    yield from _listing(lines, len(variables))
    draft = Draft({"model": "replay", "file": str(file.path)})
    _guess_layout(draft, file, variables)
    replay = draft.build(Replay)
    yield from draft.scenario("channel", draft.start_within(replay.spans), replay.antennas)


def _guess_layout(draft: Draft, file: array_file.ArrayFile, variables: dict[str, Variable]) -> None:
    try:
        name, variable, imaginary = choose_arrays(file, None, None)
        draft.keys |= {"variable": name} if name else {}
    except NeedsKey as problem:
        parts = {imaginary_part(variables.get, name) for name in variables}
        others = {name: each for name, each in variables.items() if name not in parts}
        name, variable, _ = choose_arrays(file, likeliest_channel(others) or problem.guess, None)
        draft.guess("variable", name, "the largest array")
        imaginary = imaginary_part(file.find, name)
    if not variable.shape:
        return  # the replay model will refuse a single number, with its own message
    if imaginary:
        draft.guess("imaginary", imaginary, "paired with variable by its name")
    times = next(filter(None, (stored_times(file, name, length) for length in variable.shape)), None)
    vector = file.find(times.name) if times else None
    count = prod(vector.shape) if vector else None
    axes = guess_axes(variable._replace(is_complex=variable.is_complex or bool(imaginary)), count)
    draft.guess("axes", axes, f"the meaning of each axis of {variable.shape}; transmitter.antennas must agree")
    lengths = dict(zip(axes, variable.shape, strict=True))
    rest = [axis for axis in axes if axis not in WHOLE_AXES and lengths[axis] > 1]
    if chosen := {axis: 0 for axis in rest if not holds_paths(axis)}:
        draft.guess("index", chosen, "this receiver's place on each axis; an axis of paths goes in sum instead")
    if summed := [axis for axis in rest if holds_paths(axis)]:
        draft.guess("sum", summed, "taken for paths by name")
    if times and vector and lengths.get("time") == count:
        draft.guess("times", times.name, "taken for the samples' times by its name")
        if not stated_unit(times.name, vector):
            draft.guess("time_unit", times.likely_unit, "the file does not state the unit of its times")
    elif "time" in axes:
        draft.guess("sample_period_ms", 1, "a placeholder for the time between samples")
    draft.guess("conjugate", True, "true if the file holds the g of y = sum(g * x), as measurements usually do")
