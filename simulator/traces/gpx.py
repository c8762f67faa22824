"""GPX 1.0 and 1.1. A node is a track, and it is absent between the track's segments."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator.core.errors import InputError
from simulator.traces import markup
from simulator.traces.files import check_size, explained, fault, optional
from simulator.traces.recording import NodeSamples, Options, Recording, node_name, number

MAX_GPX_BYTES = 128 * 2**20  # gpxpy holds the whole document as objects


class Fix(NamedTuple):
    time: datetime
    place: complex
    line: int
    segment: int


def recognises(head: str) -> bool:
    return re.search(r"<gpx[\s>]", head) is not None


def read(text: str, path: Path, options: Options) -> Recording:
    gpxpy = optional("gpxpy", path)
    check_size(path, "the GPX text", len(text), MAX_GPX_BYTES)
    lines = iter(_point_lines(text, path))
    with explained(path, "GPX"):
        tracks = gpxpy.parse(_for_gpxpy(text)).tracks
    names = [node_name(track.name or "") for track in tracks]
    uses = Counter(names)
    found = {
        name if name and uses[name] == 1 else f"track {place}": fixes
        for place, (name, track) in enumerate(zip(names, tracks, strict=True), 1)
        if (fixes := _fixes(track, lines, path))
    }
    if not found:
        raise InputError(f"{path}: no track points with a <time>; routes and waypoints do not say how a node moves")
    start = min(fix.time for fixes in found.values() for fix in fixes)
    return Recording({name: _samples(fixes, start) for name, fixes in found.items()}, geographic=True)


def _point_lines(text: str, path: Path) -> list[int]:
    """Check the XML, and return each track point's line number, which gpxpy does not report."""
    lines = []

    def visit(tag: str, attributes: dict[str, str], line: int) -> None:
        if tag == "trkpt":
            lines.append(line)
            for key in ("lat", "lon"):
                number(attributes.get(key, ""), key, path, line)

    markup.walk(text, path, "gpx", visit)
    return lines


def _for_gpxpy(text: str) -> str:
    """gpxpy drops a time with spaces around it, and takes quadratic time over an xmlns that declares nothing."""
    text = re.sub(r"<time>\s*+([^<\s]++)\s*+<", r"<time>\1<", markup.without_declaration(text))
    return re.sub(r"\sxmlns(?![\w:.-]*+\s*+=)", " ", text)


def _fixes(track: Any, lines: Iterator[int], path: Path) -> list[Fix]:
    """The points of a track, or none if it was drawn rather than recorded."""
    points = [(point, next(lines), n) for n, segment in enumerate(track.segments) for point in segment.points]
    untimed = [line for point, line, _ in points if point.time is None]
    if len(untimed) == len(points):
        return []
    if untimed:
        raise fault(path, untimed[0], "the track point has no <time> of the form 2024-01-31T12:00:00Z")
    return [
        Fix(point.time.replace(tzinfo=point.time.tzinfo or UTC), complex(point.longitude, point.latitude), line, n)
        for point, line, n in points
    ]


def _samples(fixes: list[Fix], start: datetime) -> NodeSamples:
    times, places, lines, segments = zip(*fixes, strict=True)
    seconds = [(time - start).total_seconds() for time in times]
    return NodeSamples(np.array(seconds), np.array(places), np.array(lines), np.array(segments))
