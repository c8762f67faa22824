"""`mrt`: wₖ lies along hₖ."""

from crbeam_plugin.designs.fixed_directions import FixedDirections
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem


class MaximumRatio(FixedDirections):
    """Maximum-ratio transmission with power control: each beam points at its own SU."""

    def directions(self, units: Complexes, gains: Reals, problem: Problem) -> Complexes:
        return units[: len(problem.su_channels)].T
