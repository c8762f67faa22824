"""Closed forms that prove infeasibility where the certificate would be singular.

- A radius leaves an SU no signal.
- The targets have Σ γ/(1 + γ) ≥ N.
- The balls of two SUs with γᵢγⱼ ≥ 1 reach a common direction.
- The balls of an SU and a PU reach a common direction, on which the SU's signal alone breaks the PU's limit.
"""

import math
from itertools import combinations

import numpy as np

from crbeam_plugin.solvers.reduced import ROUNDING, SLACK, reduce
from simulator.precoder import Problem


def plainly_infeasible(problem: Problem, widest_radius: float, uses_radii: bool) -> bool:
    """Whether a closed form rules the problem out. These cover the borderline cases that no iteration settles."""
    targets = problem.sinr_target
    norms = np.linalg.norm(problem.su_channels, axis=1)
    if (problem.su_radius / widest_radius >= norms).any():
        return True
    # N antennas serve only targets with Σ γ/(1 + γ) < N.
    if (targets / (1 + targets)).sum() >= problem.su_channels.shape[1]:
        return True
    reduced = reduce(problem, uses_radii)
    u, signs, needs = reduced.channels, reduced.signs, reduced.needs
    for k, m in combinations(range(len(u)), 2):
        if k < reduced.users:
            along = np.vdot(u[k], u[m])
            across = float(np.linalg.norm(u[m] - along * u[k]))
            product = signs[m, k] * signs[k, m] if m < reduced.users else 0.0
            if collide(abs(along), across, reduced.radii[k], reduced.radii[m], needs[m] / needs[k], product):
                return True
    return False


def collide(along: float, across: float, radius: float, other_radius: float, needs: float, targets: float) -> bool:
    """Whether an SU and another receiver may have channels h and βh that no beams can serve. Also compiled as a kernel.

    `radius` is the SU's rₖ, and `other_radius` the other receiver's rₘ.
    Two SUs on one direction can be served only if `targets`, γᵢγⱼ, is below 1. A PU hears at least β²cₖ, which breaks
    its limit if β² > −`needs`, the ratio cₘ/cₖ. The balls hold such channels if ‖uₘ − βuₖ‖ ≤ rₘ + βrₖ, where uₖ is a
    unit vector and uₘ has the given parts along and across it. That is convex in β, and is tested at its minimum.
    """
    if radius >= 1:
        return True
    beta = along + radius * across / math.sqrt(1 - radius * radius)
    if needs < 0:
        beta = max(beta, math.sqrt(-needs) * (1 + SLACK))
    elif not targets >= 1:
        return False
    return math.sqrt((beta - along) * (beta - along) + across * across) < other_radius + beta * (radius + 10 * ROUNDING)
