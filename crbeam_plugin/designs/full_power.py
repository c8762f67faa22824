"""What the precoders share that spend all the power that the limits allow."""

import math

import numpy as np

from crbeam_plugin.designs.calibration import real_over_circular
from crbeam_plugin.designs.gaussian_errors import VIOLATION, probability
from crbeam_plugin.solvers.interference import interference_quantiles
from crbeam_plugin.solvers.reduced import Complexes
from simulator.precoder import InputError, Problem, Setting, pu_limits, transmitter_limits


class FullPower:
    """The limits on the power: the transmitter's, and each PU's.

    Without `violation`, a PU's limit holds on its estimate. With it, the limit is broken with at most that probability
    by a channel g ~ CN(ĝ, C).
    """

    needs_targets, needs_cap = False, True
    needs_covariance = False
    settings_to_tune: tuple[Setting, ...] = ()

    def __init__(self, violation: float | None = None) -> None:
        self.violation = None if violation is None else probability("violation", violation)
        self._first_time_s: float | None = None
        if self.violation is not None:
            self.needs_covariance, self.settings_to_tune = True, (VIOLATION,)
            self._allowance = real_over_circular(self.violation)

    def cap(self, problem: Problem) -> float:
        if problem.max_power is None:
            raise InputError("this precoder spends all the power that it may, so the problem needs a max_power")
        return problem.max_power

    def pu_covariances(self, problem: Problem) -> Complexes | None:
        """Those to design for, or None if the estimates are taken as exact.

        Errors that grow with time are not quite Gaussian, so after the first epoch they get a safety factor.
        """
        if self._first_time_s is None:
            self._first_time_s = problem.time_s
        if self.violation is None or problem.pu_covariance is None or not len(problem.pu_covariance):
            return None
        return problem.pu_covariance * (1.0 if problem.time_s == self._first_time_s else self._allowance)

    def scaled_to_first_limit(self, weights: Complexes, problem: Problem) -> Complexes:
        """The beams scaled together, up or down."""
        power = np.vdot(weights, weights).item().real
        if power == 0:
            return weights
        shares = [limits.values(weights, power) / limits.bounds for limits in transmitter_limits(self.cap(problem))]
        if (covariances := self.pu_covariances(problem)) is None or self.violation is None:
            levels = pu_limits(problem.pu_channels, problem.interference_limit).values(weights, power)
        else:
            levels = interference_quantiles(weights, problem.pu_channels, covariances, self.violation)
        return weights / math.sqrt(np.hstack([*shares, levels / problem.interference_limit]).max())
