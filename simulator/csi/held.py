"""Trackers that predict nothing: the estimate is the last report."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Complexes, Floats, Rows
from simulator.core.fields import Whole
from simulator.core.tracking import Tracker, TrackerBank, TrackerContext


class LastReport(Tracker):
    """Hold each receiver's last report."""

    learns_fading: ClassVar[bool] = False
    learns_error: ClassVar[bool] = True

    model: Literal["none"]
    reports: Annotated[Whole, Field(ge=2, le=256)] = 4
    """Has no effect. It lets a sweep or an override change the model of a `linear` section to this one."""

    def bank(self, contexts: Sequence[TrackerContext]) -> TrackerBank:
        return _Held(len(contexts), contexts[0].antennas)


class Still(Tracker):
    """Take the channel to stand still, so that the last report's only error is its own noise, CN(0, variance · I).

    This is the assumption of most papers on robust design, and it is exact for a drop of one epoch.
    """

    learns_fading: ClassVar[bool] = False

    model: Literal["still"]

    def bank(self, contexts: Sequence[TrackerContext]) -> TrackerBank:
        return _HeldWithNoise(len(contexts), contexts[0].antennas)


class _Held:
    def __init__(self, receivers: int, antennas: int) -> None:
        self.reports = np.zeros((receivers, antennas), dtype=np.complex128)

    def update(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        self.reports[rows] = reports

    def predict(self, ages_ns: Floats) -> tuple[Complexes, Complexes | None]:
        return self.reports.copy(), None

    def forecast(self, rows: Rows, ages_ns: Floats) -> Complexes:
        return self.reports[rows, None]


class _HeldWithNoise(_Held):
    is_calibrated = True

    def __init__(self, receivers: int, antennas: int) -> None:
        super().__init__(receivers, antennas)
        self.variances, self.identity = np.zeros(receivers), np.eye(antennas, dtype=np.complex128)

    def update(self, rows: Rows, measured_ns: int, reports: Complexes, variances: Floats) -> None:
        if np.isnan(variances).any():
            raise ValueError("it needs a feedback.error that states its variance")
        self.reports[rows], self.variances[rows] = reports, variances

    def predict(self, ages_ns: Floats) -> tuple[Complexes, Complexes]:
        return self.reports.copy(), self.variances[:, None, None] * self.identity
