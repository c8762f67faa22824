"""The largest t for which every SU has an SINR of at least tγₖ.

For Σd = Σμ, no beams within the limits give every SU more than the uplink's largest SINRₖ/γₖ. That is the certificate,
and the least such bound is the answer. For each μ, the uplink's SINRs are balanced by two exact steps in turn: the
best directions for the powers, and the best powers for the directions. Newton's method then lowers the balanced t(μ).
With Gᵢₖ = hᵢᴴxₖ and nₖ = Σₘ μₘqₘₖ, both links' powers come from one matrix:

    Jₖₖ = aₖ²/(tγₖ) − Eₖₖ,    Jₖᵢ = −|Gᵢₖ|² − Eₖᵢ,    Jd = n  on the uplink,    Jᵀp = 1  on the downlink.

Eₖᵢ = xₖᴴCᵢxₖ is what SU i hears of direction k's distortion. The cell must have no other covariances.
"""

import math
from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.algebra import dot, eliminate, inner, solve_eliminated, square, times
from crbeam_plugin.solvers.certificate import CEILING, GAP
from crbeam_plugin.solvers.rates.multipliers import (
    Multipliers,
    new_multipliers,
    plan_step,
    prepare,
    set_used,
    take_step,
    total,
)
from crbeam_plugin.solvers.rates.uplink import (
    Cell,
    Uplink,
    diagonal_form,
    hear,
    new_uplink,
    receive,
    set_beams,
    steer,
    trace,
    whiten_pushes,
)
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros

MAX_STEPS, MAX_TURNS = 100, 40
BALANCED = 1e-10  # the relative spread of the uplink's SINRs over their targets


class Balance(NamedTuple):
    up: Uplink
    dual: Multipliers
    cross: Complexes  # G
    coupling: Reals  # J
    factor: Reals  # of J
    own_distortion: Reals  # Eₖₖ
    noises: Reals  # n
    ones: Reals
    powers: Reals  # p
    shifts: Reals  # ∂dₖ/∂μₘ at a fixed t, (M, K)
    signals: Reals
    clutters: Reals
    beams: Complexes


def new_balance(users: int, limits: int, caps: int, antennas: int) -> Balance:
    limits += caps  # here a cap needs its pushes in full, as any limit does
    up, dual, cross = new_uplink(users, limits, 0, antennas), new_multipliers(limits), complex_zeros(users, users)
    (coupling, factor), (noises, ones, powers, signals, clutters) = np.zeros((2, users, users)), np.ones((5, users))
    shifts, beams = np.zeros((limits, users)), complex_zeros(users, antennas)
    return Balance(
        up, dual, cross, coupling, factor, np.zeros(users), noises, ones, powers, shifts, signals, clutters, beams
    )


def most_margin(cell: Cell, work: Balance, beams: Complexes) -> tuple[int, bool]:
    """Fill `beams`. Returns the number of steps, and whether their t is proved within `GAP` / 2 of the largest.

    It starts from the last problem's powers and multipliers, and afresh if that proves nothing. No channel may be 0.
    """
    steps, reached, bound = 0, 0.0, math.inf
    for attempt in range(0 if total(work.up.powers) > 0 else 1, 2):
        prepare(cell, work.dual, attempt == 0)
        if attempt:
            for k in range(len(beams)):
                work.up.powers[k] = cell.worth[k] / inner(cell.channels[k], cell.channels[k]).real
        more, reached, bound = _descend(cell, work, reached, bound, beams)
        steps += more
        if reached >= bound * (1 - GAP / 2):
            return steps, True
    return steps, False


def _descend(cell: Cell, work: Balance, reached: float, bound: float, beams: Complexes) -> tuple[int, float, float]:
    dual, steps = work.dual, 0
    level = balance(cell, work)
    while steps < MAX_STEPS and level < math.inf:
        steps += 1
        reached = _keep_if_better(cell, work, reached, beams)
        if _is_well_conditioned(work.up):
            bound = min(bound, level)
        if reached >= level * (1 - GAP / 4):
            break
        set_hessian(cell, work)
        plan_step(dual)
        share, last = 1.0, level
        for _ in range(12):
            take_step(dual, share)
            level = balance(cell, work)
            if level <= last * (1 + 10 * BALANCED):
                break
            share /= 3
        else:
            break
    return steps, reached, bound


def _is_well_conditioned(up: Uplink) -> bool:
    """Whether the directions are the best but for rounding, as the certificate assumes."""
    least = math.inf
    for i in range(len(up.factor)):
        least = min(least, 1 / up.factor[i, i].real ** 2)
    return trace(up.matrix) < CEILING * least


def _keep_if_better(cell: Cell, work: Balance, reached: float, beams: Complexes) -> float:
    set_beams(work.up, work.powers, work.dual.used, work.beams)
    hear(cell, work.beams, work.signals, work.clutters, work.beams[0])
    least = math.inf
    for k in range(len(beams)):
        level = work.signals[k] / work.clutters[k] / cell.worth[k]
        least = min(least, level if level > 0 else 0.0)
    if least <= reached:
        return reached
    for k in range(len(beams)):
        for i in range(beams.shape[1]):
            beams[k, i] = work.beams[k, i]
    return least


