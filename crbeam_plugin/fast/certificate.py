"""Where verdicts are reached. However an iterate was found, it is judged on its own.

With each receiver's error fixed at an admissible value, feasible beams satisfy Σⱼ wⱼᴴ(I − Zⱼ)wⱼ ≥ Σₘ λₘcₘ for any
multipliers λ ≥ 0. So if Σλc > 0 and Zⱼ − I + (Σλc / P)I ⪰ 0 for every j, no feasible beams have a power below P.
"""

import math

from crbeam_plugin import proofs
from crbeam_plugin.fast import ball, scalar_designs
from crbeam_plugin.fast.algebra import definite, inner, square, times
from crbeam_plugin.fast.compiler import kernel
from crbeam_plugin.fast.storage import INFEASIBLE, OPTIMAL, UNDECIDED, Cones, Model, Point, System
from crbeam_plugin.reduced import CAP_SLACK, CEILING, LOWEST_CEILING, ROUNDING, SLACK, Complexes, Design

GAP = 1e-6  # an optimal power is proved to be within this of the least, relatively

collide = kernel(proofs.collide)


@kernel
def evaluate(model: Model, point: Point) -> float:
    """Bring the point up to date with its x, and return its power."""
    power = 0.0
    for j in range(len(point.w)):
        power += inner(point.w[j], point.w[j]).real
        for m in range(len(model.u)):
            point.v[m, j, -1] = inner(model.u[m], point.w[j]) + (point.x[-1] if m == j else 0.0)
    if model.design == Design.BALL:
        ball.set_values(model, point)
    else:
        scalar_designs.set_values(model, point)
    return power


@kernel
def feasible(model: Model, point: Point, spare: Complexes) -> bool:
    """Whether θ = 0 and every constraint holds within SLACK.

    S is shifted by half of SLACK. For a ball, the shift also relaxes t, which adds the other half to the last entry.
    """
    for m in range(len(model.needs)):
        if not definite(point.values[m], 0.5 * SLACK * abs(model.needs[m]), spare):
            return False
    return point.x[-1] == 0


@kernel
def add_moment(model: Model, m: int, moment: Complexes, load: float, curvatures: Complexes) -> None:
    """Zⱼ −= DⱼC − |Dⱼ|bI."""
    for j in range(len(curvatures)):
        for a in range(curvatures.shape[1]):
            curvatures[j, a, a] += abs(model.signs[m, j]) * load
            for b in range(a + 1):
                curvatures[j, a, b] -= times(model.signs[m, j], moment[a, b])


@kernel
def set_curvatures(model: Model, point: Point, duals: Complexes, floor: float, system: System) -> tuple[float, ...]:
    """Zⱼ − I, from the multipliers above `floor`. Returns Σλc, the rounding in Z, and the ceiling on power."""
    users, n = point.w.shape
    for j in range(users):
        for a in range(n):
            for b in range(n):
                system.curvatures[j, a, b] = 0j
    value = size = wanted = su_total = 0.0
    for m in range(len(duals)):
        multiplier, load = duals[m, -1, -1].real, 0.0
        if not multiplier > floor:
            continue
        if model.design == Design.BALL:
            ball.set_moment(duals[m], model.u[m], model.radii[m], system.spare[0])
        else:
            load = scalar_designs.set_moment(model, point, m, multiplier, system.spare[0])
        add_moment(model, m, system.spare[0], load, system.curvatures)
        value += multiplier * (model.needs[m] - 10 * ROUNDING * abs(model.needs[m]))
        size += multiplier * max(1.0, abs(model.signs[m, (m + 1) % users]))
        if m < users:
            wanted, su_total = wanted + multiplier * model.needs[m], su_total + multiplier
    return value, ROUNDING * size, max(CEILING * wanted / su_total, LOWEST_CEILING)


@kernel
def all_definite(matrices: Complexes, shift: float, spare: Complexes) -> bool:
    passed = 0
    while passed < len(matrices) and definite(matrices[passed], shift, spare):
        passed += 1
    return passed == len(matrices)


@kernel
def judge(model: Model, point: Point, cones: Cones, system: System, power: float, cap: float, floor: float) -> int:
    """What an evaluated point and its multipliers prove. Leaves Z in the system for Newton's equations."""
    value, rounding, ceiling = set_curvatures(model, point, cones.duals, floor, system)
    if not value > 0:
        return UNDECIDED
    cap *= 1 + CAP_SLACK
    spare = system.spare[0]
    if power <= cap and feasible(model, point, cones.spare[0]):
        return OPTIMAL if all_definite(system.curvatures, value / (power * (1 - GAP)) - rounding, spare) else UNDECIDED
    return INFEASIBLE if all_definite(system.curvatures, value / min(cap, ceiling) - rounding, spare) else UNDECIDED


@kernel
def vector_radius(model: Model, m: int) -> float:
    """r, from ε = r² + 2r‖u‖ for the paper's designs. Their constraints imply those over that ball."""
    if model.design == Design.BALL or not model.radii[m]:
        return model.radii[m]
    gain = inner(model.u[m], model.u[m]).real
    return model.radii[m] / (math.sqrt(gain + model.radii[m]) + math.sqrt(gain))


@kernel
def any_collision(model: Model) -> bool:
    """Whether `proofs.collide` rules the problem out. A dual certificate would then be singular, and slow to find."""
    u, signs, users = model.u, model.signs, model.signs.shape[1]
    for k in range(users):
        radius = vector_radius(model, k)
        for m in range(k + 1, len(u)):
            along, across = inner(u[k], u[m]), 0.0
            for a in range(u.shape[1]):
                across += square(u[m, a] - along * u[k, a])
            needs, targets = model.needs[m] / model.needs[k], signs[m, k] * signs[k, m] if m < users else 0.0
            if collide(math.sqrt(square(along)), math.sqrt(across), radius, vector_radius(model, m), needs, targets):
                return True
    return False
