"""The climb to a local maximum of Σ αₖ log(1 + Sₖ/Iₖ), by weighted MMSE with longer steps.

At the present signals S and clutters I, with T = S + I, a unit of clutter costs SU k the rate dₖ = αₖSₖ/(IₖTₖ). Its
rate in its own amplitude y = hₖᴴwₖ is modelled by the tangent parabola 2cₖy − eₖy², with cₖ = (αₖ/Tₖ + eₖ)√Sₖ. The
model's maximum within the limits is

    wₖ = βₖxₖ,    βₖ = cₖ / (1 − (dₖ − eₖ)aₖ),    at the μ that minimises  Σ cₖβₖaₖ + Σ μₘ.

Weighted MMSE has e = d. It never loses rate, but its parabola is 1 + SINR times too curved, so it crawls at a high
SINR. Here e = d (I/T)^θ. The boldness θ starts at 1, and falls towards 0 when a step loses rate.
"""

import math
from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.algebra import inner, invert, times
from crbeam_plugin.solvers.rates.multipliers import (
    Multipliers,
    copy,
    plan_step,
    residual,
    set_used,
    take_step,
    total,
)
from crbeam_plugin.solvers.rates.uplink import Cell, Uplink, hear, receive, set_beams, steer, unwhiten, whiten_pushes
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros

MAX_STEPS, MAX_NEWTON_STEPS = 200, 40
NEGLIGIBLE = 1e-4  # a fading beam with this share of the rate is switched off
PATIENCE = 5.0  # a climb is given up if this many more gains like its last would not beat the rival


class RatePoint(NamedTuple):
    """A climb starts from the signals, clutters and multipliers, so it needs no beams that suit the channels."""

    signals: Reals
    clutters: Reals
    mu: Reals
    beams: Complexes


class RateModel(NamedTuple):
    slopes: Reals  # c
    curvatures: Reals  # e
    powers: Reals  # β²
    proposal: RatePoint
    spare: Complexes


def new_point(users: int, limits: int, antennas: int) -> RatePoint:
    return RatePoint(np.zeros(users), np.ones(users), np.zeros(limits), complex_zeros(users, antennas))


def new_model(users: int, limits: int, antennas: int) -> RateModel:
    slopes, curvatures, powers = np.zeros((3, users))
    return RateModel(slopes, curvatures, powers, new_point(users, limits, antennas), complex_zeros(antennas))


def copy_point(source: RatePoint, out: RatePoint) -> None:
    copy(source.mu, out.mu)
    for k in range(len(out.beams)):
        out.signals[k], out.clutters[k] = source.signals[k], source.clutters[k]
        for i in range(out.beams.shape[1]):
            out.beams[k, i] = source.beams[k, i]


def climb(
    cell: Cell, point: RatePoint, tolerance: float, rival: float, up: Uplink, dual: Multipliers, model: RateModel
) -> tuple[float, int]:
    """Move `point` until a step gains less than `tolerance`, relatively. Returns its rate in nats, and the steps."""
    rate, boldness, steps, proposal = 0.0, 1.0, 0, model.proposal
    while steps < MAX_STEPS:
        steps += 1
        fit_model(cell, point, boldness, up, model)
        copy(point.mu, dual.mu)
        _maximise_model(cell, 10 * tolerance, up, dual, model)
        copy(dual.mu, proposal.mu)
        set_beams(up, model.powers, dual.used, proposal.beams)
        hear(cell, proposal.beams, proposal.signals, proposal.clutters, model.spare)
        gain = -rate
        for k in range(len(cell.worth)):
            gain += _rate_of(cell, proposal, k)
        if gain > 0:
            rate += gain
            _switch_off_fading(cell, point, proposal, rate)
            copy_point(proposal, point)
            if gain < tolerance * rate or rate + PATIENCE * gain < rival:
                break
            boldness = min(boldness + 0.25, 1.0)
        elif boldness == 0 or gain >= -tolerance * rate:
            break
        else:
            boldness = max(boldness - 0.5, 0.0)
    return rate, steps


def _rate_of(cell: Cell, point: RatePoint, k: int) -> float:
    return float(cell.worth[k] * math.log1p(point.signals[k] / point.clutters[k]))


def _switch_off_fading(cell: Cell, old: RatePoint, new: RatePoint, rate: float) -> None:
    for k in range(len(cell.worth)):
        if new.signals[k] < min(old.signals[k], new.clutters[k]) and _rate_of(cell, new, k) < NEGLIGIBLE * rate:
            new.signals[k] = 0.0
            for i in range(new.beams.shape[1]):
                new.beams[k, i] = 0.0


