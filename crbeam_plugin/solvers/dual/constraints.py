"""What the loop asks of the constraints, and the linear algebra for those whose worst errors depend on the beams.

With its error fixed, receiver m's constraint is Σⱼ wⱼᴴMₘⱼwⱼ ≥ cₘ, where Mₘⱼ = DₘⱼCₘ − |Dₘⱼ|bₘI for a *moment* Cₘ and a
*load* bₘ. At the optimum, beam j is the null vector of Zⱼ = I − Σₘ λₘMₘⱼ.
"""

from abc import ABC, abstractmethod

import numpy as np

from crbeam_plugin.solvers.certificate import GAP
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced


def squares(z: Complexes) -> Reals:
    return np.square(np.abs(z))


class DualConstraints(ABC):
    """One problem's constraints, each at a fixed error. `directions`, (n, K), has unit columns."""

    directions: Complexes
    gap = GAP
    patience = 110  # steps, after which any beams that hold will do

    def __init__(self, problem: Reduced) -> None:
        self.problem, self.users, self.signs = problem, problem.users, problem.signs
        self.weights = np.abs(problem.signs.min(axis=1))  # γ for an SU, or anything if it is alone; 1 for a PU
        self.sizes = np.abs(problem.signs)

    @abstractmethod
    def aim(self, multipliers: Reals) -> Reals:
        """Set the directions vⱼ for these multipliers, and return the gains vⱼᴴMₘⱼvⱼ, (M, K)."""

    @abstractmethod
    def stiffness(self, tangents: Reals, powers: Reals) -> Reals:
        """Minus the dual function's Hessian along the columns of `tangents`: 2 Σⱼ pⱼ Re (dZⱼvⱼ)ᴴ Zⱼ⁺ (dZⱼvⱼ)."""

    @abstractmethod
    def is_definite(self, multipliers: Reals, shift: float) -> bool:
        """Whether Zⱼ − I + shift I ≻ 0 for every j."""

    def worsen(self, powers: Reals, multipliers: Reals) -> float:
        """Move the errors towards the worst for these beams. Returns about how far that lowers a value, relatively.

        They take effect with `set_errors`.
        """
        return 0.0

    def errors(self) -> Reals:
        """The errors as one vector whose parts are of a size near 1. It is empty if they never move."""
        return np.empty(0)

    def set_errors(self, errors: Reals) -> bool:
        """Take a mix of such vectors. Returns whether the result is sure to be admissible, as a certificate needs."""
        return True

    @abstractmethod
    def values(self, powers: Reals) -> Reals:
        """Each constraint's left side at its very worst error."""


class MomentConstraints(DualConstraints):
    """Constraints with any moments, (M, n, n).

    One inverse serves every beam: Zⱼ = B − (1 + γⱼ)λⱼCⱼ, up to the loads.
    """

    def __init__(self, problem: Reduced) -> None:
        super().__init__(problem)
        self.moments, self.loads = np.ascontiguousarray(problem.outers), np.zeros(len(problem.channels))
        self.directions = problem.channels[: self.users].T

    def _shared(self, multipliers: Reals, shift: float) -> Complexes:
        """Σ λγC + shift I, with the loads, which only PUs may have."""
        count, n, _ = self.moments.shape
        matrix = ((multipliers * self.weights) @ self.moments.reshape(count, -1).view(np.float64)).view(np.complex128)
        matrix[:: n + 1] += shift + multipliers @ self.loads
        return np.asarray(matrix.reshape(n, n))

    def aim(self, multipliers: Reals) -> Reals:
        """vⱼ is the top eigenvector of B⁻¹Cⱼ. Cⱼ is near rank one, so two steps of the power method go far."""
        count, n, _ = self.moments.shape
        self.inverse, directions = np.linalg.inv(self._shared(multipliers, 1.0)), self.directions
        for _ in range(2):
            directions = self.inverse @ (self.moments[: self.users] @ directions.T[:, :, None])[:, :, 0].T
        self.directions = directions = directions / np.sqrt(squares(directions).sum(axis=0))
        self.images = (self.moments.reshape(-1, n) @ directions).reshape(count, n, -1)  # Cₘvⱼ
        parts = np.einsum("maj,aj->mj", self.images.view(np.float64), directions.view(np.float64))
        return np.asarray(self.signs * (parts[:, ::2] + parts[:, 1::2]) - self.loads[:, None])

    def _pushes(self, tangents: Reals) -> Complexes:
        """−dZⱼvⱼ along each tangent, (tangents, n, K)."""
        count, n, users = self.images.shape
        pushes = (tangents.T @ (self.images * self.signs[:, None]).reshape(count, -1)).reshape(-1, n, users)
        pushes -= (self.loads @ tangents)[:, None, None] * self.directions
        return np.asarray(pushes)

    def stiffness(self, tangents: Reals, powers: Reals) -> Reals:
        pushes = self._pushes(tangents)
        pulls = (self.inverse @ pushes) * powers
        left, right = (each.reshape(len(pushes), -1).view(np.float64) for each in (pushes, pulls))
        return np.asarray(2 * left @ right.T)

    def is_definite(self, multipliers: Reals, shift: float) -> bool:
        own = (multipliers * (1 + self.weights))[: self.users, None, None] * self.moments[: self.users]
        try:
            return bool(np.isfinite(np.linalg.cholesky(self._shared(multipliers, shift) - own)[:, -1, -1]).all())
        except np.linalg.LinAlgError:
            return False


class RandomErrors(MomentConstraints):
    """Moments of a random error with the mean a and the covariance Σ: C = (u + a)(u + a)ᴴ + Σ."""

    def __init__(self, problem: Reduced) -> None:
        super().__init__(problem)
        count, n = problem.channels.shape
        self.state = np.zeros((count, n + 1, n), np.complex128)  # a/r, and then Σ/r², for the problem's radii r

    def errors(self) -> Reals:
        return self.state.view(np.float64).ravel()

    def set_errors(self, errors: Reals) -> bool:
        self.state, radii = errors.view(np.complex128).reshape(self.state.shape), self.problem.radii
        means = self.problem.channels + radii[:, None] * self.state[:, 0]
        np.multiply(means[:, :, None], means.conj()[:, None], out=self.moments)
        self.moments.view(np.float64)[:] += radii[:, None, None] ** 2 * self.state[:, 1:].view(np.float64)
        return False
