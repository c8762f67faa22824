"""A ball of matrices. An SU's worst error is −εA/‖A‖, so Cₘ = uuᴴ − εA/‖A‖. A PU is as in `loads`."""

import numpy as np

from crbeam_plugin.solvers.dual.constraints import MomentConstraints, squares
from crbeam_plugin.solvers.reduced import ROUNDING, Complexes, Reals, Reduced


class MatrixBall(MomentConstraints):
    def __init__(self, problem: Reduced) -> None:
        super().__init__(problem)
        self.epsilons, self.beams = problem.epsilons, np.zeros(self.directions.shape, np.complex128)
        self.loads[self.users :] = self.epsilons[self.users :]
        self.su_signs, self.needs = self.signs[: self.users], problem.needs[: self.users]

    def _norms(self, beams: Complexes) -> Reals:
        """‖Aₘ‖² = Σᵢⱼ DᵢDⱼ|wᵢᴴwⱼ|², rounded up."""
        overlaps = squares(beams.conj().T @ beams)
        total = ((self.su_signs @ overlaps) * self.su_signs).sum(axis=1)
        return np.asarray(np.sqrt(total + ROUNDING * (self.sizes[: self.users] @ np.sqrt(overlaps.diagonal())) ** 2))

    def aim(self, multipliers: Reals) -> Reals:
        self.gains = super().aim(multipliers)
        return self.gains

    def worsen(self, powers: Reals, multipliers: Reals) -> float:
        beams, users = self.directions * np.sqrt(powers), self.users
        self.beams = np.ascontiguousarray(beams / np.sqrt(powers.sum()))
        return float(((self.gains[:users] @ powers - self.values(powers)[:users]) / self.needs).max())

    def errors(self) -> Reals:
        """The beams that they are the worst for."""
        return self.beams.view(np.float64).ravel()

    def set_errors(self, errors: Reals) -> bool:
        """Aₘ = (1 + γₘ)wₘwₘᴴ − γₘR, where R = Σ wwᴴ."""
        self.beams = beams = errors.view(np.complex128).reshape(self.beams.shape)
        targets, own = self.weights[: self.users], self.moments[: self.users]
        scales, rows = self.epsilons[: self.users] / self._norms(beams), beams.T.copy()
        factors = np.stack([self.problem.channels[: self.users], rows], axis=2)
        weighted = (
            factors.conj().swapaxes(1, 2) * np.column_stack([np.ones(self.users), -scales * (1 + targets)])[..., None]
        )
        np.matmul(factors, weighted, out=own)
        own.view(np.float64)[:] += (scales * targets)[:, None, None] * (beams @ rows.conj()).view(np.float64)
        return True

    def values(self, powers: Reals) -> Reals:
        beams = self.directions * np.sqrt(powers)
        spreads = np.concatenate([self._norms(beams), np.full(len(self.signs) - self.users, powers.sum())])
        return np.asarray(
            (self.signs * squares(self.problem.channels.conj() @ beams)).sum(axis=1) - self.epsilons * spreads
        )
