"""The arrays that the kernels work in, allocated once for each set of receivers.

Receivers m = 0 … M−1 are the K SUs, then the L PUs. Constraint M is the power cap. Beams are rows, (K, N), and x is the
same memory as 2KN real numbers.
"""

from typing import NamedTuple

import numpy as np

from crbeam_plugin.chance.tail import NODES
from crbeam_plugin.reduced import Complexes, Reals


class Task(NamedTuple):
    channels: Complexes  # ĥ, (M, N)
    covariances: Complexes  # C, (M, N, N)
    bounds: Reals  # (M + 1,) the targets γ, the limits κ and the cap
    noise: Reals  # σ², (K,)
    chances: Reals  # ρ, (M,)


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


class Scratch(NamedTuple):
    small: Complexes  # (5, K, K)
    few: Complexes  # (2, K)
    reals: Reals  # (3, K)
    path: Complexes  # (2, NODES)
    rows: Complexes  # (2, K + 1, N)
    square: Complexes  # (1, N, N)
    grams: Complexes  # (3, M, M)
    long: Reals  # (3, 2KN)
    levels: Reals  # a row like those of `System.history`


class System(NamedTuple):
    hessian: Reals  # lower triangle, (2KN, 2KN)
    factor: Reals
    solved: Reals  # H⁻¹ times each constraint's gradient, and last the power's; (M + 2, 2KN)
    dual: Reals  # the multipliers' quadratic program, a copy of its free part and that part's factor; (3, M + 1, M + 1)
    vectors: Reals  # (5, M + 1)
    history: Reals  # the levels and log power of the last iterates, (3, M + 2)


def _complexes(*shape: int) -> Complexes:
    return np.zeros(shape, np.complex128)


def new_iterate(users: int, receivers: int, antennas: int) -> Iterate:
    x = np.zeros(2 * users * antennas)
    beams = x.view(np.complex128).reshape(users, antennas)
    multipliers, levels = np.zeros((2, receivers + 1))
    return Iterate(x, beams, multipliers, levels, np.full(receivers, -2.0), _complexes(receivers, antennas))


def new_workspace(users: int, receivers: int, antennas: int) -> tuple[Slopes, Scratch, System]:
    length, constraints = 2 * users * antennas, receivers + 1
    signs, lambdas = np.zeros((2, receivers, users))
    b, means = _complexes(2, receivers, users)
    loadings, seconds = _complexes(receivers, users, antennas), _complexes(receivers, users, users)
    gradients, (hessian, factor) = np.zeros((constraints, length)), np.zeros((2, length, length))
    return (
        Slopes(gradients, np.zeros(constraints), signs, np.zeros(receivers), lambdas, b, loadings, means, seconds),
        Scratch(
            _complexes(5, users, users),
            _complexes(2, users),
            np.zeros((3, users)),
            _complexes(2, NODES),
            _complexes(2, users + 1, antennas),
            _complexes(1, antennas, antennas),
            _complexes(3, receivers, receivers),
            np.zeros((3, length)),
            np.zeros(constraints + 1),
        ),
        System(
            hessian,
            factor,
            np.zeros((constraints + 1, length)),
            np.zeros((3, constraints, constraints)),
            np.zeros((5, constraints)),
            np.zeros((3, constraints + 1)),
        ),
    )
