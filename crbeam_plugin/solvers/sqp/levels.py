"""Each constraint as a smooth function of the beams, with its gradient.

An SU's level is F = log(s/γ), where its SINR is below s with the probability ρ. A PU's is F = log(κ/q), where its
interference is above q with that probability. Both concern a quadratic form Σ Dⱼ|yⱼ|² in what the receiver hears of the
beams, yⱼ = wⱼᴴh, which is Gaussian: y = μ + Gz. A quantile's gradient is the form's own, averaged over the channels at
which the form equals the quantile. Distortion is a known sum over the antennas' powers, which adds to an SU's noise and
to a PU's q.
"""

import math

from crbeam_plugin.solvers.algebra import add_entry, clear, definite, dot, inner, row_times, square, times
from crbeam_plugin.solvers.eigen import diagonalise
from crbeam_plugin.solvers.reduced import Reals
from crbeam_plugin.solvers.sqp.storage import Demands, Iterate, Reception, Slopes
from crbeam_plugin.solvers.tail import conditional_moments, quantile


def evaluate(task: Demands, point: Iterate, slopes: Slopes, heard: Reception) -> float:
    """Set every level and its slopes. Returns the power."""
    receivers, power = len(task.channels), dot(point.x, point.x)
    if len(task.antenna_caps) or len(task.distortion):
        _evaluate_antennas(task, point, slopes)
    for m in range(receivers):
        _factor_heard(task, point, m, heard)
        scale = _find_level(task, point, m, slopes, heard)
        _set_gradient(task, m, scale, slopes, heard)
        if len(task.distortion):
            for n in range(len(slopes.antenna_powers)):
                _charge_antenna(point, n, slopes.distortion_costs[m] * task.distortion[m, n], slopes.gradients[m])
    slopes.slacks[receivers] = 1e-5  # the search aims this far under the cap, so that it is never exceeded
    point.levels[receivers] = min(math.log(task.bounds[receivers] / power), 50.0) - 1.001 * slopes.slacks[receivers]
    for i in range(len(point.x)):
        slopes.gradients[receivers, i] = -point.x[i] / power
    return power


def _evaluate_antennas(task: Demands, point: Iterate, slopes: Slopes) -> None:
    """Set each antenna's power pₙ, and for its cap F = log(cap / pₙ)."""
    for n in range(len(slopes.antenna_powers)):
        slopes.antenna_powers[n] = inner(point.beams[:, n], point.beams[:, n]).real + 1e-290
    for n in range(len(task.antenna_caps)):
        m, power = len(task.channels) + 1 + n, slopes.antenna_powers[n]
        slopes.slacks[m] = 1e-4  # more than the total cap's, which then cannot bind along with all of these
        point.levels[m] = min(math.log(task.antenna_caps[n] / power), 50.0) - 1.001 * slopes.slacks[m]
        clear(slopes.gradients[m])
        _charge_antenna(point, n, 1 / power, slopes.gradients[m])


def _charge_antenna(point: Iterate, n: int, cost: float, gradient: Reals) -> None:
    """Add the halved gradient of −cost × pₙ."""
    for j in range(len(point.beams)):
        add_entry(gradient, j * point.beams.shape[1] + n, times(-cost, point.beams[j, n]))


def _factor_heard(task: Demands, point: Iterate, m: int, heard: Reception) -> None:
    """Set μ, the rows Cwⱼ, and L with LLᴴ = WᴴCW.

    A trace of noise is added, so that a singular C needs no special case.
    """
    beams, mu, spread, covariance, lower = point.beams, heard.mu, heard.spread, heard.form, heard.lower
    floor = 1e-19 * (task.noise[m] if m < len(beams) else task.bounds[m])
    for i in range(len(beams)):
        mu[i] = inner(beams[i], task.channels[m])
        for a in range(beams.shape[1]):
            spread[i, a] = row_times(task.covariances[m], a, beams[i])
        for j in range(i + 1):
            covariance[i, j] = inner(beams[i], spread[j])
        floor += 1e-12 * abs(covariance[i, i].real) + 1e-19 * square(mu[i])
    for _ in range(12):  # rounding can leave a singular covariance slightly indefinite
        if definite(covariance, floor, lower):
            break
        floor *= 100
    for i in range(len(beams)):
        lower[i, i] = 1 / lower[i, i].real


