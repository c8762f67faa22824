"""`max_min`: the largest t with SINRₖ ≥ tγₖ on every SU's estimate, within the caps and the PUs' limits."""

import numpy as np

from crbeam_plugin.designs.most_rate import MostRate
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem, Solution, Status


class MaxMin(MostRate):
    """The largest common multiple of the SINR targets within the power cap and the PUs' limits."""

    method = "balancing"

    def su_terms(self, problem: Problem) -> tuple[Reals, Complexes | None]:
        return problem.sinr_target, None

    def solve(self, problem: Problem) -> Solution:
        """An SU whose estimate is zero gets no beam, and the others are balanced."""
        if (reachable := np.asarray(problem.su_channels.any(axis=1))).all():
            return super().solve(problem)
        self.cap(problem)
        weights = np.zeros(problem.su_channels.shape[::-1], np.complex128)
        if reachable.any():
            weights[:, reachable] = super().solve(problem.select(reachable)).weights
        return Solution(Status.SUBOPTIMAL, weights, solver=self.method)
