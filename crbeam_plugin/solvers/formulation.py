"""What a least-power design hands to the solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from crbeam_plugin.solvers.dual.constraints import DualConstraints
from crbeam_plugin.solvers.dual.loads import FixedLoads
from crbeam_plugin.solvers.newton.storage import ConeForm
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced, reduce
from simulator.precoder import Problem


@dataclass(frozen=True)
class Formulation:
    """A design's constraints, in the form that each method takes them."""

    # What each beam adds to each constraint at that receiver's worst error, (M, K). Row m must sum to cₘ or more.
    worst_terms: Callable[[Reduced, Complexes], Reals]
    newton: ConeForm
    dual: type[DualConstraints]
    conic: str  # the program's class, named so that cvxpy loads only when it is needed
    widest_radius: float  # over ‖h‖; from there on, an SU's worst case is no signal

    def reduce(self, problem: Problem) -> Reduced:
        return reduce(problem, self.newton.uses_radii)


NOMINAL = Formulation(
    worst_terms=Reduced.heard,
    newton=ConeForm(uses_radii=False),
    dual=FixedLoads,
    conic="crbeam_plugin.solvers.conic.cones:ConeProgram",
    widest_radius=math.inf,
)
"""With no errors. Every design becomes this where no receiver has a radius, and it is the easiest to solve."""
