"""The most weighted sum rate: the search for which SUs to serve, with a climb for each set that is tried.

The local maxima differ chiefly in who is left out, and no climb revives a beam. So the search tries every set of a few
SUs. Among more, it adds one to the best set so far, drops one, or swaps two. It skips a set that could not win even
without interference. For any μ, with bₖ = hₖᴴ(ΣμQ)⁻¹hₖ, water-filling bounds a set's rate by

    Σμ + Σₖ (αₖ log αₖbₖ − αₖ + 1/bₖ),    over its SUs with αₖbₖ > 1.

A problem that has hardly moved since the last search gets only one climb, from the last solution.
"""

import math
from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.algebra import assign, inner, square
from crbeam_plugin.solvers.rates.multipliers import Multipliers, copy, new_multipliers, prepare, total
from crbeam_plugin.solvers.rates.uplink import Cell, Uplink, factorise_uplink, new_uplink, receive, trace, whiten
from crbeam_plugin.solvers.rates.wmmse import RateModel, RatePoint, climb, copy_point, new_model, new_point
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros

FINE, COARSE = 1e-5, 1e-3  # the tolerances of the answer's climb, and of a trial's
MOVED = 0.1  # the relative squared change in a channel, a weight or a limit that calls for a new search
MOVED_IF_LOADED = 0.005  # the same with no antenna to spare, or an SU left out: the best set then changes quickly
MAX_AGE = 10  # the most solves between searches in that case, since a change in a covariance hardly shows
FEW_SUS = 5  # up to this many, every set is tried
EFFORT = 3_000_000  # a search tries this many sets, divided by the multiplications in one `steer`
MIN_TRIALS = 4


class Selection(NamedTuple):
    best: RatePoint
    trial: RatePoint
    kept: RatePoint  # the first search's best, during the second
    alone: Reals  # b
    searched: Cell  # the problem of the last search, without its covariances and distortion
    age: Reals  # (1,): the solves since then
    up: Uplink
    dual: Multipliers
    model: RateModel


def new_selection(users: int, limits: int, caps: int, antennas: int) -> Selection:
    shape, matrices = (users, limits + caps, antennas), complex_zeros(limits, antennas, antennas)
    channels = complex_zeros(users, antennas)
    searched = Cell(channels, matrices[:0], np.zeros((0, 0)), matrices, np.zeros(caps), np.zeros(users), 0)
    points = new_point(*shape), new_point(*shape), new_point(*shape)
    climbing = new_uplink(users, limits, caps, antennas), new_multipliers(limits + caps), new_model(*shape)
    return Selection(*points, np.zeros(users), searched, np.zeros(1), *climbing)


def most_rate(cell: Cell, work: Selection, beams: Complexes) -> tuple[int, bool]:
    """Fill `beams`. Returns the number of steps, and that nothing is proved."""
    best, rate, steps = work.best, 0.0, 0
    distance, is_loaded = _distance(cell, work.searched), _spare_antennas(cell) <= 0
    is_warm = total(best.signals) > 0 and distance < 10 * MOVED
    prepare(cell, work.dual, is_warm)
    if is_warm:
        rate, steps = climb(cell, best, FINE, 0.0, work.up, work.dual, work.model)
    else:
        copy(work.dual.mu, best.mu)
    for signal in best.signals:
        is_loaded |= signal == 0
    work.age[0] += 1
    if not rate > 0 or distance > MOVED or (is_loaded and (distance > MOVED_IF_LOADED or work.age[0] >= MAX_AGE)):
        work.age[0] = 0
        rate, more = _search(cell, rate, work)
        steps += more
        _remember(cell, work.searched)
    for k in range(len(beams)):
        best.signals[k] *= rate > 0
        for i in range(beams.shape[1]):
            beams[k, i] = best.beams[k, i] if rate > 0 else 0j
    return steps, False


def _spare_antennas(cell: Cell) -> int:
    """Once every SU and every PU has a null."""
    return int(cell.channels.shape[1] - len(cell.channels) - cell.pus)


def _search(cell: Cell, rate: float, work: Selection) -> tuple[float, int]:
    """Find the best set by coarse climbs, and finish with a fine one."""
    _set_gains_alone(cell, work)
    found, steps = _try_all(cell, rate, work) if len(cell.worth) <= FEW_SUS else _try_nearby(cell, rate, work)
    if found > rate:
        copy_point(work.best, work.trial)
        polished, more = climb(cell, work.trial, FINE, 0.0, work.up, work.dual, work.model)
        steps += more
        if polished > found:
            copy_point(work.trial, work.best)
    return found, steps


def _try_all(cell: Cell, rate: float, work: Selection) -> tuple[float, int]:
    users, steps = len(cell.worth), 0
    for members in range(2**users - 1, 0, -1):
        for k in range(users):
            _seed(cell, k, (members >> k) & 1 == 1, work)
        if rate == 0 or _bound(cell, work) > rate * (1 + COARSE):
            rate, more = _try(cell, rate, work)
            steps += more
    return rate, steps


