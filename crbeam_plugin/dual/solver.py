"""The many-user solver as a precoder's method: a problem in, a solution out, and the multipliers kept between them."""

import numpy as np

from crbeam_plugin.dual import loop
from crbeam_plugin.dual.ball import Ball
from crbeam_plugin.dual.design import Constraints
from crbeam_plugin.dual.exact import Exact
from crbeam_plugin.dual.loose import Loose
from crbeam_plugin.reduced import Design, Reals, reduce
from simulator.precoder import Problem, Solution, Status

_DESIGNS: dict[Design, type[Constraints]] = {
    Design.NOMINAL: Loose,
    Design.LOOSE: Loose,
    Design.EXACT: Exact,
    Design.BALL: Ball,
}


class DualSolver:
    """Starts from the multipliers of the last problem that it solved with as many SUs and PUs."""

    def __init__(self) -> None:
        self.remembered: dict[tuple[int, int], Reals] = {}

    def run(self, constraints: Constraints) -> loop.Answer:
        shape = receivers, users = constraints.signs.shape
        first = self.remembered.get(shape, 1.0 * (np.arange(receivers) < users))
        try:
            with np.errstate(all="ignore"):
                answer = loop.solve(constraints, first)
        except (np.linalg.LinAlgError, ValueError, RuntimeError):  # from a matrix that is singular or not finite
            answer = loop.Answer(Status.FAILED, None, first, 0)
        if answer.status is Status.OPTIMAL:
            self.remembered[shape] = answer.multipliers
        return answer

    def solve(self, problem: Problem, design: Design) -> Solution:
        """No SU's channel may be zero."""
        reduced = reduce(problem, design)
        status, beams, _, steps = self.run(_DESIGNS[design](reduced))
        return Solution(status, None if beams is None else reduced.basis @ beams, solver="dual", iterations=steps)
