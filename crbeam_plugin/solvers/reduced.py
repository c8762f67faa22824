"""The form in which every design is solved: unit channels, unit power scale, and only the span of the channels.

Receivers m = 0 … M−1 are the K SUs, then the L PUs. With Aₘ = Σⱼ Dₘⱼ wⱼwⱼᴴ, each asks that the worst case of
uₘᴴAₘuₘ be at least cₘ. An SU has Dₖₖ = 1, Dₖⱼ = −γₖ and cₖ = γₖσ²; a PU has Dₘⱼ = −1 and cₘ = −κ.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simulator.precoder import Problem

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

SLACK = 2e-8  # by how much, relatively, returned weights may miss a constraint
CAP_SLACK = 5e-10  # the same for the power cap
ROUNDING = 1e-15  # allowed for rounding in a certificate, relative to the size of its terms
NO_DISTORTION, NO_CAPS = np.zeros((0, 0)), np.zeros(0)  # for compiled code, which takes an array in any case


@dataclass(frozen=True)
class Reduced:
    """A problem in that form. Beams are rows, (K, n); `weights` maps them back."""

    channels: Complexes  # u, (M, n)
    signs: Reals  # D, (M, K)
    needs: Reals  # c, (M,)
    radii: Reals  # r, (M,)
    cap: float
    basis: Complexes  # (N, n): orthogonal columns that carry the power scale

    @property
    def users(self) -> int:
        return self.signs.shape[1]

    @property
    def scales(self) -> Reals:
        """Each receiver's largest |Dₘⱼ|."""
        return np.asarray(np.abs(self.signs).max(axis=1))

    @property
    def epsilons(self) -> Reals:
        """ε = r² + 2r‖u‖, the radius of a ball of matrices that holds (u + a)(u + a)ᴴ for every ‖a‖ ≤ r."""
        return self.radii * (self.radii + 2 * np.linalg.norm(self.channels, axis=1))

    @property
    def outers(self) -> Complexes:
        """uuᴴ for each receiver."""
        return self.channels[:, :, None] * self.channels[:, None, :].conj()

    def forms(self, beams: Complexes) -> Complexes:
        """A for each receiver."""
        return np.asarray(np.einsum("mj,ja,jb->mab", self.signs, beams, beams.conj()))

    def heard(self, beams: Complexes) -> Reals:
        """Dₘⱼ|uₘᴴwⱼ|², (M, K): what each beam adds to each constraint where there is no error."""
        return np.asarray(self.signs * np.abs(self.channels.conj() @ beams.T) ** 2)

    def weights(self, beams: Complexes) -> Complexes:
        return self.basis @ beams.T


def complex_zeros(*shape: int) -> Complexes:
    return np.zeros(shape, np.complex128)


def signs_for(targets: Reals, receivers: int) -> Reals:
    """D, for the SUs' SINR targets."""
    signs = -np.ones((receivers, len(targets)))
    signs[: len(targets)] *= targets[:, None]
    np.fill_diagonal(signs, 1.0)
    return signs


def reduce(problem: Problem, uses_radii: bool = True) -> Reduced:
    """Normalise the problem, then project it on the span of its channels. No SU's channel may be 0."""
    if not uses_radii:
        problem = replace(problem, su_radius=0.0, pu_radius=0.0)  # type: ignore[arg-type]
    problem, factor = problem.normalised()
    channels = np.concatenate([problem.su_channels, problem.pu_channels])
    radii = np.concatenate([problem.su_radius, problem.pu_radius])
    needs = np.concatenate([problem.sinr_target * problem.noise_power, -problem.interference_limit])
    needs[~channels.any(axis=1) & (radii == 0)] = -1  # a PU that can hear nothing

    basis, coordinates = np.linalg.qr(channels.T)
    if len(coordinates) == 1:  # a spare dimension gives every Aₘ an eigenvalue ≤ 0, so worst errors lie on the sphere
        basis, coordinates = np.pad(basis, ((0, 0), (0, 1))), np.pad(coordinates, ((0, 1), (0, 0)))
    cap = np.inf if problem.max_power is None else problem.max_power
    return Reduced(coordinates.T, signs_for(problem.sinr_target, len(channels)), needs, radii, cap, basis * factor)
