"""The search for a certificate of infeasibility. A solver's own `infeasible` status is never taken as proof."""

import cvxpy as cp
import numpy as np

from crbeam_plugin.solvers.certificate import certify, infeasible_shift
from crbeam_plugin.solvers.conic.program import Solver, embedded, flatten, run, unflatten
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced


class Refutation:
    """Find multipliers, summing to 1, and errors that pass the certificate with the widest margin.

    The program is always feasible. Receiver m's constraint, times λₘ, reads Σⱼ wⱼᴴ(DₘⱼCₘ − |Dₘⱼ|bₘI)wⱼ ≥ λₘcₘ. Here the
    moment is Cₘ = λₘuₘuₘᴴ and the load bₘ = λₘεₘ. A subclass gives the first receivers an error variable in Cₘ instead.
    """

    def __init__(self, receivers: int, users: int, size: int) -> None:
        self.size, self.multipliers = size, cp.Variable(receivers, nonneg=True)
        self.errors: list[tuple[cp.Variable, cp.Parameter]] = []  # each with the factor or map that puts it into Cₘ
        self.outers = cp.Parameter((receivers, size**2))
        self.signs = cp.Parameter((users, receivers))
        self.loads = cp.Parameter((users, receivers))
        self.needs = cp.Parameter(receivers)
        moments, margin = cp.Variable((receivers, size**2)), cp.Variable()
        constraints = [cp.sum(self.multipliers) == 1, self.needs @ self.multipliers >= margin]
        for m in range(receivers):
            constraints += self._define_moment(m, m < users, moments[m])
        for j in range(users):
            diagonal = (self.loads[j] @ self.multipliers - margin) * np.eye(size).ravel()
            constraints.append(embedded(diagonal - self.signs[j] @ moments) >> 0)
        self.program = cp.Problem(cp.Maximize(margin), constraints)

    def _define_moment(self, m: int, is_su: bool, moment: cp.Expression) -> list[cp.Constraint]:
        return [moment == self.multipliers[m] * self.outers[m]]

    def _set_radii(self, problem: Reduced) -> None:
        """Set the parameters of `errors`."""

    def _admissible(self, problem: Reduced) -> tuple[Reals, Complexes]:
        """The solver's λ and C, with each error pulled back inside its set."""
        multipliers = np.maximum(np.asarray(self.multipliers.value), 0)
        return multipliers, multipliers[:, None, None] * problem.outers

    def proves(self, problem: Reduced, solver: Solver) -> bool:
        """Whether a certificate was found that stands up in numpy."""
        loads = np.where(np.arange(len(problem.needs)) < len(self.errors), 0.0, problem.epsilons)
        scales = np.maximum(problem.scales, -problem.needs)
        signs, needs = problem.signs.T / scales, problem.needs / scales
        self.outers.value, self.signs.value, self.needs.value = flatten(problem.outers), signs, needs
        self.loads.value = np.abs(signs) * loads + needs / problem.cap
        self._set_radii(problem)
        if not run(self.program, solver):
            return False
        multipliers, moments = self._admissible(problem)
        # Receivers with no part in the conflict keep a tiny multiplier, which spoils a singular certificate.
        for floor in (0.0, 1e-6, 1e-3):
            kept = (multipliers > floor) / scales
            if _refutes(problem, kept * multipliers, kept[:, None, None] * moments, kept * multipliers * loads):
                return True
        return False


class MatrixBallRefutation(Refutation):
    """An SU has Cₘ = λₘuₘuₘᴴ + εₘE, for a matrix E of norm at most λₘ."""

    def _define_moment(self, m: int, is_su: bool, moment: cp.Expression) -> list[cp.Constraint]:
        if not is_su:
            return super()._define_moment(m, is_su, moment)
        error, epsilon, multiplier = cp.Variable(self.size**2), cp.Parameter(), self.multipliers[m]
        self.errors.append((error, epsilon))
        return [moment == multiplier * self.outers[m] + epsilon * error, cp.norm(error) <= multiplier]

    def _set_radii(self, problem: Reduced) -> None:
        for m, (_, epsilon) in enumerate(self.errors):
            epsilon.value = problem.epsilons[m]

    def _admissible(self, problem: Reduced) -> tuple[Reals, Complexes]:
        multipliers, moments = super()._admissible(problem)
        for m, (variable, _) in enumerate(self.errors):
            error = unflatten(np.asarray(variable.value))
            moments[m] += problem.epsilons[m] * error * multipliers[m] / max(multipliers[m], _norm(error))
        return multipliers, moments


class VectorBallRefutation(Refutation):
    """Every receiver has Cₘ = [rI u] X [rI u]ᴴ, where X ⪰ 0 is λₘ times the second moments of (a/r, 1), ‖a‖ ≤ r."""

    def _define_moment(self, m: int, is_su: bool, moment: cp.Expression) -> list[cp.Constraint]:
        length, multiplier = (self.size + 1) ** 2, self.multipliers[m]
        error, lift = cp.Variable(length), cp.Parameter((self.size**2, length))
        self.errors.append((error, lift))
        trace = error @ np.eye(self.size + 1).ravel()
        return [moment == lift @ error, embedded(error) >> 0, error[-1] == multiplier, trace <= 2 * multiplier]

    def _set_radii(self, problem: Reduced) -> None:
        for m, (_, lift) in enumerate(self.errors):
            lift.value = flatten(_lifted(problem, m, unflatten(np.eye(lift.shape[1])))).T

    def _admissible(self, problem: Reduced) -> tuple[Reals, Complexes]:
        multipliers, moments = super()._admissible(problem)
        for m, (variable, _) in enumerate(self.errors):
            values, vectors = np.linalg.eigh(unflatten(np.asarray(variable.value)))
            root = vectors * np.sqrt(np.maximum(values, 0))
            root[:-1] *= min(1.0, _norm(root[-1]) / _norm(root[:-1]))
            multipliers[m], moments[m] = _norm(root[-1]) ** 2, _lifted(problem, m, root @ root.conj().T)
        return multipliers, moments


def _refutes(problem: Reduced, multipliers: Reals, moments: Complexes, loads: Reals) -> bool:
    largest = np.linalg.eigvalsh(np.einsum("mj,mab->jab", problem.signs, moments))[:, -1] - loads @ np.abs(
        problem.signs
    )
    return bool(largest.max() < infeasible_shift(certify(multipliers, problem.needs, problem.scales), problem.cap))


def _norm(array: Complexes) -> float:
    return max(float(np.linalg.norm(array)), 1e-150)


def _lifted(problem: Reduced, m: int, moments: Complexes) -> Complexes:
    """[rI u] X [rI u]ᴴ."""
    channel = problem.channels[m]
    lift = np.column_stack([problem.radii[m] * np.eye(len(channel)), channel])
    return lift @ moments @ lift.conj().T
