"""`sbcs`: the paper's "Strictly Bounded Robust Solution".

SU k:  hᴴAₖh − ε(‖Wₖ‖ + γ Σᵢ≠ₖ ‖Wᵢ‖) ≥ γσ²
PU:    Σₖ (gᴴWₖg + ξ‖Wₖ‖) ≤ κ
"""

from typing import Any

from crbeam_plugin.designs.lbcs import Lbcs
from crbeam_plugin.designs.least_power import LeastPower, radius_settings
from simulator.precoder import Problem


class Sbcs(LeastPower):
    """The paper's strictly bounded robust design, whose optimum is that of LBCS.

    It has ‖Wₖ‖ where LBCS has tr Wₖ. Both have an optimum of rank one, where the two are equal.
    """

    settings_to_tune = radius_settings(0.002)
    formulation = Lbcs.formulation

    @staticmethod
    def literal_program(problem: Problem) -> Any:
        from crbeam_plugin.designs.literal import LiteralProgram, heard, matrix_radius, norm

        program = LiteralProgram(problem)
        sus = [
            heard(su.h, su.form) - su.epsilon * (norm(su.own) + su.gamma * sum(map(norm, su.others)))
            >= su.gamma * su.noise
            for su in program.sus()
        ]
        total, norms = sum(program.ws), sum(map(norm, program.ws))
        pus = [heard(g, total) + matrix_radius(g, eta) * norms <= kappa for g, eta, kappa in program.pus()]
        return program.subject_to(sus + pus)
