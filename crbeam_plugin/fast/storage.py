"""The arrays that the kernels work in, allocated once for each shape of problem.

The notation is that of `crbeam_plugin.reduced`. The unknowns are one real vector x: the beams, (K, n) with real and
imaginary parts interleaved; for the BALL design, each receiver's S-lemma multiplier t; and last the boost θ, a free
amplitude added to every SU's signal while a feasible point is sought. Receiver m's constraint is Sₘ(x) ⪰ 0 with the
multiplier Xₘ ⪰ 0. Both are d × d, with d = n + 1 for the BALL design and 1 for the others.
"""

from typing import NamedTuple

import numpy as np

from crbeam_plugin.reduced import Complexes, Design, Reals

SLOTS = 16  # sets of receivers remembered for each shape
UNDECIDED, OPTIMAL, INFEASIBLE = range(3)


class Model(NamedTuple):
    design: int
    u: Complexes  # (M, n)
    signs: Reals  # D, (M, K)
    needs: Reals  # c, (M,)
    radii: Reals  # r for the BALL design and ε for the others, (M,)


class Point(NamedTuple):
    """The unknowns x, and the quantities that the constraints compute from x."""

    x: Reals
    w: Complexes  # the beams: a view of x
    v: Complexes  # what receiver m hears of beam j, (M, K, d): (rwⱼ, uᴴwⱼ) for the BALL design, else uᴴwⱼ
    values: Complexes  # S(x), (M, d, d)
    gram: Complexes  # wᵢᴴwⱼ, (K, K)
    norms: Reals  # ‖Aₘ‖ where the constraint has it, else 0, (M,)


class Cones(NamedTuple):
    """Each constraint's matrices, (M, d, d)."""

    duals: Complexes  # X
    slacks: Complexes  # S, which may differ from S(x) until the iteration converges
    inverses: Complexes  # Y = S⁻¹
    dual_steps: Complexes
    slack_steps: Complexes
    spare: Complexes  # scratch, (4, d, d)


class System(NamedTuple):
    """Newton's equations in the V real unknowns, with both sides halved."""

    hessian: Reals  # lower triangle, (V, V)
    factor: Reals  # its Cholesky factor
    step: Reals  # (V,)
    descent: Reals  # minus the barrier function's gradient, (V,)
    gradients: Reals  # of scalar constraints, and one spare row, (M + 1, V)
    curvatures: Complexes  # Zⱼ − I, (K, n, n)
    spare: Complexes  # scratch, four matrices


class Memory(NamedTuple):
    """Earlier solves to start from, a slot for each set of receivers. One more iterate fits, as a backup."""

    ages: Reals  # the number of the solve that last used the slot; 0 if none has
    outcomes: Reals
    channels: Complexes  # unit channels in full, (SLOTS, M, N)
    points: Reals
    duals: Complexes
    slacks: Complexes


def _complexes(*shape: int) -> Complexes:
    return np.zeros(shape, np.complex128)


def _sizes(design: Design, users: int, receivers: int, antennas: int) -> tuple[int, int, int]:
    """n, d and the length of x."""
    n = max(2, min(antennas, receivers))
    if design is Design.BALL:
        return n, n + 1, 2 * users * n + receivers + 1
    return n, 1, 2 * users * n + 1


def new_memory(design: Design, users: int, receivers: int, antennas: int) -> Memory:
    _, d, length = _sizes(design, users, receivers, antennas)
    duals, slacks = _complexes(2, SLOTS + 1, receivers, d, d)
    channels = _complexes(SLOTS, receivers, antennas)
    return Memory(np.zeros(SLOTS), np.zeros(SLOTS), channels, np.zeros((SLOTS + 1, length)), duals, slacks)


def new_workspace(
    design: Design, users: int, receivers: int, antennas: int
) -> tuple[Complexes, Complexes, Model, Point, Cones, System]:
    """The unit channels, the basis of their span, and the rest. Nothing in them outlives a solve."""
    n, d, length = _sizes(design, users, receivers, antennas)
    needs, radii, norms = np.zeros((3, receivers))
    x, step, descent = np.zeros((3, length))
    values, duals, slacks, inverses, dual_steps, slack_steps = _complexes(6, receivers, d, d)
    beams = x[: 2 * users * n].view(np.complex128).reshape(users, n)
    (hessian, factor), gradients = np.zeros((2, length, length)), np.zeros((receivers + 1, length))
    return (
        _complexes(receivers, antennas),
        _complexes(n + 1, antennas),
        Model(int(design), _complexes(receivers, n), np.zeros((receivers, users)), needs, radii),
        Point(x, beams, _complexes(receivers, users, d), values, _complexes(users, users), norms),
        Cones(duals, slacks, inverses, dual_steps, slack_steps, _complexes(4, d, d)),
        System(hessian, factor, step, descent, gradients, _complexes(users, n, n), _complexes(4, max(n, users), n + 1)),
    )
