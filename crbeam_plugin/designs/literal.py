"""The terms in which each design writes its literal program. Importing this imports cvxpy."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from crbeam_plugin.solvers.reduced import Complexes
from simulator.precoder import Problem, QuadraticLimits, transmitter_limits


def trace(matrix: Any) -> Any:
    return cp.real(cp.trace(matrix))


def norm(matrix: Any) -> Any:
    return cp.norm(matrix, "fro")


def heard(channel: Complexes, matrix: Any) -> Any:
    """hᴴAh."""
    return trace(np.outer(channel, channel.conj()) @ matrix)


def matrix_radius(channels: Complexes, radii: Any) -> Any:
    """ε from δ, or ξ from η."""
    return radii**2 + 2 * radii * np.linalg.norm(channels, axis=-1)


class SuTerms(NamedTuple):
    h: Complexes
    delta: float
    epsilon: float
    gamma: float
    noise: float
    own: Any  # Wₖ
    others: list[Any]  # Wᵢ for i ≠ k
    form: Any  # Aₖ


class LiteralProgram:
    """Minimise Σ tr Wₖ over Hermitian Wₖ ⪰ 0, within the transmitter's limits."""

    def __init__(self, problem: Problem) -> None:
        self.problem, (users, self.antennas) = problem, problem.su_channels.shape
        self.ws = [cp.Variable((self.antennas, self.antennas), hermitian=True) for _ in range(users)]

    def sus(self) -> Iterator[SuTerms]:
        problem = self.problem
        for k, h in enumerate(problem.su_channels):
            delta, gamma, own, others = (
                problem.su_radius[k],
                problem.sinr_target[k],
                self.ws[k],
                self.ws[:k] + self.ws[k + 1 :],
            )
            epsilon, form = matrix_radius(h, delta), own - gamma * sum(others)
            yield SuTerms(h, delta, epsilon, gamma, problem.noise_power[k], own, others, form)

    def pus(self) -> Iterator[tuple[Complexes, float, float]]:
        """Each PU's g, η and κ."""
        return zip(self.problem.pu_channels, self.problem.pu_radius, self.problem.interference_limit, strict=True)

    def within(self, limits: QuadraticLimits) -> list[Any]:
        """tr(Q Σ Wₖ) ≤ 1 for each limit."""
        return [trace(matrix @ sum(self.ws)) <= 1 for matrix in limits.matrices(self.antennas)]

    def subject_to(self, constraints: Iterable[Any]) -> cp.Problem:
        kinds = transmitter_limits(self.problem.max_power, self.problem.max_antenna_power)
        caps = [each for limits in kinds for each in self.within(limits)]
        return cp.Problem(cp.Minimize(sum(map(trace, self.ws))), [*(w >> 0 for w in self.ws), *constraints, *caps])
