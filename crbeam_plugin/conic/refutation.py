"""The search for a certificate of infeasibility. A solver's own `infeasible` status is never taken as proof."""

import cvxpy as cp
import numpy as np

from crbeam_plugin.conic.program import Solver, embedded, flatten, run, unflatten
from crbeam_plugin.proofs import refutes
from crbeam_plugin.reduced import Complexes, Design, Reals, Reduced


class Refutation:
    """Find multipliers, summing to 1, and errors that satisfy `proofs.refutes` with the widest margin.

    The program is always feasible. Each Cₘ = λₘuₘuₘᴴ + Lₘeₘ, where the error variable eₘ is absent (LOOSE), a matrix
    of norm at most λₘ (EXACT), or the second moments X ⪰ 0 of (a/r, 1) for errors a in the ball, times λₘ (BALL).
    """

    def __init__(self, design: Design, receivers: int, users: int, size: int) -> None:
        self.design, self.size = design, size
        self.erring = {Design.EXACT: users, Design.BALL: receivers}.get(design, 0)
        length = (size + 1) ** 2 if design is Design.BALL else size**2
        self.multipliers = cp.Variable(receivers, nonneg=True)
        self.errors = [cp.Variable(length) for _ in range(self.erring)]
        self.lifts = [cp.Parameter((size**2, length) if design is Design.BALL else ()) for _ in self.errors]
        self.outers = cp.Parameter((receivers, size**2))
        self.signs = cp.Parameter((users, receivers))
        self.loads = cp.Parameter((users, receivers))
        self.needs = cp.Parameter(receivers)
        moments, margin = cp.Variable((receivers, size**2)), cp.Variable()
        constraints = [cp.sum(self.multipliers) == 1, self.needs @ self.multipliers >= margin]
        for m in range(receivers):
            constraints += self._moment(m, moments[m])
        for j in range(users):
            diagonal = (self.loads[j] @ self.multipliers - margin) * np.eye(size).ravel()
            constraints.append(embedded(diagonal - self.signs[j] @ moments) >> 0)
        self.program = cp.Problem(cp.Maximize(margin), constraints)

    def _moment(self, m: int, moment: cp.Expression) -> list[cp.Constraint]:
        multiplier = self.multipliers[m]
        if m >= self.erring:
            return [moment == multiplier * self.outers[m]]
        error = self.errors[m]
        if self.design is Design.EXACT:
            return [moment == multiplier * self.outers[m] + self.lifts[m] * error, cp.norm(error) <= multiplier]
        trace = error @ np.eye(self.size + 1).ravel()
        return [moment == self.lifts[m] @ error, embedded(error) >> 0, error[-1] == multiplier, trace <= 2 * multiplier]

    def proves(self, problem: Reduced, solver: Solver) -> bool:
        """Whether a certificate was found that stands up in numpy."""
        loads = np.where(np.arange(len(problem.needs)) < self.erring, 0.0, problem.epsilons)
        scales = np.maximum(np.abs(problem.signs).max(axis=1), -problem.needs)
        signs, needs = problem.signs.T / scales, problem.needs / scales
        self.outers.value, self.signs.value, self.needs.value = flatten(problem.outers), signs, needs
        self.loads.value = np.abs(signs) * loads + needs / problem.cap
        for m, lift in enumerate(self.lifts):
            if self.design is Design.EXACT:
                lift.value = problem.epsilons[m]
            else:
                lift.value = flatten(_lifted(problem, m, unflatten(np.eye(lift.shape[1])))).T
        if not run(self.program, solver):
            return False
        multipliers, moments = self._admissible(problem)
        # Receivers with no part in the conflict keep a tiny multiplier, which spoils a singular certificate.
        for floor in (0.0, 1e-6, 1e-3):
            kept = (multipliers > floor) / scales
            if refutes(problem, kept * multipliers, kept[:, None, None] * moments, kept * multipliers * loads):
                return True
        return False

    def _admissible(self, problem: Reduced) -> tuple[Reals, Complexes]:
        """The solver's λ and C, with each error pulled back inside its set."""
        multipliers = np.maximum(np.asarray(self.multipliers.value), 0)
        moments = multipliers[:, None, None] * problem.outers
        for m, variable in enumerate(self.errors):
            error = unflatten(np.asarray(variable.value))
            if self.design is Design.EXACT:
                moments[m] += problem.epsilons[m] * error * multipliers[m] / max(multipliers[m], _norm(error))
                continue
            values, vectors = np.linalg.eigh(error)
            root = vectors * np.sqrt(np.maximum(values, 0))
            root[:-1] *= min(1.0, _norm(root[-1]) / _norm(root[:-1]))
            multipliers[m], moments[m] = _norm(root[-1]) ** 2, _lifted(problem, m, root @ root.conj().T)
        return multipliers, moments


def _norm(array: Complexes) -> float:
    return max(float(np.linalg.norm(array)), 1e-150)


def _lifted(problem: Reduced, m: int, moments: Complexes) -> Complexes:
    """[rI u] X [rI u]ᴴ."""
    channel = problem.channels[m]
    lift = np.column_stack([problem.radii[m] * np.eye(len(channel)), channel])
    return lift @ moments @ lift.conj().T
