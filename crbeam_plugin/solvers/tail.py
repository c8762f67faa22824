"""The exact quantile of a quadratic form in Gaussian variables, and their moments where the form equals it.

X = Σ (2 Re b̄ᵢzᵢ + λᵢ|zᵢ|²) for independent zᵢ ~ CN(0, 1). With gᵢ = 1/(1 − tλᵢ) and βᵢ = |bᵢ|², its cumulant function
is κ(t) = log E exp(tX) = Σ (t²βᵢgᵢ + log gᵢ). For x = κ′(t₀), write f(t) = κ(t) − tx and f(t₀) = −w²/2, where the
signed root w has the sign of t₀. Along the path of steepest descent, f(t(v)) = f(t₀) − v²/2, inverting the transform
gives

    P(X < x) = Φ(w) − exp(−w²/2)/π ∫₀^∞ exp(−v²/2) Re[t′/(jt) − 1/(w + jv)] dv
    density  =        exp(−w²/2)/π ∫₀^∞ exp(−v²/2) Re[t′/j] dv

Both integrands are smooth and fall like a Gaussian, so a few points of the midpoint rule suffice.
"""

import cmath
import math

from crbeam_plugin.solvers.algebra import square, times
from crbeam_plugin.solvers.reduced import Complexes, Reals

NODES, STEP = 7, 0.7


def cumulants(t: float, lambdas: Reals, betas: Reals) -> tuple[float, float, float]:
    """κ(t), κ′(t) and κ″(t)."""
    value = slope = curvature = 0.0
    for i in range(len(lambdas)):
        g = 1 / (1 - t * lambdas[i])
        value += t * t * betas[i] * g - math.log1p(-t * lambdas[i])
        slope += (t * betas[i] * (1 + g) + lambdas[i]) * g
        curvature += (2 * betas[i] * g + lambdas[i] * lambdas[i]) * g * g
    return value, slope, curvature


def tilt_for(root: float, lambdas: Reals, betas: Reals) -> float:
    """The t₀ whose signed root is near `root`, for an X of unit variance. Newton's method, kept short of κ's pole."""
    sign, low, high = math.copysign(1.0, root), 0.0, math.inf
    for each in lambdas:
        if sign * each > 0:
            high = min(high, 1 / (sign * each))
    size = abs(root) / (1 + abs(root) / high)
    for _ in range(100):
        value, slope, curvature = cumulants(sign * size, lambdas, betas)
        reached = math.sqrt(max(2 * (sign * size * slope - value), 1e-300))
        if abs(reached - abs(root)) < 1e-3:
            break
        low, high = (size, high) if reached < abs(root) else (low, size)
        size += (abs(root) - reached) * reached / (size * curvature)
        if not low < size < high:
            size = (low + high) / 2
    return sign * size


def _on_path(t: complex, x: float, lambdas: Reals, betas: Reals) -> tuple[complex, complex, complex]:
    """f(t) without its logarithms; Π gᵢ, whose logarithm they are; and f′(t)."""
    rest, product, slope = times(-x, t), 1 + 0j, complex(-x, 0.0)
    for i in range(len(lambdas)):
        inverse = 1 - times(lambdas[i], t)
        g = times(1 / square(inverse), inverse.conjugate())
        pull = times(betas[i], t * g)
        rest, product, slope = rest + t * pull, product * g, slope + pull * (1 + g) + times(lambdas[i], g)
    return rest, product, slope


def descend(tilt: float, lambdas: Reals, betas: Reals, nodes: Complexes, weights: Complexes) -> tuple[float, ...]:
    """x = κ′(tilt), P(X < x), the density there, and the signed root.

    Fills the path's nodes t and weights exp(−v²/2) t′/j.
    """
    value, x, curvature = cumulants(tilt, lambdas, betas)
    root = math.copysign(math.sqrt(max(2 * (tilt * x - value), 0.0)), tilt)
    t, pace, last_v, correction, density = complex(tilt, 0.0), 1j / math.sqrt(curvature), 0.0, 0.0, 0.0
    last_rest, last_product, slope = _on_path(t, x, lambdas, betas)
    for n in range(NODES):
        v = (n + 0.5) * STEP
        t += times(v - last_v, pace)
        for _ in range(30):  # f falls by (v² − last v²)/2 from the last node; a ratio keeps the logarithm's branch
            rest, product, slope = _on_path(t, x, lambdas, betas)
            gap = rest - last_rest + cmath.log(product / last_product) + (v * v - last_v * last_v) / 2
            if abs(gap.imag) > math.pi:  # with some 20 terms or more, even the ratio can turn past the branch
                gap = complex(gap.real, (gap.imag + math.pi) % math.tau - math.pi)
            if square(gap) < 1e-8:
                break
            move = gap / slope
            t -= times(min(1.0, 0.7 * t.imag / math.sqrt(square(move))), move)  # stay above the real axis
        pace, last_v, last_rest, last_product = -v / slope, v, rest - gap, product
        height = math.exp(-v * v / 2)
        nodes[n], weights[n] = t, times(height, -1j * pace)
        correction += (weights[n] / t).real - height * root / (root * root + v * v)
        density += weights[n].real
    scale = math.exp(-root * root / 2) * STEP / math.pi
    return x, math.erfc(-root / math.sqrt(2)) / 2 - scale * correction, scale * density, root


def quantile(
    chance: float, root: float, lambdas: Reals, betas: Reals, nodes: Complexes, weights: Complexes
) -> tuple[float, float, float, float]:
    """The x with P(X < x) = `chance` for an X of unit variance, starting from a guess at its signed root.

    Returns x, its signed root and its tilt, and the change of x that multiplies the probability by e.
    """
    x = tilt = width = 0.0
    for _ in range(30):
        tilt = tilt_for(root, lambdas, betas)
        x, below, density, root = descend(tilt, lambdas, betas, nodes, weights)
        error, width = math.log(chance / below), below / density
        x += error * width
        root += max(-1.0, min(1.0, error * width * (tilt / root if abs(root) > 1e-3 else 1.0)))
        if not abs(error) > 0.02:
            break
    return x, root, tilt, width


def conditional_moments(
    lambdas: Reals, b: Complexes, nodes: Complexes, weights: Complexes, mean: Complexes, second: Complexes
) -> None:
    """E z and E zzᴴ given that X is at the path's x: the path's averages of the tilted moments tbg and t²bbᴴgg + g."""
    size, total = len(b), 0.0
    for i in range(size):
        mean[i] = 0.0
        for j in range(size):
            second[i, j] = 0.0
    for n in range(NODES):
        total += weights[n].real
        for i in range(size):
            inverse = 1 - times(lambdas[i], nodes[n])
            weighted = weights[n] * times(1 / square(inverse), inverse.conjugate())
            mean[i] += times((weighted * nodes[n]).real, b[i])
            second[i, i] += weighted.real
            for j in range(i + 1):
                inverse = 1 - times(lambdas[j], nodes[n])
                both = (weighted * nodes[n] * nodes[n] * inverse.conjugate()).real / square(inverse)
                second[i, j] += times(both, b[i] * b[j].conjugate())
    for i in range(size):
        mean[i] = times(1 / total, mean[i])
        for j in range(i + 1):
            second[i, j] = times(1 / total, second[i, j])
            second[j, i] = second[i, j].conjugate()
