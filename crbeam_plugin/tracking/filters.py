"""The modes, and for each a least-squares filter that predicts its next value from its past."""

import math

from crbeam_plugin.solvers.algebra import definite, inner, square, times
from crbeam_plugin.solvers.eigen import diagonalise
from crbeam_plugin.solvers.reduced import Complexes
from crbeam_plugin.tracking.storage import DEPTH, EDGES, INPUTS, NOISE, REPORTS, SCALES, SINGLES, Track, TrackScratch

MEMORY = 500  # reports that the filters and the modes rest on
_SOLVE_EVERY = 8  # reports, once there are enough for a filter to change slowly


def pace(count: float, memory: float, haste: float) -> float:
    """The weight of the newest of `count` values in a running mean.

    The first values are from before anything was learnt. Until the memory is full, the nth weighs as n^(haste − 1).
    """
    return max(haste / (count + haste - 1), 1 / memory)


def phase_towards(vector: Complexes, reference: Complexes) -> complex:
    """The unit factor that brings `vector` nearest to `reference`."""
    overlap = inner(vector, reference)
    size = abs(overlap)
    return times(1 / size, overlap) if size > 1e-290 else 1 + 0j


def update_modes(track: Track, report: Complexes, scratch: TrackScratch) -> None:
    """Add a report, given in the modes, to their covariance. Now and then, turn everything to its new eigenvectors."""
    size, count, turn, row = len(report), track.scalars[REPORTS], scratch.turn, scratch.turned
    weight = max(1 / count, 1 / MEMORY)
    scale = weight / (inner(report, report).real + 1e-290)
    for a in range(size):
        for b in range(size):
            track.spatial[a, b] = times(1 - weight, track.spatial[a, b]) + times(
                scale, report[a] * report[b].conjugate()
            )
    if count == 1 or count % max(size, 8) == 0:
        diagonalise(track.spatial, turn, 4 if count < 100 else 1)
        for stored in (track.history, track.ahead, track.pending):
            for series in range(len(stored)):
                for place in range(stored.shape[1]):
                    _turn(stored[series, place], turn, row, False)
        for a in range(size):
            _turn(track.modes[a], turn, row, True)
        _turn(report, turn, row, False)


def _turn(vector: Complexes, turn: Complexes, spare: Complexes, is_row: bool) -> None:
    """v becomes Uᴴv; or, for a row, vU."""
    for a in range(len(vector)):
        spare[a] = vector[a]
    for b in range(len(vector)):
        total = 0j
        for a in range(len(vector)):
            total += spare[a] * (turn[a, b] if is_row else turn[a, b].conjugate())
        vector[b] = total


def push(history: Complexes, value: Complexes) -> None:
    for age in range(DEPTH - 1, 0, -1):
        for a in range(len(value)):
            history[age, a] = history[age - 1, a]
    for a in range(len(value)):
        history[0, a] = value[a]


def _gather(history: Complexes, inputs: Complexes) -> None:
    """The filter's inputs."""
    for a in range(history.shape[1]):
        for k in range(SINGLES):
            inputs[a, k] = history[k, a]
        for k in range(SINGLES, INPUTS):
            total = 0j
            for age in range(EDGES[k], EDGES[k + 1], 2):  # every width is even
                total += history[age, a] + history[age + 1, a]
            inputs[a, k] = times(SCALES[k], total)


def train(track: Track, which: int, value: Complexes, scratch: TrackScratch) -> None:
    """Add the pair of a filter's history and the value that followed, and solve the equations that are due."""
    inputs, count = scratch.inputs, track.scalars[REPORTS]
    keep = 1 - pace(count, MEMORY, 2.0)
    _gather(track.history[which], inputs)
    for a in range(len(value)):
        moments = track.moments[which, a]
        for i in range(INPUTS):
            known = inputs[a, i].conjugate()
            for j in range(i + 1):
                moments[i, j] = times(keep, moments[i, j]) + known * inputs[a, j]
            moments[INPUTS, i] = times(keep, moments[INPUTS, i]) + known * value[a]
        if count < 8 * _SOLVE_EVERY or (count + a) % _SOLVE_EVERY == 0:
            _solve(moments, track.scalars[NOISE], track.weights[which, a], scratch.factor)


def _solve(moments: Complexes, noise: float, weights: Complexes, factor: Complexes) -> None:
    """Leaves the weights as they were if the equations are singular.

    Halfway through, the unknowns are uncorrelated, and each has an error of about `noise`. Those that are no larger are
    shrunk to zero, and all are if together they are not: a mode that holds only noise then passes none of it on.
    """
    if not definite(moments[:INPUTS], noise + 1e-11 * moments[INPUTS - 1, INPUTS - 1].real + 1e-290, factor):
        return
    for i in range(INPUTS):
        total = moments[INPUTS, i]
        for k in range(i):
            total -= factor[i, k] * weights[k]
        weights[i] = times(factor[i, i].real, total)
    keep = max(1 - INPUTS * noise / (inner(weights, weights).real + 1e-290), 0.0)
    for i in range(INPUTS - 1, -1, -1):
        total = times(keep * max(1 - 0.6 * noise / (square(weights[i]) + 1e-290), 0.0), weights[i])
        for k in range(i + 1, INPUTS):
            total -= factor[k, i].conjugate() * weights[k]
        weights[i] = times(factor[i, i].real, total)


def run_ahead(track: Track, which: int, steps: int, scratch: TrackScratch) -> None:
    """Feed a filter its own forecasts. The one for lag n lands in `scratch.series[steps − n]`, before the history."""
    series, inputs, history = scratch.series, scratch.inputs, track.history[which]
    largest = 0.0
    for age in range(DEPTH):
        for a in range(series.shape[1]):
            series[steps + age, a] = history[age, a]
        if age % 4 == 0:
            largest = max(largest, inner(history[age], history[age]).real)
    _gather(history, inputs)
    for place in range(steps - 1, -1, -1):
        past, energy = series[place + 1 :], 0.0
        for a in range(series.shape[1]):
            weights, near, far = track.weights[which, a], 0j, 0j
            for k in range(SINGLES):
                near += weights[k] * past[k, a]
            for k in range(SINGLES, INPUTS):  # for the next step, one value enters each of these and one leaves
                far += weights[k] * inputs[a, k]
                inputs[a, k] += times(SCALES[k], past[EDGES[k] - 1, a] - past[EDGES[k + 1] - 1, a])
            series[place, a] = near + far
            energy += square(near + far)
        if energy > 2 * largest:  # an unstable filter must not run away
            for a in range(series.shape[1]):
                series[place, a] = times(math.sqrt(2 * largest / energy), series[place, a])
