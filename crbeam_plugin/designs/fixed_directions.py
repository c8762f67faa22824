"""What the textbook baselines share. They take the estimates as exact and ignore the radii."""

from abc import ABC, abstractmethod

import numpy as np

from crbeam_plugin.solvers.power_control import serve_along
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem, Solution, Status


class FixedDirections(ABC):
    """The least powers that meet every SINR target on directions chosen in closed form.

    If these break a PU's limit or the cap, the directions cannot serve the problem, and the answer is `infeasible`.
    """

    @abstractmethod
    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        """One column per SU, of any length, given the unit channels (SUs, then PUs) and their squared norms."""

    def solve(self, problem: Problem) -> Solution:
        channels, weights = np.concatenate([problem.su_channels, problem.pu_channels]), None
        gains = np.square(channels.view(np.float64)).sum(axis=1)
        if all(gains[: len(problem.su_channels)].tolist()):
            units = channels / np.sqrt(np.maximum(gains, 1e-300))[:, None]
            weights = serve_along(self.directions(units, gains, problem), problem)
        return Solution(Status.INFEASIBLE if weights is None else Status.SUBOPTIMAL, weights, solver="power-control")
