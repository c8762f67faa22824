"""`chance`: the least power at which, for channels h ~ CN(ĥ, C) and g ~ CN(ĝ, C),

    SU k:  P(hᴴAₖh < γσ²) ≤ outage
    PU:    P(Σₖ gᴴWₖg > κ) ≤ violation

Distortion adds its mean to an SU's σ², and its random value to a PU's sum.

These are not convex, so there is no cvxpy program. `solvers.sqp` searches for a few users, and `solvers.dual.gaussian`
for many. docs/chance.md has the assumptions and the limits.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crbeam_plugin.designs.calibration import Calibration
from crbeam_plugin.designs.gaussian_errors import GaussianErrors, made_circular
from crbeam_plugin.designs.pu_distortion import PuDistortion, Searched
from crbeam_plugin.designs.rare_rates import STEPS, Easing
from crbeam_plugin.designs.sproc import Sproc
from crbeam_plugin.solvers.antenna_caps import total_cap
from crbeam_plugin.solvers.dual.gaussian import GaussianSolver
from crbeam_plugin.solvers.reduced import NO_CAPS, NO_DISTORTION, Complexes, Reals
from crbeam_plugin.solvers.route import LeastPowerSolver
from crbeam_plugin.solvers.sizes import FEW, MAX_FOR_SQP
from crbeam_plugin.solvers.sqp.solver import SqpSolver
from crbeam_plugin.solvers.sqp.storage import Demands
from simulator.precoder import Outcome, Problem, Solution, Status

_MAX_SOLVERS = 32  # under `drop`, each set of SUs has its own


class _Found(NamedTuple):
    weights: Complexes | None
    is_met: bool
    steps: int  # of the search
    easing: int  # the step of easing at which it was made


class Chance(GaussianErrors):
    """The least power at which each SU's outage, and each PU's violation, has the stated probability.

    Where the SUs' targets cannot be met it still keeps the PUs', and answers with the solver `chance-compromise`. With
    `compromise=False` it answers `failed` there, so that `on_infeasible` decides.
    """

    allows_for_evm = True

    def __init__(self, outage: float = 1e-2, violation: float = 1e-2, compromise: bool = True) -> None:
        super().__init__(outage, violation)
        if not isinstance(compromise, bool):
            raise ValueError(f"compromise must be true or false, not {compromise!r}")
        self.compromise = compromise
        self._calibration, self._easing = Calibration(self.outage), Easing(self.outage, self.violation)
        self._sproc = LeastPowerSolver(Sproc.formulation)
        self._solvers: dict[tuple[Any, ...], SqpSolver] = {}
        self._many: GaussianSolver | None = None
        self._distortion = PuDistortion()

    def observe(self, outcome: Outcome) -> None:
        self._calibration.observe(outcome)

    def solve(self, problem: Problem) -> Solution:
        if not (reachable := problem.su_channels.any(axis=1)).all():
            return self._solve_without(problem, reachable)
        found = self._search(problem, 0)
        if self._easing.is_rare and self._calibration.is_in_a_run:
            found = found if found.is_met else self._ease(problem)
            if found.weights is not None and (found.is_met or self.compromise):
                self._easing.spend(problem, self._easing.chances(problem, found.easing))
        return self._answer(problem, found)

    def memory_bytes(self, users: int, pus: int, antennas: int) -> float:
        return (users + pus) * antennas**2 * 14 * 16

    def _ease(self, problem: Problem) -> _Found:
        """The first step of easing that can be met. The last is tried first, since none can be if it cannot."""
        if not (easiest := self._search(problem, STEPS)).is_met:
            return easiest
        return next((found for step in range(1, STEPS) if (found := self._search(problem, step)).is_met), easiest)

    def _search(self, problem: Problem, easing: int) -> _Found:
        rates, (covariances, _) = self._easing.chances(problem, easing), self._errors(problem)
        scales, users = np.array(self._calibration.scales(problem.su_names, rates)), len(problem.su_names)
        covariances *= scales[:, None, None]
        if problem.pu_noncircularity is not None:
            covariances[users:] = made_circular(covariances[users:], problem, scales[users:])
        chances = np.array(rates)
        if not problem.evm:
            return _Found(*self._solve(problem, covariances, chances, NO_DISTORTION), easing)
        search = partial(self._solve, problem, covariances, chances)
        return _Found(*self._distortion.solve(problem, covariances, chances, search), easing)

    def _solve(self, problem: Problem, covariances: Complexes, chances: Reals, distortion: Reals) -> Searched:
        if (size := problem.su_channels.size) > FEW:
            self._many = self._many or GaussianSolver()
            weights, is_met, steps = self._many.solve(problem, covariances, chances, distortion, size > MAX_FOR_SQP)
            if is_met or size > MAX_FOR_SQP:
                return weights, is_met, steps
        return self._solve_densely(problem, covariances, chances, distortion)

    def _solve_densely(self, problem: Problem, covariances: Complexes, chances: Reals, distortion: Reals) -> Searched:
        caps = NO_CAPS if problem.max_antenna_power is None else problem.max_antenna_power
        channels = np.concatenate([problem.su_channels, problem.pu_channels])
        bounds = np.concatenate([problem.sinr_target, problem.interference_limit, [total_cap(problem) or math.inf]])
        if (solver := self._solvers.get(key := (problem.su_names, channels.shape, len(caps)))) is None:
            if len(self._solvers) >= _MAX_SOLVERS:
                del self._solvers[next(iter(self._solvers))]
            solver = self._solvers[key] = SqpSolver(len(problem.su_names), len(channels), channels.shape[1], len(caps))
        task = Demands(channels, covariances, bounds, problem.noise_power.copy(), chances, caps, distortion)
        weights, is_met = solver.solve(task, lambda: self._safe_beams(problem, covariances, chances)) or (None, False)
        return weights, is_met, solver.steps

    def _answer(self, problem: Problem, found: _Found) -> Solution:
        """The search is local, so it proves neither that a power is the least nor that the targets cannot be met."""
        weights, is_met, steps, easing = found
        self._calibration.note(problem.time_s, is_met)
        if weights is None or not (is_met or self.compromise):
            return Solution(Status.FAILED, solver="chance", iterations=steps)
        solver = "chance-compromise" if not is_met else "chance-eased" if easing else "chance"
        return Solution(Status.SUBOPTIMAL, weights, solver=solver, iterations=steps, compromise=not is_met)

    def _solve_without(self, problem: Problem, reachable: Any) -> Solution:
        """An SU whose estimate is zero gets no beam."""
        weights, rest = np.zeros(problem.su_channels.shape[::-1], np.complex128), None
        if reachable.any() and (rest := self.solve(problem.select(reachable)).weights) is not None:
            weights[:, reachable] = rest
        return self._answer(problem, _Found(None if rest is None else weights, False, 0, 0))

    def _safe_beams(self, problem: Problem, covariances: Complexes, chances: Reals) -> Complexes | None:
        """The beams of `sproc` on balls that hold about 1 − ρ of the errors, with ‖e‖² taken for a gamma variable."""
        from scipy.special import gammainccinv

        mean = np.einsum("maa->m", covariances).real + 1e-300
        shape = 1 / np.maximum(np.square(np.abs(covariances) / mean[:, None, None]).sum(axis=(1, 2)), 1e-6)
        radii, users = np.sqrt(mean / shape * gammainccinv(shape, chances)), len(problem.su_names)
        solution = self._sproc.certified(replace(problem, su_radius=radii[:users], pu_radius=radii[users:]))
        return None if solution is None or solution.weights is None else solution.weights.T
