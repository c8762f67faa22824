"""`crbeam inspect`: what a trace or an array file holds, as YAML comments, and a scenario that reads it."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from math import floor
from pathlib import Path
from typing import Any

import numpy as np

from simulator.core.arrays import Floats
from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem
from simulator.traces import array_file
from simulator.traces.advice import OPEN, NeedsKey, as_yaml, keyed_refusals, printable
from simulator.traces.array_axes import WHOLE_AXES, ArrayLayout, example_axes, holds_paths, named_axes
from simulator.traces.array_choice import channel_candidates
from simulator.traces.array_times import stored_times
from simulator.traces.arrays import Sources, load_series
from simulator.traces.files import Stamp, listed, quoted, stamp
from simulator.traces.geodesy import east_north
from simulator.traces.recording import Options, Recording
from simulator.traces.routes import RouteKeys, load_recording, load_route
from simulator.traces.speeds import step_speeds
from simulator.traces.variables import MAX_FILE_BYTES, Variable

MAX_SHOWN = 40  # nodes or variables
MAX_DURATION_S = 10.0


@dataclass
class Draft:
    """The keys of a model, and what the user must know to fill in each of those that the file leaves open."""

    keys: dict[str, Any]
    questions: dict[str, str] = field(default_factory=dict)
    duration_s: float = 1.0
    antennas: int | None = None

    def ask(self, key: str, question: str) -> None:
        self.keys[key], self.questions[key] = OPEN, question

    def start_within(self, spans: Floats) -> None:
        """Start the run with the longest of `spans`, and give it a duration that fits there."""
        start, end = spans[np.diff(spans).argmax()].tolist()
        if start:
            self.keys["time_offset_s"] = start
        duration_s = floor(min(end - start + 1e-12, MAX_DURATION_S) * 1e9) / 1e9
        if not duration_s:
            self.keys["hold_ends"] = True
        self.duration_s = duration_s or 1.0

    def scenario(self, section: str) -> Iterator[str]:
        advice = "A scenario that reads it. duration_s, noise_power and sinr_target_db are yours to choose."
        advice += f" The file does not settle the keys marked {OPEN}, so fill them in." * bool(self.questions)
        yield from ("", *_comment(advice, ""), f"duration_s: {as_yaml(self.duration_s)}")
        yield from ["# In the units of the file's values, squared: they are not normalised."] * (section == "channel")
        yield from ("noise_power: 0.01", "precoders: [nonrobust, {name: zf, margin_db: 1}]")
        yield from [f"transmitter: {{antennas: {self.antennas}}}"] * bool(self.antennas)
        yield from ("secondary_users:", "  - sinr_target_db: 10", f"    {section}:")
        for key, value in self.keys.items():
            yield from _comment(self.questions.get(key, ""), " " * 6)
            yield f"      {key}: {OPEN if key in self.questions else as_yaml(value)}"


def _comment(text: str, indent: str) -> list[str]:
    return [f"{indent}# {line}" for line in textwrap.wrap(printable(text), 100, break_long_words=False)]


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
    try:
        recording = load_recording(file, Options())
    except NeedsKey as problem:
        yield f"# {file.path.name}: text that cannot be read as a trace until {problem.path[0]} is set"
        draft.ask(str(problem.path[0]), str(problem).removeprefix(str(file.path)).lstrip(":, "))
        if re.search(r"columns: \{[^}]*time: \d", str(problem)):
            draft.ask("time_unit", "With no header, nothing states it: s, ms or the like, or a frame's length in s.")
    else:
        unit = "degrees" if recording.geographic else "metres"
        yield f"# {file.path.name}: a trace ({recording.format}) of {len(recording.nodes):,} node(s) in {unit}"
        yield from _listing((_node(recording, node) for node in recording.nodes), len(recording.nodes))
        _choose_route(draft, file, recording)
    yield from draft.scenario("mobility")


def _choose_route(draft: Draft, file: Stamp, recording: Recording) -> None:
    first = next(iter(recording.nodes.values())).points[0]
    if recording.geographic:
        draft.ask("origin_deg", "Where the transmitter stands, as [latitude, longitude].")
    if len(recording.nodes) > 1:
        draft.ask("node", f"One of {listed(map(quoted, recording.nodes))}. Set time_offset_s within its times too.")
        return
    origin = (first.imag, first.real) if recording.geographic else None  # any origin gives the same times
    try:
        draft.start_within(load_route(file, Options(), RouteKeys(None, None, origin, "error", "check", False)).spans)
    except NeedsKey as problem:
        draft.ask(str(problem.path[0]), str(problem).removeprefix(str(file.path)).lstrip(":, "))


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
    if not (candidates := channel_candidates(variables)):
        raise InputError(
            f"{file.path}: holds nothing that could be a channel: no complex array, no pair of real and imaginary "
            "parts, and no array with those parts along an axis. If a real array is the channel, name it with variable"
        )
    draft, (name, imaginary) = Draft({"model": "replay", "file": str(file.path)}), next(iter(candidates.items()))
    variable = variables[name]._replace(is_complex=variables[name].is_complex or bool(imaginary))
    if len(candidates) == 1 and (variable.is_complex or not name or named_axes(variable)):
        draft.keys |= {key: value for key, value in (("variable", name), ("imaginary", imaginary)) if value}
        yield from _lay_out(draft, file, name, variable)
    else:
        draft.ask("variable", f"One of {listed(f'{as_yaml(each)} ({variables[each]})' for each in candidates)}.")
        if parts := list(filter(None, candidates.values())):
            draft.ask("imaginary", f"If variable holds only real parts, its partner: {listed(map(as_yaml, parts))}.")
        draft.ask("axes", _axes_question(variable))
        draft.ask("sample_period_ms", "The time between samples. Remove it if the channel has no time axis.")
    draft.ask("conjugate", "true if the file holds the g of y = sum(g * x), as measurements usually do; else false.")
    yield from draft.scenario("channel")


def _axes_question(variable: Variable) -> str:
    return (
        f"A name for each axis of {variable.shape}, in order, as in {as_yaml(example_axes(variable))}: antenna, time "
        "unless it is constant, real_imag if one holds a number's parts, and others of your own, to choose along with "
        "index or add up with sum. transmitter.antennas must agree."
    )


def _lay_out(draft: Draft, file: array_file.ArrayFile, name: str, variable: Variable) -> Iterator[str]:
    """Fill in or ask for the axes and the times. Yields a line on any missing samples."""
    axes = named_axes(variable)
    lengths = dict(zip(axes, variable.shape, strict=True)) if axes else {}
    rest = [axis for axis, length in lengths.items() if axis not in WHOLE_AXES and length > 1]
    if axes:
        draft.keys["axes"], draft.antennas = axes, lengths["antenna"]
    else:
        draft.ask("axes", _axes_question(variable))
    if summed := list(filter(holds_paths, rest)):
        draft.keys["sum"] = summed
    if chosen := {axis: f"0 to {lengths[axis] - 1}" for axis in rest if axis not in summed}:
        places = ", ".join(f"{axis}: {span}" for axis, span in chosen.items())
        draft.ask("index", f"This receiver's place along each other axis: {{{places}}}.")
    counts = [lengths[axis] for axis in lengths if axis == "time"] if axes else variable.shape
    if times := next(filter(None, (stored_times(file, name, count) for count in counts)), None):
        draft.keys["times"] = times.name
        if not times.unit:
            draft.ask("time_unit", f"The unit of {times.name}, whose steps average {times.mean_step:.6g}: s, ms or so.")
    elif counts:
        draft.ask("sample_period_ms", "The time between samples." + " Remove it if there is no time axis." * (not axes))
    if axes and not chosen and "time" in axes:
        sources = Sources(name or None, draft.keys.get("imaginary"), times.name if times and times.unit else None, None)
        series = load_series(file.stamp, sources, ArrayLayout(tuple(axes), (), tuple(summed)))
        if (found := int(np.sum(np.diff(series.stretches) + 1))) < lengths["time"]:
            spans = listed(f"{first} to {last}" for first, last in series.stretches.tolist())
            yield f"# {lengths['time'] - found:,} sample(s) are missing. Those present, counted from 0, are {spans}."
        if series.times_s is not None:
            draft.start_within(series.times_s[series.stretches])
