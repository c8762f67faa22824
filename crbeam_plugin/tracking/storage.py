"""One receiver's state. Channels are held as coordinates in the *modes*, the eigenvectors of the reports' covariance.

Three *experts* predict each mode: a filter on the reports as they come, a filter on the reports with their common phase
aligned, and the last report held. The fourth series, the output, is whichever expert has lately done best. Time counts
in feedback periods, and a *lag* is how many of them ahead a forecast was made.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crbeam_plugin.reduced import Complexes, Reals

COHERENT, ALIGNED, HELD, OUTPUT = range(4)
FILTERS = 2  # the experts that are filters

# A filter's inputs are the means of the past values between these edges, so a few weights reach far back.
EDGES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48)
INPUTS, DEPTH = len(EDGES) - 1, EDGES[-1]
LAGS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)

REPORTS, NUMBER, NOISE, EXCESS = range(4)  # the places in `Track.scalars`


class Track(NamedTuple):
    scalars: Reals  # the count of reports; the last one's number and noise variance; the recent excess error
    lags: NDArray[np.int64]  # (A,) those that are forecast and checked
    modes: Complexes  # (N, N), as columns
    spatial: Complexes  # the reports' covariance in the modes, (N, N)
    vectors: Complexes  # every stored channel, (any, N); the next three are views of it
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


class Scratch(NamedTuple):
    series: Complexes  # a filter's forecasts and then its history, the latest first, (longest lag + DEPTH, N)
    rows: Complexes  # (4, N)
    square: Complexes  # (N, N)
    factor: Complexes  # (INPUTS, INPUTS)
    inputs: Complexes  # (INPUTS, N)
    reals: Reals  # (N,)


def _complexes(*shape: int) -> Complexes:
    return np.zeros(shape, np.complex128)


def new_track(antennas: int, farthest: float) -> tuple[Track, Scratch]:
    """For forecasts up to `farthest` periods ahead, as far as LAGS reaches."""
    lags = np.array(LAGS[: np.searchsorted(LAGS, farthest) + 1])
    count, ring = len(lags), int(lags.sum())
    vectors = _complexes(FILTERS * DEPTH + 4 * (count + 1 + ring), antennas)
    history, ahead, pending = np.split(vectors, np.cumsum([FILTERS * DEPTH, 4 * (count + 1)]))
    weights = _complexes(FILTERS, antennas, INPUTS)
    weights[..., 0] = 1
    track = Track(
        np.zeros(4),
        lags,
        np.eye(antennas, dtype=np.complex128),
        _complexes(antennas, antennas),
        vectors,
        history.reshape(FILTERS, DEPTH, antennas),
        ahead.reshape(4, count + 1, antennas),
        pending.reshape(4, ring, antennas),
        np.full(ring, -1),
        _complexes(FILTERS, antennas, INPUTS + 1, INPUTS),
        weights,
        np.zeros(count),
        np.zeros((4, count, 2)),
        np.zeros((count, antennas + 1)),
        np.ones((count, antennas)),
        np.zeros((count + 1, antennas)),
    )
    shapes = ((lags[-1] + DEPTH, antennas), (4, antennas), (antennas, antennas), (INPUTS, INPUTS), (INPUTS, antennas))
    series, rows, square, factor, inputs = (_complexes(*shape) for shape in shapes)
    return track, Scratch(series, rows, square, factor, inputs, np.zeros(antennas))
