"""The interference that each PU's true channel, g ~ CN(ĝ, C), exceeds with a given probability.

The PU hears Wᴴg, which is Gaussian with the mean Wᴴĝ and the covariance WᴴCW = UΛUᴴ. With m = UᴴWᴴĝ,

    ‖Wᴴg‖² = ‖m‖² + Σ (2 Re m̄ᵢ√λᵢ zᵢ + λᵢ|zᵢ|²)    for independent zᵢ ~ CN(0, 1),

whose quantile `tail` gives. It is proportional to the power, so one evaluation tells how far W may be scaled.

Distortion adds evm Σₙ |gₙ|² pₙ, which is as random as g. It is what the PU would hear of N more beams, √(evm pₙ) on
antenna n alone, so the same quantile covers the sum.
"""

import math

import numpy as np

from crbeam_plugin.solvers.algebra import square
from crbeam_plugin.solvers.compiler import loader
from crbeam_plugin.solvers.eigen import diagonalise
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros
from crbeam_plugin.solvers.tail import NODES, quantile


def distortion_gains(channels: Complexes, covariances: Complexes | None, evm: float) -> Reals:
    """evm E|hₙ|², (M, N): the mean distortion that each receiver hears of a unit of power on each antenna."""
    gains = channels.real**2 + channels.imag**2
    return np.asarray(evm * (gains if covariances is None else gains + covariances.diagonal(0, 1, 2).real))


def interference_quantiles(
    weights: Complexes, channels: Complexes, covariances: Complexes, chance: float, evm: float = 0.0
) -> Reals:
    """(L,), for weights (N, K)."""
    if evm:  # N beams with the same WWᴴ as those K + N
        distortion = np.diag(np.sqrt(evm * np.vecdot(weights, weights).real))
        weights = np.asarray(np.linalg.qr(np.concatenate([weights.T, distortion]), mode="r")).T
    beams = weights.conj()
    means, spreads = channels @ beams, beams.T @ (covariances @ weights)
    if evm:  # at that size, LAPACK is far quicker than the kernel's rotations
        values, vectors = np.linalg.eigh(spreads)
        means, spreads = (means[:, None] @ vectors.conj())[:, 0], values[:, None] * np.eye(len(weights), dtype=complex)
    levels, (lambdas, betas) = np.empty(len(channels)), np.empty((2, beams.shape[1]))
    _compiled()(means, spreads, chance, levels, np.empty_like(spreads[0]), lambdas, betas, complex_zeros(2, NODES))
    return levels


def _quantiles(
    means: Complexes,
    spreads: Complexes,
    chance: float,
    levels: Reals,
    vectors: Complexes,
    lambdas: Reals,
    betas: Reals,
    path: Complexes,
) -> None:
    """`tail` works on lower tails at unit variance, so the form is negated and scaled. `spreads` is overwritten."""
    root = -math.sqrt(max(-2 * math.log(chance) - math.log(2 - 10 * math.log(chance)), 0.0025))  # about Φ⁻¹(chance)
    for m in range(len(means)):
        mean, spread = means[m], spreads[m]
        average = 1e-300
        for i in range(len(mean)):
            average += square(mean[i]) + abs(spread[i, i].real)
        for i in range(len(mean)):
            for j in range(len(mean)):
                spread[i, j] = complex(spread[i, j].real / average, spread[i, j].imag / average)
        diagonalise(spread, vectors, 30)
        nominal = variance = 0.0
        for i in range(len(mean)):
            along = 0j
            for j in range(len(mean)):
                along += vectors[j, i].conjugate() * mean[j]
            lambdas[i] = max(spread[i, i].real, 0.0)
            betas[i] = lambdas[i] * square(along) / average
            nominal, variance = nominal + square(along), variance + 2 * betas[i] + lambdas[i] ** 2
        levels[m] = nominal
        if variance > 1e-24:
            deviation = math.sqrt(variance)
            for i in range(len(mean)):
                lambdas[i], betas[i] = -lambdas[i] / deviation, betas[i] / variance
            levels[m] -= average * deviation * quantile(chance, root, lambdas, betas, path[0], path[1])[0]


def _example() -> tuple[object, ...]:
    matrix, vector = complex_zeros(1, 1), np.empty(1)
    return matrix, complex_zeros(1, 1, 1), 0.1, vector, matrix, vector, vector, matrix


_compiled = loader(_quantiles, _example, "the quantiles of interference")
