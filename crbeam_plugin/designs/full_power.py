"""What the precoders share that spend all the power that the limits allow."""

import math

import numpy as np

from crbeam_plugin.designs.gaussian_errors import VIOLATION, probability
from crbeam_plugin.designs.pu_safety import PuSafety
from crbeam_plugin.solvers.antenna_caps import total_cap
from crbeam_plugin.solvers.interference import distortion_gains, interference_quantiles
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import InputError, Problem, Setting, pu_limits, transmitter_limits


class FullPower:
    """The limits on the power: the transmitter's, and each PU's.

    Without `violation`, a PU's limit holds on its estimate. With it, the limit is broken with at most that probability
    by a channel g ~ CN(ĝ, C). The interference includes the distortion if the precoder `allows_for_evm`.
    """

    needs_targets, needs_cap = False, True
    needs_covariance = allows_for_evm = False
    settings_to_tune: tuple[Setting, ...] = ()
    _safety: PuSafety | None = None

    def __init__(self, violation: float | None = None) -> None:
        self.violation = None if violation is None else probability("violation", violation)
        if self.violation is not None:
            self.needs_covariance, self.settings_to_tune = True, (VIOLATION,)
            self._safety, self.allows_for_evm = PuSafety(self.violation), True

    def cap(self, problem: Problem) -> float:
        if (cap := total_cap(problem)) is None:
            raise InputError(
                "this precoder spends all the power that it may, so the problem needs a max_power or max_antenna_power"
            )
        return cap

    def pu_covariances(self, problem: Problem) -> Complexes | None:
        """Those to design for, or None if the estimates are taken as exact."""
        return None if self._safety is None else self._safety.covariances(problem)

    def interference(self, weights: Complexes, problem: Problem, covariances: Complexes | None) -> Reals:
        """What must be within each PU's limit, given `pu_covariances`."""
        evm = problem.evm if self.allows_for_evm else 0.0
        if covariances is not None and self.violation is not None:
            return interference_quantiles(weights, problem.pu_channels, covariances, self.violation, evm)
        heard = np.asarray(pu_limits(problem.pu_channels, problem.interference_limit).values(weights, 0.0))
        if evm:
            heard = heard + distortion_gains(problem.pu_channels, None, evm) @ np.vecdot(weights, weights).real
        return heard

    def scaled_to_first_limit(
        self, weights: Complexes, problem: Problem, interference: Reals, cap: float, antenna_caps: Reals | None
    ) -> Complexes:
        """The beams scaled together, up or down."""
        power, shares = np.vdot(weights, weights).item().real, (interference / problem.interference_limit).tolist()
        for limits in transmitter_limits(cap, antenna_caps):
            shares += np.ravel(limits.values(weights, power) / limits.bounds).tolist()
        return weights / math.sqrt(max(shares)) if power else weights
