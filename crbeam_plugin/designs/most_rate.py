"""What `sum_rate` and `max_min` share: the limits as quadratic forms, and a PU's probability by way of one."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np

from crbeam_plugin.designs.full_power import FullPower
from crbeam_plugin.solvers.antenna_caps import BINDING, largest_share
from crbeam_plugin.solvers.certificate import GAP
from crbeam_plugin.solvers.interference import distortion_gains
from crbeam_plugin.solvers.rates.solver import RateSolver
from crbeam_plugin.solvers.rates.uplink import Cell
from crbeam_plugin.solvers.reduced import CAP_SLACK, NO_CAPS, NO_DISTORTION, Complexes, Reals
from simulator.precoder import Problem, Solution, Status

MAX_PASSES = 4
SETTLED = 0.15  # the change in the logarithm of a PU's ratio that is not worth another pass


class MostRate(FullPower, ABC):
    """With `violation`, a PU's quantile of interference is taken for r times its mean, r tr(Wᴴ(ĝĝᴴ + C)W).

    Each PU's ratio r is measured on the last beams. The answer is then scaled until the exact quantile meets the limit.
    The quantile and the mean both include the distortion.
    """

    method: ClassVar[str]
    allows_for_evm = True
    _caps_bind: bool | None = None  # whether an antenna's cap bound the last answer

    def __init__(self, violation: float | None = None) -> None:
        super().__init__(violation)
        self._solver = RateSolver(self.method)
        self._ratios: dict[str, float] = {}
        self._highest_ratio = 1 - math.log(self.violation or 1.0)  # an exponential variable's is ln(1 / violation)

    @abstractmethod
    def su_terms(self, problem: Problem) -> tuple[Reals, Complexes | None]:
        """What each SU is worth to the solver, and the covariances that count as interference."""

    def solve(self, problem: Problem) -> Solution:
        """The antennas' caps slow the search, so it is made without them for as long as it keeps them anyway."""
        cap, caps, covariances = self.cap(problem), problem.max_antenna_power, self.pu_covariances(problem)
        if self._caps_bind is None and caps is not None:
            self._caps_bind = _is_implied(cap, caps)
        if caps is None or not self._caps_bind:
            solution = self._solve(problem, covariances, cap, None)
            assert solution.weights is not None
            if caps is None or largest_share(solution.weights, caps) <= 1 + CAP_SLACK:
                return solution
        return self._solve(problem, covariances, cap, caps)

    def memory_bytes(self, users: int, pus: int, antennas: int) -> float:
        return 16.0 * antennas * (antennas * (2 * users + 8 * pus + 8) + users * (pus + 8))

    def _solve(self, problem: Problem, covariances: Complexes | None, cap: float, caps: Reals | None) -> Solution:
        """Within the total `cap`, and the antennas' `caps` if they are given."""
        cell = self._cell(problem, cap, caps)
        if covariances is None:
            beams, steps, is_proved = self._solver.solve(cell)
            weights = math.sqrt(cap) * beams.T
            interference = self.interference(weights, problem, None)
            if is_proved:  # a limit's matrix resolves a null less deeply than its channel does
                is_proved = all((interference <= problem.interference_limit * (1 + GAP / 2)).tolist())
        else:
            (weights, interference, steps), is_proved = (
                self._solve_for_quantiles(problem, covariances, cell, cap),
                False,
            )
        if caps is not None:
            self._caps_bind = largest_share(weights, caps) > BINDING
        weights = self.scaled_to_first_limit(weights, problem, interference, cap, caps)
        status = Status.OPTIMAL if is_proved else Status.SUBOPTIMAL
        return Solution(status, weights, solver=self.method, iterations=steps)

    def _cell(self, problem: Problem, cap: float, caps: Reals | None) -> Cell:
        """The PUs' limits come last. A total cap that the antennas' caps imply is left out."""
        (worth, covariances), gains = self.su_terms(problem), cap / problem.noise_power
        total, no_matrices = _total_matrices(problem.su_channels.shape[1])
        pus = problem.pu_channels * np.sqrt(cap / problem.interference_limit)[:, None]
        pu_matrices, distortion = pus[:, :, None] * pus[:, None].conj(), NO_DISTORTION
        if problem.evm:
            pu_matrices += _diagonal(distortion_gains(pus, None, problem.evm))
            distortion = distortion_gains(problem.su_channels, covariances, problem.evm) * gains[:, None]
            distortion = np.ascontiguousarray(distortion, np.float64)
        return Cell(
            np.ascontiguousarray(problem.su_channels * np.sqrt(gains)[:, None], np.complex128),
            no_matrices if covariances is None else np.ascontiguousarray(covariances * gains[:, None, None], complex),
            distortion,
            np.concatenate([no_matrices if caps is not None and _is_implied(cap, caps) else total, pu_matrices]),
            NO_CAPS if caps is None else np.asarray(cap / caps, np.float64),
            np.array(worth, np.float64),
            len(pus),
        )

    def _solve_for_quantiles(
        self, problem: Problem, covariances: Complexes, cell: Cell, cap: float
    ) -> tuple[Complexes, Reals, int]:
        """The weights, each PU's quantile of interference, and the steps taken."""
        bounds, names = problem.interference_limit, problem.pu_names
        limits, steps = cell.limits[-len(names) :], 0
        errors = covariances * (cap / bounds)[:, None, None]
        means = limits + errors
        if problem.evm:
            means += _diagonal(problem.evm * errors.diagonal(0, 1, 2).real)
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


def _is_implied(cap: float, antenna_caps: Reals) -> bool:
    return bool(sum(antenna_caps.tolist()) <= cap * (1 + CAP_SLACK))


def _diagonal(rows: Reals) -> Reals:
    """A diagonal matrix for each row."""
    return np.asarray(rows[:, None] * np.eye(rows.shape[1]))


@lru_cache(maxsize=4)
def _total_matrices(antennas: int) -> tuple[Complexes, Complexes]:
    """The total cap's Q in a cell's units, as a list of one; and an empty list."""
    identity = np.eye(antennas, dtype=np.complex128)[None]
    return identity, identity[:0]
