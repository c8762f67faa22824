"""The designs' constraints in numpy: worst cases, the check of any beams, and power control on fixed directions."""

import numpy as np

from crbeam_plugin.reduced import CAP_SLACK, SLACK, Complexes, Design, Reals, Reduced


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


def worst_terms(problem: Reduced, beams: Complexes) -> Reals:
    """What each beam adds to each constraint at that receiver's worst error, (M, K). Row m must sum to cₘ or more."""
    channels, signs, users = problem.channels, problem.signs, problem.users
    forms = np.einsum("mj,ja,jb->mab", signs, beams, beams.conj())
    if problem.design is Design.BALL:
        return signs * np.abs(worst_channels(forms, channels, problem.radii).conj() @ beams.T) ** 2
    losses = np.abs(signs) * np.linalg.norm(beams, axis=1) ** 2
    if problem.design is Design.EXACT:
        norms = np.maximum(np.linalg.norm(forms[:users], axis=(1, 2)), 1e-300)
        overlaps = np.einsum("ja,mab,jb->mj", beams.conj(), forms[:users], beams).real
        losses[:users] = signs[:users] * overlaps / norms[:, None]
    return signs * np.abs(channels.conj() @ beams.T) ** 2 - problem.epsilons[:, None] * losses


def holds(problem: Reduced, beams: Complexes) -> bool:
    """Whether the beams meet every constraint and the cap."""
    slack = worst_terms(problem, beams).sum(axis=1) - problem.needs
    within_cap = np.vdot(beams, beams).real <= problem.cap * (1 + CAP_SLACK)
    return bool(within_cap and (slack >= -SLACK * np.abs(problem.needs)).all())


def least_powers(terms: Reals, needs: Reals) -> Reals | None:
    """The factors p > 0 on the beams' powers with `terms` p = `needs`, or None if there are none."""
    try:
        powers = np.asarray(np.linalg.solve(terms / needs[:, None], np.ones(len(needs))), np.float64)
    except np.linalg.LinAlgError:
        return None
    return powers if all(0 < power < np.inf for power in powers.tolist()) else None


def polish(problem: Reduced, beams: Complexes) -> Complexes:
    """Rescale each beam so that every SU's constraint holds with equality, as far as those directions allow."""
    users = problem.users
    for _ in range(12):  # Newton's method: the worst errors move with the powers
        powers = least_powers(worst_terms(problem, beams)[:users], problem.needs[:users])
        if powers is None:
            break
        beams = beams * np.sqrt(powers)[:, None]
        if np.abs(powers - 1).max() < 1e-9:
            break
    return beams
