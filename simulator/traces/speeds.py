"""What a trace's speeds reveal: degrees taken for metres, a wrong unit of time, or two nodes read as one."""

from collections.abc import Collection

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.traces.recording import NodeSamples

SPEED_OF_SOUND_M_S = 340.0
JUMP_M_S, JUMP_RATIO = 60.0, 20.0  # a step above this speed, and this many times the node's usual, is a jump
FASTEST_DEG_S = 3e-3  # about the speed of sound
WIDEST_DEG = 5.0


def step_speeds(times_s: Floats, points: Complexes) -> Floats:
    """The speed from each sample to the next in time; 0 between samples of one time."""
    order = np.argsort(times_s, kind="stable")
    intervals = np.diff(times_s[order])
    with np.errstate(over="ignore"):
        return np.abs(np.diff(points[order])) / np.where(intervals > 0, intervals, np.inf)


def impossible_step(speeds_m_s: Floats) -> int | None:
    """The fastest step, if it is faster than sound or is a jump among much slower steps."""
    fastest = speeds_m_s.max(initial=0)
    if fastest <= JUMP_M_S:
        return None
    usual = np.quantile(speeds_m_s[speeds_m_s > 0], 0.5, method="lower")
    return int(speeds_m_s.argmax()) if fastest > min(SPEED_OF_SOUND_M_S, JUMP_RATIO * usual) else None


def look_like_degrees(nodes: Collection[NodeSamples]) -> bool:
    """Whether x and y fit on the globe, have over two decimals, and as metres would creep at under 3 mm/s."""
    tracks = [(node.times_s[fixed], node.points[fixed]) for node in nodes if (fixed := node.points != 0).any()]
    if not tracks:
        return False
    places = np.concatenate([points for _, points in tracks])
    smaller, larger = sorted([np.abs(places.real).max(), np.abs(places.imag).max()])
    if smaller > 90 or not 1 < larger <= 360 or np.abs(places - places.round(2)).max() < 1e-9:
        return False
    if any(np.abs(points - points[0]).max() > WIDEST_DEG for _, points in tracks):
        return False
    speeds = np.concatenate([step_speeds(*track) for track in tracks])
    return bool(speeds.any() and np.quantile(speeds[speeds > 0], 0.9, method="lower") < FASTEST_DEG_S)
