"""Warm starts: find the earlier solve whose channels are nearest, and keep or take back an iterate."""

import math

from crbeam_plugin.solvers.algebra import assign, inner, square, times
from crbeam_plugin.solvers.newton.storage import SLOTS, UNDECIDED, Cones, Memory
from crbeam_plugin.solvers.reduced import Complexes, Reals

NEAR = 0.2  # the squared distance between unit channels up to which a warm start is worth trying


def distance(old: Complexes, new: Complexes, bound: float) -> float:
    """The largest squared distance between two sets of channels, phases aligned; or any value past `bound`."""
    largest = 0.0
    for m in range(len(new)):
        gains = inner(old[m], old[m]).real + inner(new[m], new[m]).real
        largest = max(largest, gains - 2 * math.sqrt(square(inner(old[m], new[m]))))
        if largest >= bound:
            break
    return largest


def recall(memory: Memory, units: Complexes) -> int:
    """The memory slot whose channels are nearest. If none is within NEAR, the least recently used slot is emptied.

    Each channel is rotated to its phase in the slot. That changes no constraint, and keeps the old beams meaningful.
    """
    slot, oldest, nearest, latest = -1, 0, NEAR, 0.0
    for each in range(SLOTS):
        latest = max(latest, memory.ages[each])
        if memory.ages[each] < memory.ages[oldest]:
            oldest = each
        apart = distance(memory.channels[each], units, nearest) if memory.ages[each] else NEAR
        if apart < nearest:
            slot, nearest = each, apart
    if slot < 0:
        slot = oldest
        memory.outcomes[slot] = UNDECIDED
    for m in range(len(units)):
        overlap = inner(units[m], memory.channels[slot, m]) if nearest < NEAR else 0j
        turn = times(1 / math.sqrt(square(overlap)), overlap) if square(overlap) > 1e-20 else 1 + 0j
        for a in range(units.shape[1]):
            memory.channels[slot, m, a] = units[m, a] = turn * units[m, a]
    memory.ages[slot] = latest + 1
    return slot


def keep(memory: Memory, slot: int, x: Reals, cones: Cones) -> None:
    for i in range(len(x)):
        memory.points[slot, i] = x[i]
    for m in range(len(cones.duals)):
        assign(memory.duals[slot, m], 1.0, cones.duals[m])
        assign(memory.slacks[slot, m], 1.0, cones.slacks[m])


def restore(memory: Memory, slot: int, x: Reals, cones: Cones) -> None:
    for i in range(len(x)):
        x[i] = memory.points[slot, i]
    for m in range(len(cones.duals)):
        assign(cones.duals[m], 1.0, memory.duals[slot, m])
        assign(cones.slacks[m], 1.0, memory.slacks[slot, m])
