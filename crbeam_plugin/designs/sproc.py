"""`sproc`: the worst case over the ball of channel vectors itself, by the S-procedure.

SU k:  (h + a)ᴴAₖ(h + a) ≥ γσ²       for all ‖a‖ ≤ δ
PU:    Σₖ (g + b)ᴴWₖ(g + b) ≤ κ      for all ‖b‖ ≤ η
"""

from dataclasses import replace
from typing import Any

import numpy as np

from crbeam_plugin.designs.least_power import LeastPower, radius_settings
from crbeam_plugin.solvers.balls import worst_channels
from crbeam_plugin.solvers.dual.vector_ball import VectorBall
from crbeam_plugin.solvers.formulation import Formulation
from crbeam_plugin.solvers.newton.storage import ConeForm
from crbeam_plugin.solvers.reduced import Complexes, Reals, Reduced
from simulator.precoder import Problem


def worst_terms(problem: Reduced, beams: Complexes) -> Reals:
    """Dⱼ|(u + a)ᴴwⱼ|², at the worst a."""
    return replace(problem, channels=worst_channels(problem.forms(beams), problem.channels, problem.radii)).heard(beams)


class Sproc(LeastPower):
    """The exact worst case over the ball of channel vectors; stays feasible for far wider radii."""

    settings_to_tune = radius_settings(0.03)
    formulation = Formulation(
        worst_terms=worst_terms,
        newton=ConeForm(has_matrices=True),
        dual=VectorBall,
        conic="crbeam_plugin.solvers.conic.relaxations:VectorBallRelaxation",
        widest_radius=1.0,
    )

    @staticmethod
    def literal_program(problem: Problem) -> Any:
        from crbeam_plugin.designs.literal import LiteralProgram, cp

        def over_ball(form: Any, channel: Complexes, radius: float, least: float) -> Any:
            """(h + a)ᴴA(h + a) ≥ least for all ‖a‖ ≤ radius, by the S-lemma."""
            size = len(channel)
            lift = np.column_stack([np.eye(size), channel])
            ball, corner = np.diag([1.0] * size + [-(radius**2)]), np.diag([0.0] * size + [least])
            return lift.conj().T @ form @ lift + cp.Variable(nonneg=True) * ball - corner >> 0

        program = LiteralProgram(problem)
        sus = [over_ball(su.form, su.h, su.delta, su.gamma * su.noise) for su in program.sus()]
        return program.subject_to(
            sus + [over_ball(-sum(program.ws), g, eta, -kappa) for g, eta, kappa in program.pus()]
        )
