"""Worst errors that do not depend on the beams: Cₘ = uₘuₘᴴ and bₘ = εₘ.

Zⱼ = aⱼI + S − (1 + γⱼ)λⱼuⱼuⱼᴴ, with S = Σ λₘγₘuₘuₘᴴ and aⱼ = 1 + Σ λₘεₘ|Dₘⱼ|. So one eigendecomposition of S serves
every beam, and all else is done in its eigenbasis.
"""

import numpy as np

from crbeam_plugin.solvers.dual.constraints import DualConstraints, squares
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced


class FixedLoads(DualConstraints):
    def __init__(self, problem: Reduced) -> None:
        super().__init__(problem)
        self.columns, self.conjugates = problem.channels.T, problem.channels.conj()
        self.loads = problem.epsilons[:, None] * self.sizes

    def _diagonalise(self, multipliers: Reals, shift: float) -> tuple[Complexes, Complexes, Reals]:
        """S's eigenvectors, the conjugate channels in that basis as rows, and aⱼ − 1 + shift + each eigenvalue."""
        values, vectors = np.linalg.eigh((self.columns * (multipliers * self.weights)) @ self.conjugates)
        return vectors, self.conjugates @ vectors, values[:, None] + (multipliers @ self.loads + shift)

    def aim(self, multipliers: Reals) -> Reals:
        vectors, self.rows, self.diagonals = self._diagonalise(multipliers, 1.0)
        turned = self.rows[: self.users].conj().T / self.diagonals
        self.turned = turned = turned / np.sqrt(squares(turned).sum(axis=0))
        self.directions, self.heard = vectors @ turned, self.signs * (heard := self.rows @ turned)
        self.gains = self.signs * squares(heard) - self.loads
        return self.gains

    def stiffness(self, tangents: Reals, powers: Reals) -> Reals:
        pushes = self.rows.conj().T @ (tangents.T[:, :, None] * self.heard)
        pushes -= (tangents.T @ self.loads)[:, None] * self.turned
        scaled = (pushes * np.sqrt(powers / self.diagonals)).reshape(len(pushes), -1).view(np.float64)
        return np.asarray(2 * scaled @ scaled.T)

    def is_definite(self, multipliers: Reals, shift: float) -> bool:
        """A positive diagonal matrix Δ stays definite when ρuuᴴ is taken off if ρuᴴΔ⁻¹u < 1."""
        _, rows, diagonals = self._diagonalise(multipliers, shift)
        reach = (squares(rows[: self.users]).T / diagonals).sum(axis=0)
        return bool(diagonals[0].min() > 0 and (reach * (multipliers * (1 + self.weights))[: self.users]).max() < 1)

    def values(self, powers: Reals) -> Reals:
        return self.gains @ powers
