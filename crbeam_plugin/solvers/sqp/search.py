"""Sequential quadratic programming on the beams.

It minimises log(power) + price × Σ (each SU's shortfall in F), keeping the PUs' constraints and the caps. Where the
targets can be met, and a decibel of SINR costs under `price` decibels of power, that is the least power which meets
them. Otherwise it is a compromise that leaves the SUs who are hardest to serve short.
"""

import math

from crbeam_plugin.solvers.algebra import clear, definite, dot, factorise, inner, invert, square, substitute, times
from crbeam_plugin.solvers.reduced import Reals
from crbeam_plugin.solvers.sqp.curvature import assemble
from crbeam_plugin.solvers.sqp.levels import evaluate
from crbeam_plugin.solvers.sqp.storage import (
    BoxProgram,
    Demands,
    Gram,
    Iterate,
    LineSearch,
    Reception,
    Slopes,
    Subproblem,
    Workspace,
)

MET, SHORT, LOST = range(3)  # converged and every level met; converged with an SU short; not converged
MAX_STEPS = 60
_FAR = 0.2  # the level above which an antenna's cap with no multiplier is left out of a step
_HARD = 100.0  # the price of a PU's or a cap's shortfall, over that of all the SUs'


def search(task: Demands, point: Iterate, workspace: Workspace, price: float) -> tuple[int, int]:
    """Improve the beams in place. Returns the verdict and the number of steps."""
    slopes, heard, tilted, system, box, line, gram = workspace
    _follow_channels(task, point, gram)
    power, gain = evaluate(task, point, slopes, heard), math.inf
    for row in range(len(line.history)):
        _remember(point, power, line.history[row])
    for steps in range(MAX_STEPS):
        verdict = _judge(point, slopes, price, gain)
        if verdict != LOST:
            return verdict, steps
        assemble(task, point, slopes, tilted, system.hessian, power, price)
        gain = _plan_step(point, slopes, system, box, power, price)
        if not gain < math.inf:
            return LOST, steps
        power = _take_step(task, point, slopes, heard, system.step, line, price)
        _remember(point, power, line.history[steps % len(line.history)])
    return LOST, MAX_STEPS


def _follow_channels(task: Demands, point: Iterate, products: Gram) -> None:
    """Change the last beams as little as lets each receiver hear of them what it heard, but for its common phase."""
    new, old, beams = task.channels, point.channels, point.beams
    gram, factor, inverse = products
    for m in range(len(new)):
        overlap = inner(old[m], new[m])
        turn = times(1 / math.sqrt(square(overlap)), overlap) if square(overlap) > 0 else 1 + 0j
        for a in range(new.shape[1]):
            old[m, a] = old[m, a] * turn - new[m, a]
        for k in range(m + 1):
            gram[m, k] = inner(new[m], new[k])
        gram[m, m] = 1.003 * gram[m, m].real + 1e-290  # dependent channels must not bring a large change
    if definite(gram, 0.0, factor):
        invert(factor, inverse)
        for j in range(len(beams)):
            for m in range(len(new)):
                gram[0, m] = inner(old[m], beams[j])
            for m in range(len(new)):
                amount = inner(inverse[:, m], gram[0])
                for a in range(new.shape[1]):
                    beams[j, a] += new[m, a] * amount
    for m in range(len(new)):
        for a in range(new.shape[1]):
            old[m, a] = new[m, a]


def _remember(point: Iterate, power: float, row: Reals) -> None:
    for m in range(len(point.levels)):
        row[m] = point.levels[m]
    row[-1] = math.log(power)


def _ceiling(point: Iterate, m: int, price: float) -> float:
    """The most that constraint m's multiplier may be."""
    return price if m < len(point.beams) else _HARD * price * len(point.beams)


def _judge(point: Iterate, slopes: Slopes, price: float, gain: float) -> int:
    """`gain` is how much the last step was to lower the objective. The next would gain far less."""
    shortfall = waste = 0.0
    for m in range(len(point.levels)):
        level, multiplier = point.levels[m], point.multipliers[m]
        if m < len(point.beams) and multiplier >= price and level < -slopes.slacks[m]:
            shortfall -= level
        elif not level >= -slopes.slacks[m]:
            return LOST
        else:
            waste += multiplier * max(level, 0.0)
    if not max(gain, 3 * waste) < 1e-3 + 0.01 * price * min(shortfall, 1.0):
        return LOST
    return SHORT if shortfall > 0 else MET


