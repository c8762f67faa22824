"""One Newton step towards the point where ‖w‖² + ρθ is stationary, S = S(x), and XS = μI for every constraint.

With R = S(x) − S and Y = S⁻¹, the steps in S and X follow from that in x:

    dS = R + ∇S·dx,    dX = μY − X − sym(X dS Y).

What is left is one symmetric system in dx. The boost θ is an unknown only while it is above 0.
"""

import math

from crbeam_plugin.fast import ball, scalar_designs
from crbeam_plugin.fast.algebra import (
    add_entry,
    add_form,
    add_outer,
    add_scaled,
    assign,
    cholesky,
    clear,
    definite,
    dot,
    factorise,
    invert,
    sandwich,
    square,
    substitute,
    times,
)
from crbeam_plugin.fast.compiler import kernel
from crbeam_plugin.fast.storage import Cones, Model, Point, System
from crbeam_plugin.reduced import Complexes, Design, Reals


@kernel
def set_lagrangian(model: Model, point: Point, duals: Complexes, curvatures: Complexes, hessian: Reals) -> None:
    """Start the Hessian with Σⱼ dwⱼᴴZⱼdwⱼ and its terms in θ.

    A beam's phase is free, which would leave the system singular, so a change of phase costs 2λ(Im uᴴdw e^(−i∠v))².
    """
    users, n = point.w.shape
    u = model.u
    for i in range(len(hessian)):
        clear(hessian[i])
    for j in range(users):
        multiplier, signal = duals[j, -1, -1].real, point.v[j, j, -1]
        turn = times(-multiplier / square(signal), signal * signal)
        for a in range(n):
            for b in range(a + 1):
                plain = curvatures[j, a, b] + times(multiplier, u[j, a] * u[j, b].conjugate()) + (a == b)
                add_form(hessian, j * n + a, j * n + b, plain, turn * u[j, a] * u[j, b])
            moment = times(model.radii[j], duals[j, a, n]) if model.design == Design.BALL else 0j
            add_entry(hessian[-1], j * n + a, -moment - times(multiplier, u[j, a]))
        hessian[-1, -1] -= multiplier


@kernel
def add_scalars(model: Model, point: Point, cones: Cones, system: System, mu: float) -> None:
    """Add each scalar constraint to Newton's equations.

    With g the constraint's gradient, the right-hand side gains g(μ − λR)/S and the Hessian gains 2(λ/S)ggᵀ. A norm has
    no curvature along its own direction, so 2(λε/‖A‖)∇T∇Tᵀ is subtracted from the Hessian.
    """
    for m in range(len(model.needs)):
        multiplier, slack = cones.duals[m, 0, 0].real, cones.slacks[m, 0, 0].real
        gradient, spread = system.gradients[m], system.gradients[-1]
        scalar_designs.set_gradient(model, point, m, gradient, spread)
        if multiplier:
            add_outer(system.hessian, 2 * multiplier / slack, gradient)
        if multiplier and point.norms[m]:
            add_outer(system.hessian, -2 * multiplier * model.radii[m] / point.norms[m], spread)
        pull = (mu - multiplier * (point.values[m, 0, 0].real - slack)) / slack
        for i in range(len(gradient)):
            system.descent[i] += pull * gradient[i]
    if model.design == Design.EXACT:
        scalar_designs.add_norm_curvature(model, point, cones.duals, system.hessian)


@kernel
def finish_scalars(point: Point, cones: Cones, system: System, mu: float) -> None:
    """dS and dX for scalar constraints."""
    for m in range(len(cones.duals)):
        multiplier, slack = cones.duals[m, 0, 0].real, cones.slacks[m, 0, 0].real
        change = point.values[m, 0, 0].real - slack + 2 * dot(system.gradients[m], system.step)
        cones.slack_steps[m, 0, 0] = change
        cones.dual_steps[m, 0, 0] = (mu - multiplier * change) / slack - multiplier


@kernel
def set_pull(cones: Cones, m: int, mu: float) -> None:
    """dual_steps = μY − sym(X slack_steps Y)."""
    pull = cones.dual_steps[m]
    sandwich(cones.duals[m], cones.slack_steps[m], cones.inverses[m], pull, cones.spare[0])
    assign(pull, -1.0, pull)
    add_scaled(pull, mu, cones.inverses[m])


@kernel
def add_matrices(model: Model, point: Point, cones: Cones, system: System, mu: float) -> bool:
    """Add each matrix constraint to Newton's equations. The right-hand side gains the adjoint of μY − sym(XRY)."""
    for m in range(len(model.needs)):
        if not definite(cones.slacks[m], 0.0, cones.spare[0]):
            return False
        invert(cones.spare[0], cones.inverses[m])
        assign(cones.slack_steps[m], 1.0, point.values[m])
        add_scaled(cones.slack_steps[m], -1.0, cones.slacks[m])
        set_pull(cones, m, mu)
        ball.add_adjoint(model, point.v, m, cones.dual_steps[m], system.descent)
        ball.add_beam_stiffness(model, point, m, cones, system)
        ball.add_extra_stiffness(model, point, m, cones, system.hessian)
    return True


@kernel
def finish_matrices(model: Model, point: Point, cones: Cones, step: Reals, mu: float) -> None:
    """dS and dX for matrix constraints."""
    for m in range(len(model.needs)):
        ball.add_change(model, point.v, m, step, cones.slack_steps[m], cones.spare[0, 0])
        set_pull(cones, m, mu)
        add_scaled(cones.dual_steps[m], -1.0, cones.duals[m])


@kernel
def solve_system(system: System, beams: int, size: int) -> bool:
    """Solve for dx. A Hessian that is not positive definite is shifted until it is, so that dx still goes downhill."""
    shift = 0.0
    while not factorise(system.hessian, shift, beams, size, system.factor):
        shift = max(8 * shift, 0.25)
        if shift > 1e15:
            return False
    substitute(system.factor, size, system.descent, system.step)
    return math.isfinite(dot(system.step, system.descent))


@kernel
def set_steps(model: Model, point: Point, cones: Cones, system: System, mu: float, rho: float) -> bool:
    """dx, dS and dX at a point that has just been judged; False if they cannot be found."""
    beams, boosted = 2 * point.w.size, point.x[-1] > 0
    set_lagrangian(model, point, cones.duals, system.curvatures, system.hessian)
    for i in range(len(point.x)):
        system.descent[i] = -point.x[i] if i < beams else 0.0
    system.descent[-1] = -0.5 * rho
    if model.design != Design.BALL:
        add_scalars(model, point, cones, system, mu)
    elif not add_matrices(model, point, cones, system, mu):
        return False
    if not solve_system(system, beams, len(point.x) - (not boosted)):
        return False
    if model.design == Design.BALL:
        finish_matrices(model, point, cones, system.step, mu)
    else:
        finish_scalars(point, cones, system, mu)
    return True


@kernel
def reach(matrices: Complexes, steps: Complexes, margin: float, spare: Complexes) -> float:
    """A step length, at most 1, that leaves each matrix at least `margin` times what it was."""
    length = 1.0
    for m in range(len(matrices)):
        while not cholesky(matrices[m], length / (1 - margin), steps[m], 0.0, spare):
            length *= 0.85
            if length < 1e-9:
                return 0.0
    return length


@kernel
def advance(matrices: Complexes, length: float, steps: Complexes) -> None:
    for m in range(len(matrices)):
        add_scaled(matrices[m], length, steps[m])


@kernel
def move(x: Reals, length: float, step: Reals) -> None:
    for i in range(len(x)):
        x[i] += length * step[i]
