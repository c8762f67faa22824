"""Widening the PUs' covariances in a run, for a precoder that puts a PU at its limit in every epoch.

Errors that grow with time are not quite Gaussian, so each covariance is multiplied by a safety factor.

Beams also seek out a covariance's weakest directions, where it is least to be trusted: a tracker cannot see an error
that is far below the reports' noise. So those directions are raised to a floor. The floor is a multiple of the least
variance that the PU has lately had, which scales with that noise, and is 0 for a stated covariance of low rank.
"""

import math

import numpy as np

from crbeam_plugin.designs.calibration import real_over_circular
from crbeam_plugin.solvers.reduced import Complexes
from simulator.precoder import Problem

FLOOR = 2.0  # times ln(1 / violation), times the least variance
HIGHEST_FLOOR = 0.5  # of the mean variance
RISE = 1.005  # of the remembered least variance, in each epoch


class PuSafety:
    def __init__(self, violation: float) -> None:
        self.factor, self.floor = real_over_circular(violation), -FLOOR * math.log(violation)
        self.least: dict[str, float] = {}
        self.first_time_s: float | None = None

    def covariances(self, problem: Problem) -> Complexes | None:
        """At the first `time_s` they are as stated, so that a single problem gets exactly the probability asked."""
        if self.first_time_s is None:
            self.first_time_s = problem.time_s
        if (stated := problem.pu_covariance) is None or not len(stated):
            return None
        if problem.time_s == self.first_time_s:
            return stated
        widened, antennas = self.factor * stated, stated.shape[1]
        for name, variances, out in zip(problem.pu_names, np.linalg.eigvalsh(stated).tolist(), widened, strict=True):
            self.least[name] = least = min(abs(variances[0]), RISE * self.least.get(name, 0.0) or math.inf)
            floor = min(self.floor * least, HIGHEST_FLOOR * sum(variances) / antennas)
            out.flat[:: antennas + 1] += max(floor - variances[0], 0.0)
        return widened