def _plan_step(
    point: Iterate, slopes: Slopes, system: Subproblem, box: BoxProgram, power: float, price: float
) -> float:
    """Solve the quadratic program through its dual. Sets the multipliers and the step d, and returns its gain, dᵀHd."""
    length, count, solved, step = len(point.x), len(point.levels), system.solved, system.step
    shift = 0.0
    while not factorise(system.hessian, shift / power, length, length, system.factor):
        shift = max(4 * shift, 0.05)
        if shift > 1e12:
            return math.inf
    for i in range(length):
        step[i] = point.x[i] / power
    substitute(system.factor, length, step, solved[count])
    matrix, linear, ceilings = box.matrix, box.linear, box.ceilings
    for m in range(count):
        if m > len(point.channels) and point.multipliers[m] == 0 and point.levels[m] > _FAR:
            clear(solved[m])
            for k in range(m + 1):
                matrix[m, k] = matrix[k, m] = 0.0
            linear[m], ceilings[m], system.waste[m] = 1.0, 0.0, 0.0
            continue
        substitute(system.factor, length, slopes.gradients[m], solved[m])
        for k in range(m + 1):
            matrix[m, k] = matrix[k, m] = 2 * dot(slopes.gradients[m], solved[k])
        level = point.levels[m]  # an amplitude is nearer to linear in the beams than its logarithm is
        level = 2 * math.expm1(level / 2) if level < 0 or m >= len(point.beams) else level
        linear[m], ceilings[m] = level - 2 * dot(slopes.gradients[m], solved[count]), _ceiling(point, m, price)
        system.waste[m] = point.multipliers[m] * max(point.levels[m], 0.0)
    _solve_box(box, point.multipliers)
    gain = 0.0
    for m in range(count):  # a constraint just let go still curved this step, and may have kept it short
        gain += system.waste[m] if point.multipliers[m] == 0 else 0.0
    for i in range(length):
        step[i], pull = -solved[count, i], -point.x[i] / power
        for m in range(count):
            step[i] += point.multipliers[m] * solved[m, i]
            pull += point.multipliers[m] * slopes.gradients[m, i]
        gain += step[i] * pull
    return gain


def _solve_box(box: BoxProgram, values: Reals) -> None:
    """Minimise ½νᵀMν + cᵀν between 0 and the ceilings, by an active-set method that starts from `values`."""
    matrix, free_part, factor, linear, ceilings, right, move, is_free = box
    count = len(values)
    for m in range(count):
        values[m] = min(values[m], ceilings[m])
        is_free[m] = 1.0 if 0 < values[m] < ceilings[m] else 0.0
    for _ in range(6 * count):
        for m in range(count):
            right[m] = -is_free[m] * (linear[m] + dot(matrix[m], values))
            for k in range(m):
                free_part[m, k] = is_free[m] * is_free[k] * matrix[m, k]
            free_part[m, m] = matrix[m, m] * (1 + 1e-10) + 1e-30
        if not factorise(free_part, 0.0, 0, count, factor):
            return
        substitute(factor, count, right, move)
        share, blocking = 1.0, -1
        for m in range(count):
            room = (ceilings[m] if move[m] > 0 else 0.0) - values[m]
            if is_free[m] > 0 and abs(room) < share * abs(move[m]):
                share, blocking = room / move[m], m
        for m in range(count):
            values[m] += share * move[m]
        if blocking >= 0:
            values[blocking], is_free[blocking] = ceilings[blocking] if move[blocking] > 0 else 0.0, 0.0
            continue
        worst, released = 1e-10, -1
        for m in range(count):
            push = (linear[m] + dot(matrix[m], values)) * (1.0 if values[m] > 0 else -1.0)
            if is_free[m] == 0 and push > worst:
                worst, released = push, m
        if released < 0:
            return
        is_free[released] = 1.0


def _merit(point: Iterate, row: Reals, price: float) -> float:
    total = row[-1]
    for m in range(len(point.levels)):
        total += min(2 * point.multipliers[m] + 0.1, _ceiling(point, m, price)) * max(-row[m], 0.0)
    return total


def _take_step(
    task: Demands, point: Iterate, slopes: Slopes, heard: Reception, step: Reals, line: LineSearch, price: float
) -> float:
    """Halve the step until it beats the worst of the last iterates, which lets full steps round a curved constraint."""
    start, before, expected = line.start, line.before, line.expected
    users, width = len(point.beams), 2 * point.beams.shape[1]
    share, bar, power = 1.0, -math.inf, 0.0
    for j in range(users):  # no beam changes by more than half
        own, change = point.x[j * width : (j + 1) * width], step[j * width : (j + 1) * width]
        share = min(share, 0.5 * math.sqrt(dot(own, own) / (dot(change, change) + 1e-290)))
    for row in range(len(line.history)):
        bar = max(bar, _merit(point, line.history[row], price))
    for m in range(len(before)):
        before[m], expected[m] = point.levels[m], 2 * dot(slopes.gradients[m], step)
    for i in range(len(start)):
        start[i] = point.x[i]
    for _ in range(12):
        for i in range(len(start)):
            point.x[i] = start[i] + share * step[i]
        for m in range(users):
            point.levels[m] = before[m] + max(-3.0, min(3.0, share * expected[m]))
        power = evaluate(task, point, slopes, heard)
        _remember(point, power, line.trial)
        if _merit(point, line.trial, price) < bar + 1e-3:
            break
        share /= 2
    return power
