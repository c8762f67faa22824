"""The compiled entry point: reduce the problem, try the last answer, and otherwise start cold.

If the remembered problem was infeasible, its certificate is tested on the new problem first. Otherwise, scalar
constraints turn the old beams to the new channels and finish with active-set steps. Matrix constraints are not smooth
where the worst error is not unique, so they resume from a point kept on the last problem's central path. A cold start
that ends undecided looks for a proof with smaller SU radii, which holds for the real radii too.
"""

from crbeam_plugin.solvers.newton.active_set import converge, reaim
from crbeam_plugin.solvers.newton.barrier import descend, start_cold
from crbeam_plugin.solvers.newton.memory import keep, recall, restore
from crbeam_plugin.solvers.newton.reduction import expand, normalise, project, rescale_power, set_needs
from crbeam_plugin.solvers.newton.storage import (
    INFEASIBLE,
    OPTIMAL,
    UNDECIDED,
    Cones,
    Equations,
    Memory,
    Primal,
    Scaled,
)
from crbeam_plugin.solvers.newton.verdicts import any_collision, evaluate, judge
from crbeam_plugin.solvers.reduced import Complexes, Reals

ROUNDS = 10  # values of μ from which `active_set.converge` is tried
NARROWINGS = 4  # how often a stalled search shrinks the SUs' radii to look for a proof of infeasibility


def release_slack_limits(model: Scaled, point: Primal, cones: Cones, power: float) -> None:
    """Zero the multiplier of each PU whose share of the power, λ|c|/P, is below its relative slack S/|c|."""
    for m in range(len(point.w), len(model.needs)):
        if cones.duals[m, 0, 0].real * model.needs[m] ** 2 < 0.2 * power * cones.slacks[m, 0, 0].real:
            cones.duals[m, 0, 0] = 0j


def search(
    su_channels: Complexes,
    pu_channels: Complexes,
    targets: Reals,
    noise: Reals,
    limits: Reals,
    su_radii: Reals,
    pu_radii: Reals,
    max_power: float,
    weights: Complexes,
    state: tuple[Complexes, Complexes, Scaled, Primal, Cones, Equations, Memory],
) -> tuple[int, int]:
    """The verdict and the number of Newton steps. `weights` is filled if the verdict is OPTIMAL."""
    units, basis, model, point, cones, system, memory = state
    set_needs(targets, noise, limits, model)
    normalise(su_channels, su_radii, 0, units, model)
    normalise(pu_channels, pu_radii, len(su_channels), units, model)
    unit = rescale_power(model)
    slot = recall(memory, units)
    rank = project(units, basis, model.u)
    if any_collision(model):
        return INFEASIBLE, 0
    cap, backup = max_power / unit, len(memory.ages)

    verdict = steps = 0
    restore(memory, slot, point.x, cones)
    if memory.outcomes[slot] == OPTIMAL:
        if not model.form.has_matrices:
            reaim(model, point, cones, system)
        verdict, steps = converge(model, point, cones, system, cap, memory, slot)
    elif memory.outcomes[slot] == INFEASIBLE:
        verdict = judge(model, point, cones, system, evaluate(model, point), cap, 0.0)

    mu = start_cold(model, point, cones) if verdict == UNDECIDED else 0.0
    for _ in range(ROUNDS if mu else 0):
        verdict, taken, mu = descend(model, point, cones, system, cap, mu)
        steps += taken
        if verdict != UNDECIDED or not mu:
            break
        keep(memory, backup, point.x, cones)
        if not model.form.has_matrices:
            release_slack_limits(model, point, cones, evaluate(model, point))
        verdict, taken = converge(model, point, cones, system, cap, memory, slot)
        steps += taken
        if verdict != UNDECIDED:
            break
        restore(memory, backup, point.x, cones)
        mu *= 0.1

    # Stalled with θ > 0: the relaxation of the boosted problem has a higher rank, and its multipliers prove nothing.
    # Smaller radii remove that stall, and a proof of infeasibility for smaller radii holds for larger radii too.
    for _ in range(NARROWINGS):
        if verdict != UNDECIDED or not point.x[-1]:
            break
        for k in range(len(su_channels)):
            model.radii[k] *= 0.75
        narrowed, taken, mu = descend(model, point, cones, system, cap, start_cold(model, point, cones))
        verdict, steps = INFEASIBLE if narrowed == INFEASIBLE else UNDECIDED, steps + taken

    memory.outcomes[slot] = verdict
    if verdict == INFEASIBLE or not model.form.has_matrices:
        keep(memory, slot, point.x, cones)
    if verdict == OPTIMAL:
        expand(point.w, basis, rank, unit, weights)
    return verdict, steps
