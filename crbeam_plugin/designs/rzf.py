"""`rzf`: between `zf`, as its regularisation goes to 0, and `mrt`."""

import math

import numpy as np

from crbeam_plugin.designs.fixed_directions import FixedDirections
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem


class RegularisedZeroForcing(FixedDirections):
    """Regularised zero forcing with power control: soft nulls on the other SUs and the PUs.

    Beam k lies along (αI + (P/K) Σ hhᴴ/σ² + P Σ ggᴴ/κ)⁻¹hₖ, where P = Σ γσ²/‖h‖² is the power that the SUs would need
    without interference and α is `regularisation`. With `power="full"`, P is the most that the caps allow.
    """

    def __init__(self, regularisation: float = 1.0, power: str = "least", violation: float | None = None) -> None:
        super().__init__(power, violation)
        number = isinstance(regularisation, int | float) and not isinstance(regularisation, bool)
        if not (number and 0 < regularisation < math.inf):
            raise ValueError(f"regularisation must be a positive number, not {regularisation!r}")
        self.regularisation = regularisation

    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        users = len(problem.su_channels)
        power = self.cap(problem) if self.is_full else problem.sinr_target @ (problem.noise_power / gains[:users])
        loads = gains * (power / self.regularisation)
        loads /= np.concatenate([users * problem.noise_power, problem.interference_limit])
        # (I + BBᴴ)⁻¹B from the singular values of B, which stays accurate however small α is.
        left, values, right = np.linalg.svd(units.T * np.sqrt(loads), full_matrices=False)
        return (left * (values / (1 + values**2))) @ right[:, :users]
