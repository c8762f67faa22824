"""Newton's method on the multipliers.

On fixed directions the problem is linear: the gains H give the powers by Hp = c and the SUs' multipliers by Hᵀλ = 1.
Taking new directions from those multipliers is a Newton step for the SUs. The PUs' multipliers take a Newton step on
the dual function. Where no powers serve the SUs, the multipliers are sent far along the gains' Perron vector, where
they find better directions or become a proof of infeasibility.

Beam j's direction vⱼ minimises vᴴZⱼv, and Hₘⱼ = vⱼᴴMₘⱼvⱼ. Every Zⱼ is one shared matrix B, up to a shift, less
(1 + γⱼ)λⱼCⱼ, so one factorisation of B gives every direction. The dual function's gradient in a PU's multiplier is the
PU's interference less its limit. The Hessian is −2 Σⱼ pⱼ Re (dZⱼvⱼ)ᴴB⁻¹(dZⱼvⱼ), where the SUs' multipliers move so as
to keep Hᵀλ = 1. Interference falls about as 1/(α + λ)², so the step is taken on its inverse square root, with λ ≥ 0.

The errors then move towards the worst for the new beams, and `mixing` accelerates those moves. A verdict finds the true
worst cases anew. A warm start is the last multipliers alone.
"""

from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.certificate import CEILING, LOWEST_CEILING, certify, infeasible_shift, optimal_shift
from crbeam_plugin.solvers.dual.constraints import DualConstraints
from crbeam_plugin.solvers.dual.mixing import Mixer
from crbeam_plugin.solvers.reduced import CAP_SLACK, SLACK, Complexes, Reals
from simulator.precoder import Status

_GROWTH = 30.0  # of the multipliers in one step, at most
_CAREFUL_AFTER = 15  # steps; from then on the PUs' multipliers take half steps
_PHASE = 30  # steps. Mixing can stall where plain steps go on to prove infeasibility, so the second phase has none


class DualResult(NamedTuple):
    status: Status
    beams: Complexes | None  # (n, K)
    multipliers: Reals
    steps: int


class _LinearProgram(NamedTuple):
    """The linear program on fixed directions, solved for the PUs' present multipliers."""

    gains: Reals  # H
    inverse: Reals  # of its SUs' rows
    powers: Reals
    multipliers: Reals
    loads: Reals  # each PU's interference over its limit


def solve(constraints: DualConstraints, multipliers: Reals) -> DualResult:
    """From any non-negative multipliers. Beams that hold but have no certificate are `suboptimal`."""
    problem, users, gap = constraints.problem, constraints.users, constraints.gap
    best, change, next_check, mixer, is_admissible = None, np.inf, 0, Mixer(), True
    for step in range(1, round(1.2 * constraints.patience)):
        program = _on_directions(constraints, multipliers)
        if not np.isfinite(program.gains).all():
            break
        if not (program.powers.min() > 0 and program.multipliers[:users].min() > 0):
            powers, multipliers = _along_perron(program.gains[:users], multipliers, problem.needs)
            if is_admissible and _refutes(constraints, multipliers):
                return DualResult(Status.INFEASIBLE, None, multipliers, step)
            constraints.worsen(powers, multipliers)
            constraints.set_errors(constraints.errors())
            is_admissible, change = True, np.inf
            mixer.forget()
            continue

        power, value = program.powers.sum(), program.multipliers @ problem.needs
        is_over = bool(value > min(problem.cap, LOWEST_CEILING))
        if is_over and is_admissible and _refutes(constraints, program.multipliers):
            return DualResult(Status.INFEASIBLE, None, program.multipliers, step)
        is_near = bool(step >= next_check and change < gap and power - value < gap * power and all(program.loads <= 1))
        is_near = is_near and all(np.abs(program.multipliers - multipliers) <= 3 * gap**0.5 * multipliers)
        if (is_near and is_admissible) or step > constraints.patience:
            is_near, next_check = False, step + 1 + step // 10
            if (held := _holding(constraints, program.powers)) is not None:
                best = constraints.directions * np.sqrt(held)
                if is_admissible and _proves(constraints, program.multipliers, held.sum()):
                    return DualResult(Status.OPTIMAL, best, program.multipliers, step)
            if best is not None and step > constraints.patience:
                break

        before = constraints.errors(), multipliers
        multipliers = program.multipliers + _pu_step(constraints, program, step)
        change = constraints.worsen(program.powers, multipliers)
        if len(errors := constraints.errors()):
            is_plain = is_near or is_over  # a certificate is due, and needs admissible errors
            if (
                change < 0.3
                and step // _PHASE != 1
                and (np.abs(multipliers - before[1]) < 0.3 * multipliers.max()).all()
            ):
                mixed = mixer.mix(before, (errors, multipliers))
                errors, multipliers = (errors, multipliers) if is_plain else mixed
            else:
                is_plain = True
                mixer.forget()
            is_admissible = constraints.set_errors(errors) or is_plain
    return DualResult(Status.FAILED if best is None else Status.SUBOPTIMAL, best, multipliers, step)


def _on_directions(constraints: DualConstraints, multipliers: Reals) -> _LinearProgram:
    needs, users, gains = constraints.problem.needs, constraints.users, constraints.aim(multipliers)
    inverse, balanced = _inverse(gains[:users]), multipliers.copy()
    powers, balanced[:users] = inverse @ needs[:users], (1 - multipliers[users:] @ gains[users:]) @ inverse
    return _LinearProgram(gains, inverse, powers, balanced, gains[users:] @ powers / needs[users:])


