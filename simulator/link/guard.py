"""Calling a precoder, and holding it to the contract."""

import inspect
import math
from collections.abc import Iterable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from simulator.core.arrays import Complexes
from simulator.core.errors import PrecoderError
from simulator.precoder import Outcome, Precoder, Problem, Solution
from simulator.precoder.solution import USABLE

TOLERANCE = 1e-6  # relative: on SINR targets, interference limits and the power cap

Users = tuple[int, ...]


class Answer(NamedTuple):
    status: str
    weights: Complexes | None = None  # our own copy, with a column for every SU
    power: float = math.nan
    solver: str = ""
    iterations: int = 0

    def among(self, count: int, users: Users) -> "Answer":
        """An answer for some of `count` SUs, with no beam for the others."""
        if self.weights is None or len(users) == count:
            return self
        weights = np.zeros((len(self.weights), count), dtype=np.complex128)
        weights[:, list(users)] = self.weights
        return self._replace(weights=weights)


def accept(solution: Any, shape: tuple[int, ...], cap: float | None) -> Answer:
    """Our own copy of a solution. Raises ValueError, saying what was returned, if it breaks the contract."""
    if not isinstance(solution, Solution):
        raise ValueError(f"{type(solution).__name__}, not a Solution")
    if solution.status not in USABLE:
        return Answer(solution.status, None, math.nan, solution.solver, solution.iterations)
    weights = np.array(solution.weights, dtype=np.complex128)
    if weights.shape != shape:
        raise ValueError(f"weights of shape {weights.shape}, not {shape}: one column for each SU")
    power = np.vdot(weights, weights).item().real
    if not math.isfinite(power):
        raise ValueError("weights that hold NaN or infinity")
    if cap is not None and power > cap * (1 + TOLERANCE):
        raise ValueError(f"a power of {power:.7g}, above the power cap max_power = {cap:.7g}")
    return Answer(solution.status, weights, power, solution.solver, solution.iterations)


def _takes_one_argument(method: Any) -> bool:
    """A precoder may have an `observe` of its own that was never meant for acknowledgements."""
    try:
        inspect.signature(method).bind(None)
    except TypeError:
        return False
    except ValueError:  # a built-in with no signature, such as a list's append
        pass
    return True


class Guard:
    def __init__(self, precoder: Precoder, label: str) -> None:
        self.precoder = precoder
        self.label = label
        self.listens = hasattr(precoder, "observe") and _takes_one_argument(precoder.observe)
        self.now_ns = 0
        self.seconds = 0.0  # spent inside the precoder since this was last reset

    def observe(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self._call(self.precoder.observe, outcome)  # type: ignore[attr-defined]

    def solve(self, problem: Problem) -> Answer:
        cap, shape = problem.max_power, problem.su_channels.shape[::-1]  # read before the precoder can change them
        solution = self._call(self.precoder.solve, problem)
        try:
            return accept(solution, shape, cap)
        except ValueError as fault:
            raise self._fault(f"returned {fault}") from None

    def solve_for(self, problem: Problem, users: Users) -> Answer:
        """Solve for some of the SUs, in ascending order, and every PU. The others get no beam."""
        count = len(problem.su_names)
        return self.solve(problem) if len(users) == count else self.solve(problem.select(users)).among(count, users)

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
