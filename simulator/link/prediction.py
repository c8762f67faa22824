"""Channel prediction from past reports."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.radio.array import align
from simulator.scenario.models import Complexes, Floats


class Line(NamedTuple):
    """The channel `age` nanoseconds after a report was measured is taken to be level + age × slope."""

    level: Complexes
    slope: Complexes


class LinearPredictor:
    """A least-squares line through each receiver's last reports.

    They are first turned to the newest one's common phase, which spins far faster than the channel's shape changes.
    """

    def __init__(self, receivers: int, antennas: int, reports: int) -> None:
        self.history = np.zeros((receivers, reports, antennas), dtype=np.complex128)
        self.times_ns = np.full((receivers, reports), -1)
        self.line = Line(*np.zeros((2, receivers, antennas), dtype=np.complex128))

    def observe(self, rows: slice | NDArray[np.intp], measured_ns: int, reports: Complexes) -> Line:
        self.history[rows, :-1], self.history[rows, -1] = self.history[rows, 1:], reports
        self.times_ns[rows, :-1], self.times_ns[rows, -1] = self.times_ns[rows, 1:], measured_ns
        times_ns = self.times_ns[rows]
        known, ages = times_ns >= 0, (times_ns - measured_ns).astype(np.float64)
        shares = known / known.sum(axis=1, keepdims=True)
        mean_age = (shares * ages).sum(axis=1, keepdims=True)
        centred = known * (ages - mean_age)
        gains = centred / np.maximum((centred * centred).sum(axis=1, keepdims=True), 1e-9)
        aligned = align(self.history[rows], reports[:, None])
        slope = (gains[..., None] * aligned).sum(axis=1)
        level = (shares[..., None] * aligned).sum(axis=1) - mean_age * slope
        self.line.level[rows], self.line.slope[rows] = level, slope
        return Line(level, slope)

    def predict(self, ages_ns: Floats) -> Complexes:
        return self.line.level + ages_ns[:, None] * self.line.slope
