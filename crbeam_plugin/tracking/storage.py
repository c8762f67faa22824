"""The receivers' state. Channels are held as coordinates in the *modes*, the eigenvectors of the reports' covariance.

Three *experts* predict each mode: a filter on the reports as they come, a filter on the reports with their common phase
aligned, and the last report held. The fourth series, the output, is whichever expert has lately done best. Time counts
in feedback periods, and a *lag* is how many of them ahead a forecast was made.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros

COHERENT, ALIGNED, HELD, OUTPUT = range(4)
FILTERS = 2  # the experts that are filters

# A filter's inputs are the means of the past values between these edges, so a few weights reach far back.
EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48])
SCALES = 1 / np.sqrt(np.diff(EDGES))  # on their sums, so that each has the variance of one value's noise
INPUTS, DEPTH = len(EDGES) - 1, int(EDGES[-1])
SINGLES = int(np.count_nonzero(SCALES == 1))  # the first inputs, which are one value each
LAGS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)

REPORTS, NUMBER, NOISE, EXCESS = range(4)  # the places in `Track.scalars`
RECENT, LASTING = range(2)  # and in the last axis of `Track.scores`


class Track(NamedTuple):
    """One receiver's arrays; or, with a leading axis, those of all. There is room for the receiver with most lags."""

    scalars: Reals  # the count of reports; the last one's number and noise variance; the recent excess error
    lags: NDArray[np.int64]  # (A,) those that are forecast and checked
    modes: Complexes  # (N, N), as columns
    spatial: Complexes  # the reports' covariance in the modes, (N, N)
    history: Complexes  # each filter's past values, the newest first, (2, DEPTH, N)
    ahead: Complexes  # each series' forecasts from the last report, at lag 0 and then at `lags`, (4, A + 1, N)
    pending: Complexes  # forecasts that await their reports, in a ring for each lag, (4, Σ lags, N)
    awaited: NDArray[np.int64]  # the number of the report that each of those awaits
    moments: Complexes  # the normal equations, with the right side as the last row, (2, N, INPUTS + 1, INPUTS)
    weights: Complexes  # (2, N, INPUTS)
    checks: Reals  # (A,) how many forecasts have been checked at each lag
    scores: Reals  # each series' recent mean square residual at each lag, over a short and a longer time, (4, A, 2)
    residuals: Reals  # the output's mean square residual in each mode, and last the mean noise variance, (A, N + 1)
    gains: Reals  # the share of the noise variance that the output passes on, (A, N)
    variances: Reals  # of the output's error in each mode, at lag 0 and then at `lags`, (A + 1, N)


class Cadence(NamedTuple):
    """For each receiver."""

    periods_ns: NDArray[np.int64]
    air_times: Reals  # how long weights are on air, in periods
    lag_counts: NDArray[np.int64]  # how many of LAGS it needs


class TrackScratch(NamedTuple):
    series: Complexes  # a filter's forecasts and then its history, the latest first, (longest lag + DEPTH, N)
    inputs: Complexes  # (N, INPUTS)
    factor: Complexes  # of one mode's normal equations, (INPUTS, INPUTS)
    turn: Complexes  # from the old modes to the new, (N, N)
    report: Complexes  # in the modes; this and the rest are (N,)
    value: Complexes  # the report as one filter takes it; or the estimate at the middle of the time on air
    residual: Complexes  # of a forecast; or the estimate's drift from that middle
    turned: Complexes  # a vector on its way into other coordinates
    variances: Reals  # of the error in each mode, at one lag
    mean_variances: Reals  # and over the time on air


def lag_count(farthest: float) -> int:
    """For forecasts up to `farthest` periods ahead, as far as LAGS reaches."""
    return min(int(np.searchsorted(LAGS, farthest)) + 1, len(LAGS))


def new_tracks(receivers: int, antennas: int, count: int) -> tuple[Track, TrackScratch]:
    """With room for `count` lags."""
    ring, weights = sum(LAGS[:count]), complex_zeros(FILTERS, antennas, INPUTS)
    weights[..., 0] = 1
    track = Track(
        scalars=np.zeros(4),
        lags=np.array(LAGS[:count], np.int64),
        modes=np.eye(antennas, dtype=np.complex128),
        spatial=complex_zeros(antennas, antennas),
        history=complex_zeros(FILTERS, DEPTH, antennas),
        ahead=complex_zeros(4, count + 1, antennas),
        pending=complex_zeros(4, ring, antennas),
        awaited=np.full(ring, -1, np.int64),
        moments=complex_zeros(FILTERS, antennas, INPUTS + 1, INPUTS),
        weights=weights,
        checks=np.zeros(count),
        scores=np.zeros((4, count, 2)),
        residuals=np.zeros((count, antennas + 1)),
        gains=np.ones((count, antennas)),
        variances=np.zeros((count + 1, antennas)),
    )
    shapes = ((LAGS[count - 1] + DEPTH, antennas), (antennas, INPUTS), (INPUTS, INPUTS), (antennas, antennas))
    scratch: list[Any] = [
        *(complex_zeros(*shape) for shape in shapes),
        *complex_zeros(4, antennas),
        *np.zeros((2, antennas)),
    ]
    return Track._make(np.repeat(array[None], receivers, axis=0) for array in track), TrackScratch(*scratch)


def track_of(tracks: Track, row: int, count: int) -> Track:
    """A kernel: one receiver's arrays, as views."""
    return Track(
        tracks.scalars[row], tracks.lags[row, :count], tracks.modes[row], tracks.spatial[row], tracks.history[row],
        tracks.ahead[row], tracks.pending[row], tracks.awaited[row], tracks.moments[row], tracks.weights[row],
        tracks.checks[row], tracks.scores[row], tracks.residuals[row], tracks.gains[row], tracks.variances[row],
    )  # fmt: skip
