"""Calling a precoder, and holding it to the contract."""

import math
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from simulator.core.arrays import Complexes
from simulator.core.errors import PrecoderError
from simulator.core.limits import QuadraticLimits, audit
from simulator.precoder import Outcome, Precoder, Problem, Solution
from simulator.precoder.problem import with_sus
from simulator.precoder.protocol import abilities_of
from simulator.precoder.solution import USABLE

TOLERANCE = 1e-6  # relative: on SINR targets, interference limits and the power caps

Users = tuple[int, ...]


class Answer(NamedTuple):
    status: str
    weights: Complexes | None = None  # our own copy, with a column for every SU
    power: float = math.nan
    solver: str = ""
    iterations: int = 0
    compromise: bool = False

    def among(self, count: int, users: Users) -> "Answer":
        """An answer for some of `count` SUs, with no beam for the others."""
        if self.weights is None or len(users) == count:
            return self
        weights = np.zeros((len(self.weights), count), dtype=np.complex128)
        weights[:, list(users)] = self.weights
        return self._replace(weights=weights)


def accept(solution: Any, shape: tuple[int, ...], limits: tuple[QuadraticLimits, ...]) -> Answer:
    """Our own copy of a solution. Raises ValueError, saying what was returned, if it breaks the contract."""
    if not isinstance(solution, Solution):
        raise ValueError(f"{type(solution).__name__}, not a Solution")
    if solution.status not in USABLE:
        return Answer(solution.status, None, math.nan, solution.solver, solution.iterations)
    weights = np.array(solution.weights, dtype=np.complex128)
    if weights.shape != shape:
        raise ValueError(f"weights of shape {weights.shape}, not {shape}: one column for each SU")
    power = audit(weights, limits, TOLERANCE)
    return Answer(solution.status, weights, power, solution.solver, solution.iterations, solution.compromise)


class Guard:
    """`limits` are the transmitter's."""

    def __init__(self, precoder: Precoder, label: str, limits: tuple[QuadraticLimits, ...]) -> None:
        self.precoder, self.label, self.limits = precoder, label, limits
        self.abilities = abilities_of(precoder)
        self.now_ns = 0
        self.seconds = 0.0  # spent inside the precoder since this was last reset

    def observe(self, outcome: Outcome) -> None:
        self._call(self.abilities.observe, outcome)

    def solve(self, problem: Problem) -> Answer:
        shape = problem.su_channels.shape[::-1]  # read before the precoder can change it
        solution = self._call(self.precoder.solve, problem)
        try:
            return accept(solution, shape, self.limits)
        except ValueError as fault:
            raise self._fault(f"returned {fault}") from None

    def solve_for(self, problem: Problem, users: Users) -> Answer:
        """Solve for some of the SUs, in ascending order, and every PU. The others get no beam."""
        count = len(problem.su_names)
        return (
            self.solve(problem)
            if len(users) == count
            else self.solve(with_sus(problem, list(users))).among(count, users)
        )

    def _call(self, method: Any, argument: Any) -> Any:
        started = perf_counter()
        try:
            answer = method(argument)
        except (Exception, SystemExit) as error:
            raise self._fault(f"raised {type(error).__name__}: {error}") from error
        self.seconds += perf_counter() - started
        return answer

    def _fault(self, what: str) -> PrecoderError:
        return PrecoderError(f"precoder {self.label!r} at t = {self.now_ns / 1e9:.9g} s {what}")