def _inverse(matrix: Reals) -> Reals:
    try:
        return np.asarray(np.linalg.inv(matrix), np.float64)
    except np.linalg.LinAlgError:
        return np.zeros_like(matrix)


def _along_perron(gains: Reals, multipliers: Reals, needs: Reals) -> tuple[Reals, Reals]:
    """Powers and multipliers that share the shortfall evenly, by inverse iteration from above the Perron root."""
    users = len(gains)
    coupling = np.maximum(np.eye(users) * (1 + np.abs(gains.diagonal()).max()) - gains, 0)
    right, left = np.ones(users), np.maximum(multipliers[:users], 1e-9 * multipliers[:users].max() + 1e-100)
    for _ in range(3):
        inverse = np.abs(_inverse(np.eye(users) * (left @ coupling / left).max() * (1 + 1e-9) - coupling)) + 1e-100
        right, left = inverse @ right, left @ inverse
        right, left = right / right.max() + 1e-12, left / left.max() + 1e-12
    size = min(_GROWTH**2 * max(float(multipliers[:users] @ needs[:users]), 1), 1e3 * CEILING)
    return right, np.concatenate([left * size / (left @ needs[:users]), multipliers[users:]])


def _pu_step(constraints: DualConstraints, program: _LinearProgram, step: int) -> Reals:
    """The change of all multipliers. Interference falls about as 1/(α + λ)², so its inverse root is made linear.

    Each PU is aimed inside its limit by as much as costs a third of the gap that the certificate allows.
    """
    gains, inverse, powers, multipliers, loads = program
    users, power, gap = constraints.users, powers.sum(), constraints.gap
    pus = np.flatnonzero((multipliers[users:] > 0) | (loads > 1 - SLACK))
    if not len(pus):
        return np.zeros(len(multipliers))
    own, limits, loads = multipliers[users + pus], -constraints.problem.needs[users + pus], np.maximum(loads[pus], 0)
    tangents = np.zeros((len(multipliers), len(pus)))
    tangents[:users], tangents[users + pus, range(len(pus))] = -(gains[users + pus] @ inverse).T, 1
    stiffness = constraints.stiffness(tangents, powers)
    aims = 1 - np.minimum(0.3 * gap * power / (len(pus) * own * limits + 1e-300), 1e-3 + 10 * gap)
    aims *= 0.99 ** max(step - constraints.patience, 0)
    wanted = 2 * limits * loads * (np.sqrt(loads / aims) - 1)
    move = _nonnegative(stiffness, wanted + stiffness @ own) - own
    move *= min(1, _GROWTH * (power + own @ limits) / (np.abs(move) @ limits + 1e-300)) / (1 + (step > _CAREFUL_AFTER))
    return np.asarray(
        np.maximum(tangents @ move, np.where(np.arange(len(multipliers)) < users, -0.9, -1) * multipliers)
    )


def _nonnegative(matrix: Reals, right: Reals) -> Reals:
    """The x ≥ 0 that minimises xᵀAx/2 − bᵀx."""
    matrix.ravel()[:: len(matrix) + 1] = matrix.diagonal() * (1 + 1e-10) + 1e-30
    if (free := np.linalg.solve(matrix, right)).min() >= 0:
        return np.asarray(free, np.float64)
    from scipy.optimize import nnls

    scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
    factor = np.linalg.cholesky(matrix * scale * scale[:, None])
    return np.asarray(scale * nnls(factor.T, np.linalg.solve(factor, scale * right))[0])


def _holding(constraints: DualConstraints, powers: Reals) -> Reals | None:
    """The powers, raised together until the SUs' constraints hold at their worst errors; None if others then do not."""
    problem, users, values = constraints.problem, constraints.users, constraints.values(powers)
    if not values[:users].min() > 0:
        return None
    factor = (problem.needs[:users] / values[:users]).max()
    is_within = (factor * values[users:] >= problem.needs[users:] * (1 + SLACK / 2)).all()
    return factor * powers if is_within and factor * powers.sum() <= problem.cap * (1 + CAP_SLACK) else None


def _proves(constraints: DualConstraints, multipliers: Reals, power: float | None = None) -> bool:
    """Whether the certificate shows that beams of this power are optimal; or, with None, that none are feasible."""
    problem = constraints.problem
    found = certify(multipliers.tolist(), problem.needs.tolist(), np.maximum(constraints.weights, 1).tolist())
    shift = infeasible_shift(found, problem.cap) if power is None else optimal_shift(found, power, constraints.gap)
    return shift > -np.inf and constraints.is_definite(multipliers, shift)


def _refutes(constraints: DualConstraints, multipliers: Reals) -> bool:
    """Lowering the SUs' multipliers spends a part of the dual value on making the matrices definite."""
    needs, users = constraints.problem.needs, constraints.users
    if _proves(constraints, multipliers):
        return True
    lowered, value = multipliers.copy(), multipliers @ needs
    lowered[:users] *= 1 - 0.5 * value / (multipliers[:users] @ needs[:users])
    return bool(multipliers[users:].any() and value > 0 and _proves(constraints, lowered))
