"""Where verdicts are reached. However an iterate was found, it is judged on its own, by `solvers.certificate`.

An SU's constraint holds to 1e-7 of γσ² while its signal is within about 90 dB of γσ². Beyond that, rounding takes over,
though the SINR itself is still met.
"""

import math

from crbeam_plugin.solvers.algebra import definite, inner, square, times
from crbeam_plugin.solvers.certificate import GAP, certify, infeasible_shift, optimal_shift
from crbeam_plugin.solvers.closed_forms import collide
from crbeam_plugin.solvers.newton import matrix_cones, scalar_cones
from crbeam_plugin.solvers.newton.storage import INFEASIBLE, OPTIMAL, UNDECIDED, Cones, Equations, Primal, Scaled
from crbeam_plugin.solvers.reduced import CAP_SLACK, SLACK, Complexes


def evaluate(model: Scaled, point: Primal) -> float:
    """Bring the point up to date with its x, and return its power."""
    power = 0.0
    for j in range(len(point.w)):
        power += inner(point.w[j], point.w[j]).real
        for m in range(len(model.u)):
            point.v[m, j, -1] = inner(model.u[m], point.w[j]) + (point.x[-1] if m == j else 0.0)
    if model.form.has_matrices:
        matrix_cones.set_values(model, point)
    else:
        scalar_cones.set_values(model, point)
    return power


def feasible(model: Scaled, point: Primal, spare: Complexes) -> bool:
    """Whether θ = 0 and every constraint holds within SLACK.

    S is shifted by half of SLACK. For a ball, the shift also relaxes t, which adds the other half to the last entry.
    """
    for m in range(len(model.needs)):
        if not definite(point.values[m], 0.5 * SLACK * abs(model.needs[m]), spare):
            return False
    return point.x[-1] == 0


def add_moment(model: Scaled, m: int, moment: Complexes, load: float, curvatures: Complexes) -> None:
    """Zⱼ −= DⱼC − |Dⱼ|bI."""
    for j in range(len(curvatures)):
        for a in range(curvatures.shape[1]):
            curvatures[j, a, a] += abs(model.signs[m, j]) * load
            for b in range(a + 1):
                curvatures[j, a, b] -= times(model.signs[m, j], moment[a, b])


def set_curvatures(model: Scaled, point: Primal, duals: Complexes, floor: float, system: Equations) -> None:
    """Set λ and Zⱼ − I, from the multipliers above `floor`."""
    users, n = point.w.shape
    for j in range(users):
        for a in range(n):
            for b in range(n):
                system.curvatures[j, a, b] = 0j
    for m in range(len(duals)):
        multiplier, load = duals[m, -1, -1].real, 0.0
        system.multipliers[m] = multiplier if multiplier > floor else 0.0
        if not multiplier > floor:
            continue
        if model.form.has_matrices:
            matrix_cones.set_moment(duals[m], model.u[m], model.radii[m], system.block)
        else:
            load = scalar_cones.set_moment(model, point, m, multiplier, system.block)
        add_moment(model, m, system.block, load, system.curvatures)


def all_definite(matrices: Complexes, shift: float, spare: Complexes) -> bool:
    passed = 0
    while passed < len(matrices) and definite(matrices[passed], shift, spare):
        passed += 1
    return passed == len(matrices)


def judge(model: Scaled, point: Primal, cones: Cones, system: Equations, power: float, cap: float, floor: float) -> int:
    """What an evaluated point and its multipliers prove. Leaves Z in the system for Newton's equations."""
    set_curvatures(model, point, cones.duals, floor, system)
    certificate = certify(system.multipliers, model.needs, model.scales)
    if power <= cap * (1 + CAP_SLACK) and feasible(model, point, cones.factor):
        verdict, shift = OPTIMAL, optimal_shift(certificate, power, GAP)
    else:
        verdict, shift = INFEASIBLE, infeasible_shift(certificate, cap)
    return verdict if all_definite(system.curvatures, shift, system.block) else UNDECIDED


def vector_radius(model: Scaled, m: int) -> float:
    """r, from ε = r² + 2r‖u‖ for scalar constraints, which imply those over that ball."""
    if model.form.has_matrices or not model.radii[m]:
        return model.radii[m]
    gain = inner(model.u[m], model.u[m]).real
    return model.radii[m] / (math.sqrt(gain + model.radii[m]) + math.sqrt(gain))


def any_collision(model: Scaled) -> bool:
    """Whether `collide` rules the problem out. A dual certificate would then be singular, and slow to find."""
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
