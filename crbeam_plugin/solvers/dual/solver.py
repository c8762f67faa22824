"""The many-user solver as a precoder's method: a problem in, a solution out, and the multipliers kept between them."""

import numpy as np

from crbeam_plugin.solvers.dual import loop
from crbeam_plugin.solvers.dual.constraints import DualConstraints
from crbeam_plugin.solvers.reduced import Reals
from simulator.precoder import Solution, Status


class DualSolver:
    """Starts from the multipliers of the last problem that it solved with as many SUs and PUs."""

    def __init__(self) -> None:
        self.remembered: dict[tuple[int, int], Reals] = {}

    def run(self, constraints: DualConstraints) -> loop.DualResult:
        shape = receivers, users = constraints.signs.shape
        first = self.remembered.get(shape, 1.0 * (np.arange(receivers) < users))
        try:
            with np.errstate(all="ignore"):
                answer = loop.solve(constraints, first)
        except (np.linalg.LinAlgError, ValueError, RuntimeError):  # from a matrix that is singular or not finite
            answer = loop.DualResult(Status.FAILED, None, first, 0)
        if answer.status is Status.OPTIMAL:
            self.remembered[shape] = answer.multipliers
        return answer

    def solve(self, constraints: DualConstraints) -> Solution:
        status, beams, _, steps = self.run(constraints)
        weights = None if beams is None else constraints.problem.basis @ beams
        return Solution(status, weights, solver="dual", iterations=steps)
