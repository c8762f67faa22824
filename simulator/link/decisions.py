"""What the scheduler decides, as the monitor and the logs receive it."""

from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, Integers
from simulator.csi.tracker import NEVER
from simulator.link.guard import Answer, Users

STALE = Answer("stale")  # the precoder was not asked


class Epoch(NamedTuple):
    """One decision, and what it was based on. The arrays have a row for each receiver."""

    time_ns: int
    answer: Answer
    solve_s: float
    estimates: Complexes
    radii: Floats
    measured_ns: Integers
    stale: Users  # receivers whose reports were too old
    dropped: Users
    held: Complexes | None = None  # earlier weights that stay on air, under `hold`
    idle: Users = ()  # the PUs that were believed idle, and so left out of the problem
    interference: Floats | None = None  # from primary transmitters, as each SU last reported it

    @property
    def weights(self) -> Complexes | None:
        """What this epoch puts on air."""
        return self.answer.weights if self.held is None else self.held


class OnAir(NamedTuple):
    since_ns: int
    weights: Complexes | None  # None when muted
    epoch: Epoch  # the one that designed the weights; when muted, the one last applied


def before_any_decision(receivers: int, antennas: int) -> OnAir:
    unknown = np.full((receivers, antennas), complex(np.nan, np.nan))
    return OnAir(0, None, Epoch(0, STALE, 0.0, unknown, unknown[:, 0].real, np.full(receivers, NEVER), (), ()))
