"""The adaptive tracker's state for all receivers of a run, and the calls into compiled code."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros
from crbeam_plugin.tracking.steps import step
from crbeam_plugin.tracking.storage import Cadence, lag_count, new_tracks
from simulator.models import TrackerContext

_SPARE_PERIODS = 3  # forecast beyond the usual time on air, for reports that are late or lost
_REAL, _COMPLEX, _NO_COVARIANCES = np.dtype(np.float64), np.dtype(np.complex128), complex_zeros(0, 0, 0)


def _example() -> tuple[Any, ...]:
    rows, reals = np.zeros(1, np.int64), np.zeros(1)
    state = (*new_tracks(1, 1, 1), Cadence(rows, reals, rows))
    return state, rows, complex_zeros(1, 1), _NO_COVARIANCES, reals, 0, True


_step = loader(step, _example, "the adaptive tracker", checks_types=False)


class AdaptiveBank:
    is_calibrated = True

    def __init__(self, contexts: Sequence[TrackerContext]) -> None:
        _step()
        oldest = [(each.delay_s + each.compute_s + each.epoch_s) / each.period_s + 1 for each in contexts]
        cadence = Cadence(
            np.array([round(each.period_s * 1e9) for each in contexts], np.int64),
            np.array([each.epoch_s / each.period_s for each in contexts], _REAL),
            np.array([lag_count(periods + _SPARE_PERIODS) for periods in oldest], np.int64),
        )
        self.antennas, self.numbers = contexts[0].antennas, np.arange(len(contexts), dtype=np.int64)
        self.state = (*new_tracks(len(contexts), self.antennas, cadence.lag_counts.max()), cadence)

    def update(self, rows: Any, measured_ns: int, reports: Complexes, variances: Reals) -> None:
        numbers, reports, variances = (
            self.numbers[rows].copy(),
            np.array(reports, _COMPLEX, order="C"),
            np.array(variances, _REAL),
        )
        if reports.shape != (len(numbers), self.antennas) or variances.shape != numbers.shape:
            raise ValueError(
                f"{len(numbers)} receivers need as many variances, and reports of {self.antennas} antennas"
            )
        _step()(self.state, numbers, reports, _NO_COVARIANCES, variances, measured_ns, True)

    def predict(self, ages_ns: Reals) -> tuple[Complexes, Complexes]:
        count, antennas = len(self.numbers), self.antennas
        estimates, covariances = np.empty((count, antennas), _COMPLEX), np.empty((count, antennas, antennas), _COMPLEX)
        _step()(self.state, self.numbers, estimates, covariances, np.array(ages_ns, _REAL).reshape(count), 0, False)
        return estimates, covariances