def _try_nearby(cell: Cell, rate: float, work: Selection) -> tuple[float, int]:
    """Start from everyone. With more receivers than antennas, start again from those who were left out."""
    (users, antennas), best = cell.channels.shape, work.best
    trials = max(EFFORT // ((len(cell.limits) + 2) * min(users, antennas) * antennas**2), MIN_TRIALS)
    for k in range(users):
        _seed(cell, k, True, work)
    rate, steps, trials = _improve(cell, rate, trials, work)
    for k in range(users):
        _seed(cell, k, best.signals[k] == 0, work)
    if _spare_antennas(cell) < 0 and trials > 0 and total(work.trial.signals) > 0:
        copy_point(best, work.kept)
        second, more, trials = _improve(cell, 0.0, trials, work)
        if not second > rate:
            copy_point(work.kept, best)
        rate, steps = max(rate, second), steps + more
    return rate, steps


def _improve(cell: Cell, rate: float, trials: int, work: Selection) -> tuple[float, int, int]:
    """Try the seeded set, then the best set's neighbours until none helps. Returns the rate, steps and trials left."""
    users, served, move = len(cell.worth), work.best.signals, 0
    rate, steps = _try(cell, rate, work)
    while move < users * users and trials > 0 and rate > 0:
        one, other = move % users, (move + move // users) % users  # the first K moves change one SU each
        move += 1
        if one == other or (served[one] > 0 and served[other] == 0):
            for k in range(users):
                _seed(cell, k, (served[k] > 0) != (k in (one, other)), work)
            if _bound(cell, work) > rate * (1 + COARSE):
                last = rate
                rate, more = _try(cell, rate, work)
                steps, trials = steps + more, trials - 1
                if rate > last * (1 + COARSE):
                    move = 0
    return rate, steps, trials


def _try(cell: Cell, rate: float, work: Selection) -> tuple[float, int]:
    """Climb from the seeded trial, and keep it if it is better."""
    copy(work.best.mu, work.trial.mu)
    reached, steps = climb(cell, work.trial, COARSE, rate, work.up, work.dual, work.model)
    if not reached > rate:
        return rate, steps
    copy_point(work.trial, work.best)
    _set_gains_alone(cell, work)
    return reached, steps


def _set_gains_alone(cell: Cell, work: Selection) -> None:
    up = work.up
    for k in range(len(up.powers)):
        up.powers[k] = 0.0
    receive(cell, up)
    factorise_uplink(cell, work.best.mu, up)
    for k in range(len(up.powers)):
        work.alone[k] = whiten(up.factor, cell.channels[k], up.whitened[k])


def _seed(cell: Cell, k: int, is_served: bool, work: Selection) -> None:
    """A served SU starts as if the others nulled it at no cost."""
    share = cell.worth[k] / total(cell.worth)
    work.trial.signals[k] = work.alone[k] * total(work.best.mu) * share if is_served else 0.0
    work.trial.clutters[k] = 1.0


def _bound(cell: Cell, work: Selection) -> float:
    bound = total(work.best.mu)
    for k in range(len(cell.worth)):
        level = cell.worth[k] * work.alone[k]
        if work.trial.signals[k] > 0 and level > 1:
            bound += cell.worth[k] * (math.log(level) - 1 + 1 / level)
    return bound if total(work.trial.signals) > 0 else 0.0


def _distance(cell: Cell, old: Cell) -> float:
    """The largest relative squared change in an SU's weight, in its channel but for the phase, or in a limit."""
    distance = 0.0
    for k in range(len(cell.worth)):
        now, then = cell.channels[k], old.channels[k]
        sizes = inner(now, now).real + inner(then, then).real + 1e-300
        distance = max(distance, 2 - 4 * (math.sqrt(square(inner(now, then))) + 0.5e-300) / sizes)
        distance = max(distance, (2 * (cell.worth[k] - old.worth[k]) / (cell.worth[k] + old.worth[k] + 1e-300)) ** 2)
    for m in range(len(cell.limits)):
        change, size = 0.0, trace(cell.limits[m]) * trace(old.limits[m]) + 1e-300
        for i in range(cell.limits.shape[1]):
            for j in range(cell.limits.shape[1]):
                change += square(cell.limits[m, i, j] - old.limits[m, i, j])
        distance = max(distance, change / (2 * size))
    for n in range(len(cell.caps)):
        distance = max(distance, (2 * (cell.caps[n] - old.caps[n]) / (cell.caps[n] + old.caps[n])) ** 2)
    return distance


def _remember(cell: Cell, old: Cell) -> None:
    copy(cell.worth, old.worth)
    copy(cell.caps, old.caps)
    for k in range(len(cell.worth)):
        for i in range(cell.channels.shape[1]):
            old.channels[k, i] = cell.channels[k, i]
    for m in range(len(cell.limits)):
        assign(old.limits[m], 1.0, cell.limits[m])
