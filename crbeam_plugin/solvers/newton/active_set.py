"""Fast iterations from a start near the answer. They take long steps and give up early; `barrier` is the fallback."""

from crbeam_plugin.solvers.algebra import definite, inner, invert, row_times, square, times
from crbeam_plugin.solvers.newton.memory import keep
from crbeam_plugin.solvers.newton.step import advance, move, reach, set_steps
from crbeam_plugin.solvers.newton.storage import UNDECIDED, Cones, Equations, Memory, Primal, Scaled
from crbeam_plugin.solvers.newton.verdicts import evaluate, judge, set_curvatures

STIFF = 1e-7  # the slack given to an active constraint, relative to its size: small enough to act as an equality
WARM_GAP = 2e-2  # the relative duality gap at which a matrix iterate is kept for the next solve


def reaim(model: Scaled, point: Primal, cones: Cones, system: Equations) -> None:
    """Turn old beams to where the old multipliers put them on the new channels, wⱼ ∝ (Zⱼ + λⱼuⱼuⱼᴴ)⁻¹uⱼ.

    This moves the nulls with the receivers, which saves Newton steps. Each beam keeps its power.
    """
    u, w, n = model.u, point.w, model.u.shape[1]
    evaluate(model, point)
    set_curvatures(model, point, cones.duals, 0.0, system)
    for j in range(len(w)):
        matrix, power = system.curvatures[j], inner(w[j], w[j]).real
        for a in range(n):
            for b in range(a + 1):
                matrix[a, b] += times(cones.duals[j, 0, 0].real, u[j, a] * u[j, b].conjugate())
        if definite(matrix, 1.0, system.block):
            invert(system.block, matrix)
            for a in range(n):
                w[j, a] = row_times(matrix, a, u[j])
            scale = (power / inner(w[j], w[j]).real) ** 0.5
            for a in range(n):
                w[j, a] = times(scale, w[j, a])


def choose_active(model: Scaled, point: Primal, cones: Cones, power: float) -> None:
    """Treat a scalar constraint as an equality if its multiplier is positive or it is violated; else leave it out."""
    for m in range(len(model.needs)):
        size = square(point.v[m, m, 0]) if m < len(point.w) else -model.needs[m]
        cones.slacks[m, 0, 0] = STIFF * size
        if cones.duals[m, 0, 0].real <= 0:
            cones.duals[m, 0, 0] = 1e-3 * min(power / size, 1.0) if point.values[m, 0, 0].real < 0 else 0.0


def step_scalars(point: Primal, cones: Cones, system: Equations) -> bool:
    """A full step, with multipliers kept at or above 0. False if an SU's multiplier would turn negative.

    A negative SU multiplier means that the iterate is far from any solution.
    """
    move(point.x, 1.0, system.step)
    for m in range(len(cones.duals)):
        multiplier = cones.duals[m, 0, 0].real + cones.dual_steps[m, 0, 0].real
        if multiplier < 0 and m < len(point.w):
            return False
        cones.duals[m, 0, 0] = max(multiplier, 0.0)
    return True


def step_matrices(point: Primal, cones: Cones, system: Equations) -> float:
    """The longest steps that keep S and X inside their cones. Returns the shorter of the two lengths."""
    primal = reach(cones.slacks, cones.slack_steps, 0.01, cones.factor)
    dual = reach(cones.duals, cones.dual_steps, 0.01, cones.factor)
    move(point.x, primal, system.step)
    advance(cones.slacks, primal, cones.slack_steps)
    advance(cones.duals, dual, cones.dual_steps)
    return min(primal, dual)


def duality_gap(cones: Cones) -> float:
    """Σ tr XS."""
    gap, (count, d, _) = 0.0, cones.duals.shape
    for m in range(count):
        for a in range(d):
            for b in range(d):
                gap += (cones.duals[m, a, b] * cones.slacks[m, b, a]).real
    return gap


def converge(
    model: Scaled, point: Primal, cones: Cones, system: Equations, cap: float, memory: Memory, slot: int
) -> tuple[int, int]:
    """Active-set Newton steps for scalar constraints, path following for matrices. Returns the verdict and the steps.

    A solution on the boundary of a matrix cone is a poor start for the next problem. So path following first returns
    to the central path at WARM_GAP, and keeps that iterate instead.
    """
    matrices, order = model.form.has_matrices, cones.duals.shape[0] * cones.duals.shape[1]
    centred, length, mu = False, 0.0, 0.0
    limit = 30 if matrices else 14
    for steps in range(limit):
        power = evaluate(model, point)
        if not matrices:
            choose_active(model, point, cones, power)
        verdict = judge(model, point, cones, system, power, cap, 0.0)
        if verdict != UNDECIDED:
            return verdict, steps
        if matrices:
            if not centred and length == 1:
                centred = True
                keep(memory, slot, point.x, cones)
            shrink = max(0.04, (1 - length) ** 2, 0.5 * (1 - length))
            mu = (shrink * duality_gap(cones) if centred else WARM_GAP * power) / order
        if not set_steps(model, point, cones, system, mu, 0.0):
            return UNDECIDED, steps
        length = step_matrices(point, cones, system) if matrices else step_scalars(point, cones, system)
        if length < 1e-3:
            return UNDECIDED, steps + 1
    return UNDECIDED, limit
