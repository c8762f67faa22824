"""`sum_rate`: the most Σ αₖ log2(1 + SINRₖ), for the SUs' weights α, within the caps and the PUs' limits.

    SINRₖ = |hᴴwₖ|² / (Σᵢ≠ₖ |hᴴwᵢ|² + Σᵢ wᵢᴴCwᵢ + evm Σₙ (|hₙ|² + Cₙₙ) pₙ + σ²)

C is the covariance of the SU's error, where the problem has one, and pₙ is antenna n's power. This is not convex, so
nothing is proved.
"""

from crbeam_plugin.designs.most_rate import MostRate
from crbeam_plugin.solvers.reduced import Complexes, Reals
from simulator.precoder import Problem


class SumRate(MostRate):
    """The most weighted sum rate within the power cap and the PUs' limits. It may leave SUs without a beam."""

    method = "wmmse"

    def su_terms(self, problem: Problem) -> tuple[Reals, Complexes | None]:
        return problem.su_weight / (max(problem.su_weight.tolist()) or 1.0), problem.su_covariance
