"""`excs`: the paper's "Exact Robust Solution".

SU k:  hᴴAₖh − ε‖Aₖ‖ ≥ γσ²
PU:    Σₖ (gᴴWₖg + ξ‖Wₖ‖) ≤ κ
"""

import math
from typing import Any

import numpy as np

from crbeam_plugin.designs import lbcs
from crbeam_plugin.designs.least_power import LeastPower, radius_settings
from crbeam_plugin.solvers.dual.matrix_ball import MatrixBall
from crbeam_plugin.solvers.formulation import Formulation
from crbeam_plugin.solvers.newton.storage import ConeForm
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced
from simulator.precoder import Problem


def worst_terms(problem: Reduced, beams: Complexes) -> Reals:
    """Dⱼ(|uᴴwⱼ|² − ε wⱼᴴAwⱼ/‖A‖) for an SU. For beams, a PU's constraint is that of LBCS."""
    sus, terms = slice(problem.users), lbcs.worst_terms(problem, beams)
    forms = problem.forms(beams)[sus]
    overlaps = np.einsum("ja,mab,jb->mj", beams.conj(), forms, beams).real
    losses = problem.signs[sus] * overlaps / np.maximum(np.linalg.norm(forms, axis=(1, 2)), 1e-300)[:, None]
    terms[sus] = problem.heard(beams)[sus] - problem.epsilons[sus, None] * losses
    return terms


class Excs(LeastPower):
    """The paper's exact robust design: the worst case over a ball of channel matrices."""

    settings_to_tune = radius_settings(0.002)
    formulation = Formulation(
        worst_terms=worst_terms,
        newton=ConeForm(has_norms=True),
        dual=MatrixBall,
        conic="crbeam_plugin.solvers.conic.relaxations:MatrixBallRelaxation",
        widest_radius=math.sqrt(2) - 1,  # where ε = ‖h‖²
    )

    @staticmethod
    def literal_program(problem: Problem) -> Any:
        from crbeam_plugin.designs.literal import LiteralProgram, heard, matrix_radius, norm

        program = LiteralProgram(problem)
        sus = [heard(su.h, su.form) - su.epsilon * norm(su.form) >= su.gamma * su.noise for su in program.sus()]
        total, norms = sum(program.ws), sum(map(norm, program.ws))
        pus = [heard(g, total) + matrix_radius(g, eta) * norms <= kappa for g, eta, kappa in program.pus()]
        return program.subject_to(sus + pus)
