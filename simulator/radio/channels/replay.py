"""A measured or ray-traced channel, replayed from an array in a file."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, model_validator

from simulator.core.arrays import Complexes, Floats, squared_norms
from simulator.core.context import Geometry, ReceiverContext
from simulator.core.fields import Flag, KeyProblem, Name, Number, Positive, Whole
from simulator.core.models import Channel, Response
from simulator.traces.advice import as_yaml, keyed_refusals, refuse_open_keys
from simulator.traces.array_axes import ArrayLayout
from simulator.traces.arrays import Series, Sources, describe_fault, load_series
from simulator.traces.coverage import check_coverage, fitting_run, slack_s, warn_once
from simulator.traces.files import stamp
from simulator.traces.time_units import TimeUnit, to_seconds
from simulator.traces.variables import MAX_FILE_BYTES

Axes = Annotated[tuple[Name, ...], Field(max_length=32)]


class Replay(Channel):
    """Samples of one receiver's channel, from .npy, .npz, .mat, HDF5 or NetCDF."""

    needs_position: ClassVar[bool] = False

    model: Literal["replay"]
    file: Path
    """The file that holds the array."""
    variable: Name | None = None
    """The array's name, or a path such as run/H, H{1} or s.H; needed if the file holds several."""
    imaginary: Name | None = None
    """The array of imaginary parts, if `variable` holds only the real parts."""
    axes: Axes = ("time", "antenna")
    """A name for each axis, in order. With no `time` the channel is constant; `real_imag` holds a number's parts."""
    index: dict[Name, Annotated[Whole, Field(ge=0)]] = Field(default_factory=dict)
    """The place to take along each other axis, counted from 0."""
    sum: Axes = ()
    """The axes to add up, such as that of the paths."""
    sample_period_ms: Annotated[Number, Field(ge=1e-6)] | None = None
    """The time between evenly spaced samples."""
    times: Name | None = None
    """The variable that holds each sample's time, in place of `sample_period_ms`."""
    time_unit: TimeUnit | None = None
    """The unit of `times`, or a frame's length in seconds; by default what the file states, or else s."""
    ignore_times: Flag = False
    """Keep to `sample_period_ms` even if the file seems to hold other times."""
    scale: Positive = 1.0
    """A factor on the amplitudes."""
    conjugate: Flag = False
    """A receiver with channel h hears hᴴx. Set this if the file holds the g of y = Σ gₙxₙ, as most do."""
    time_offset_s: Number = 0.0
    """The time after the first sample at which the run starts."""
    hold_ends: Flag = False
    """Keep the first sample before the array starts, and the last after it ends."""

    _series: Series = PrivateAttr()
    _no_open_keys = model_validator(mode="before")(refuse_open_keys)

    def model_post_init(self, context: Any) -> None:
        self._layout.check()
        if self.times is not None and "time" not in self.axes:
            raise KeyProblem("times", "needs an axis called time; name it in axes, or remove times")
        if self.times is None and self.time_unit is not None:
            raise KeyProblem("time_unit", "is the unit of times, which is not set; remove time_unit")
        if self.imaginary is not None and "real_imag" in self.axes:
            raise KeyProblem("imaginary", "does not go with an axis real_imag; remove imaginary")
        with keyed_refusals():
            sources = Sources(self.variable, self.imaginary, self.times, self.time_unit)
            self._series = load_series(stamp(self.file, MAX_FILE_BYTES), sources, self._layout)
            if "time" in self.axes:
                self._check_period()

    @property
    def antennas(self) -> int:
        return self._series.values.shape[1]

    @property
    def spans(self) -> Floats:
        """The (start, end) in seconds of each stretch of finite samples."""
        return self._seconds(self._series.stretches) if "time" in self.axes else np.array([[0, np.inf]])

    def check(self, context: ReceiverContext) -> None:
        label, times, wanted = self._series.label, len(self._series.values), context.transmitter.antennas
        if self.antennas != wanted:
            is_swapped = times == wanted and "time" in self.axes
            remedy = "swap time and antenna in axes, or" if is_swapped else "correct axes, or"
            found = f"{label} has {self.antennas:,} antennas and {times:,} times"
            remedy += f" set transmitter.antennas: {self.antennas}"
            raise KeyProblem("axes", f"{found}, but the transmitter has {wanted} antennas; {remedy}")
        if "time" in self.axes:
            self._finite_stretch(context.duration_s)
            whole = self._seconds(np.array([[0, times - 1]]))
            check_coverage(label, whole, self.time_offset_s, context.duration_s, self.hold_ends)

    def file_digest(self) -> str:
        return self._series.digest

    def element_power(self) -> float:
        return self.scale**2 * self._series.mean_power

    def response(self, context: ReceiverContext) -> Response:
        first, last = self._finite_stretch(context.duration_s)
        samples = self._series.values[first : last + 1]

        def respond(geometry: Geometry) -> Complexes:
            channels = self.scale * interpolate(samples, self._places(geometry.times_s + self.time_offset_s) - first)
            return channels.conj() if self.conjugate else channels

        return respond

    @property
    def _layout(self) -> ArrayLayout:
        return ArrayLayout(self.axes, tuple(sorted(self.index.items())), self.sum)

    @property
    def _period_ms(self) -> float:
        """A constant channel has one sample, so any period serves."""
        return self.sample_period_ms or 1.0

    def _seconds(self, samples: NDArray[np.int64]) -> Floats:
        times_s = self._series.times_s
        return samples * self._period_ms / 1e3 if times_s is None else times_s[samples]

    def _places(self, seconds: Floats) -> Floats:
        """Fractional sample numbers."""
        times_s = self._series.times_s
        if times_s is None or len(times_s) == 1:
            return seconds * 1e3 / self._period_ms
        before = np.clip(np.searchsorted(times_s, seconds, side="right") - 1, 0, len(times_s) - 2)
        return before + (seconds - times_s[before]) / (times_s[before + 1] - times_s[before])

    def _finite_stretch(self, duration_s: float) -> tuple[int, int]:
        """The first and last of the finite samples around the run. It may use no others."""
        series, slack = self._series, slack_s(self.time_offset_s)
        run = self.time_offset_s + np.array([slack, max(duration_s - slack, slack)])
        start, end = np.clip(self._places(run), 0, len(series.values) - 1)
        first, last = series.stretches[max(np.searchsorted(series.stretches[:, 0], start, side="right") - 1, 0)]
        if start < first or end > last:
            time = max(int(start), last + 1) if start >= first else int(start)
            fault = describe_fault(series.label, series.values, time, self._layout)
            raise KeyProblem("time_offset_s", f"{fault} during the run; {fitting_run(self.spans, duration_s, slack)}")
        return first, last

    def _check_period(self) -> None:
        """Compare `sample_period_ms` with any times that the file holds."""
        series, period_ms, stored = self._series, self.sample_period_ms, self._series.unused_times
        if series.times_s is not None:
            if period_ms is not None:
                span = f"{self.times} spans {series.times_s[-1]:.6g} s"
                warn_once(f"sample_period_ms is not used for {series.label}, as times is set. {span}.")
            return
        use_times = f"set times: {as_yaml(stored.name)}" if stored else "set times to a variable that holds them"
        if period_ms is None:
            raise KeyProblem("sample_period_ms", f"is required: the time between samples. Or else {use_times}")
        if stored is None or self.ignore_times:
            return
        remedy = f"{use_times} (with time_unit, unless they are seconds), or set ignore_times: true"
        subject = f"{stored.name} looks like the times of {series.label}"
        if stored.unevenness > 0.5:  # some sample is nearer to another's place than to its own
            raise KeyProblem("times", f"{subject}, and is not evenly spaced as sample_period_ms assumes; {remedy}")
        steps_s = [to_seconds(np.array(stored.mean_step), unit) for unit in [stored.unit] if unit]
        agrees = np.isclose(steps_s or stored.mean_step / 1e3 ** np.arange(4), period_ms / 1e3, 1e-3, 0).any()
        if stored.unevenness > 0.05 or not agrees:
            steps = (
                f"{'uneven ' * (stored.unevenness > 0.05)}steps of {stored.mean_step:.6g} {stored.unit or ''}".rstrip()
            )
            warn_once(f"{subject}, with {steps}, but sample_period_ms is {period_ms:g}. If they are, {remedy}.")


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
