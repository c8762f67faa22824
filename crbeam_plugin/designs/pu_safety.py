"""Widening the PUs' covariances in a run, for a precoder that puts a PU at its limit in every epoch.

Errors that grow with time are not quite Gaussian, so each covariance is multiplied by a safety factor.

Beams also seek out a covariance's weakest directions, where it is least to be trusted: a tracker cannot see an error
that is far below the reports' noise. So white noise is added, until the weakest direction reaches

    floor = FLOOR × ln(1 / violation) × ℓ × mean(ℓ / λᵢ)

where λᵢ are the eigenvalues, and ℓ is the least that the PU has lately had, which scales with the reports' noise. The
mean is about the share of directions in which the tracker sees nothing. A stated covariance of low rank has no floor.
"""

import math

import numpy as np

from crbeam_plugin.designs.calibration import real_over_circular
from crbeam_plugin.designs.gaussian_errors import made_circular
from crbeam_plugin.solvers.reduced import Complexes
from simulator.precoder import Problem

FLOOR = 4.0  # chosen on runs in line of sight, where the weakest directions are the most understated
HIGHEST_FLOOR = 0.5  # of the mean variance
RISE = 1.001  # of the remembered least variance, in each epoch


class PuSafety:
    def __init__(self, violation: float) -> None:
        self.factor, self.floor = real_over_circular(violation), -FLOOR * math.log(violation)
        self.least: dict[str, float] = {}
        self.first_time_s: float | None = None

    def covariances(self, problem: Problem) -> Complexes | None:
        """At the first `time_s` they are not widened, so that a single problem gets exactly the probability asked."""
        if self.first_time_s is None:
            self.first_time_s = problem.time_s
        if (stated := problem.pu_covariance) is None or not len(stated):
            return None
        if problem.time_s == self.first_time_s:
            return made_circular(stated, problem, 1.0)
        widened, antennas = np.multiply(self.factor, stated, order="C"), stated.shape[1]
        diagonals = widened.reshape(len(stated), -1)[:, :: antennas + 1]
        for m, (name, variances) in enumerate(zip(problem.pu_names, np.linalg.eigvalsh(stated).tolist(), strict=True)):
            self.least[name] = least = min(abs(variances[0]), RISE * self.least.get(name, 0.0) or math.inf)
            unseen = sum(least / each for each in variances if each >= least > 0) / antennas
            floor = min(self.floor * unseen * least, HIGHEST_FLOOR * sum(variances) / antennas)
            if floor > variances[0]:
                diagonals[m] += floor - variances[0]
        return made_circular(widened, problem, self.factor)
