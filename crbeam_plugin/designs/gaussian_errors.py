"""What the designs share that take each error as Gaussian, and allow each receiver a probability of a miss."""

import numpy as np

from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem, Setting

VIOLATION = Setting("violation", 0.5, 1e-9, "pu", log=True)


def probability(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1e-9 <= value <= 0.5:
        raise ValueError(f"{name} must be a probability from 1e-9 to 0.5, such as 1e-3, not {value!r}")
    return float(value)


def made_circular(covariances: Complexes, problem: Problem, factors: Reals | float) -> Complexes:
    """The PUs' covariances, raised until circular errors vary as much as the true ones in every real direction.

    An error of phase alone has twice a circular error's variance in one direction, which beams may well line up with.
    The covariances have already been multiplied by `factors`, and that counts towards the doubling.
    """
    if problem.pu_noncircularity is None:
        return covariances
    shares = problem.pu_noncircularity * np.maximum(2 - factors, 0)
    variances = shares[:, None] * np.square(np.abs(problem.pu_channels))
    return np.asarray(covariances + variances[:, None] * np.eye(variances.shape[1]))


class GaussianErrors:
    needs_covariance = True
    settings_to_tune = (Setting("outage", 0.5, 1e-9, "su", log=True), VIOLATION)

    def __init__(self, outage: float = 1e-2, violation: float = 1e-2) -> None:
        self.outage, self.violation = probability("outage", outage), probability("violation", violation)

    def _errors(self, problem: Problem) -> tuple[Complexes, Reals]:
        """Each receiver's covariance and allowed probability. With no covariance, an estimate is taken to be exact."""
        (users, antennas), pus = problem.su_channels.shape, len(problem.pu_channels)
        covariances = np.zeros((users + pus, antennas, antennas), np.complex128)
        if problem.su_covariance is not None:
            covariances[:users] = problem.su_covariance
        if problem.pu_covariance is not None:
            covariances[users:] = problem.pu_covariance
        return covariances, np.array([self.outage] * users + [self.violation] * pus)
