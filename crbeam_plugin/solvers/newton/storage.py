"""The arrays that the kernels work in, allocated once for each shape of problem.

The notation is that of `solvers.reduced`. The unknowns are one real vector x: the beams, (K, n) with real and
imaginary parts interleaved; for matrix constraints, each receiver's S-lemma multiplier t; and last the boost θ, a free
amplitude added to every SU's signal while a feasible point is sought. Receiver m's constraint is Sₘ(x) ⪰ 0 with the
multiplier Xₘ ⪰ 0. Both are d × d, with d = n + 1 for matrix constraints and 1 for scalar ones.
"""

from typing import NamedTuple

import numpy as np

from crbeam_plugin.solvers.reduced import Complexes, Reals, complex_zeros

SLOTS = 16  # sets of receivers remembered for each shape
UNDECIDED, OPTIMAL, INFEASIBLE = range(3)


class ConeForm(NamedTuple):
    """What the constraints S are made of. The default is a scalar in which ε loads each beam's power."""

    uses_radii: bool = True
    has_norms: bool = False  # an SU's scalar has ε‖A‖ in place of the loads
    has_matrices: bool = False  # each constraint is the S-lemma's matrix inequality


class Scaled(NamedTuple):
    """The problem in its reduced form."""

    form: ConeForm
    u: Complexes  # (M, n)
    signs: Reals  # D, (M, K)
    scales: Reals  # the largest |Dₘⱼ|, (M,)
    needs: Reals  # c, (M,)
    radii: Reals  # r for matrix constraints and ε for scalar ones, (M,)


class Primal(NamedTuple):
    """The unknowns x, and the quantities that the constraints compute from x."""

    x: Reals
    w: Complexes  # the beams: a view of x
    v: Complexes  # what receiver m hears of beam j, (M, K, d): (rwⱼ, uᴴwⱼ) for matrix constraints, else uᴴwⱼ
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
    factor: Complexes  # scratch, (d, d): a Cholesky factor,
    product: Complexes  # the first half of a `sandwich`,
    direction: Complexes  # and the direction in which one unknown moves S


class Equations(NamedTuple):
    """Newton's equations in the V real unknowns, with both sides halved."""

    hessian: Reals  # lower triangle, (V, V)
    factor: Reals  # its Cholesky factor
    step: Reals  # (V,)
    descent: Reals  # minus the barrier function's gradient, (V,)
    gradients: Reals  # of scalar constraints, (M, V)
    spread: Reals  # the gradient of one constraint's T, (V,)
    multipliers: Reals  # λ, (M,)
    curvatures: Complexes  # Zⱼ − I, (K, n, n)
    block: Complexes  # scratch, (n, n): one moment C, or the factor of one Z
    txt: Complexes  # TᴴXT and TᴴYT of one matrix constraint, (n, n)
    tyt: Complexes
    txv: Complexes  # and its rows TᴴXvⱼ and TᴴYvⱼ, (K, n + 1)
    tyv: Complexes


class Memory(NamedTuple):
    """Earlier solves to start from, a slot for each set of receivers. One more iterate fits, as a backup."""

    ages: Reals  # the number of the solve that last used the slot; 0 if none has
    outcomes: Reals
    channels: Complexes  # unit channels in full, (SLOTS, M, N)
    points: Reals
    duals: Complexes
    slacks: Complexes


def _sizes(form: ConeForm, users: int, receivers: int, antennas: int) -> tuple[int, int, int]:
    """n, d and the length of x."""
    n = max(2, min(antennas, receivers))
    if form.has_matrices:
        return n, n + 1, 2 * users * n + receivers + 1
    return n, 1, 2 * users * n + 1


def new_memory(form: ConeForm, users: int, receivers: int, antennas: int) -> Memory:
    _, d, length = _sizes(form, users, receivers, antennas)
    duals, slacks = complex_zeros(2, SLOTS + 1, receivers, d, d)
    channels = complex_zeros(SLOTS, receivers, antennas)
    return Memory(np.zeros(SLOTS), np.zeros(SLOTS), channels, np.zeros((SLOTS + 1, length)), duals, slacks)


def new_workspace(
    form: ConeForm, users: int, receivers: int, antennas: int
) -> tuple[Complexes, Complexes, Scaled, Primal, Cones, Equations]:
    """The unit channels, the basis of their span, and the rest. Nothing in them outlives a solve."""
    n, d, length = _sizes(form, users, receivers, antennas)
    scales, needs, radii, norms, multipliers = np.zeros((5, receivers))
    x, step, descent, spread = np.zeros((4, length))
    values, *matrices = complex_zeros(6, receivers, d, d)
    beams = x[: 2 * users * n].view(np.complex128).reshape(users, n)
    (hessian, factor), gradients = np.zeros((2, length, length)), np.zeros((receivers, length))
    curvatures, scratch = complex_zeros(users, n, n), (*complex_zeros(3, n, n), *complex_zeros(2, users, n + 1))
    return (
        complex_zeros(receivers, antennas),
        complex_zeros(n + 1, antennas),
        Scaled(form, complex_zeros(receivers, n), np.zeros((receivers, users)), scales, needs, radii),
        Primal(x, beams, complex_zeros(receivers, users, d), values, complex_zeros(users, users), norms),
        Cones(*matrices, *complex_zeros(3, d, d)),
        Equations(hessian, factor, step, descent, gradients, spread, multipliers, curvatures, *scratch),
    )
