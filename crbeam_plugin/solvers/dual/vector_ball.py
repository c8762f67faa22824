"""A ball of vectors. The worst error is often not unique, so it is taken as random: C = (u + a)(u + a)ᴴ + Σ.

It is admissible if ‖a‖² + tr Σ ≤ r². At the worst, for some t ≥ 0, A(u + a) + ta = 0 and Σ lies on A's eigenvectors of
eigenvalue −t, its lowest. The beams null whatever mean u + a they are given, so A(u + a) hardly depends on a, and

    a ← −A(u + a)/t        Σ ← the positive part of Σ − η(A + tI)

converges quickly, with t chosen so that the error stays on the sphere. Solving for a exactly would not converge. Large
radii make the beams answer strongly to all the errors together, so η shrinks, and a gets inertia, with that response.
"""

import numpy as np

from crbeam_plugin.solvers.balls import least_over_balls
from crbeam_plugin.solvers.dual.constraints import RandomErrors, squares
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced

_STEP, _INERTIA = 3.0, 0.5  # for Σ and for a, in units of the beams' response to all the errors together

_SWING = 0.01  # the product of two opposite steps of a/r, beyond which the steps are shortened


class VectorBall(RandomErrors):
    def __init__(self, problem: Reduced) -> None:
        super().__init__(problem)
        self.rank = 0  # Σ is sought in this many of R's top axes, and one more
        self.prices, self.radii = np.zeros(len(problem.radii)), np.maximum(problem.radii, 1e-50)  # t and r
        self.caution, self.last_move = np.ones(len(self.radii)), np.zeros_like(problem.channels)

    def worsen(self, powers: Reals, multipliers: Reals) -> float:
        """In the eigenbasis of R = Σ wwᴴ, Aₘ is zzᴴ minus a diagonal, with z = √(1 + γ) wₘ, or 0 for a PU."""
        beams, users = self.directions * np.sqrt(powers), self.users
        values, vectors = np.linalg.eigh(beams @ beams.conj().T)
        diagonals, z = self.weights[:, None] * values, np.zeros_like(self.problem.channels)
        z[:users] = (beams.T @ vectors.conj()) * np.sqrt(1 + self.weights[:users, None])
        means = (self.problem.channels + self.radii[:, None] * self.state[:, 0]) @ vectors.conj()
        pulls = (diagonals * means - z * np.vecdot(z, means)[:, None]) / self.radii[:, None]  # −A(u + a)/r

        self.rank = rank = min(max(self.rank, int(np.count_nonzero(values > 0.7 * values[-2])) + 1), len(values) - 1)
        # An eigenvector of eigenvalue −t lies along (t − diagonal)⁻¹z, so the top axes and that vector's rest span it.
        prices = np.maximum(self.prices, diagonals[:, -2] + 1e-3 * diagonals[:, -1])
        rest = (z[:, :-rank] + 1e-100 * np.sqrt(prices)[:, None]) / (1 - diagonals[:, :-rank] / prices[:, None])
        rest /= np.sqrt(squares(rest).sum(axis=1))[:, None]
        basis = np.empty((*z.shape, rank + 1), np.complex128)
        basis[:, :, 0], basis[:, :, 1:] = rest @ vectors[:, :-rank].T, vectors[:, -rank:]
        small_z = np.concatenate([np.vecdot(rest, z[:, :-rank])[:, None], z[:, -rank:]], axis=1)
        small_diagonals = np.column_stack([(squares(rest) * diagonals[:, :-rank]).sum(axis=1), diagonals[:, -rank:]])

        response = max((multipliers * self.weights) @ self.radii**2 * self._softness(vectors[:, -1]), 1e-4)
        steps = _STEP / (diagonals[:, -1] * response * self.caution)
        inertia = _INERTIA * (response + self.caution - 1) * diagonals[:, -1]
        pulls = pulls @ vectors.T + inertia[:, None] * self.state[:, 0]
        matrices = basis.conj().swapaxes(1, 2) @ self.state[:, 1:] @ basis
        matrices -= (steps[:, None] * small_z)[:, :, None] * small_z.conj()[:, None]
        matrices.reshape(len(z), -1)[:, :: rank + 2] += steps[:, None] * small_diagonals
        levels, axes = np.linalg.eigh(matrices)
        self.prices = prices = _on_the_sphere(squares(pulls).sum(axis=1), inertia, levels, steps)

        shifts, spreads = pulls / (prices + inertia)[:, None], np.maximum(levels - (steps * prices)[:, None], 0)
        inside = (1 - 1e-14) / np.sqrt(np.maximum(squares(shifts).sum(axis=1) + spreads.sum(axis=1), 1))
        roots = basis @ (axes * (np.sqrt(spreads) * inside[:, None])[:, None])
        moved = np.sqrt(squares(move := shifts - self.state[:, 0]).sum(axis=1))
        swings = np.vecdot(move, self.last_move).real < -_SWING  # that receiver's error is going to and fro
        self.caution, self.last_move = np.where(swings, 2 * self.caution, np.maximum(0.95 * self.caution, 1)), move
        self.state = np.empty_like(self.state)
        self.state[:, 0], self.state[:, 1:] = shifts * inside[:, None], roots @ roots.conj().swapaxes(1, 2)
        loss = prices * self.radii**2 * moved * (moved + np.sqrt(spreads.sum(axis=1)))
        return float((loss / np.abs(self.problem.needs))[multipliers > 0].max() / 2)

    def _softness(self, axis: Complexes) -> float:
        """How readily the beams give way along an axis."""
        return float(np.vdot(axis, self.inverse @ axis).real)

    def values(self, powers: Reals) -> Reals:
        beams, users = self.directions * np.sqrt(powers), self.users
        forms = -self.weights[:, None, None] * (beams @ beams.conj().T)
        forms[:users] += (beams.T * (1 + self.weights[:users, None]))[:, :, None] * beams.T.conj()[:, None]
        return least_over_balls(forms, self.problem.channels, self.problem.radii)


def _on_the_sphere(pulls: Reals, inertia: Reals, levels: Reals, steps: Reals) -> Reals:
    """The t ≥ 0 with pulls/(t + inertia)² + Σ (levels − ηt)₊ = 1.

    The left side is convex, so Newton's method rises to it.
    """
    prices = np.maximum(np.maximum(np.sqrt(pulls) - inertia, (levels[:, -1] - 1) / steps), 1e-100)
    for _ in range(30):
        spreads, shifted = np.maximum(levels - (steps * prices)[:, None], 0), pulls / (prices + inertia) ** 2
        excess = np.maximum(shifted + spreads.sum(axis=1) - 1, 0)
        if not excess.max() > 1e-10:
            break
        prices += excess / (2 * shifted / (prices + inertia) + steps * (spreads > 0).sum(axis=1) + 1e-300)
    return np.asarray(prices)
