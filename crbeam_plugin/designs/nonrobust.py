"""`nonrobust`: the estimates are taken as exact.

SU k:  hᴴAₖh ≥ γσ²
PU:    Σₖ gᴴWₖg ≤ κ
"""

from typing import Any

from crbeam_plugin.designs.least_power import LeastPower
from crbeam_plugin.solvers.formulation import NOMINAL
from simulator.precoder import Problem, pu_limits


class NonRobust(LeastPower):
    """Least power, taking the channel estimates as exact."""

    formulation = NOMINAL

    @staticmethod
    def literal_program(problem: Problem) -> Any:
        from crbeam_plugin.designs.literal import LiteralProgram, heard

        program = LiteralProgram(problem)
        sus = [heard(su.h, su.form) >= su.gamma * su.noise for su in program.sus()]
        return program.subject_to(sus + program.within(pu_limits(problem.pu_channels, problem.interference_limit)))