def _find_level(task: Demands, point: Iterate, m: int, slopes: Slopes, heard: Reception) -> float:
    """Set the level. Returns the scale that turns a change of the form's quantile into a change of F.

    For an SU, D is 1 for its own beam and −s for the others, and the form's quantile must be sσ². Each pass replaces s
    by the mean SINR's numerator over its denominator at that quantile, which is Newton's method.
    """
    users, signs, powers = len(point.beams), slopes.signs[m], heard.powers
    distortion = dot(task.distortion[m], slopes.antenna_powers) if len(task.distortion) else 0.0
    if m >= users:
        for j in range(users):
            signs[j] = -1.0
        value, slopes.slacks[m] = _solve_form(task, point, m, slopes, heard)
        scale = max(distortion - value, 1e-30 * task.bounds[m])
        point.levels[m], slopes.distortion_costs[m] = math.log(task.bounds[m] / scale), 1 / scale
        return scale
    sinr, scale = task.bounds[m] * math.exp(point.levels[m]), 1.0
    for _ in range(40):
        for j in range(users):
            signs[j] = 1.0 if j == m else -sinr
        value, slopes.slacks[m] = _solve_form(task, point, m, slopes, heard)
        interference = 0.0
        for j in range(users):
            interference += powers[j] if j != m else 0.0
        scale = max(value + sinr * interference, 0.5 * powers[m], 1e-30 * task.noise[m])
        last, sinr = sinr, scale / (interference + task.noise[m] + distortion)
        if not abs(sinr - last) > min(3e-3, 1e-6 + 30 * slopes.slacks[m] / scale) * sinr:
            break
    point.levels[m], slopes.distortion_costs[m] = math.log(sinr / task.bounds[m]), sinr / scale
    return scale


def _solve_form(task: Demands, point: Iterate, m: int, slopes: Slopes, heard: Reception) -> tuple[float, float]:
    """The ρ-quantile of Σ Dⱼ|yⱼ|², and the change of it that adds 1% to ρ.

    Sets E y, E zyᴴ and E|yⱼ|² at the quantile.
    """
    lower, form, vectors, gains, cross = heard.lower, heard.form, heard.vectors, heard.gains, heard.cross
    mu, signs, lambdas, b, betas = heard.mu, slopes.signs[m], slopes.lambdas[m], slopes.b[m], heard.betas
    users = len(mu)
    for i in range(users):  # LᴴDL = UΛUᴴ
        for j in range(users):
            form[i, j] = 0.0
            for k in range(max(i, j), users):
                form[i, j] += times(signs[k], lower[k, i].conjugate() * lower[k, j])
    diagonalise(form, vectors, 20)
    nominal = variance = 0.0
    for i in range(users):  # G = LU, b = GᴴDμ
        b[i] = 0.0
        for j in range(users):
            gains[j, i] = 0.0
            for k in range(j + 1):
                gains[j, i] += lower[j, k] * vectors[k, i]
            b[i] += times(signs[j], gains[j, i].conjugate() * mu[j])
        nominal += signs[i] * square(mu[i])
        variance += 2 * square(b[i]) + square(form[i, i])
    deviation = math.sqrt(variance)
    for i in range(users):
        lambdas[i], b[i] = form[i, i].real / deviation, times(1 / deviation, b[i])
        betas[i] = square(b[i])
    nodes, weights, mean, second = heard.nodes, heard.weights, slopes.means[m], slopes.seconds[m]
    x, point.roots[m], tilt, width = quantile(task.chances[m], point.roots[m], lambdas, betas, nodes, weights)
    slopes.tilts[m], heard.deviation[0] = tilt, deviation
    conditional_moments(lambdas, b, nodes, weights, mean, second)
    for j in range(users):
        heard.mean[j] = mu[j] + row_times(gains, j, mean)
        power = mu[j] * heard.mean[j].conjugate()
        for i in range(users):
            cross[i, j] = mean[i] * mu[j].conjugate() + inner(gains[j], second[i])
            power += gains[j, i] * cross[i, j]
        heard.powers[j] = max(power.real, 0.0)
    return nominal + deviation * x, 0.01 * deviation * width


def _set_gradient(task: Demands, m: int, scale: float, slopes: Slopes, heard: Reception) -> None:
    """gⱼ = Dⱼ E[h ȳⱼ] / scale, where h = ĥ + Tz + a part independent of y, and T = CW L⁻ᴴU."""
    lower, back, vectors, cross = heard.lower, heard.form, heard.vectors, heard.cross
    loadings, spread, signs = slopes.loadings[m], heard.spread, slopes.signs[m]
    users, antennas = loadings.shape
    for i in range(users):
        for j in range(users - 1, -1, -1):
            total = vectors[j, i]
            for k in range(j + 1, users):
                total -= lower[k, j].conjugate() * back[k, i]
            back[j, i] = times(1 / lower[j, j].real, total)
        for a in range(antennas):
            loadings[i, a] = 0.0
            for j in range(users):
                loadings[i, a] += spread[j, a] * back[j, i]
    for j in range(users):
        signs[j] /= scale
        for a in range(antennas):
            total = task.channels[m, a] * heard.mean[j].conjugate()
            for i in range(users):
                total += loadings[i, a] * cross[i, j]
            place = 2 * (j * antennas + a)
            slopes.gradients[m, place], slopes.gradients[m, place + 1] = signs[j] * total.real, signs[j] * total.imag
    slopes.slacks[m] = max(slopes.slacks[m] / scale, 2e-8)
    unit = heard.deviation[0] / scale  # from here on, the form is the one with the scaled signs
    slopes.tilts[m] /= unit
    for i in range(users):
        slopes.lambdas[m, i] *= unit
        slopes.b[m, i] = times(unit, slopes.b[m, i])
