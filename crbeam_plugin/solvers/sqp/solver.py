"""The Python side of the search: starting points, and the calls into compiled code."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.reduced import Complexes
from crbeam_plugin.solvers.sqp.search import LOST, MET, SHORT, search
from crbeam_plugin.solvers.sqp.storage import Demands, Iterate, new_iterate, new_workspace

COMPROMISE_PRICE = 10.0  # a compromise stops where a decibel of SINR would cost ten of power
_HIGHER_PRICES = (100.0, 3000.0)  # at which the targets are pursued before the compromise is accepted
_MAX_POWER_RATIO = 1e6  # over the compromise's, beyond which they are not pursued
_DTYPES = tuple(map(np.dtype, [complex] * 2 + [float] * 5))  # of the `Demands`


def _example() -> tuple[Any, ...]:
    channels, reals = np.zeros((1, 1), np.complex128), np.zeros(1)
    return (
        Demands(channels, channels[None].copy(), reals, reals, reals, reals, np.zeros((1, 1))),
        new_iterate(1, 1, 1, 1),
        new_workspace(1, 1, 1, 1),
        1.0,
    )


_search = loader(search, _example, "the outage-constrained solver", checks_types=False)


class SqpSolver:
    """For one set of receivers. It starts from its last answer."""

    def __init__(self, users: int, receivers: int, antennas: int, caps: int = 0) -> None:
        self.shape = users, receivers, antennas, caps
        self.point, self.workspace = new_iterate(*self.shape), new_workspace(*self.shape)
        self.steps, self.slacks = 0, self.workspace[0].slacks

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts cold: the iterate's two views of one array would not survive copying."""
        return SqpSolver, self.shape

    def solve(self, task: Demands, safe_beams: Callable[[], Complexes | None]) -> tuple[Complexes, bool] | None:
        """The weights (N, K) and whether they meet every SU's target; or None if the search broke down.

        The weights always keep the PUs' constraints and the caps. `safe_beams` may give beams (K, N) that are known to
        meet all constraints, and is asked only if the search finds none.
        """
        self.steps, point = 0, self.point
        task = Demands(*map(np.ascontiguousarray, task, _DTYPES))  # type: ignore[arg-type]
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

    def _pursue(self, task: Demands, point: Iterate) -> bool:
        for price in _HIGHER_PRICES:
            if self._improve(task, point, price) != SHORT or not _may_be_feasible(task, point, price):
                break
        return bool((point.levels >= -self.slacks).all())

    def _improve(self, task: Demands, point: Iterate, price: float) -> int:
        try:
            verdict, steps = _search()(task, point, self.workspace, price)
        except ZeroDivisionError:  # which numba raises for complex numbers, whatever its error model
            point.levels[:] = np.nan
            return LOST
        self.steps += steps
        return verdict

    def _start(self, task: Demands, point: Iterate, beams: Complexes) -> Iterate:
        powers = np.square(np.abs(beams)).sum(axis=1)
        point.beams[:], point.channels[:], point.levels[:] = beams, task.channels, 0
        point.multipliers[:], point.roots[:] = 0.01, -np.sqrt(-np.log(task.chances))
        point.multipliers[: len(beams)] = 0.5 * powers / powers.sum()
        point.multipliers[len(task.bounds) :] = 0
        return point


def _may_be_feasible(task: Demands, point: Iterate, price: float = COMPROMISE_PRICE) -> bool:
    """Beams that met the targets would have at least the compromise's log(power) + price × shortfall."""
    shortfall, power = -np.minimum(point.levels[: len(point.beams)], 0).sum(), point.x @ point.x
    return bool(0.5 * price * shortfall < math.log(min(task.bounds[-1] / power, _MAX_POWER_RATIO)) + 0.1)


def _regularised_beams(task: Demands) -> Complexes:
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
