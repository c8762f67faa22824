"""Newton's step on the limits' multipliers μ ≥ 0, for a dual function whose gradient is 1 − v, with vₘ = tr(WᴴQₘW).

The step's quadratic model is minimised one multiplier at a time. That needs no inverse, so redundant limits do no harm.
"""

import math
from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.algebra import dot
from crbeam_plugin.solvers.rates.uplink import Cell, Uplink, trace
from crbeam_plugin.solvers.reduced import Reals

MAX_FALL = 30.0  # of a multiplier in one step, since the dual function may have a pole at 0
FLOOR = 1e-11  # on μₘ tr Qₘ over Σμ, which keeps A definite
MAX_SWEEPS = 300


class Multipliers(NamedTuple):
    mu: Reals
    used: Reals  # v
    hessian: Reals
    start: Reals  # μ before the step
    step: Reals
    floors: Reals


def new_multipliers(limits: int) -> Multipliers:
    mu, used, start, step, floors = np.zeros((5, limits))
    return Multipliers(mu, used, np.zeros((limits, limits)), start, step, floors)


def total(values: Reals) -> float:
    result = 0.0
    for each in values:
        result += each
    return result


def copy(source: Reals, out: Reals) -> None:
    for i in range(len(source)):
        out[i] = source[i]


def prepare(cell: Cell, dual: Multipliers, is_warm: bool) -> None:
    """Set the floors, and without a warm start a guess at μ: a null of the depth Q costs about 1/√Q."""
    for m in range(len(dual.mu)):
        size = max(trace(cell.limits[m]) if m < len(cell.limits) else cell.caps[m - len(cell.limits)], 1.0)
        dual.floors[m] = FLOOR / size
        if not is_warm:
            dual.mu[m] = 1 / math.sqrt(size)


def set_used(up: Uplink, powers: Reals, dual: Multipliers) -> None:
    """v, for beams √pₖ xₖ."""
    for m in range(len(dual.mu)):
        dual.used[m] = dot(up.usage[m], powers)


def residual(dual: Multipliers) -> float:
    """The largest excess over a limit, plus the multipliers' mean of the slacks. It is 0 at the solution."""
    excess = slack = 0.0
    for m in range(len(dual.mu)):
        excess, slack = max(excess, dual.used[m] - 1), slack + dual.mu[m] * max(1 - dual.used[m], 0.0)
    return excess + slack / total(dual.mu)


def plan_step(dual: Multipliers) -> None:
    """A null's v falls like 1/μ², so Newton's method is applied to 1/√v = 1 wherever that leads downhill."""
    copy(dual.mu, dual.start)
    if not _minimise_model(dual, True) < 0:
        _minimise_model(dual, False)


def _minimise_model(dual: Multipliers, on_roots: bool) -> float:
    """Returns the dual function's slope along the step."""
    mu, step, hessian, size = dual.mu, dual.step, dual.hessian, total(dual.mu)
    for m in range(len(mu)):
        step[m] = 0.0
    for sweep in range(MAX_SWEEPS):
        change = length = 0.0
        for m in range(len(mu)):
            v = dual.used[m]
            pull = 2 * v * (math.sqrt(v) - 1) if on_roots and v > 1 else v - 1
            least = max(mu[m] / MAX_FALL, dual.floors[m] * size) - mu[m]
            new = max(step[m] + (pull - dot(hessian[m], step)) / max(hessian[m, m], 1e-300), least)
            change += hessian[m, m] * (new - step[m]) ** 2
            step[m], length = new, length + hessian[m, m] * new * new
        if change * (sweep + 1) ** 2 <= 1e-5 * length:
            break
    return total(step) - dot(dual.used, step)


def take_step(dual: Multipliers, share: float) -> None:
    for m in range(len(dual.mu)):
        dual.mu[m] = dual.start[m] + share * dual.step[m]
