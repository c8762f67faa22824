"""What `sum_rate` and `max_min` share: the limits as quadratic forms, and a PU's probability by way of one."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np

from crbeam_plugin.designs.full_power import FullPower
from crbeam_plugin.solvers.certificate import GAP
from crbeam_plugin.solvers.rates.solver import RateSolver
from crbeam_plugin.solvers.rates.uplink import Cell
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem, Solution, Status, transmitter_limits

MAX_PASSES = 4
SETTLED = 0.15  # the change in the logarithm of a PU's ratio that is not worth another pass


class MostRate(FullPower, ABC):
    """With `violation`, a PU's quantile of interference is taken for r times its mean, r tr(Wᴴ(ĝĝᴴ + C)W).

    Each PU's ratio r is measured on the last beams. The answer is then scaled until the exact quantile meets the limit.
    """

    method: ClassVar[str]

    def __init__(self, violation: float | None = None) -> None:
        super().__init__(violation)
        self._solver = RateSolver(self.method)
        self._ratios: dict[str, float] = {}
        self._highest_ratio = 1 - math.log(self.violation or 1.0)  # an exponential variable's is ln(1 / violation)

    @abstractmethod
    def su_terms(self, problem: Problem) -> tuple[Reals, Complexes | None]:
        """What each SU is worth to the solver, and the covariances that count as interference."""

    def solve(self, problem: Problem) -> Solution:
        if (covariances := self.pu_covariances(problem)) is None:
            beams, steps, is_proved = self._solver.solve(self._cell(problem))
            weights = math.sqrt(self.cap(problem)) * beams.T
            interference = self.interference(weights, problem, None)
            if is_proved:  # a limit's matrix resolves a null less deeply than its channel does
                is_proved = all((interference <= problem.interference_limit * (1 + GAP / 2)).tolist())
        else:
            (weights, interference, steps), is_proved = self._solve_for_quantiles(problem, covariances), False
        weights = self.scaled_to_first_limit(weights, problem, interference)
        status = Status.OPTIMAL if is_proved else Status.SUBOPTIMAL
        return Solution(status, weights, solver=self.method, iterations=steps)

    def memory_bytes(self, users: int, pus: int, antennas: int) -> float:
        return 16.0 * antennas * (antennas * (2 * users + 8 * pus + 8) + users * (pus + 8))

    def _cell(self, problem: Problem) -> Cell:
        """The PUs' limits come last."""
        cap, (worth, covariances) = self.cap(problem), self.su_terms(problem)
        gains, own = cap / problem.noise_power, _transmitter_matrices(cap, problem.su_channels.shape[1])
        pus = problem.pu_channels * np.sqrt(cap / problem.interference_limit)[:, None]
        return Cell(
            np.ascontiguousarray(problem.su_channels * np.sqrt(gains)[:, None], np.complex128),
            own[:0] if covariances is None else np.ascontiguousarray(covariances * gains[:, None, None], np.complex128),
            np.concatenate([own, pus[:, :, None] * pus[:, None].conj()]),
            np.array(worth, np.float64),
        )

    def _solve_for_quantiles(self, problem: Problem, covariances: Complexes) -> tuple[Complexes, Reals, int]:
        """The weights, each PU's quantile of interference, and the steps taken."""
        cell, cap, bounds, names = self._cell(problem), self.cap(problem), problem.interference_limit, problem.pu_names
        limits, steps = cell.limits[-len(names) :], 0
        means = limits + covariances * (cap / bounds)[:, None, None]
        for _ in range(MAX_PASSES):
            ratios = [self._ratios.setdefault(name, self._highest_ratio / 2) for name in names]
            np.multiply(means, np.array(ratios)[:, None, None], out=limits)
            beams, more, _ = self._solver.solve(cell)
            weights, steps = math.sqrt(cap) * beams.T, steps + more
            quantiles = self.interference(weights, problem, covariances)
            heard = means.reshape(len(names), -1) @ (beams.conj().T @ beams).ravel()
            if self._measure_ratios(names, (quantiles / bounds).tolist(), heard.real.tolist()):
                break
        return weights, quantiles, steps

    def _measure_ratios(self, names: tuple[str, ...], quantiles: list[float], means: list[float]) -> bool:
        """Both are shares of the limits. Returns whether the ratio has settled for each PU that is near its limit."""
        is_settled = True
        for name, quantile, mean in zip(names, quantiles, means, strict=True):
            last = self._ratios[name]
            self._ratios[name] = ratio = min(max(quantile / max(mean, 1e-300), 0.5), self._highest_ratio)
            is_settled &= max(quantile, last * mean) < 0.9 or abs(math.log(ratio / last)) < SETTLED
        return is_settled


@lru_cache(maxsize=4)
def _transmitter_matrices(cap: float, antennas: int) -> Complexes:
    return cap * np.concatenate([limits.matrices(antennas) for limits in transmitter_limits(cap)])
