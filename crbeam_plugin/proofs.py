"""Proofs of infeasibility in numpy: closed forms, and the check of a dual certificate."""

import numpy as np

from crbeam_plugin.reduced import CEILING, ROUNDING, Complexes, Design, Reals, Reduced
from simulator.precoder import Problem


def plainly_infeasible(problem: Problem, design: Design) -> bool:
    """Whether a closed form rules the problem out. These cover the borderline cases that no iteration settles."""
    targets = problem.sinr_target
    norms = np.linalg.norm(problem.su_channels, axis=1)
    radii = problem.su_radius * (design is not Design.NOMINAL)
    # An SU's worst case is no signal: δ ≥ ‖h‖ over the ball, ε ≥ ‖h‖² over the paper's wider set.
    if (radii >= norms * (1 if design is Design.BALL else np.sqrt(2) - 1)).any():
        return True
    # N antennas serve only targets with Σ γ/(1 + γ) < N.
    if (targets / (1 + targets)).sum() >= problem.su_channels.shape[1]:
        return True
    # Two SUs whose balls reach a common direction share one dimension, which serves only γᵢγⱼ < 1.
    units = problem.su_channels / norms[:, None]
    overlaps = units @ units.conj().T
    sines = np.linalg.norm(units[:, None] - overlaps[:, :, None] * units[None], axis=2)
    reach = np.arcsin(radii / norms)
    meet = np.arctan2(sines, np.abs(overlaps)) <= reach[:, None] + reach + 10 * ROUNDING
    return bool(np.triu(meet & (np.outer(targets, targets) >= 1), 1).any())


def refutes(problem: Reduced, multipliers: Reals, moments: Complexes, loads: Reals) -> bool:
    """Whether multipliers λ ≥ 0 prove that no beams within the cap meet the constraints.

    Receiver m's constraint, times λₘ and at one admissible error, reads Σⱼ wⱼᴴ(DₘⱼCₘ − |Dₘⱼ|bₘI)wⱼ ≥ λₘcₘ, for the
    `moments` C and `loads` b. Summed over m, it bounds the power below by Σλc over the matrices' largest eigenvalue.
    """
    users, signs = problem.users, problem.signs
    value = multipliers @ problem.needs
    if not (value > 0 and multipliers[:users].any()):
        return False
    largest = np.linalg.eigvalsh(np.einsum("mj,mab->jab", signs, moments))[:, -1] - loads @ np.abs(signs)
    sizes = multipliers * np.abs(signs).max(axis=1)
    ceiling = CEILING * (multipliers @ np.maximum(problem.needs, 0)) / multipliers[:users].sum()
    return bool(largest.max() + ROUNDING * sizes.sum() < value / min(problem.cap, ceiling))
