"""The Python side of the outage-constrained design: starting points, and the calls into compiled code."""

import math
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from crbeam_plugin.chance.search import LOST, MET, SHORT, search
from crbeam_plugin.chance.storage import Iterate, Task, new_iterate, new_workspace
from crbeam_plugin.fast.compiler import compiled
from crbeam_plugin.reduced import Complexes

COMPROMISE_PRICE = 10.0  # a compromise stops where a decibel of SINR would cost ten of power
_HIGHER_PRICES = (100.0, 3000.0)  # at which the targets are pursued before the compromise is accepted
_MAX_POWER_RATIO = 1e6  # over the compromise's, beyond which they are not pursued

_LOCK = threading.Lock()


@cache
def _search() -> Callable[..., tuple[int, int]]:
    channels, reals = np.zeros((1, 1), np.complex128), np.zeros(1)
    task = Task(channels, channels[None].copy(), reals, reals, reals)
    return compiled(search, (task, new_iterate(1, 1, 1), *new_workspace(1, 1, 1), 1.0), "the outage-constrained solver")


class ChanceSolver:
    """For one set of receivers. It starts from its last answer."""

    def __init__(self, users: int, receivers: int, antennas: int) -> None:
        with _LOCK:
            _search()
        self.shape = users, receivers, antennas
        self.point, self.workspace = new_iterate(*self.shape), new_workspace(*self.shape)
        self.steps, self.slacks = 0, self.workspace[0].slacks

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts cold: the iterate's two views of one array would not survive copying."""
        return ChanceSolver, self.shape

    def solve(self, task: Task, safe_beams: Callable[[], Complexes | None]) -> tuple[Complexes, bool] | None:
        """The weights (N, K) and whether they meet every SU's target; or None if the search broke down.

        The weights always keep the PUs' constraints and the cap. `safe_beams` may give beams (K, N) that are known to
        meet all constraints, and is asked only if the search finds none.
        """
        self.steps, point = 0, self.point
        verdict = self._improve(task, point, COMPROMISE_PRICE) if point.channels.any() else LOST
        if verdict == LOST:
            verdict = self._improve(task, self._start(task, point, _regularised_beams(task)), COMPROMISE_PRICE)
        if verdict == MET:
            return self._weights(point), True
        if verdict == LOST or _may_be_feasible(task, point):
            other = new_iterate(*self.shape)
            for source, target in zip(point, other, strict=True):
                target[:] = source
            if verdict == SHORT and self._pursue(task, other):
                return self._weights(other), True
            if (beams := safe_beams()) is not None and self._pursue(task, self._start(task, other, beams)):
                return self._weights(other), True
        if not (np.isfinite(point.levels).all() and np.isfinite(point.x).all()):
            point.channels[:] = 0
            return None
        self.slacks[:] = 0  # they may be those of the other point
        return self._weights(point), False

    def _weights(self, point: Iterate) -> Complexes:
        """Interference and power go as the square of the beams, so scaling them down mends an excess exactly."""
        room = (point.levels + self.slacks)[len(point.beams) :]
        return point.beams.T * math.exp(min(room.min(), 0) / 2)

    def _pursue(self, task: Task, point: Iterate) -> bool:
        for price in _HIGHER_PRICES:
            if self._improve(task, point, price) != SHORT or not _may_be_feasible(task, point, price):
                break
        return bool((point.levels >= -self.slacks).all())

    def _improve(self, task: Task, point: Iterate, price: float) -> int:
        try:
            verdict, steps = _search()(task, point, *self.workspace, price)
        except ZeroDivisionError:  # which numba raises for complex numbers, whatever its error model
            point.levels[:] = np.nan
            return LOST
        self.steps += steps
        return verdict

    def _start(self, task: Task, point: Iterate, beams: Complexes) -> Iterate:
        powers = np.square(np.abs(beams)).sum(axis=1)
        point.beams[:], point.channels[:], point.levels[:] = beams, task.channels, 0
        point.multipliers[:], point.roots[:] = 0.01, -np.sqrt(-np.log(task.chances))
        point.multipliers[: len(beams)] = 0.5 * powers / powers.sum()
        return point


def _may_be_feasible(task: Task, point: Iterate, price: float = COMPROMISE_PRICE) -> bool:
    """Beams that met the targets would have at least the compromise's log(power) + price × shortfall."""
    shortfall, power = -np.minimum(point.levels[: len(point.beams)], 0).sum(), point.x @ point.x
    return bool(0.5 * price * shortfall < math.log(min(task.bounds[-1] / power, _MAX_POWER_RATIO)) + 0.1)


def _regularised_beams(task: Task) -> Complexes:
    """Soft nulls on each receiver's likely channels, with the power that each SU would need on the estimates alone."""
    users, channels = len(task.noise), task.channels
    needs = task.bounds[:users] * task.noise
    power = np.sum(needs / np.square(np.abs(channels[:users])).sum(axis=1))
    moments = (
        channels[:, :, None] * channels[:, None, :].conj() - np.log(task.chances)[:, None, None] * task.covariances
    )
    loads = power / np.concatenate([users * task.noise, task.bounds[users:-1]])
    matrix = np.einsum("m,mab->ab", loads, moments)
    beams = np.linalg.solve(matrix + (1 + 1e-13 * np.trace(matrix).real) * np.eye(len(matrix)), channels[:users].T).T
    return np.asarray(beams * (np.sqrt(needs) / np.abs(np.vecdot(beams, channels[:users])))[:, None], np.complex128)
