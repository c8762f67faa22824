"""Motion read from a file: CSV, ns-2, BonnMotion, SUMO floating-car data or GPX."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from simulator.core.arrays import Floats
from simulator.core.context import ReceiverContext
from simulator.core.errors import suggest
from simulator.core.fields import Flag, KeyProblem, Name, Number, Pair
from simulator.core.models import Mobility, Track
from simulator.radio.mobility.waypoints import through
from simulator.traces.advice import keyed_refusals, refuse_open_keys
from simulator.traces.coverage import check_coverage
from simulator.traces.files import MAX_TEXT_BYTES, stamp
from simulator.traces.recording import Columns, Options
from simulator.traces.routes import FORMATS, Route, RouteKeys, load_route
from simulator.traces.time_units import TimeUnit

Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-360, le=360)]


class Trace(Mobility):
    """One node of a trace file, moving in straight lines between its samples."""

    needs_start: ClassVar[bool] = False

    model: Literal["trace"]
    file: Path
    """The trace, which may be gzipped."""
    format: Annotated[Name, Field(json_schema_extra={"enum": list(FORMATS)})] | None = None
    """csv, ns2, bonnmotion, sumo or gpx; by default detected from the content."""
    node: Name | None = None
    """Which node, vehicle, person or track to follow; needed if the file holds several."""
    time_offset_s: Number = 0.0
    """The trace's time when the run starts. Date-times count from the earliest in the file."""
    origin_m: Pair | None = None
    """The [x, y] of a trace in metres that becomes the origin of the map; by default [0, 0]."""
    origin_deg: tuple[Latitude, Longitude] | None = None
    """The [latitude, longitude] that becomes the origin of the map; needed for a trace in degrees."""
    hold_ends: Flag = False
    """Stay at the first position before the trace starts, and at the last after it ends."""
    bridge_gaps: Flag = False
    """Go straight across the gaps between GPX segments and the steps that a SUMO node misses."""
    repeated_times: Literal["error", "first", "last"] = "error"
    """Which to keep of different positions with the same time."""
    similar_names: Literal["check", "merge", "separate"] = "check"
    """Whether names such as car, Car and CAR, or 7 and 7.0, are one node. `check` says so if they may be."""
    encoding: Name | None = None
    """The code page, such as cp1251, of a file that is not Unicode."""
    columns: Columns | None = None
    """CSV: the headings of the columns that do not have usual names, or their numbers if there is no header."""
    decimal: Literal[".", ","] | None = None
    """CSV: the decimal mark, if the numbers leave it in doubt."""
    time_unit: TimeUnit | None = None
    """CSV: the unit of times whose heading states none, or a frame's length in seconds; by default s."""
    date_format: Name | None = None
    """CSV: the strptime format of the date-times, if they leave it in doubt."""

    _route: Route = PrivateAttr()
    _no_open_keys = model_validator(mode="before")(refuse_open_keys)

    def model_post_init(self, context: Any) -> None:
        self.at_most_one("origin_m", "origin_deg")
        if self.format is not None and self.format not in FORMATS:
            raise KeyProblem("format", f"unknown format {self.format!r}; {suggest(self.format, FORMATS)}")
        options = Options(*(getattr(self, key) for key in Options._fields))
        choice = RouteKeys(*(getattr(self, key) for key in RouteKeys._fields))
        with keyed_refusals():
            self._route = load_route(stamp(self.file, MAX_TEXT_BYTES), options, choice)

    def check(self, context: ReceiverContext) -> None:
        if context.start is not None:
            raise ValueError("a trace sets the receiver's position; remove the stated one, and shift with the origin")
        spans = self._route.spans
        if self.bridge_gaps:
            spans = np.array([[spans[0, 0], spans[-1, 1]]])
        check_coverage(self._route.label, spans, self.time_offset_s, context.duration_s, self.hold_ends)

    @property
    def spans(self) -> Floats:
        """The (start, end) of each unbroken stretch of the trace."""
        return self._route.spans

    def file_digest(self) -> str:
        return self._route.digest

    def track(self, context: ReceiverContext) -> Track:
        route = self._route
        lead_s = self.time_offset_s - route.spans[0, 0]
        along = through(route.elapsed_s, route.points)
        return lambda times_s: along(times_s + lead_s)
