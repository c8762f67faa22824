"""The least powers for beams whose directions are fixed."""

import numpy as np

from crbeam_plugin.solvers.certificate import CEILING
from crbeam_plugin.solvers.reduced import CAP_SLACK, SLACK, Complexes, Reals
from simulator.precoder import Problem, pu_limits, transmitter_limits


def least_powers(terms: Reals, needs: Reals) -> Reals | None:
    """The factors p > 0 on the beams' powers with `terms` p = `needs`, or None if there are none."""
    try:
        powers = np.asarray(np.linalg.solve(terms / needs[:, None], np.ones(len(needs))), np.float64)
    except np.linalg.LinAlgError:
        return None
    return powers if all(0 < power < np.inf for power in powers.tolist()) else None


def serve_along(directions: Complexes, problem: Problem) -> Complexes | None:
    """The weights along the columns of `directions` that just meet every target on the estimates, or None.

    Any other powers that meet the targets are higher for every beam. So if these break a limit, all do.
    """
    terms = -(np.abs(problem.su_channels.conj() @ directions) ** 2)
    terms.flat[:: len(terms) + 1] /= -problem.sinr_target
    powers = least_powers(terms, problem.noise_power)
    # On a singular system, rounding can pass for huge positive powers: the noise is then lost in the signal.
    if powers is None or any((terms.diagonal() * powers > CEILING * problem.noise_power).tolist()):
        return None
    weights = directions * np.sqrt(powers)
    power = np.vdot(weights, weights).item().real
    caps = transmitter_limits(problem.max_power, problem.max_antenna_power)
    if not all(limits.are_kept(weights, power, CAP_SLACK) for limits in caps):
        return None
    return (
        weights if pu_limits(problem.pu_channels, problem.interference_limit).are_kept(weights, power, SLACK) else None
    )
