"""What the textbook baselines share. Their directions take the estimates as exact, and they ignore the radii."""

from abc import ABC, abstractmethod

import numpy as np

from crbeam_plugin.designs.full_power import FullPower
from crbeam_plugin.solvers.power_control import serve_along
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem, Solution, Status


class FixedDirections(FullPower, ABC):
    """Directions chosen in closed form, and one of two rules for their powers.

    `power="least"` finds the least powers that meet every SINR target. If these break a PU's limit or a cap, the
    directions cannot serve the problem, and the answer is `infeasible`. `power="full"` ignores the targets: the beams
    have equal powers, and are scaled together to the first limit.
    """

    is_full, needs_targets, needs_cap = False, True, False

    def __init__(self, power: str = "least", violation: float | None = None) -> None:
        if power not in ("least", "full"):
            raise ValueError(f"power must be 'least' or 'full', not {power!r}")
        if violation is not None and power != "full":
            raise ValueError("violation needs power: full; at the least power, use pu_margin_db to protect the PUs")
        super().__init__(violation)
        self.is_full = power == "full"
        self.needs_targets, self.needs_cap = not self.is_full, self.is_full

    @abstractmethod
    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        """One column per SU, of any length, given the unit channels (SUs, then PUs) and their squared norms."""

    def solve(self, problem: Problem) -> Solution:
        channels, weights = np.concatenate([problem.su_channels, problem.pu_channels]), None
        gains = np.square(channels.view(np.float64)).sum(axis=1)
        units = channels / np.sqrt(np.maximum(gains, 1e-300))[:, None]
        if self.is_full:
            return Solution(Status.SUBOPTIMAL, self._at_full_power(units, gains, problem), solver="full-power")
        if all(gains[: len(problem.su_channels)].tolist()):
            weights = serve_along(self.directions(units, gains, problem), problem)
        return Solution(Status.INFEASIBLE if weights is None else Status.SUBOPTIMAL, weights, solver="power-control")

    def _at_full_power(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        """An SU whose estimate is zero gets no beam."""
        cap = self.cap(problem)
        directions = self.directions(units, gains, problem)
        lengths = np.linalg.norm(directions, axis=0)
        has_beam = (gains[: len(lengths)] > 0) & (lengths > 0)
        weights = directions / np.where(has_beam, lengths, np.inf)
        interference = self.interference(weights, problem, self.pu_covariances(problem))
        return self.scaled_to_first_limit(weights, problem, interference, cap, problem.max_antenna_power)
