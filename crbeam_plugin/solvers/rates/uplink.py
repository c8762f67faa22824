"""The directions xₖ = A⁻¹hₖ, and how much of each limit they use."""

from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.algebra import add_scaled, assign, definite, inner, square, times
from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros


class Cell(NamedTuple):
    """A problem in units in which the noise and the power cap are 1."""

    channels: Complexes  # h, (K, N)
    covariances: Complexes  # C, (K, N, N); or (0, N, N) if the estimates are exact
    distortion: Reals  # a diagonal that adds to each C, (K, N); or no rows
    limits: Complexes  # Q, (M, N, N); with the caps, their sum is positive definite
    caps: Reals  # 1 over each antenna's cap, (N,); or (0,). Antenna n's is limit M + n, and this is its Qₙₙ
    worth: Reals  # (K,): the SUs' weights for the sum rate, or their targets for balancing
    pus: int  # how many of the limits are a PU's


class Uplink(NamedTuple):
    """An SU with no power is left out of all that follows `factor`."""

    powers: Reals  # d, (K,)
    received: Complexes  # Σ d(hhᴴ + C)
    matrix: Complexes  # A
    factor: Complexes  # L, with LLᴴ = A
    whitened: Complexes  # L⁻¹hₖ, (K, N)
    directions: Complexes  # xₖ, (K, N)
    gains: Reals  # aₖ = hₖᴴxₖ, (K,)
    usage: Reals  # qₘₖ = xₖᴴQₘxₖ, with a row for each limit and cap
    pushes: Complexes  # Qₘxₖ, (M, K, N), until `whiten_pushes`


def example_cell() -> Cell:
    matrices = complex_zeros(1, 1, 1)
    return Cell(complex_zeros(1, 1), matrices, np.ones((1, 1)), matrices, np.ones(1), np.ones(1), 0)


def new_uplink(users: int, limits: int, caps: int, antennas: int) -> Uplink:
    (received, matrix, factor), (whitened, x) = complex_zeros(3, antennas, antennas), complex_zeros(2, users, antennas)
    usage, pushes = np.zeros((limits + caps, users)), complex_zeros(limits, users, antennas)
    return Uplink(np.zeros(users), received, matrix, factor, whitened, x, np.zeros(users), usage, pushes)


def receive(cell: Cell, up: Uplink) -> None:
    """Sum the SUs' part of A, in its lower triangle."""
    received, channels = up.received, cell.channels
    for i in range(len(received)):
        for j in range(len(received)):
            received[i, j] = 0.0
    for k in range(len(channels)):
        if up.powers[k] > 0:
            for i in range(len(received)):
                scaled = times(up.powers[k], channels[k, i])
                for j in range(i + 1):
                    received[i, j] += scaled * channels[k, j].conjugate()
            if len(cell.covariances):
                add_scaled(received, up.powers[k], cell.covariances[k])
            if len(cell.distortion):
                for i in range(len(received)):
                    received[i, i] += up.powers[k] * cell.distortion[k, i]


def factorise_uplink(cell: Cell, mu: Reals, up: Uplink) -> None:
    """If rounding leaves A indefinite, its diagonal is raised."""
    assign(up.matrix, 1.0, up.received)
    for m in range(len(cell.limits)):
        add_scaled(up.matrix, mu[m], cell.limits[m])
    for n in range(len(cell.caps)):
        up.matrix[n, n] += mu[len(cell.limits) + n] * cell.caps[n]
    shift = 0.0
    for _ in range(12):
        if definite(up.matrix, shift, up.factor):
            return
        shift = max(100 * shift, 1e-15 * trace(up.matrix))


def trace(matrix: Complexes) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, i].real
    return total


def whiten(factor: Complexes, vector: Complexes, out: Complexes) -> float:
    """out = L⁻¹v, which may be v itself. Returns ‖out‖² = vᴴA⁻¹v."""
    size = 0.0
    for i in range(len(vector)):
        total = vector[i]
        for j in range(i):
            total -= factor[i, j] * out[j]
        out[i] = times(factor[i, i].real, total)
        size += square(out[i])
    return size


def unwhiten(factor: Complexes, vector: Complexes, out: Complexes) -> None:
    """out = L⁻ᴴv, which may be v itself. After `whiten`, that completes a product with A⁻¹."""
    for i in range(len(out) - 1, -1, -1):
        total = vector[i]
        for j in range(i + 1, len(out)):
            total -= factor[j, i].conjugate() * out[j]
        out[i] = times(factor[i, i].real, total)


def diagonal_form(diagonal: Reals, vector: Complexes) -> float:
    """vᴴQv for a diagonal Q."""
    total = 0.0
    for i in range(len(vector)):
        total += diagonal[i] * square(vector[i])
    return total


def form(matrix: Complexes, vector: Complexes, product: Complexes) -> float:
    """vᴴQv, leaving Qv in `product`."""
    for i in range(len(vector)):
        total = 0j
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total
    return inner(vector, product).real


def steer(cell: Cell, mu: Reals, up: Uplink) -> None:
    """Set the directions, their gains and their usage. `receive` must have seen the present powers."""
    factorise_uplink(cell, mu, up)
    factor = up.factor
    for k in range(len(up.powers)):
        if up.powers[k] > 0:
            whitened, x = up.whitened[k], up.directions[k]
            up.gains[k] = whiten(factor, cell.channels[k], whitened)
            unwhiten(factor, whitened, x)
            for m in range(len(cell.limits)):
                up.usage[m, k] = max(form(cell.limits[m], x, up.pushes[m, k]), 0.0)
            for n in range(len(cell.caps)):
                up.usage[len(cell.limits) + n, k] = cell.caps[n] * square(x[n])


def whiten_pushes(up: Uplink) -> None:
    """Turn each push into zₘₖ = L⁻¹Qₘxₖ, so that ∂²aₖ/∂μₘ∂μₙ = 2 Re zₘₖᴴzₙₖ. Once after each `steer`."""
    for k in range(len(up.powers)):
        if up.powers[k] > 0:
            for m in range(len(up.pushes)):
                whiten(up.factor, up.pushes[m, k], up.pushes[m, k])


def set_beams(up: Uplink, powers: Reals, used: Reals, beams: Complexes) -> None:
    """wₖ = √pₖ xₖ, scaled together to the first limit."""
    most = 1e-300
    for each in used:
        most = max(most, each)
    for k in range(len(beams)):
        for i in range(beams.shape[1]):
            beams[k, i] = times((powers[k] / most) ** 0.5, up.directions[k, i]) if up.powers[k] > 0 else 0j


def hear(cell: Cell, beams: Complexes, signals: Reals, clutters: Reals, spare: Complexes) -> None:
    """Each SU's Sₖ = |hₖᴴwₖ|², and its clutter Iₖ = 1 + Σⱼ≠ₖ |hₖᴴwⱼ|² + Σⱼ wⱼᴴCₖwⱼ if it has a signal."""
    for k in range(len(beams)):
        signals[k], clutters[k] = square(inner(cell.channels[k], beams[k])), 1.0
    for k in range(len(beams)):
        for j in range(len(beams)):
            if signals[k] > 0 and signals[j] > 0:
                if j != k:
                    clutters[k] += square(inner(cell.channels[k], beams[j]))
                if len(cell.covariances):
                    clutters[k] += max(form(cell.covariances[k], beams[j], spare), 0.0)
                if len(cell.distortion):
                    clutters[k] += diagonal_form(cell.distortion[k], beams[j])
