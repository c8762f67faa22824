"""Scalar constraints and their derivatives.

Sₘ = Σⱼ Dₘⱼ|vₘⱼ|² − εₘTₘ − cₘ, where Tₘ is ‖Aₘ‖ for an SU if the form `has_norms`, and Σⱼ |Dₘⱼ| ‖wⱼ‖² otherwise.
A gradient g is halved: S changes by 2 g·dx.
"""

import math

from crbeam_plugin.solvers.algebra import add_entry, add_form, clear, inner, square, times
from crbeam_plugin.solvers.newton.storage import Primal, Scaled
from crbeam_plugin.solvers.reduced import ROUNDING, Complexes, Reals


def set_values(model: Scaled, point: Primal) -> None:
    """S(x), using ‖A‖² = Σᵢⱼ DᵢDⱼ|wᵢᴴwⱼ|², rounded up."""
    signs, gram, users = model.signs, point.gram, len(point.w)
    for i in range(users):
        for j in range(users):
            gram[i, j] = inner(point.w[i], point.w[j])
    for m in range(len(signs)):
        heard = spread = 0.0
        for j in range(users):
            heard += signs[m, j] * square(point.v[m, j, 0])
            spread += abs(signs[m, j]) * gram[j, j].real
        if model.form.has_norms and m < users:
            total = ROUNDING * spread * spread + 1e-300
            for i in range(users):
                for j in range(users):
                    total += signs[m, i] * signs[m, j] * square(gram[i, j])
            point.norms[m] = spread = math.sqrt(total)
        point.values[m, 0, 0] = heard - model.radii[m] * spread - model.needs[m]


def set_moment(model: Scaled, point: Primal, m: int, multiplier: float, out: Complexes) -> float:
    """Constraint m at its present worst error, as Σⱼ wⱼᴴ(DⱼC − |Dⱼ|bI)wⱼ: sets C's lower triangle and returns b.

    With ‖A‖ in the constraint, C = λ(uuᴴ − εA/‖A‖) and b = 0. Otherwise C = λuuᴴ and b = λε.
    """
    u, w, norm = model.u, point.w, point.norms[m]
    for a in range(u.shape[1]):
        for b in range(a + 1):
            total = u[m, a] * u[m, b].conjugate()
            if norm:
                for j in range(len(w)):
                    total -= times(model.radii[m] / norm * model.signs[m, j], w[j, a] * w[j, b].conjugate())
            out[a, b] = times(multiplier, total)
    return 0.0 if norm else multiplier * model.radii[m]


def set_gradient(model: Scaled, point: Primal, m: int, gradient: Reals, spread: Reals) -> None:
    """The gradient of Sₘ, and in `spread` that of Tₘ: DⱼAwⱼ/‖A‖, or |Dⱼ|wⱼ."""
    signs, w, norm = model.signs, point.w, point.norms[m]
    users, n = w.shape
    clear(gradient)
    clear(spread)
    for j in range(users):
        for a in range(n):
            part = times(abs(signs[m, j]), w[j, a])
            if norm:
                part = 0j
                for i in range(users):
                    part += times(signs[m, j] / norm * signs[m, i], w[i, a] * point.gram[i, j])
            add_entry(spread, j * n + a, part)
            heard = times(signs[m, j], model.u[m, a] * point.v[m, j, 0])
            add_entry(gradient, j * n + a, heard - times(model.radii[m], part))
    if m < users:
        gradient[-1] = point.v[m, m, 0].real


def add_norm_curvature(model: Scaled, point: Primal, duals: Complexes, hessian: Reals) -> None:
    """Σₘ λε‖dA‖² / 2‖A‖, where ‖dA‖² = 2 Σᵢⱼ DᵢDⱼ Re(dwᵢᴴdwⱼ wⱼᴴwᵢ + dwᵢᴴwⱼ dwⱼᴴwᵢ)."""
    w = point.w
    users, n = w.shape
    for i in range(users):
        for j in range(i + 1):
            weight = 0.0
            for m in range(users):
                weight += duals[m, 0, 0].real * model.radii[m] / point.norms[m] * model.signs[m, i] * model.signs[m, j]
            for a in range(n):
                left = times(weight, w[j, a])
                for b in range(n):
                    plain = times(weight, point.gram[j, i]) if a == b else 0j
                    add_form(hessian, i * n + a, j * n + b, plain, left * w[i, b])
