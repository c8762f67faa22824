"""Worst cases over a ball of matrices, and over a ball of vectors, as semidefinite relaxations in Wⱼ = wⱼwⱼᴴ."""

from abc import ABC, abstractmethod

import cvxpy as cp
import numpy as np

from crbeam_plugin.solvers.conic.program import MATRIX_SOLVERS, Solver, embedded, flatten, real_form, run, unflatten
from crbeam_plugin.solvers.conic.refutation import MatrixBallRefutation, VectorBallRefutation
from crbeam_plugin.solvers.reduced import Complexes, Reduced


class Relaxation(ABC):
    """Minimise Σ tr Wⱼ over Wⱼ ⪰ 0, with one constraint on each Aₘ = Σⱼ DₘⱼWⱼ."""

    def __init__(self, receivers: int, users: int, size: int) -> None:
        self.users, self.size = users, size
        self.covariances = cp.Variable((users, size**2))
        self.signs = cp.Parameter((receivers, users))
        self.outers = cp.Parameter((receivers, size**2))
        self.needs = cp.Parameter(receivers)
        self.radii = cp.Parameter(receivers, nonneg=True)
        forms = cp.Variable((receivers, size**2))
        constraints = [forms == self.signs @ self.covariances]
        constraints += [embedded(self.covariances[j]) >> 0 for j in range(users)]
        constraints += [self.robust(m, forms[m], self.outers[m] @ forms[m] - self.needs[m]) for m in range(receivers)]
        self.program = cp.Problem(cp.Minimize(cp.sum(self.covariances @ np.eye(size).ravel())), constraints)

    def solvers(self) -> tuple[Solver, ...]:
        return MATRIX_SOLVERS

    @abstractmethod
    def robust(self, m: int, form: cp.Expression, slack: cp.Expression) -> cp.Constraint:
        """Receiver m's constraint, given A and the nominal slack uᴴAu − c."""

    @abstractmethod
    def set_uncertainty(self, problem: Reduced) -> None: ...

    def solve(self, problem: Reduced, solver: Solver) -> tuple[Complexes, float] | None:
        """The beams wₖ = Wₖuₖ / √(uₖᴴWₖuₖ), which keep each SU's signal, and the relaxation's power; or None."""
        scales = np.sqrt(np.where(problem.needs < 0, -problem.needs, 1.0))  # a PU's limit may be far from 1
        self.signs.value = problem.signs / scales[:, None]
        self.needs.value = problem.needs / scales
        self.outers.value = flatten(problem.outers)
        self.set_uncertainty(problem)
        if not run(self.program, solver):
            return None
        channels = problem.channels[: self.users]
        beams = np.einsum("kab,kb->ka", unflatten(np.asarray(self.covariances.value)), channels)
        signals = np.maximum((channels.conj() * beams).sum(axis=1).real, 1e-30)
        return beams / np.sqrt(signals)[:, None], self.program.value


class MatrixBallRelaxation(Relaxation):
    """uᴴAu − ε‖A‖ ≥ c for an SU. A PU's Σ‖Wⱼ‖ is taken as −tr A, which is the same at rank one."""

    refutation = MatrixBallRefutation

    def robust(self, m: int, form: cp.Expression, slack: cp.Expression) -> cp.Constraint:
        size = cp.norm(form) if m < self.users else -form @ np.eye(self.size).ravel()
        return slack >= self.radii[m] * size

    def set_uncertainty(self, problem: Reduced) -> None:
        self.radii.value = problem.epsilons


class VectorBallRelaxation(Relaxation):
    """The S-lemma: [[rA + tI, √r Au], [√r uᴴA, uᴴAu − c − rt]] ⪰ 0 for some t ≥ 0."""

    refutation = VectorBallRefutation

    def __init__(self, receivers: int, users: int, size: int) -> None:
        self.columns = [cp.Parameter((2 * size, 2)) for _ in range(receivers)]
        super().__init__(receivers, users, size)

    def robust(self, m: int, form: cp.Expression, slack: cp.Expression) -> cp.Constraint:
        matrix, t = embedded(form), cp.Variable(nonneg=True)
        top, side = self.radii[m] * matrix + t * np.eye(2 * self.size), matrix @ self.columns[m]
        return cp.bmat([[top, side], [side.T, (slack - self.radii[m] * t) * np.eye(2)]]) >> 0

    def set_uncertainty(self, problem: Reduced) -> None:
        self.radii.value = problem.radii
        for column, channel, radius in zip(self.columns, problem.channels, problem.radii, strict=True):
            column.value = np.sqrt(radius) * real_form(channel[:, None])
