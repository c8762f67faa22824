"""The certificate behind every `optimal` and `infeasible` that is proved by multipliers. Also compiled as kernels.

With its error fixed at an admissible value, receiver m's constraint reads Σⱼ wⱼᴴMₘⱼwⱼ ≥ cₘ. For multipliers λ ≥ 0, let
Zⱼ = I − Σₘ λₘMₘⱼ. Then all feasible beams have Σⱼ wⱼᴴ(I − Zⱼ)wⱼ ≥ Σλc, and so

    if Σλc > 0 and Zⱼ − I + (Σλc / P) I ≻ 0 for every j, no feasible beams have a power below P.

The functions here give the shift Σλc / P, less an allowance for rounding. A method then only has to test its own
matrices Zⱼ − I + shift I for definiteness, in whichever way their structure makes quickest.
"""

import math
from typing import NamedTuple

from crbeam_plugin.solvers.reduced import CAP_SLACK, ROUNDING, Reals

GAP = 1e-6  # an optimal power is proved to be within this of the least, relatively
CEILING = 1e12  # SUs that need this many times more power together than alone count as infeasible: doubles cannot tell
LOWEST_CEILING = 1e6  # but never less than this many times what all the SUs need alone


class Certificate(NamedTuple):
    value: float  # Σλc, rounded down
    rounding: float  # in the matrices Z
    ceiling: float  # the power past which a problem without a cap counts as infeasible


def certify(multipliers: Reals | list[float], needs: Reals | list[float], scales: Reals | list[float]) -> Certificate:
    """`scales` holds each receiver's largest |Dₘⱼ|. Interpreted, this is quickest on lists."""
    value = size = su_value = su_total = 0.0
    for m in range(len(needs)):
        value += multipliers[m] * (needs[m] - 10 * ROUNDING * abs(needs[m]))
        size += multipliers[m] * scales[m]
        if needs[m] > 0:
            su_value, su_total = su_value + multipliers[m] * needs[m], su_total + multipliers[m]
    return Certificate(value, ROUNDING * size, max(CEILING * su_value / su_total, LOWEST_CEILING) if su_total else 0.0)


def _shift(certificate: Certificate, power: float) -> float:
    """−∞, with which no matrix is definite, if the multipliers prove nothing."""
    return certificate.value / power - certificate.rounding if certificate.value > 0 else -math.inf


def optimal_shift(certificate: Certificate, power: float, gap: float) -> float:
    """To prove that feasible beams of this power are within `gap` of the least."""
    return _shift(certificate, power * (1 - gap))


def infeasible_shift(certificate: Certificate, cap: float) -> float:
    """To prove that no beams within the cap meet the constraints."""
    return _shift(certificate, min(cap * (1 + CAP_SLACK), certificate.ceiling))
