"""The Hessian of the Lagrangian, log(power) − Σ νₘFₘ, halved. It only steers the steps, so it may be approximate.

A receiver's form is Q = hᴴAh with A = Σ Dⱼwⱼwⱼᴴ. To second order, its quantile changes by

    tr(dA E[hhᴴ | Q]) + (t₀/2) (Var dQ − Cov(dQ, Q)² / Var Q)

where the variances are those of the Gaussian tilted by exp(t₀Q). That second term is exact for the Chernoff bound.
"""

from crbeam_plugin.solvers.algebra import add_form, add_outer, clear, inner, row_times, square, times
from crbeam_plugin.solvers.reduced import Reals
from crbeam_plugin.solvers.sqp.storage import Demands, Iterate, Slopes, Tilted


def assemble(
    task: Demands, point: Iterate, slopes: Slopes, tilted: Tilted, hessian: Reals, power: float, price: float
) -> None:
    """An SU whose multiplier has reached `price` is being given up on, in part."""
    vector, receivers = tilted.vector, len(task.channels)
    users, antennas = point.beams.shape
    for i in range(len(hessian)):
        clear(hessian[i])
        hessian[i, i] = (1 + point.multipliers[receivers]) / power
    if len(task.antenna_caps) or len(task.distortion):
        _add_antenna_costs(task, point, slopes, hessian)
    for m in range(receivers):
        multiplier = point.multipliers[m]
        if multiplier > 0:
            _add_moment(task, m, multiplier, slopes, tilted, hessian)
            if slopes.tilts[m] < 0:
                _add_variance(task, point, m, -multiplier * slopes.tilts[m], slopes, tilted, hessian)
        if m < users and multiplier >= price:  # F = log(signal) − log(the rest), and no constraint holds F still
            for is_own in (True, False):
                for i in range(len(vector)):
                    vector[i] = slopes.gradients[m, i] if (i // (2 * antennas) == m) == is_own else 0.0
                add_outer(hessian, 2 * multiplier if is_own else -2 * multiplier, vector)
        elif multiplier > 0:  # this changes no step that keeps the constraint, and makes the matrix definite
            add_outer(hessian, 2 * multiplier, slopes.gradients[m])
    for j in range(users):  # nothing depends on a beam's phase, so hold that still
        beam = point.beams[j]
        weight = 0.5 / (power * inner(beam, beam).real)
        for a in range(antennas):
            for c in range(a + 1):
                p, q = times(weight, beam[a] * beam[c].conjugate()), times(-weight, beam[a] * beam[c])
                add_form(hessian, j * antennas + a, j * antennas + c, p, q)


def _add_antenna_costs(task: Demands, point: Iterate, slopes: Slopes, hessian: Reals) -> None:
    """Add, for every beam, what a unit of each antenna's power costs through its cap and through its distortion."""
    users, antennas = point.beams.shape
    for n in range(antennas):
        cost = (
            point.multipliers[len(task.channels) + 1 + n] / slopes.antenna_powers[n] if len(task.antenna_caps) else 0.0
        )
        for m in range(len(task.distortion)):
            cost += point.multipliers[m] * slopes.distortion_costs[m] * task.distortion[m, n]
        for j in range(users):
            add_form(hessian, j * antennas + n, j * antennas + n, complex(cost, 0.0), 0j)


def _add_moment(task: Demands, m: int, multiplier: float, slopes: Slopes, tilted: Tilted, hessian: Reals) -> None:
    """Add −ν Dⱼ E[hhᴴ | Q] for each beam, where E[hhᴴ | Q] = C + ĥĥᴴ + ĥ(T Ez)ᴴ + (T Ez)ĥᴴ + T(E zzᴴ − I)Tᴴ."""
    loadings, channel, mixed = slopes.loadings[m], task.channels[m], tilted.u
    users, antennas = loadings.shape
    for a in range(antennas):
        tilted.mean[a] = channel[a]
        for i in range(users):
            tilted.mean[a] += loadings[i, a] * slopes.means[m, i]
            mixed[i, a] = channel[a] * slopes.means[m, i].conjugate() - loadings[i, a]
            for k in range(users):
                mixed[i, a] += loadings[k, a] * slopes.seconds[m, k, i]
    for a in range(antennas):
        for c in range(a + 1):
            moment = task.covariances[m, a, c] + tilted.mean[a] * channel[c].conjugate()
            for i in range(users):
                moment += mixed[i, a] * loadings[i, c].conjugate()
            for j in range(users):
                entry = times(-multiplier * slopes.signs[m, j], moment)
                add_form(hessian, j * antennas + a, j * antennas + c, entry, 0j)


def _tilt(task: Demands, m: int, slopes: Slopes, tilted: Tilted) -> float:
    """Set the tilted mean ĥ + T(tbg) and covariance C + T diag(g − 1) Tᴴ. Returns the tilted variance of Q."""
    loadings, mean, covariance, t = slopes.loadings[m], tilted.mean, tilted.covariance, slopes.tilts[m]
    users, antennas = loadings.shape
    for a in range(antennas):
        mean[a] = task.channels[m, a]
        for c in range(antennas):
            covariance[a, c] = task.covariances[m, a, c]
    variance = 0.0
    for i in range(users):
        g = 1 / (1 - t * slopes.lambdas[m, i])
        variance += (2 * square(slopes.b[m, i]) * g + slopes.lambdas[m, i] ** 2) * g * g
        for a in range(antennas):
            mean[a] += loadings[i, a] * times(t * g, slopes.b[m, i])
            for c in range(antennas):
                covariance[a, c] += times(g - 1, loadings[i, a]) * loadings[i, c].conjugate()
    return variance


def _add_variance(
    task: Demands, point: Iterate, m: int, weight: float, slopes: Slopes, tilted: Tilted, hessian: Reals
) -> None:
    """Add (weight/2) (Var dQ − Cov(dQ, Q)² / Var Q). Var dQ = tr(dA C dA C) + 2 hᴴ dA C dA h at the tilted h and C."""
    variance = _tilt(task, m, slopes, tilted)
    h, covariance, u, both = tilted.mean, tilted.covariance, tilted.u, tilted.both
    beams, signs, y, s, vector = point.beams, slopes.signs[m], tilted.y, tilted.s, tilted.vector
    users, antennas = beams.shape
    for i in range(users):  # yᵢ = wᵢᴴh, uᵢ = Cwᵢ, both = (C + hhᴴ)wᵢ, sᵢⱼ = wᵢᴴCwⱼ
        y[i] = inner(beams[i], h)
        for a in range(antennas):
            u[i, a] = row_times(covariance, a, beams[i])
            both[i, a] = u[i, a] + h[a] * y[i].conjugate()
        for j in range(users):
            s[j, i] = inner(beams[j], u[i])
    for i in range(users):
        for j in range(i + 1):
            size = weight * signs[i] * signs[j]
            heard = times(size, s[j, i] + y[j] * y[i].conjugate())
            for a in range(antennas):
                along, own = times(size, s[j, i] * h[a]), times(size, u[j, a])
                shifted = times(size, both[j, a] - u[j, a])
                for c in range(antennas if j < i else a + 1):
                    p, q = covariance[a, c] * heard + along * h[c].conjugate(), own * both[i, c] + shifted * u[i, c]
                    add_form(hessian, i * antennas + a, j * antennas + c, p, q)
    for j in range(users):  # Cov(dQ, Q) = 2 vector·dx
        for a in range(antennas):
            total = 0j
            for i in range(users):
                total += times(signs[i] * signs[j], both[i, a] * s[i, j] + u[i, a] * y[i] * y[j].conjugate())
            vector[2 * (j * antennas + a)], vector[2 * (j * antennas + a) + 1] = total.real, total.imag
    add_outer(hessian, -2 * weight / variance, vector)
