"""`bernstein`: the safe design of Wang, So, Chang, Ma and Chi (arXiv 1108.0982).

For h ~ CN(ĥ, C), let P = C^½AC^½, b = C^½Aĥ and d = ln(1/ρ). Then hᴴAh ≥ c with probability at least 1 − ρ if

    ĥᴴAĥ + tr P − √(2d) ‖(P, √2 b)‖ − d max(0, −λ_min(P)) ≥ c.

An SU has A = Aₖ and c = γσ². A PU has A = −Σ Wₖ and c = −κ.
"""

from typing import Any

import numpy as np

from crbeam_plugin.designs.gaussian_errors import GaussianErrors
from crbeam_plugin.solvers.route import interruptibly
from crbeam_plugin.solvers.sizes import program_bytes
from simulator.precoder import Problem, Solution


class Bernstein(GaussianErrors):
    """The published safe design for the same probabilities, by a Bernstein-type inequality, through cvxpy."""

    def solve(self, problem: Problem) -> Solution:
        from crbeam_plugin.solvers.conic import tail_bound

        problem, factor = problem.normalised()
        return interruptibly(tail_bound.solve, problem, *self._errors(problem), factor)

    def memory_bytes(self, users: int, pus: int, antennas: int) -> float:
        return program_bytes(users, users + pus, antennas)

    def literal_program(self, problem: Problem) -> Any:
        """The semidefinite relaxation as a `cvxpy.Problem`. It shares no code with the solver."""
        from crbeam_plugin.designs.literal import LiteralProgram, cp, heard, norm, trace

        program, constraints = LiteralProgram(problem), []
        receivers = [(su.h, su.form, su.gamma * su.noise) for su in program.sus()]
        receivers += [(g, -sum(program.ws), -kappa) for g, _, kappa in program.pus()]
        for (h, form, least), covariance, chance in zip(receivers, *self._errors(problem), strict=True):
            values, vectors = np.linalg.eigh(covariance)
            root, d = (vectors * np.sqrt(values.clip(0))) @ vectors.conj().T, -np.log(chance)
            p, b, shift = root @ form @ root, root @ form @ h, cp.Variable(nonneg=True)
            size = cp.norm(cp.hstack([norm(p), np.sqrt(2) * cp.norm(b)]))
            constraints += [heard(h, form) + trace(p) - np.sqrt(2 * d) * size - d * shift >= least]
            constraints += [p + shift * np.eye(len(h)) >> 0]
        return program.subject_to(constraints)
