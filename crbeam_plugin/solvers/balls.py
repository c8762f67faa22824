"""The least of a Hermitian form over a ball of vectors: where it lies, and a bound on its value."""

import numpy as np

from crbeam_plugin.solvers.reduced import Complexes, Reals


def worst_channels(forms: Complexes, channels: Complexes, radii: Reals) -> Complexes:
    """For each receiver, the u + a that minimises (u + a)ᴴA(u + a) over ‖a‖ ≤ r, where A has an eigenvalue ≤ 0.

    In A's eigenbasis aᵢ = −λᵢuᵢ / (λᵢ − λ₀ + s), with s ≥ 0 found by bisection so that ‖a‖ = r. If no s reaches the
    sphere, the worst error is not unique, and the rest of the radius goes along the lowest eigenvector.
    """
    values, vectors = np.linalg.eigh(forms)
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    centres = np.einsum("mai,ma->mi", vectors.conj(), channels)
    pulls, gaps = -values * centres, values - values[:, :1]
    low, high = np.full(len(radii), -150.0), np.full(len(radii), 150.0)  # log s
    for _ in range(62):
        middle = (low + high) / 2
        outside = np.linalg.norm(pulls / (gaps + np.exp(middle)[:, None]), axis=1) > radii
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    errors = pulls / (gaps + np.exp(high)[:, None])
    rest = np.maximum(radii**2 - np.linalg.norm(errors[:, 1:], axis=1) ** 2, 0)
    errors[:, 0] = np.sqrt(rest) * np.exp(1j * np.angle(errors[:, 0]))
    return channels + np.einsum("mai,mi->ma", vectors, errors)


def least_over_balls(forms: Complexes, channels: Complexes, radii: Reals) -> Reals:
    """A lower bound on the least (u + a)ᴴA(u + a) over ‖a‖ ≤ r, which is tight to rounding.

    By the S-lemma, Σ |uᵢ|²λᵢt/(λᵢ + t) − tr² is such a bound for any t > −λ₀. Newton's method rises to the best t.
    """
    values, vectors = np.linalg.eigh(forms)
    centres = np.square(np.abs((channels.conj()[:, None] @ vectors)[:, 0]))
    floors, radii = np.maximum(-values[:, :1], 0), np.maximum(radii, 1e-100)
    pulls, gaps = centres * values * values, values + floors
    rise = np.maximum((np.sqrt(pulls) / radii[:, None] - gaps).max(axis=1), 1e-13 * floors[:, 0] + 1e-100)
    for _ in range(20):
        inverses = 1 / (gaps + rise[:, None])
        squared = pulls * inverses * inverses
        length = squared.sum(axis=1)  # ‖a‖²
        if not (excess := np.maximum(np.sqrt(length) / radii - 1, 0)).max() > 1e-6:
            break
        rise += excess * length / ((squared * inverses).sum(axis=1) + 1e-300)
    prices = floors[:, 0] + rise
    return np.asarray(prices * ((centres * values / (gaps + rise[:, None])).sum(axis=1) - radii * radii))
