"""Learning each receiver's radius from its reports.

Every new report shows how wrong the estimates made from earlier reports have become. For each of a ladder of lags,
the learner keeps a running RMS of that error, the scale, and tracks the quantile of error / scale, the factor. The
scale follows a change of speed within a few dozen reports; the factor holds the long-run share of misses at
1 − coverage. The radius is their product, at the worst age the estimate will have while its weights are on air.
"""

from bisect import bisect_left
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats, distance, squared_norms
from simulator.core.tracking import TrackerBank, TrackerContext

LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)  # in feedback periods
_LAGS = np.array(LAGS)
_RINGS = np.cumsum(_LAGS) - _LAGS  # where each lag's ring begins; it has as many places as the lag
MEMORY = 16  # reports in the scale's running mean
STEP = 0.03  # the least relative rise of the factor on a miss
_DAMPING = _LAGS**-0.25  # at a long lag many misses are under way before a rise can act
FACTORS = (0.5, 4.0)  # bounds, so that a long calm or a sudden jump does not wind the factor up
FIRST_RELATIVE_RADIUS = 0.05  # until two reports can be compared


class RadiusLearner:
    def __init__(
        self,
        contexts: Sequence[TrackerContext],
        coverage: Sequence[float | None],
        scalar_bits: Sequence[float],
        predicting: bool,
    ) -> None:
        receivers, antennas = len(coverage), contexts[0].antennas
        self.learns = [share is not None for share in coverage]
        self.period_ns = [round(context.period_s * 1e9) for context in contexts]
        self.epoch_ns = round(contexts[0].epoch_s * 1e9)
        self.miss_rate = np.array([[1 - (share or 0.5)] for share in coverage])
        deviates = np.array([NormalDist().inv_cdf(share or 0.5) for share in coverage])

        self.count = np.zeros((receivers, len(LAGS)))
        self.mean_square = np.zeros((receivers, len(LAGS)))
        self.factor = np.tile(1 + 0.2 * deviates[:, None], len(LAGS))
        # The estimates and radii that await a report, in a ring for each lag, with that report's number
        self.awaited = np.full((receivers, sum(LAGS)), -1)
        self.estimates = np.zeros((receivers, sum(LAGS), antennas), dtype=np.complex128)
        self.issued = np.zeros((receivers, sum(LAGS)))

        # A still channel is rounded the same way every time, so reports cannot reveal that error: it is a floor.
        # Over 2N uniform errors its norm has the mean cell × √(N/6), and a relative spread of 1/√(10N).
        self.bits = np.array(scalar_bits, dtype=float)
        self.cells = np.sqrt(antennas / 6) * (1.05 + deviates / np.sqrt(10 * antennas))
        self.quantised = bool(np.isfinite(self.bits).any())
        # Without prediction the learnt error holds that one as soon as it varies; a prediction's own adds to it.
        self.combine = np.hypot if predicting else np.maximum

    def observe(self, rows: NDArray[np.intp], measured_ns: int, reports: Complexes, bank: TrackerBank) -> None:
        """Take reports that receivers with one period measured at one time, after the tracker's `bank` has had them."""
        period_ns = self.period_ns[rows[0]]
        number = measured_ns // period_ns
        places = (rows[:, None], _RINGS + number % _LAGS)
        seen = self.awaited[places] == number
        errors = distance(self.estimates[places], reports[:, None])

        count = self.count[rows] + seen
        pace = 1 / np.maximum(count, 1)
        issued, factor = self.issued[places], self.factor[rows]
        step = (seen & (issued > 0)) * np.maximum(STEP, 0.3 * np.sqrt(pace)) * _DAMPING
        factor *= np.exp(step * ((errors > issued) - self.miss_rate[rows]))
        mean_square = self.mean_square[rows]
        mean_square += seen * np.maximum(pace, 1 / MEMORY) * (errors * errors - mean_square)
        self.count[rows], self.mean_square[rows] = count, mean_square
        self.factor[rows] = factor = np.minimum(np.maximum(factor, FACTORS[0]), FACTORS[1])

        self.awaited[places], self.issued[places] = number + _LAGS, factor * np.sqrt(mean_square)
        self.estimates[places] = bank.forecast(rows, _LAGS * period_ns - self.epoch_ns / 2)  # tested as its epoch ends

    def radii(self, ages_ns: NDArray[np.int64], reports: Complexes) -> Floats:
        """The radii for an epoch that begins when the reports are this old; 0 for receivers with a stated radius."""
        table = np.where(self.count > 0, self.factor * np.sqrt(self.mean_square), -1.0).tolist()
        rows = zip(table, ages_ns.tolist(), self.period_ns, strict=True)
        radii = np.array([_widest(row, age / period, (age + self.epoch_ns) / period) for row, age, period in rows])
        if radii.min() < 0:
            radii = np.where(radii < 0, FIRST_RELATIVE_RADIUS * np.sqrt(squared_norms(reports)), radii)
        if self.quantised:
            radii = self.combine(radii, self.cells * _scalar_cell(reports, self.bits))
        return radii * self.learns


def _scalar_cell(reports: Complexes, bits: Floats) -> Floats:
    """The width of the cells that each scalar-quantised report was rounded to."""
    return np.abs(reports.view(np.float64)).max(axis=1) / (2.0 ** (bits - 1) - 0.5)


def _widest(radii: list[float], first: float, last: float) -> float:
    """Over the lags an epoch spans. In fast fading the error does not grow steadily with the lag, but beats."""
    between = radii[bisect_left(LAGS, first) : bisect_left(LAGS, last)]
    return max(_at_lag(radii, first), *between, _at_lag(radii, last))


def _at_lag(radii: list[float], lag: float) -> float:
    """Interpolate between the known lags (those not negative). Past the longest, grow in proportion to the lag."""
    split = bisect_left(LAGS, lag)
    above = next((index for index in range(split, len(LAGS)) if radii[index] >= 0), None)
    below = next((index for index in range(split - 1, -1, -1) if radii[index] >= 0), None)
    if below is None:
        return -1.0 if above is None else radii[above]
    if above is None:
        return radii[below] * lag / LAGS[below]
    return radii[below] + (radii[above] - radii[below]) * (lag - LAGS[below]) / (LAGS[above] - LAGS[below])
