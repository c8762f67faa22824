"""A measured or ray-traced channel, replayed from an array in a file."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr

from simulator.errors import InputError
from simulator.radio.array import squared_norms
from simulator.radio.readers.arrays import WHOLE_AXES, Series, load_series
from simulator.radio.readers.coverage import check_coverage
from simulator.radio.readers.files import stamp
from simulator.radio.readers.variables import MAX_FILE_BYTES
from simulator.scenario.fields import Flag, KeyProblem, Name, Number, Positive, Whole
from simulator.scenario.models import Channel, Complexes, Floats, Geometry, Response, Setting


class Replay(Channel):
    """Evenly spaced samples of one receiver's channel, from .npy, .npz, .mat or HDF5."""

    needs_position: ClassVar[bool] = False

    model: Literal["replay"]
    file: Path
    """The file that holds the array."""
    variable: Name | None = None
    """The array's name, or its path within HDF5; needed if the file holds several."""
    axes: Annotated[tuple[Name, ...], Field(max_length=32)] = ("time", "antenna")
    """A name for each axis, in order. `time` and `antenna` are needed; `real_imag` holds a number's two parts."""
    index: dict[Name, Annotated[Whole, Field(ge=0)]] = Field(default_factory=dict)
    """The place to take along each other axis, counted from 0."""
    sample_period_ms: Annotated[Number, Field(ge=1e-6)]
    """The time between samples."""
    scale: Positive = 1.0
    """A factor on the amplitudes."""
    conjugate: Flag = False
    """A receiver with channel h hears hᴴx. Set this if the file holds the g of y = Σ gₙxₙ, as most do."""
    time_offset_s: Number = 0.0
    """The time after the first sample at which the run starts."""
    hold_ends: Flag = False
    """Keep the first sample before the array starts, and the last after it ends."""

    _series: Series = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        axes = f"[{', '.join(self.axes)}]"
        if len(set(self.axes)) < len(self.axes) or not {"time", "antenna"} <= set(self.axes):
            raise KeyProblem("axes", f"must name time, antenna and each other axis once, not {axes}")
        for axis in self.index:
            if axis in WHOLE_AXES:
                raise KeyProblem("index", f"cannot choose along {axis}, which is used whole")
            if axis not in self.axes:
                raise KeyProblem("index", f"{axis!r} is not among the axes {axes}")
        try:
            file = stamp(self.file, MAX_FILE_BYTES)
            self._series = load_series(file, self.variable, self.axes, tuple(sorted(self.index.items())))
        except InputError as error:
            raise KeyProblem("file", str(error)) from None

    def check(self, setting: Setting) -> None:
        label, (times, antennas) = self._series.label, self._series.values.shape
        wanted = setting.transmitter.antennas
        if antennas != wanted:
            remedy = "swap time and antenna in axes" if times == wanted else "correct axes or transmitter.antennas"
            found = f"{label} has {antennas:,} antennas and {times:,} times"
            raise KeyProblem("axes", f"{found}, but the transmitter has {wanted} antennas; {remedy}")
        spans = np.array([[0, (times - 1) * self.sample_period_ms / 1e3]])
        check_coverage(label, spans, self.time_offset_s, setting.duration_s, self.hold_ends)

    def file_digest(self) -> str:
        return self._series.digest

    def element_power(self) -> float:
        return self.scale**2 * self._series.mean_power

    def response(self, setting: Setting) -> Response:
        samples = self._series.values

        def respond(geometry: Geometry) -> Complexes:
            places = (geometry.times_s + self.time_offset_s) * 1e3 / self.sample_period_ms
            channels = self.scale * interpolate(samples, places)
            return channels.conj() if self.conjugate else channels

        return respond


def interpolate(samples: NDArray[np.complexfloating], places: Floats) -> Complexes:
    """The channel at fractional sample numbers, with the ends held.

    A share u of the way from a to b, with φ = arg aᴴb, it has the direction of exp(juφ) ((1 − u) a + u exp(−jφ) b)
    and the norm (1 − u) ‖a‖ + u ‖b‖. A straight line from a to b would pass through zero when φ = π.
    """
    last = len(samples) - 1
    places = np.clip(places, 0, last)
    nearest = np.rint(places)
    places = np.where(np.abs(places - nearest) <= 1e-14 * (1 + nearest), nearest, places)  # undo rounding
    before = places.astype(np.intp)
    u = (places - before)[:, None]
    a = samples[before].astype(np.complex128)
    b = samples[np.minimum(before + 1, last)].astype(np.complex128)
    phase = np.angle(np.vecdot(a, b))[:, None]
    blend = (1 - u) * a + u * np.exp(-1j * phase) * b
    length = _norm(blend)
    stretch = ((1 - u) * _norm(a) + u * _norm(b)) / np.where(length > 0, length, 1)
    return blend * (stretch * np.exp(1j * u * phase))


def _norm(rows: Complexes) -> Floats:
    return np.sqrt(squared_norms(rows))[:, None]