def balance(cell: Cell, work: Balance) -> float:
    """Scale μ to sum to 1, and balance the uplink. Returns its largest SINRₖ/γₖ, or ∞ on failure. Sets p and v."""
    up, dual, most = work.up, work.dual, math.inf
    _normalise(dual.mu)
    for _ in range(MAX_TURNS):
        _normalise(up.powers)
        receive(cell, up)
        steer(cell, dual.mu, up)
        least, most = _couple(cell, work)
        if not _share_power(cell, 1 / most, 1 / least, work):
            return math.inf
        if most <= least * (1 + BALANCED):
            break
        solve_eliminated(work.factor, False, work.noises, up.powers)
    set_used(up, work.powers, dual)
    return most


def _normalise(values: Reals) -> None:
    size = total(values)
    for i in range(len(values)):
        values[i] /= size


def _couple(cell: Cell, work: Balance) -> tuple[float, float]:
    """Set G, n, and J but for its diagonal. Returns the least and the largest SINRₖ/γₖ of the uplink."""
    up, least, most = work.up, math.inf, 0.0
    for k in range(len(up.powers)):
        work.noises[k] = clutter = 0.0
        for m in range(len(work.dual.mu)):
            work.noises[k] += work.dual.mu[m] * up.usage[m, k]
        for i in range(len(up.powers)):
            work.cross[i, k] = inner(up.whitened[i], up.whitened[k])
            heard = diagonal_form(cell.distortion[i], up.directions[k]) if len(cell.distortion) else 0.0
            if i == k:
                work.own_distortion[k] = heard
            else:
                heard += square(work.cross[i, k])
                work.coupling[k, i] = -heard
            clutter += heard * up.powers[i]
        level = up.powers[k] * up.gains[k] ** 2 / (clutter + work.noises[k]) / cell.worth[k]
        least, most = min(least, level), max(most, level)
    return least, most


def _share_power(cell: Cell, low: float, high: float, work: Balance) -> bool:
    """Factor J, and set p, at the λ = 1/t between `low` and `high` for which Σd = nᵀp = 1.

    Newton's method on 1/Σd, which is nearly linear in λ. Below its pole J has no positive inverse.
    """
    up, users, inverse, is_solvable = work.up, len(work.powers), high * (1 + 1e-14), False
    for _ in range(60):
        for k in range(users):
            work.coupling[k, k] = inverse * up.gains[k] ** 2 / cell.worth[k] - work.own_distortion[k]
        is_solvable = eliminate(work.coupling, work.factor)
        if not is_solvable:
            low, high = inverse, max(high, inverse * (1 + 1e-13))
            inverse = math.sqrt(low * high)
            continue
        solve_eliminated(work.factor, True, work.ones, work.powers)
        solve_eliminated(work.factor, False, work.noises, work.signals)
        spent, slope = total(work.signals), 0.0
        for k in range(users):
            slope += work.powers[k] * (work.coupling[k, k] + work.own_distortion[k]) * work.signals[k]
        change = (spent - 1) * spent / slope  # of λ, relatively
        if not (abs(spent - 1) > 1e-12 and abs(change) > 1e-15 and high > low * (1 + 1e-14)):
            break
        low, high = (inverse, high) if spent > 1 else (low, inverse)
        inverse = inverse * (1 + change) if low < inverse * (1 + change) < high else math.sqrt(low * high)
    if is_solvable:
        spent = dot(work.noises, work.powers)
        for k in range(users):
            work.powers[k] /= spent
    return is_solvable


def _complete_pushes(cell: Cell, work: Balance) -> None:
    """Set δ, and the caps' pushes. Add to every push the part of Σᵢ δₘᵢCᵢxₖ."""
    up, first = work.up, len(cell.limits)
    users, antennas = cell.channels.shape
    for m in range(len(up.pushes)):
        solve_eliminated(work.factor, False, up.usage[m], work.shifts[m])
        if m >= first:
            for k in range(users):
                for n in range(antennas):
                    up.pushes[m, k, n] = times(cell.caps[n], up.directions[k, n]) if m == first + n else 0j
        for n in range(antennas if len(cell.distortion) else 0):
            change = dot(work.shifts[m], cell.distortion[:, n])
            for k in range(users):
                up.pushes[m, k, n] += times(change, up.directions[k, n])


def set_hessian(cell: Cell, work: Balance) -> None:
    """That of Σμ − log Σd at a fixed t, whose least point has the least t(μ) once t is the answer.

    A change in μₘ moves d by δₘ = J⁻¹qₘ, and so A by Qₘ + Σᵢ δₘᵢ(hᵢhᵢᴴ + Cᵢ). With that in place of Qₘ in zₘₖ,

        Hₘₙ = vₘvₙ + 2 Σₖ pₖ (Re zₘₖᴴzₙₖ − aₖδₘₖδₙₖ/dₖ²).
    """
    up, dual, shifts, users = work.up, work.dual, work.shifts, len(work.powers)
    _complete_pushes(cell, work)
    whiten_pushes(up)
    for m in range(len(dual.mu)):
        for k in range(users):
            for i in range(users):
                weight = times(shifts[m, i], work.cross[i, k])
                for j in range(up.whitened.shape[1]):
                    up.pushes[m, k, j] += weight * up.whitened[i, j]
        for n in range(m + 1):
            entry = dual.used[m] * dual.used[n]
            for k in range(users):
                own = up.gains[k] * shifts[m, k] * shifts[n, k] / up.powers[k] ** 2
                entry += 2 * work.powers[k] * (inner(up.pushes[m, k], up.pushes[n, k]).real - own)
            dual.hessian[m, n] = dual.hessian[n, m] = entry
