"""The arrays that the kernels work in, allocated once for each set of receivers.

Receivers m = 0 … M−1 are the K SUs, then the L PUs. Constraint M is the power cap, and any after it are the antennas'
caps, which lengthen each array of M + 1 below. Beams are rows, (K, N), and x is the same memory as 2KN real numbers.
"""

from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros
from crbeam_plugin.solvers.tail import NODES


class Demands(NamedTuple):
    channels: Complexes  # ĥ, (M, N)
    covariances: Complexes  # C, (M, N, N)
    bounds: Reals  # (M + 1,) the targets γ, the limits κ and the cap
    noise: Reals  # σ², (K,)
    chances: Reals  # ρ, (M,)
    antenna_caps: Reals  # (N,), or (0,)
    distortion: Reals  # what each receiver hears of a unit of each antenna's power, (M, N); or no rows


class Iterate(NamedTuple):
    """What the next solve starts from."""

    x: Reals
    beams: Complexes
    multipliers: Reals  # (M + 1,)
    levels: Reals  # (M + 1,) each constraint's F, which is met at 0 or more; also the first guess for the next beams
    roots: Reals  # (M,) the signed root at each receiver's quantile
    channels: Complexes  # that the beams were made for; zero before the first solve


class Slopes(NamedTuple):
    """Each constraint's gradient, and what its curvature is made from."""

    gradients: Reals  # halved: F changes by 2 g·dx; (M + 1, 2KN)
    slacks: Reals  # the shortfall in F that adds 1% to the probability, (M + 1,)
    signs: Reals  # D over the constraint's scale, (M, K)
    tilts: Reals  # t₀, for the form with those signs, (M,)
    lambdas: Reals  # (M, K)
    b: Complexes  # (M, K)
    loadings: Complexes  # T, with h = ĥ + Σ zᵢTᵢ + a part that no beam hears; (M, K, N)
    means: Complexes  # E z at the quantile, (M, K)
    seconds: Complexes  # E zzᴴ at the quantile, (M, K, K)
    antenna_powers: Reals  # pₙ, (N,); set only where there are antenna caps or distortion
    distortion_costs: Reals  # the fall in F for a unit of distortion, (M,)


class Reception(NamedTuple):
    """What the receiver in hand hears of the beams, y = μ + Gz, and its quadratic form in z."""

    mu: Complexes  # (K,)
    spread: Complexes  # the rows Cwⱼ, (K, N)
    lower: Complexes  # L, with LLᴴ = WᴴCW; this and the next four are (K, K)
    form: Complexes  # LᴴDL, and before and after it other products
    vectors: Complexes  # its eigenvectors U
    gains: Complexes  # G = LU
    cross: Complexes  # E zyᴴ at the quantile
    mean: Complexes  # E y there, (K,)
    powers: Reals  # E|yⱼ|² there, (K,)
    betas: Reals  # |bᵢ|², (K,)
    deviation: Reals  # of the form, (1,)
    nodes: Complexes  # of the path of integration, (NODES,)
    weights: Complexes


class Tilted(NamedTuple):
    """The terms of the Hessian for the receiver in hand, whose channel's distribution is tilted to its quantile."""

    mean: Complexes  # h, (N,)
    covariance: Complexes  # C, (N, N)
    u: Complexes  # the rows Cwᵢ, (K, N)
    both: Complexes  # the rows (C + hhᴴ)wᵢ, (K, N)
    y: Complexes  # wᵢᴴh, (K,)
    s: Complexes  # wᵢᴴCwⱼ, (K, K)
    vector: Reals  # of a term of rank one, (2KN,)


class Subproblem(NamedTuple):
    """The quadratic program for a step."""

    hessian: Reals  # H, lower triangle, (2KN, 2KN)
    factor: Reals
    solved: Reals  # H⁻¹ times each constraint's gradient, and last the power's; (M + 2, 2KN)
    step: Reals  # (2KN,)
    waste: Reals  # each multiplier times its constraint's slack, before the step; (M + 1,)


class BoxProgram(NamedTuple):
    """That program's dual, min ½νᵀMν + cᵀν between 0 and the ceilings, in the M + 1 multipliers."""

    matrix: Reals
    free_part: Reals  # of the matrix
    factor: Reals  # of that part
    linear: Reals
    ceilings: Reals
    right: Reals
    move: Reals
    is_free: Reals


class LineSearch(NamedTuple):
    start: Reals  # x, (2KN,)
    before: Reals  # the levels there, (M + 1,)
    expected: Reals  # their change over a full step, to first order
    trial: Reals  # the levels and log power of the point on trial, (M + 2,)
    history: Reals  # the same of the last iterates, (3, M + 2)


class Gram(NamedTuple):
    """The channels' inner products, (M, M)."""

    matrix: Complexes
    factor: Complexes
    inverse: Complexes


Workspace = tuple[Slopes, Reception, Tilted, Subproblem, BoxProgram, LineSearch, Gram]


def new_iterate(users: int, receivers: int, antennas: int, caps: int) -> Iterate:
    x = np.zeros(2 * users * antennas)
    beams = x.view(np.complex128).reshape(users, antennas)
    multipliers, levels = np.zeros((2, receivers + 1 + caps))
    return Iterate(x, beams, multipliers, levels, np.full(receivers, -2.0), complex_zeros(receivers, antennas))


def new_workspace(users: int, receivers: int, antennas: int, caps: int) -> Workspace:
    length, constraints = 2 * users * antennas, receivers + 1 + caps
    signs, lambdas = np.zeros((2, receivers, users))
    b, means = complex_zeros(2, receivers, users)
    loadings, seconds = complex_zeros(receivers, users, antennas), complex_zeros(receivers, users, users)
    gradients, (hessian, factor) = np.zeros((constraints, length)), np.zeros((2, length, length))
    (mu, mean, y), (spread, u, both) = complex_zeros(3, users), complex_zeros(3, users, antennas)
    lower, form, vectors, gains, cross, s = complex_zeros(6, users, users)
    (powers, betas), (nodes, weights) = np.zeros((2, users)), complex_zeros(2, NODES)
    (vector, step, start), (slacks, waste, before, expected) = np.zeros((3, length)), np.zeros((4, constraints))
    tilts, costs = np.zeros((2, receivers))
    return (
        Slopes(gradients, slacks, signs, tilts, lambdas, b, loadings, means, seconds, np.zeros(antennas), costs),
        Reception(mu, spread, lower, form, vectors, gains, cross, mean, powers, betas, np.zeros(1), nodes, weights),
        Tilted(complex_zeros(antennas), complex_zeros(antennas, antennas), u, both, y, s, vector),
        Subproblem(hessian, factor, np.zeros((constraints + 1, length)), step, waste),
        BoxProgram(*np.zeros((3, constraints, constraints)), *np.zeros((5, constraints))),
        LineSearch(start, before, expected, np.zeros(constraints + 1), np.zeros((3, constraints + 1))),
        Gram(*complex_zeros(3, receivers, receivers)),
    )
