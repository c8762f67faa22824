"""The cold start: a primal-dual barrier method whose iterates stay strictly feasible.

It minimises ‖w‖² + ρθ − μ Σ log det Sₘ(x). The boost θ is an amplitude added to every SU's signal, ρ is its penalty,
and μ is the barrier's weight. A large enough θ makes weak beams feasible, so there is always a start.

While θ > 0, ρ is raised: either θ reaches 0, or the multipliers grow into a proof of infeasibility. After that
μ is lowered, and each time the iterate is centred, `active_set.converge` tries to finish from it.
"""

import math

from crbeam_plugin.solvers.algebra import assign, clear, definite, dot, invert, times
from crbeam_plugin.solvers.newton.step import advance, move, reach, set_steps
from crbeam_plugin.solvers.newton.storage import INFEASIBLE, UNDECIDED, Cones, Equations, Primal, Scaled
from crbeam_plugin.solvers.newton.verdicts import evaluate, judge
from crbeam_plugin.solvers.reduced import Complexes

# The constants in this file and in `active_set` affect only the speed. No verdict depends on them.
STEPS = 250
CENTRAL = 3.0  # a point is nearly central when Newton's decrement is below this many μ for each constraint
CREEP = 0.2  # a step shorter than this is a sign that the point is too close to the boundary


def log_det(values: Complexes, spare: Complexes) -> float:
    """Σ log det S, or −∞ outside the cones."""
    total = 0.0
    for m in range(len(values)):
        if not definite(values[m], 0.0, spare):
            return -math.inf
        product = 1.0
        for a in range(values.shape[1]):
            product *= spare[a, a].real
            if not 1e-100 < product < 1e100:
                total, product = total - 2 * math.log(product), 1.0
        total -= 2 * math.log(product)
    return total


def find_start(model: Scaled, point: Primal, spare: Complexes) -> bool:
    """Beams along the SUs' channels, weak enough for the PUs, and a boost large enough for the SUs."""
    users, n = point.w.shape
    amplitude, boost = 1.0, 1.0
    clear(point.x)
    for _ in range(STEPS):
        point.x[-1] = boost
        for m in range(len(model.needs)):
            for a in range(n if m < users else 0):
                point.w[m, a] = times(amplitude / math.sqrt(users), model.u[m, a])
            if model.form.has_matrices:
                point.x[2 * users * n + m] = 0.4 * boost * boost if m < users else -0.5 * model.needs[m]
        evaluate(model, point)
        su_inside = pu_inside = True
        for m in range(len(model.needs)):
            if m < users:
                su_inside &= definite(point.values[m], -0.2 * boost * boost, spare)
            else:
                pu_inside &= definite(point.values[m], 0.2 * model.needs[m], spare)
        if su_inside and pu_inside:
            return True
        amplitude, boost = (amplitude, 1.5 * boost) if pu_inside else (0.4 * amplitude, boost)
    return False


def start_cold(model: Scaled, point: Primal, cones: Cones) -> float:
    """Set a feasible x, and X = μS(x)⁻¹. Returns μ, or 0 if there is no start."""
    if not find_start(model, point, cones.factor):
        return 0.0
    mu = 2 / (cones.duals.shape[0] * cones.duals.shape[1])
    for m in range(len(cones.duals)):
        definite(point.values[m], 0.0, cones.factor)
        invert(cones.factor, cones.duals[m])
        assign(cones.duals[m], mu, cones.duals[m])
    return mu


def line_search(
    model: Scaled, point: Primal, cones: Cones, system: Equations, power: float, mu: float, rho: float
) -> float:
    """Step along dx, no further than θ = 0, backing off until the barrier function falls enough. Returns the length."""
    x, boost = point.x, point.x[-1]
    start = power + rho * boost - mu * log_det(point.values, cones.factor)
    slope = 2 * dot(system.descent, system.step)
    to_zero = -boost / system.step[-1] if system.step[-1] < 0 else math.inf
    length, taken = min(1.0, to_zero), 0.0
    while length > 1e-10:
        move(x, length - taken, system.step)
        x[-1] = 0.0 if length == to_zero else boost + length * system.step[-1]
        merit = evaluate(model, point) + rho * x[-1] - mu * log_det(point.values, cones.factor)
        if merit <= start - 0.1 * length * slope + 1e-14 * abs(start):
            return length
        length, taken = 0.6 * length, length
    return 0.0


def pruning_floor(duals: Complexes, users: int) -> float:
    """The multiplier below which a receiver is left out of a proof of infeasibility.

    Receivers outside a conflict keep small multipliers, which would spoil a singular proof.
    """
    largest = 0.0
    for k in range(users):
        largest = max(largest, duals[k, -1, -1].real)
    return 1e-3 * largest


def descend(
    model: Scaled, point: Primal, cones: Cones, system: Equations, cap: float, mu: float
) -> tuple[int, int, float]:
    """Newton steps until there is a verdict, or a nearly central point with θ = 0.

    Returns the verdict, the number of steps, and the μ reached, which is 0 if the method has stalled.
    """
    order = cones.duals.shape[0] * cones.duals.shape[1]
    rho = 8 * mu * order / point.x[-1] if point.x[-1] else 0.0
    central, fresh = False, True
    for steps in range(STEPS):
        if not mu or rho > 1e16 * mu:
            return UNDECIDED, steps, 0.0
        power = evaluate(model, point)
        for m in range(len(cones.slacks)):
            assign(cones.slacks[m], 1.0, point.values[m])
        if rho and not point.x[-1]:
            mu, rho, central, fresh = 0.15 * power / order, 0.0, False, True
        elif rho and central:
            if judge(model, point, cones, system, power, cap, pruning_floor(cones.duals, len(point.w))) == INFEASIBLE:
                return INFEASIBLE, steps, mu
            mu, rho, central, fresh = min(max(mu, power / order), 3 * mu), 6 * rho, False, True
        verdict = judge(model, point, cones, system, power, cap, 0.0)
        if verdict != UNDECIDED or central:
            return verdict, steps, mu
        if not set_steps(model, point, cones, system, mu, rho):
            return UNDECIDED, steps, 0.0
        central = 2 * dot(system.descent, system.step) < CENTRAL * mu * len(cones.slacks)
        length = line_search(model, point, cones, system, power, mu, rho)
        if not length:
            return UNDECIDED, steps, 0.0
        advance(cones.duals, reach(cones.duals, cones.dual_steps, 0.05, cones.factor), cones.dual_steps)
        if length < CREEP and not fresh:  # the first step after a change of ρ or μ is always short
            mu *= 1.6
        fresh = False
    return UNDECIDED, STEPS, 0.0
