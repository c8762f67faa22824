"""Sequential quadratic programming on the beams.

It minimises log(power) + price × Σ (each SU's shortfall in F), keeping the PUs' constraints and the cap. Where the
targets can be met, and a decibel of SINR costs under `price` decibels of power, that is the least power which meets
them. Otherwise it is a compromise that leaves the SUs who are hardest to serve short.
"""

import math

from crbeam_plugin.chance.curvature import assemble
from crbeam_plugin.chance.levels import evaluate
from crbeam_plugin.chance.storage import Iterate, Scratch, Slopes, System, Task
from crbeam_plugin.fast.algebra import definite, dot, factorise, inner, invert, square, substitute, times
from crbeam_plugin.fast.compiler import kernel
from crbeam_plugin.reduced import Reals

MET, SHORT, LOST = range(3)  # converged and every level met; converged with an SU short; not converged
MAX_STEPS = 60
_HARD = 100.0  # the price of a PU's or the cap's shortfall, over that of all the SUs'


def search(
    task: Task, point: Iterate, slopes: Slopes, scratch: Scratch, system: System, price: float
) -> tuple[int, int]:
    """Improve the beams in place. Returns the verdict and the number of steps."""
    _follow_channels(task, point, scratch)
    power, gain = evaluate(task, point, slopes, scratch), math.inf
    for row in range(len(system.history)):
        _remember(point, power, system.history[row])
    for steps in range(MAX_STEPS):
        verdict = _judge(point, slopes, price, gain)
        if verdict != LOST:
            return verdict, steps
        assemble(task, point, slopes, scratch, system, power, price)
        gain = _plan_step(point, slopes, scratch, system, power, price)
        if not gain < math.inf:
            return LOST, steps
        power = _take_step(task, point, slopes, scratch, system, price)
        _remember(point, power, system.history[steps % len(system.history)])
    return LOST, MAX_STEPS


@kernel
def _follow_channels(task: Task, point: Iterate, scratch: Scratch) -> None:
    """Change the last beams as little as lets each receiver hear of them what it heard, but for its common phase."""
    new, old, beams = task.channels, point.channels, point.beams
    gram, factor, inverse = scratch.grams[0], scratch.grams[1], scratch.grams[2]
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


@kernel
def _remember(point: Iterate, power: float, row: Reals) -> None:
    for m in range(len(point.levels)):
        row[m] = point.levels[m]
    row[-1] = math.log(power)


@kernel
def _ceiling(point: Iterate, m: int, price: float) -> float:
    """The most that constraint m's multiplier may be."""
    return price if m < len(point.beams) else _HARD * price * len(point.beams)


@kernel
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


@kernel
def _plan_step(point: Iterate, slopes: Slopes, scratch: Scratch, system: System, power: float, price: float) -> float:
    """Solve the quadratic program through its dual. Sets the multipliers and the step d, and returns its gain, dᵀHd."""
    length, count, solved, step = len(point.x), len(point.levels), system.solved, scratch.long[1]
    shift = 0.0
    while not factorise(system.hessian, shift / power, length, length, system.factor):
        shift = max(4 * shift, 0.05)
        if shift > 1e12:
            return math.inf
    for i in range(length):
        step[i] = point.x[i] / power
    substitute(system.factor, length, step, solved[count])
    matrix, linear, ceilings = system.dual[0], system.vectors[0], system.vectors[1]
    for m in range(count):
        substitute(system.factor, length, slopes.gradients[m], solved[m])
        for k in range(m + 1):
            matrix[m, k] = matrix[k, m] = 2 * dot(slopes.gradients[m], solved[k])
        level = point.levels[m]  # an amplitude is nearer to linear in the beams than its logarithm is
        level = 2 * math.expm1(level / 2) if level < 0 or m >= len(point.beams) else level
        linear[m], ceilings[m] = level - 2 * dot(slopes.gradients[m], solved[count]), _ceiling(point, m, price)
        scratch.levels[m] = point.multipliers[m] * max(point.levels[m], 0.0)
    _solve_box(system, point.multipliers)
    gain = 0.0
    for m in range(count):  # a constraint just let go still curved this step, and may have kept it short
        gain += scratch.levels[m] if point.multipliers[m] == 0 else 0.0
    for i in range(length):
        step[i], pull = -solved[count, i], -point.x[i] / power
        for m in range(count):
            step[i] += point.multipliers[m] * solved[m, i]
            pull += point.multipliers[m] * slopes.gradients[m, i]
        gain += step[i] * pull
    return gain


@kernel
def _solve_box(system: System, values: Reals) -> None:
    """Minimise ½νᵀMν + cᵀν between 0 and the ceilings, by an active-set method that starts from `values`."""
    matrix, free_part, factor = system.dual[0], system.dual[1], system.dual[2]
    linear, ceilings, right, move = system.vectors[0], system.vectors[1], system.vectors[2], system.vectors[3]
    is_free, count = system.vectors[4], len(values)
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


@kernel
def _merit(point: Iterate, row: Reals, price: float) -> float:
    total = row[-1]
    for m in range(len(point.levels)):
        total += min(2 * point.multipliers[m] + 0.1, _ceiling(point, m, price)) * max(-row[m], 0.0)
    return total


@kernel
def _take_step(task: Task, point: Iterate, slopes: Slopes, scratch: Scratch, system: System, price: float) -> float:
    """Halve the step until it beats the worst of the last iterates, which lets full steps round a curved constraint."""
    step, start, expected, before = scratch.long[1], scratch.long[2], system.vectors[2], system.vectors[3]
    users, width = len(point.beams), 2 * point.beams.shape[1]
    share, bar, power = 1.0, -math.inf, 0.0
    for j in range(users):  # no beam changes by more than half
        own, change = point.x[j * width : (j + 1) * width], step[j * width : (j + 1) * width]
        share = min(share, 0.5 * math.sqrt(dot(own, own) / (dot(change, change) + 1e-290)))
    for row in system.history:
        bar = max(bar, _merit(point, row, price))
    for m in range(len(before)):
        before[m], expected[m] = point.levels[m], 2 * dot(slopes.gradients[m], step)
    for i in range(len(start)):
        start[i] = point.x[i]
    for _ in range(12):
        for i in range(len(start)):
            point.x[i] = start[i] + share * step[i]
        for m in range(users):
            point.levels[m] = before[m] + max(-3.0, min(3.0, share * expected[m]))
        power = evaluate(task, point, slopes, scratch)
        _remember(point, power, scratch.levels)
        if _merit(point, scratch.levels, price) < bar + 1e-3:
            break
        share /= 2
    return power