def fit_model(cell: Cell, point: RatePoint, boldness: float, up: Uplink, model: RateModel) -> None:
    """Set d, e and c."""
    for k in range(len(cell.worth)):
        signal, clutter = point.signals[k], point.clutters[k]
        marginal = cell.worth[k] / (signal + clutter)
        up.powers[k] = marginal * signal / clutter
        model.curvatures[k] = up.powers[k] * (clutter / (signal + clutter)) ** boldness
        model.slopes[k] = (marginal + model.curvatures[k]) * math.sqrt(signal)
    receive(cell, up)


def _maximise_model(cell: Cell, tolerance: float, up: Uplink, dual: Multipliers, model: RateModel) -> None:
    value = dual_value(cell, up, dual, model)
    for _ in range(MAX_NEWTON_STEPS):
        if not residual(dual) > tolerance:
            return
        set_hessian(cell, up, dual, model)
        plan_step(dual)
        share, last = 1.0, value
        for _ in range(12):
            take_step(dual, share)
            value = dual_value(cell, up, dual, model)
            if value <= last * (1 + 1e-12):
                break
            share /= 3
        if not abs(last - value) > 1e-14 * last:
            return


def _divisor(up: Uplink, model: RateModel, k: int) -> float:
    """1 − (d − e)a, where da < 1 but for rounding."""
    return float(max(1 - up.powers[k] * up.gains[k], 0.0) + model.curvatures[k] * up.gains[k])


def dual_value(cell: Cell, up: Uplink, dual: Multipliers, model: RateModel) -> float:
    """Σ cβa + Σμ. Sets β² and v."""
    steer(cell, dual.mu, up)
    value = total(dual.mu)
    for k in range(len(up.powers)):
        amplitude = model.slopes[k] / _divisor(up, model, k) if up.powers[k] > 0 else 0.0
        model.powers[k] = amplitude * amplitude
        value += model.slopes[k] * amplitude * up.gains[k]
    set_used(up, model.powers, dual)
    return value


def set_hessian(cell: Cell, up: Uplink, dual: Multipliers, model: RateModel) -> None:
    """Hₘₙ = 2 Σₖ βₖ² (Re zₘₖᴴzₙₖ + qₘₖqₙₖ (dₖ − eₖ) / (1 − (dₖ − eₖ)aₖ))."""
    whiten_pushes(up)
    for m in range(len(cell.limits)):
        for n in range(m + 1):
            entry = 0.0
            for k in range(len(up.powers)):
                if up.powers[k] > 0:
                    own = (
                        up.usage[m, k] * up.usage[n, k] * (up.powers[k] - model.curvatures[k]) / _divisor(up, model, k)
                    )
                    entry += 2 * model.powers[k] * (inner(up.pushes[m, k], up.pushes[n, k]).real + own)
            dual.hessian[m, n] = dual.hessian[n, m] = entry
    if len(cell.caps):
        _set_rows_of_caps(cell, up, dual.hessian, model)


def _set_rows_of_caps(cell: Cell, up: Uplink, hessian: Reals, model: RateModel) -> None:
    """Cap n's push Qₙxₖ has one entry, so zₙₖᴴzₘₖ is its conjugate times entry n of A⁻¹Qₘxₖ. A is overwritten."""
    first, inverse, own_pushes = len(cell.limits), up.matrix, model.spare
    invert(up.factor, inverse)
    for m in range(first, len(hessian)):
        for n in range(m + 1):
            hessian[m, n] = 0.0
    for k in range(len(up.powers)):
        if up.powers[k] > 0:
            weight, own = 2 * model.powers[k], (up.powers[k] - model.curvatures[k]) / _divisor(up, model, k)
            for m in range(first):
                unwhiten(up.factor, up.pushes[m, k], up.pushes[m, k])
            for n in range(len(cell.caps)):
                own_pushes[n] = times(cell.caps[n], up.directions[k, n])
                row, push = hessian[first + n], times(weight, own_pushes[n].conjugate())
                shared = weight * own * up.usage[first + n, k]
                for m in range(first):
                    row[m] += (push * up.pushes[m, k, n]).real + shared * up.usage[m, k]
                for i in range(n + 1):
                    row[first + i] += (push * inverse[n, i] * own_pushes[i]).real + shared * up.usage[first + i, k]
    for m in range(first, len(hessian)):
        for n in range(m):
            hessian[n, m] = hessian[m, n]
