"""From a trace file to one node's route in metres. A new format is one file and one line in FORMATS."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.errors import InputError
from simulator.core.fields import KeyProblem
from simulator.traces import bonnmotion, csv_trace, gpx, ns2, sumo
from simulator.traces.advice import NeedsKey
from simulator.traces.cache import cached
from simulator.traces.conversions import refuse_nmea
from simulator.traces.coverage import warn_once
from simulator.traces.files import Stamp, fault, read_text
from simulator.traces.geodesy import east_north
from simulator.traces.nodes import choose_node
from simulator.traces.recording import Integers, NodeSamples, Options, Recording
from simulator.traces.speeds import impossible_step, step_speeds

HEAD_CHARACTERS = 2**17
MAX_ORIGIN_DISTANCE_M = 200e3


class TraceFormat(NamedTuple):
    recognises: Callable[[str], bool]  # given the head of the text
    read: Callable[[str, Path, Options], Recording]
    keys: tuple[str, ...] = ()  # the options it takes besides `format` and `encoding`


FORMATS = {  # in the order of detection
    "sumo": TraceFormat(sumo.recognises, sumo.read),
    "gpx": TraceFormat(gpx.recognises, gpx.read),
    "ns2": TraceFormat(ns2.recognises, ns2.read),
    "csv": TraceFormat(csv_trace.recognises, csv_trace.read, ("columns", "decimal", "time_unit", "date_format")),
    "bonnmotion": TraceFormat(bonnmotion.recognises, bonnmotion.read),
}


class RouteKeys(NamedTuple):
    """The keys that take one route from a parsed file."""

    node: str | None
    origin_m: tuple[float, float] | None
    origin_deg: tuple[float, float] | None
    repeated_times: str
    similar_names: str
    bridge_gaps: bool


@dataclass(frozen=True)
class Route:
    label: str
    digest: str
    elapsed_s: Floats = field(compare=False)  # since the first sample, which keeps the precision of Unix times
    points: Complexes = field(compare=False)
    spans: Floats = field(compare=False)  # (start, end) of each unbroken stretch, on the file's clock

    @property
    def nbytes(self) -> int:
        return self.elapsed_s.nbytes + self.points.nbytes + self.spans.nbytes


@cached
def load_route(file: Stamp, options: Options, choice: RouteKeys) -> Route:
    recording = load_recording(file, options)
    name, samples = choose_node(recording, choice.node, choice.similar_names, file.path)
    points = (_from_degrees if recording.geographic else _from_metres)(samples, choice, file.path)
    kept = _in_order(samples, choice.repeated_times, file.path)
    times, points = samples.times_s[kept], points[kept]
    breaks = np.flatnonzero([] if samples.stretches is None else np.diff(samples.stretches[kept]))
    spans = np.column_stack([times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]]])
    spans[-1, 1] = max(spans[-1, 1], samples.rests_until_s)
    digest = hashlib.sha256(times.tobytes() + points.tobytes()).hexdigest()
    label = f"node {name!r} of {file.path.name}" if name else file.path.name
    speeds = step_speeds(times, points)
    if not choice.bridge_gaps:
        speeds[breaks] = 0
    _warn_of_speed(label, times, speeds, samples.lines[kept])
    return Route(label, digest, times - times[0], points, spans)


@cached
def load_recording(file: Stamp, options: Options) -> Recording:
    text = read_text(file.path, options.encoding)
    name = options.format or _detect(text[:HEAD_CHARACTERS], options, file.path)
    for key, value in options._asdict().items():
        if value is not None and key not in ("format", "encoding", *FORMATS[name].keys):
            table = ", or set columns if it is a table with no header" * (name == "bonnmotion" and not options.format)
            raise KeyProblem(key, f"does not apply to {file.path.name}, whose format is {name}; remove {key}{table}")
    recording = FORMATS[name].read(text, file.path, options)
    if not recording.nodes:
        raise InputError(f"{file.path}: holds no positions (read as {name})")
    return replace(recording, format=name)


def _detect(head: str, options: Options, path: Path) -> str:
    name = next((name for name, form in FORMATS.items() if form.recognises(head)), None)
    if name is None and head.lstrip().startswith("<"):
        raise InputError(f"{path}: XML, but neither SUMO floating-car data (<fcd-export>) nor GPX (<gpx>)")
    if name is None:
        refuse_nmea(head, path)
    if name == "bonnmotion" and options.columns:  # a table with no header looks like BonnMotion
        return "csv"
    return name or "csv"  # the CSV reader explains a missing header


def _warn_of_speed(label: str, times_s: Floats, speeds_m_s: Floats, lines: Integers) -> None:
    if (step := impossible_step(speeds_m_s)) is not None:
        warn_once(
            f"{label} moves at {speeds_m_s[step]:,.0f} m/s from {times_s[step]:.15g} to {times_s[step + 1]:.15g} s "
            f"(line {lines[step + 1]}). Check the positions and the units. If a CSV mixes nodes, set "
            "columns: {node: ...}; if its times are not seconds, set time_unit."
        )


def _in_order(samples: NodeSamples, repeated_times: str, path: Path) -> Integers:
    """The indices of the samples to use: one for each time, earliest first."""
    order = np.argsort(samples.times_s, kind="stable")
    repeats = np.diff(samples.times_s[order]) == 0
    clashes = np.flatnonzero(repeats & (np.diff(samples.points[order]) != 0))
    if clashes.size and repeated_times == "error":
        one, other = order[clashes[0] : clashes[0] + 2]
        error = fault(
            path,
            samples.lines[other],
            f"a second position for time {samples.times_s[one]:.15g} s, after that of line {samples.lines[one]}; "
            "keep one with repeated_times: first or last (if a CSV mixes nodes, set columns: {node: ...})",
        )
        raise NeedsKey("repeated_times", str(error))
    return order[np.r_[~repeats, True] if repeated_times == "last" else np.r_[True, ~repeats]]


def _from_metres(samples: NodeSamples, choice: RouteKeys, path: Path) -> Complexes:
    if choice.origin_deg is not None:
        raise KeyProblem(
            "origin_deg",
            f"{path.name} is in metres, so use origin_m (if a CSV holds degrees, set columns: {{lat: ..., lon: ...}})",
        )
    return samples.points - complex(*choice.origin_m or (0, 0))


def _from_degrees(samples: NodeSamples, choice: RouteKeys, path: Path) -> Complexes:
    places = samples.points
    wrong = np.flatnonzero(~((np.abs(places.imag) <= 90) & (np.abs(places.real) <= 360)))
    if wrong.size:
        place = places[wrong[0]]
        message = f"latitude {place.imag:.10g}, longitude {place.real:.10g} is not a place in decimal degrees"
        raise fault(path, samples.lines[wrong[0]], message)
    if (places == 0).any() and np.abs(places).max() > 1:
        line = samples.lines[np.argmax(places == 0)]
        raise fault(path, line, "latitude 0, longitude 0 is what a logger writes when it has no fix; delete such rows")
    first = places[samples.times_s.argmin()]
    start = f"the trace starts at [{first.imag:.6f}, {first.real:.6f}]"
    if choice.origin_deg is None:
        raise NeedsKey(
            "origin_m" if choice.origin_m else "origin_deg",
            f"{path.name} is in degrees, so it needs origin_deg: [latitude, longitude], the place that becomes "
            f"(0, 0), where the transmitter stands by default; {start}",
        )
    points, distances = east_north(places, complex(*choice.origin_deg[::-1]))
    if distances.min() > MAX_ORIGIN_DISTANCE_M:
        raise KeyProblem(
            "origin_deg",
            f"is {distances.min() / 1e3:,.0f} km from the trace, over the limit of {MAX_ORIGIN_DISTANCE_M / 1e3:.0f} "
            f"km; the order is [latitude, longitude], and {start}",
        )
    return points
