"""Calling a precoder, and holding it to the contract."""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from simulator.errors import PrecoderError
from simulator.precoder import USABLE, Precoder, Problem, Solution, read_only
from simulator.scenario.models import Complexes

TOLERANCE = 1e-6  # relative: on SINR targets, interference limits and the power cap


class Answer(NamedTuple):
    status: str
    weights: Complexes | None = None  # our own copy, with a column for every SU
    power: float = math.nan
    solver: str = ""
    iterations: int = 0


class Guard:
    def __init__(self, precoder: Precoder, label: str) -> None:
        self.precoder = precoder
        self.label = label
        self.now_ns = 0
        self.seconds = 0.0  # spent inside the precoder since this was last reset

    def solve(self, problem: Problem) -> Answer:
        cap, wanted = problem.max_power, problem.su_channels.shape[::-1]  # read before the precoder can change them
        started = perf_counter()
        try:
            solution = self.precoder.solve(problem)
        except (Exception, SystemExit) as error:
            raise self._fault(f"raised {type(error).__name__}: {error}") from error
        self.seconds += perf_counter() - started
        if not isinstance(solution, Solution):
            raise self._fault(f"returned {type(solution).__name__}, not a Solution")
        if solution.status not in USABLE:
            return Answer(solution.status, None, math.nan, solution.solver, solution.iterations)
        weights = np.array(solution.weights, dtype=np.complex128)
        if weights.shape != wanted:
            raise self._fault(f"returned weights of shape {weights.shape}, not {wanted}: one column for each SU")
        power = np.vdot(weights, weights).item().real
        if not math.isfinite(power):
            raise self._fault("returned weights that hold NaN or infinity")
        if cap is not None and power > cap * (1 + TOLERANCE):
            raise self._fault(f"returned a power of {power:.7g}, above the power cap max_power = {cap:.7g}")
        return Answer(solution.status, weights, power, solution.solver, solution.iterations)

    def solve_for(self, problem: Problem, users: tuple[int, ...]) -> Answer:
        """Solve for some of the SUs, in ascending order, and every PU. The others get no beam."""
        if len(users) == len(problem.su_channels):
            return self.solve(problem)
        rows = list(users)
        fields = ("su_channels", "sinr_target", "noise_power", "su_radius")
        answer = self.solve(problem._with(**{name: read_only(getattr(problem, name)[rows]) for name in fields}))
        if answer.weights is None:
            return answer
        weights = np.zeros(problem.su_channels.shape[::-1], dtype=np.complex128)
        weights[:, rows] = answer.weights
        return answer._replace(weights=weights)

    def _fault(self, what: str) -> PrecoderError:
        return PrecoderError(f"precoder {self.label!r} at t = {self.now_ns / 1e9:.9g} s {what}")
