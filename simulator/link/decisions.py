"""An epoch, and what one precoder decides in it."""

from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Floats, Integers
from simulator.csi.belief import NEVER
from simulator.link.guard import Answer, Users

STALE = Answer("stale")  # the precoder was not asked


class Epoch(NamedTuple):
    """What the transmitter knows as an epoch begins, whichever the precoder. Arrays have a row for each receiver."""

    time_ns: int
    on_air_ns: int  # when its weights go on air
    measured_ns: Integers  # the last reports
    ages_s: Floats
    thresholds: Floats  # the SUs' targets, then the PUs' limits
    noise: Floats  # (SUs,) with the interference from primary transmitters that each last reported
    stale: Users = ()  # the receivers whose reports are too old
    idle: Users = ()  # the PUs that are believed idle, and so are left out of the problem


class Decision(NamedTuple):
    epoch: Epoch
    estimates: Complexes
    radii: Floats
    answer: Answer
    weights: Complexes | None  # that go on air: the answer's, or earlier ones under `hold`; None when muted
    solve_s: float = 0.0
    dropped: Users = ()
    held_from: "Decision | None" = None  # the decision that designed the weights, if that is an earlier one

    @property
    def origin(self) -> "Decision":
        """The decision whose belief is behind the weights."""
        return self.held_from or self


def silence_at_start(receivers: int, antennas: int) -> Decision:
    """What is on air before the first decision."""
    unknown = np.full((receivers, antennas), complex(np.nan, np.nan))
    numbers = unknown[:, 0].real
    return Decision(Epoch(0, 0, np.full(receivers, NEVER), numbers, numbers, numbers), unknown, numbers, STALE, None)
