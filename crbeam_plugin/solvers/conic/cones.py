"""Constraints whose errors are loads on the beams' powers, as a second-order cone program in the beams."""

import cvxpy as cp
import numpy as np

from crbeam_plugin.solvers.conic.program import Solver, cone_solvers, real_form, run
from crbeam_plugin.solvers.conic.refutation import Refutation
from crbeam_plugin.solvers.reduced import Complexes, Reduced


class ConeProgram:
    """Minimise ‖W‖ subject to, with each uₖᴴwₖ taken real,

    SU k:  Re uₖᴴwₖ ≥ ‖(√γₖ uₖᴴwⱼ for j ≠ k,  √(εₖ|Dₖⱼ|) ‖wⱼ‖ for all j,  √cₖ)‖
    PU m:  √−cₘ ≥ ‖(uₘᴴwⱼ,  √εₘ ‖wⱼ‖ for all j)‖
    """

    refutation, solvers = Refutation, staticmethod(cone_solvers)

    def __init__(self, receivers: int, users: int, size: int) -> None:
        self.beams = cp.Variable((2 * size, users))
        self.signals = cp.Parameter((2 * size, users))
        self.hearing = [cp.Parameter((2, 2 * size)) for _ in range(receivers)]
        self.spread = cp.Parameter((receivers, users))
        self.noise = cp.Parameter(users)
        norms = cp.Variable(users)
        constraints: list[cp.Constraint] = [cp.SOC(norms, self.beams, axis=0)]
        for m, hearing in enumerate(self.hearing):
            terms = [hearing @ self.beams[:, j] for j in range(users) if j != m] + [cp.multiply(self.spread[m], norms)]
            if m < users:
                signal = self.signals[:, m] @ self.beams[:, m]
                constraints.append(cp.SOC(signal, cp.hstack([*terms, self.noise[m : m + 1]])))
            else:
                constraints.append(cp.SOC(cp.Constant(1.0), cp.hstack(terms)))
        self.program = cp.Problem(cp.Minimize(cp.norm(norms)), constraints)

    def solve(self, problem: Reduced, solver: Solver) -> tuple[Complexes, float] | None:
        """The beams and their power, or None."""
        users, channels = problem.users, problem.channels
        scales = np.where(problem.needs < 0, -problem.needs, 1.0)
        weights = np.abs(problem.signs) / scales[:, None]
        self.signals.value = np.concatenate([channels[:users].real.T, channels[:users].imag.T])
        for m, hearing in enumerate(self.hearing):
            hearing.value = np.sqrt(weights[m, (m + 1) % users]) * real_form(channels[m : m + 1].conj())
        self.spread.value = np.sqrt(problem.epsilons[:, None] * weights)
        self.noise.value = np.sqrt(problem.needs[:users])
        if not run(self.program, solver):
            return None
        real, imaginary = np.split(np.asarray(self.beams.value), 2)
        return (real + 1j * imaginary).T, self.program.value**2
