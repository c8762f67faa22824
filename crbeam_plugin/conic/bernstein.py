"""The safe design of Wang, So, Chang, Ma and Chi (arXiv 1108.0982), as a semidefinite relaxation.

For h ~ CN(ĥ, C), let P = C^½AC^½, b = C^½Aĥ and d = ln(1/ρ). Then hᴴAh ≥ c with probability at least 1 − ρ if

    ĥᴴAĥ + tr P − √(2d) ‖(P, √2 b)‖ − d max(0, −λ_min(P)) ≥ c.

An SU has A = Wₖ/γ − Σᵢ≠ₖ Wᵢ and c = σ². A PU has A = −Σ Wᵢ and c = −κ.
"""

import cvxpy as cp
import numpy as np

from crbeam_plugin.conic.program import MATRIX_SOLVERS, embedded, flatten, run, unflatten
from crbeam_plugin.constraints import least_powers
from crbeam_plugin.reduced import Complexes, Reals
from simulator.precoder import Problem, Solution, Status

_INSIDE = 2e-6  # the program aims this far inside each PU's limit and the cap, which power control cannot mend
_GAP = 1e-4  # beams within this of the relaxation's power are optimal


class _Constraints:
    def __init__(self, problem: Problem, covariances: Complexes, chances: Reals) -> None:
        self.users, self.channels = len(problem.su_channels), np.concatenate([problem.su_channels, problem.pu_channels])
        self.signs = -np.ones((len(self.channels), self.users))
        np.fill_diagonal(self.signs, 1 / problem.sinr_target)
        self.needs, self.depths = np.concatenate([problem.noise_power, -problem.interference_limit]), -np.log(chances)
        values, vectors = np.linalg.eigh(covariances)
        self.roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.conj().swapaxes(1, 2)

    def written(self, matrices: cp.Variable) -> list[cp.Constraint]:
        """For the flattened matrices Wⱼ as columns. Each constraint is divided by the size of its c."""
        basis, constraints = unflatten(np.eye(matrices.shape[0])), []
        for signs, channel, root, need, depth in zip(
            self.signs, self.channels, self.roots, self.needs, self.depths, strict=True
        ):
            form, pulls, spreads = matrices @ (signs / abs(need)), root @ basis @ channel, root @ basis @ root
            mean = (channel.conj() @ basis @ channel + np.trace(spreads, axis1=1, axis2=2)).real @ form
            to_spread, shift = flatten(spreads).T, cp.Variable(nonneg=True)
            norm = cp.norm(np.vstack([to_spread, np.sqrt(2) * pulls.real.T, np.sqrt(2) * pulls.imag.T]) @ form)
            constraints += [
                mean - np.sqrt(2 * depth) * norm - depth * shift >= (1 if need > 0 else _INSIDE - 1),
                embedded(to_spread @ form + shift * np.eye(len(channel)).ravel()) >> 0,
            ]
        return constraints

    def values(self, beams: Complexes) -> Reals:
        """Each constraint's left side, for beams as rows."""
        forms = np.einsum("mj,ja,jb->mab", self.signs, beams, beams.conj())
        pushed = np.einsum("mab,mb->ma", forms, self.channels)
        spreads, pulls = self.roots @ forms @ self.roots, np.einsum("mab,mb->ma", self.roots, pushed)
        eigenvalues = np.linalg.eigvalsh(spreads)
        norms = np.sqrt(np.square(eigenvalues).sum(axis=1) + 2 * np.square(np.abs(pulls)).sum(axis=1))
        means = np.vecdot(self.channels, pushed).real + eigenvalues.sum(axis=1)
        return np.asarray(means - np.sqrt(2 * self.depths) * norms - self.depths * np.maximum(-eigenvalues[:, 0], 0))

    def polished(self, beams: Complexes) -> Complexes:
        """Rescaled so that each SU's constraint holds with equality, by Newton's method with differences."""
        for _ in range(5):
            values, nudges = self.values(beams), np.sqrt(1 + 1e-6 * np.eye(self.users))
            terms = np.array([(self.values(beams * nudge[:, None]) - values) / 1e-6 for nudge in nudges]).T
            terms, needs = terms[: self.users], self.needs[: self.users]
            if (powers := least_powers(terms, needs - values[: self.users] + terms.sum(axis=1))) is None:
                break
            beams = beams * np.sqrt(powers)[:, None]
        return beams


def solve(problem: Problem, covariances: Complexes, chances: Reals, factor: float) -> Solution:
    """Solve a normalised problem, and scale its weights by `factor`. The beams are checked against the inequality."""
    constraints, antennas = _Constraints(problem, covariances, chances), problem.su_channels.shape[1]
    matrices = cp.Variable((antennas * antennas, constraints.users))
    power = cp.sum(np.eye(antennas).ravel() @ matrices)
    written = constraints.written(matrices) + [embedded(matrices[:, j]) >> 0 for j in range(constraints.users)]
    cap = np.inf if problem.max_power is None else problem.max_power
    program = cp.Problem(cp.Minimize(power), written + [power <= cap * (1 - _INSIDE)] * (cap < np.inf))
    for solver in MATRIX_SOLVERS:
        if not run(program, solver):
            if program.status == cp.INFEASIBLE:
                return Solution(Status.INFEASIBLE, solver="cvxpy-clarabel")
            continue
        values, vectors = np.linalg.eigh(unflatten(np.asarray(matrices.value).T))
        beams = constraints.polished(vectors[:, :, -1] * np.sqrt(np.maximum(values[:, -1:], 0)))
        used = np.vdot(beams, beams).real
        if used <= cap and (constraints.values(beams) >= constraints.needs - 1e-7 * np.abs(constraints.needs)).all():
            status = Status.OPTIMAL if used <= program.value * (1 + _GAP) else Status.SUBOPTIMAL
            return Solution(
                status, factor * beams.T, solver="cvxpy-clarabel", iterations=program.solver_stats.num_iters or 0
            )
    return Solution(Status.FAILED, solver="cvxpy-clarabel")
