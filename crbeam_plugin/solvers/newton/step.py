"""One Newton step towards the point where ‖w‖² + ρθ is stationary, S = S(x), and XS = μI for every constraint.

With R = S(x) − S and Y = S⁻¹, the steps in S and X follow from that in x:

    dS = R + ∇S·dx,    dX = μY − X − sym(X dS Y).

What is left is one symmetric system in dx. The boost θ is an unknown only while it is above 0.
"""

import math

from crbeam_plugin.solvers.algebra import (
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
from crbeam_plugin.solvers.newton import matrix_cones, scalar_cones
from crbeam_plugin.solvers.newton.storage import Cones, Equations, Primal, Scaled
from crbeam_plugin.solvers.reduced import Complexes, Reals


def set_lagrangian(model: Scaled, point: Primal, duals: Complexes, curvatures: Complexes, hessian: Reals) -> None:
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
            moment = times(model.radii[j], duals[j, a, n]) if model.form.has_matrices else 0j
            add_entry(hessian[-1], j * n + a, -moment - times(multiplier, u[j, a]))
        hessian[-1, -1] -= multiplier


def add_scalars(model: Scaled, point: Primal, cones: Cones, system: Equations, mu: float) -> None:
    """Add each scalar constraint to Newton's equations.

    With g the constraint's gradient, the right-hand side gains g(μ − λR)/S and the Hessian gains 2(λ/S)ggᵀ. A norm has
    no curvature along its own direction, so 2(λε/‖A‖)∇T∇Tᵀ is subtracted from the Hessian.
    """
    for m in range(len(model.needs)):
        multiplier, slack = cones.duals[m, 0, 0].real, cones.slacks[m, 0, 0].real
        gradient, spread = system.gradients[m], system.spread
        scalar_cones.set_gradient(model, point, m, gradient, spread)
        if multiplier:
            add_outer(system.hessian, 2 * multiplier / slack, gradient)
        if multiplier and point.norms[m]:
            add_outer(system.hessian, -2 * multiplier * model.radii[m] / point.norms[m], spread)
        pull = (mu - multiplier * (point.values[m, 0, 0].real - slack)) / slack
        for i in range(len(gradient)):
            system.descent[i] += pull * gradient[i]
    if model.form.has_norms:
        scalar_cones.add_norm_curvature(model, point, cones.duals, system.hessian)


def finish_scalars(point: Primal, cones: Cones, system: Equations, mu: float) -> None:
    """dS and dX for scalar constraints."""
    for m in range(len(cones.duals)):
        multiplier, slack = cones.duals[m, 0, 0].real, cones.slacks[m, 0, 0].real
        change = point.values[m, 0, 0].real - slack + 2 * dot(system.gradients[m], system.step)
        cones.slack_steps[m, 0, 0] = change
        cones.dual_steps[m, 0, 0] = (mu - multiplier * change) / slack - multiplier


def set_pull(cones: Cones, m: int, mu: float) -> None:
    """dual_steps = μY − sym(X slack_steps Y)."""
    pull = cones.dual_steps[m]
    sandwich(cones.duals[m], cones.slack_steps[m], cones.inverses[m], pull, cones.product)
    assign(pull, -1.0, pull)
    add_scaled(pull, mu, cones.inverses[m])


def add_matrices(model: Scaled, point: Primal, cones: Cones, system: Equations, mu: float) -> bool:
    """Add each matrix constraint to Newton's equations. The right-hand side gains the adjoint of μY − sym(XRY)."""
    for m in range(len(model.needs)):
        if not definite(cones.slacks[m], 0.0, cones.factor):
            return False
        invert(cones.factor, cones.inverses[m])
        assign(cones.slack_steps[m], 1.0, point.values[m])
        add_scaled(cones.slack_steps[m], -1.0, cones.slacks[m])
        set_pull(cones, m, mu)
        matrix_cones.add_adjoint(model, point.v, m, cones.dual_steps[m], system.descent)
        matrix_cones.add_beam_stiffness(model, point, m, cones, system)
        matrix_cones.add_extra_stiffness(model, point, m, cones, system.hessian)
    return True


def finish_matrices(model: Scaled, point: Primal, cones: Cones, step: Reals, mu: float) -> None:
    """dS and dX for matrix constraints."""
    for m in range(len(model.needs)):
        matrix_cones.add_change(model, point.v, m, step, cones.slack_steps[m], cones.direction[0])
        set_pull(cones, m, mu)
        add_scaled(cones.dual_steps[m], -1.0, cones.duals[m])


def solve_system(system: Equations, beams: int, size: int) -> bool:
    """Solve for dx. A Hessian that is not positive definite is shifted until it is, so that dx still goes downhill."""
    shift = 0.0
    while not factorise(system.hessian, shift, beams, size, system.factor):
        shift = max(8 * shift, 0.25)
        if shift > 1e15:
            return False
    substitute(system.factor, size, system.descent, system.step)
    return math.isfinite(dot(system.step, system.descent))


def set_steps(model: Scaled, point: Primal, cones: Cones, system: Equations, mu: float, rho: float) -> bool:
    """dx, dS and dX at a point that has just been judged; False if they cannot be found."""
    beams, boosted = 2 * point.w.size, point.x[-1] > 0
    set_lagrangian(model, point, cones.duals, system.curvatures, system.hessian)
    for i in range(len(point.x)):
        system.descent[i] = -point.x[i] if i < beams else 0.0
    system.descent[-1] = -0.5 * rho
    if not model.form.has_matrices:
        add_scalars(model, point, cones, system, mu)
    elif not add_matrices(model, point, cones, system, mu):
        return False
    if not solve_system(system, beams, len(point.x) - (not boosted)):
        return False
    if model.form.has_matrices:
        finish_matrices(model, point, cones, system.step, mu)
    else:
        finish_scalars(point, cones, system, mu)
    return True


def reach(matrices: Complexes, steps: Complexes, margin: float, spare: Complexes) -> float:
    """A step length, at most 1, that leaves each matrix at least `margin` times what it was."""
    length = 1.0
    for m in range(len(matrices)):
        while not cholesky(matrices[m], length / (1 - margin), steps[m], 0.0, spare):
            length *= 0.85
            if length < 1e-9:
                return 0.0
    return length


def advance(matrices: Complexes, length: float, steps: Complexes) -> None:
    for m in range(len(matrices)):
        add_scaled(matrices[m], length, steps[m])


def move(x: Reals, length: float, step: Reals) -> None:
    for i in range(len(x)):
        x[i] += length * step[i]
