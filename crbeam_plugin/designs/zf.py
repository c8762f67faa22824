"""`zf`: wₖ lies along column k of the pseudo-inverse of [h₁ … g₁ …]ᴴ."""

import numpy as np

from crbeam_plugin.designs.fixed_directions import FixedDirections
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem


class ZeroForcing(FixedDirections):
    """Zero forcing with power control: each beam nulls the other SUs and the PUs.

    Where the channels are linearly dependent, the nulls are the best in the least-squares sense.
    """

    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        wanted = np.eye(len(units), len(problem.su_channels), dtype=np.complex128)
        return np.asarray(np.linalg.lstsq(units.conj(), wanted, rcond=1e-12)[0], np.complex128)
