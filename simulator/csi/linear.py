"""Prediction along a straight line."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Complexes, Floats, Rows, align
from simulator.core.fields import Whole
from simulator.core.tracking import Tracker, TrackerBank, TrackerContext


class LinearPrediction(Tracker):
    """Extrapolate each channel along a least-squares line through its last `reports`.

    The reports are first turned to the newest one's common phase, which spins far faster than the channel's
    shape changes.
    """

    learns_fading: ClassVar[bool] = False
    learns_error: ClassVar[bool] = True

    model: Literal["linear"]
    reports: Annotated[Whole, Field(ge=2, le=256)] = 4

    def bank(self, contexts: Sequence[TrackerContext]) -> TrackerBank:
        return _Lines(len(contexts), contexts[0].antennas, self.reports)


class _Lines:
    """The channel `age` nanoseconds after the last measurement is taken to be level + age × slope."""

    def __init__(self, receivers: int, antennas: int, reports: int) -> None:
        self.history = np.zeros((receivers, reports, antennas), dtype=np.complex128)
        self.times_ns = np.full((receivers, reports), -1)
        self.level, self.slope = np.zeros((2, receivers, antennas), dtype=np.complex128)

    def update(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        self.history[rows, :-1], self.history[rows, -1] = self.history[rows, 1:], reports
        self.times_ns[rows, :-1], self.times_ns[rows, -1] = self.times_ns[rows, 1:], measured_ns
        times_ns = self.times_ns[rows]
        known, ages = times_ns >= 0, (times_ns - measured_ns).astype(np.float64)
        shares = known / known.sum(axis=1, keepdims=True)
        mean_age = (shares * ages).sum(axis=1, keepdims=True)
        centred = known * (ages - mean_age)
        gains = centred / np.maximum((centred * centred).sum(axis=1, keepdims=True), 1e-9)
        aligned = align(self.history[rows], reports[:, None])
        self.slope[rows] = slope = (gains[..., None] * aligned).sum(axis=1)
        self.level[rows] = (shares[..., None] * aligned).sum(axis=1) - mean_age * slope

    def predict(self, ages_ns: Floats) -> tuple[Complexes, None]:
        return self.level + ages_ns[:, None] * self.slope, None

    def forecast(self, rows: Rows, ages_ns: Floats) -> Complexes:
        return self.level[rows, None] + ages_ns[:, None] * self.slope[rows, None]
