"""The matrix constraints for a ball of vectors, and their derivatives.

Sₘ = Σⱼ Dₘⱼ vₘⱼvₘⱼᴴ + tₘJ − cₘeeᴴ, where vₘⱼ = Twⱼ, T = [rI; uᴴ], J = diag(I, −1) and e is the last unit vector.
For z = (a/r, 1), zᴴSz ≥ 0 reads (u + a)ᴴA(u + a) − c ≥ t(1 − ‖a‖²/r²). A has an eigenvalue ≤ 0, so S ⪰ 0 implies
t ≥ 0, and with it the constraint at every point of the ball. By the S-lemma the converse holds too.
"""

import math

from crbeam_plugin.solvers.algebra import add_entry, add_form, inner, row_times, sandwich, times
from crbeam_plugin.solvers.newton.storage import Cones, Equations, Primal, Scaled
from crbeam_plugin.solvers.reduced import Complexes, Reals


def set_values(model: Scaled, point: Primal) -> None:
    """S(x), given the last entry of each v."""
    v, values = point.v, point.values
    users, n = point.w.shape
    for m in range(len(v)):
        t = point.x[2 * users * n + m]
        for a in range(n + 1):
            for j in range(users if a < n else 0):
                v[m, j, a] = times(model.radii[m], point.w[j, a])
            for b in range(a + 1):
                total = 0j
                for j in range(users):
                    total += times(model.signs[m, j], v[m, j, a] * v[m, j, b].conjugate())
                if a == b:
                    total += t if a < n else -t - model.needs[m]
                values[m, a, b], values[m, b, a] = total, total.conjugate()


def pull_back(x: Complexes, u: Complexes, r: float, out: Complexes) -> None:
    """TᴴXT: the matrix X, carried back from the constraint's space to the space of a beam."""
    n = len(u)
    for a in range(n):
        last = times(r, x[a, n]) + u[a] * x[n, n]
        for b in range(n):
            out[a, b] = times(r, times(r, x[a, b]) + u[a] * x[n, b]) + last * u[b].conjugate()


def set_moment(x: Complexes, u: Complexes, r: float, out: Complexes) -> None:
    """C = TᴴXT. X ⪰ 0 holds the second moments of an admissible error if tr JX ≤ 0, so r is cut until that is so."""
    n, spread = len(u), 0.0
    for a in range(n):
        spread += x[a, a].real
    pull_back(x, u, r * math.sqrt(x[n, n].real / max(spread, x[n, n].real)), out)


def add_adjoint(model: Scaled, v: Complexes, m: int, p: Complexes, out: Reals) -> None:
    """Add half the gradient of tr PSₘ(x): DⱼTᴴPvⱼ for wⱼ, tr(PJ)/2 for t, and Re eᴴPvₘ for θ."""
    users, n = v.shape[1], model.u.shape[1]
    for j in range(users):
        last = row_times(p, n, v[m, j])
        for a in range(n):
            part = times(model.radii[m], row_times(p, a, v[m, j])) + model.u[m, a] * last
            add_entry(out, j * n + a, times(model.signs[m, j], part))
        if j == m:
            out[-1] += last.real
    for a in range(n + 1):
        out[2 * users * n + m] += (0.5 if a < n else -0.5) * p[a, a].real


def add_change(model: Scaled, v: Complexes, m: int, step: Reals, out: Complexes, dv: Complexes) -> None:
    """Add dS = Σⱼ Dⱼ(dvⱼvⱼᴴ + vⱼdvⱼᴴ) + dt J."""
    users, n = v.shape[1], model.u.shape[1]
    for j in range(users):
        dv[n] = step[-1] if j == m else 0.0
        for a in range(n):
            dw = times(model.signs[m, j], complex(step[2 * (j * n + a)], step[2 * (j * n + a) + 1]))
            dv[a] = times(model.radii[m], dw)
            dv[n] += model.u[m, a].conjugate() * dw
        for a in range(n + 1):
            for b in range(n + 1):
                out[a, b] += dv[a] * v[m, j, b].conjugate() + v[m, j, a] * dv[b].conjugate()
    for a in range(n + 1):
        out[a, a] += (1.0 if a < n else -1.0) * step[2 * users * n + m]


def set_images(p: Complexes, v: Complexes, u: Complexes, r: float, images: Complexes) -> None:
    """Row j is TᴴPvⱼ, followed by eᴴPvⱼ."""
    n = len(u)
    for j in range(len(v)):
        images[j, n] = row_times(p, n, v[j])
        for a in range(n):
            images[j, a] = times(r, row_times(p, a, v[j])) + u[a] * images[j, n]


def add_beam_stiffness(model: Scaled, point: Primal, m: int, cones: Cones, system: Equations) -> None:
    """Add constraint m's Hessian term tr(dS X dS Y)/2, for the beams' unknowns.

    That part is Σᵢⱼ DᵢDⱼ Re(vⱼᴴXvᵢ dvᵢᴴYdvⱼ + dvᵢᴴYvⱼ dvⱼᴴXvᵢ)/2, plus the same with X and Y exchanged.
    """
    users, n = point.w.shape
    u, r = model.u[m], model.radii[m]
    txt, tyt, txv, tyv = system.txt, system.tyt, system.txv, system.tyv
    pull_back(cones.duals[m], u, r, txt)
    pull_back(cones.inverses[m], u, r, tyt)
    set_images(cones.duals[m], point.v[m], u, r, txv)
    set_images(cones.inverses[m], point.v[m], u, r, tyv)
    for i in range(users):
        for j in range(i + 1):
            weight, boost = 0.5 * model.signs[m, i] * model.signs[m, j], point.x[-1] if j == m else 0.0
            vxv = times(weight, inner(point.w[j], txv[i]) + times(boost, txv[i, n]))
            vyv = times(weight, inner(point.w[j], tyv[i]) + times(boost, tyv[i, n]))
            for a in range(n):
                xv, yv = times(weight, txv[j, a]), times(weight, tyv[j, a])
                for b in range(n if j < i else a + 1):
                    plain, crossed = vxv * tyt[a, b] + vyv * txt[a, b], yv * txv[i, b] + xv * tyv[i, b]
                    add_form(system.hessian, i * n + a, j * n + b, plain, crossed)


def add_extra_stiffness(model: Scaled, point: Primal, m: int, cones: Cones, hessian: Reals) -> None:
    """Add the rows of the Hessian term tr(dS X dS Y)/2 for the unknowns t and θ.

    An unknown that moves S along F has the adjoint of XFY as its row. F is J for t, and evᴴ + veᴴ for θ.
    """
    users, n = point.w.shape
    f = cones.direction
    for boost in range(2 if m < users and point.x[-1] else 1):
        for a in range(n + 1):
            for b in range(n + 1):
                if boost:
                    f[a, b] = (point.v[m, m, a] if b == n else 0j) + (point.v[m, m, b].conjugate() if a == n else 0j)
                else:
                    f[a, b] = 0.0 if a != b else 1.0 if a < n else -1.0
        sandwich(cones.duals[m], f, cones.inverses[m], f, cones.product)
        add_adjoint(model, point.v, m, f, hessian[-1 if boost else 2 * users * n + m])
