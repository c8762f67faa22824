"""`lbcs`: the paper's "Loosely Bounded Robust Solution".

SU k:  hᴴAₖh − ε tr(Wₖ + γ Σᵢ≠ₖ Wᵢ) ≥ γσ²
PU:    tr((ggᴴ + ξI) Σₖ Wₖ) ≤ κ
"""

import math
from typing import Any

import numpy as np

from crbeam_plugin.designs.least_power import LeastPower, radius_settings
from crbeam_plugin.solvers.dual.loads import FixedLoads
from crbeam_plugin.solvers.formulation import Formulation
from crbeam_plugin.solvers.newton.storage import ConeForm
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced
from simulator.precoder import Problem, pu_limits


def worst_terms(problem: Reduced, beams: Complexes) -> Reals:
    """Dⱼ|uᴴwⱼ|² − ε|Dⱼ| ‖wⱼ‖²."""
    return problem.heard(beams) - problem.epsilons[:, None] * np.abs(problem.signs) * np.linalg.norm(beams, axis=1) ** 2


class Lbcs(LeastPower):
    """The paper's loosely bounded robust design: signal and interference each at their own worst case."""

    settings_to_tune = radius_settings(0.002)
    formulation = Formulation(
        worst_terms=worst_terms,
        newton=ConeForm(),
        dual=FixedLoads,
        conic="crbeam_plugin.solvers.conic.cones:ConeProgram",
        widest_radius=math.sqrt(2) - 1,  # where ε = ‖h‖²
    )

    @staticmethod
    def literal_program(problem: Problem) -> Any:
        from crbeam_plugin.designs.literal import LiteralProgram, heard, matrix_radius, trace

        program, xi = LiteralProgram(problem), matrix_radius(problem.pu_channels, problem.pu_radius)
        sus = [
            heard(su.h, su.form) - su.epsilon * trace(su.own + su.gamma * sum(su.others)) >= su.gamma * su.noise
            for su in program.sus()
        ]
        return program.subject_to(sus + program.within(pu_limits(problem.pu_channels, problem.interference_limit, xi)))
