"""The adaptive tracker's state for all receivers of a run, and the calls into compiled code."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from crbeam_plugin.fast.compiler import compiled
from crbeam_plugin.reduced import Complexes, Reals
from crbeam_plugin.tracking.steps import step
from crbeam_plugin.tracking.storage import new_track
from simulator.models import TrackerContext

_SPARE_PERIODS = 3  # forecast beyond the usual time on air, for reports that are late or lost

_LOCK = threading.Lock()


@cache
def _step() -> Callable[..., None]:
    channel, covariance = np.zeros(1, np.complex128), np.zeros((1, 1), np.complex128)
    return compiled(step, (*new_track(1, 1), channel, covariance, 0.0, 0.0, True), "the adaptive tracker")


class Bank:
    is_calibrated = True

    def __init__(self, contexts: Sequence[TrackerContext]) -> None:
        with _LOCK:
            self.step = _step()
        self.antennas = antennas = contexts[0].antennas
        self.periods_ns = [round(each.period_s * 1e9) for each in contexts]
        self.lengths = [each.epoch_s / each.period_s for each in contexts]
        oldest = [(each.delay_s + each.compute_s + each.epoch_s) / each.period_s + 1 for each in contexts]
        self.tracks = [new_track(antennas, periods + _SPARE_PERIODS) for periods in oldest]
        self.numbers = np.arange(len(contexts))
        self.unused = np.zeros((antennas, antennas), np.complex128)

    def update(self, rows: Any, measured_ns: int, reports: Complexes, variances: Reals) -> None:
        """An unknown noise variance counts as 0, so that noise stays in the covariance."""
        for row, report, variance in zip(self.numbers[rows].tolist(), reports.copy(), variances.tolist(), strict=True):
            number, noise = float(measured_ns // self.periods_ns[row]), 0.0 if math.isnan(variance) else variance
            self.step(*self.tracks[row], report, self.unused, number, noise, True)

    def predict(self, ages_ns: Reals) -> tuple[Complexes, Complexes]:
        estimates = np.empty((len(self.tracks), self.antennas), np.complex128)
        covariances = np.empty((*estimates.shape, self.antennas), np.complex128)
        for row, age_ns in enumerate(ages_ns.tolist()):
            middle = age_ns / self.periods_ns[row]
            self.step(*self.tracks[row], estimates[row], covariances[row], middle, self.lengths[row], False)
        return estimates, covariances
