"""An epoch, and what one precoder decides in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.core.arrays import Complexes, Flags, Floats, Integers
from simulator.csi.belief import NEVER
from simulator.link.guard import Answer, Users

STALE = Answer("stale")  # the precoder was not asked
IDLE = Answer("idle")  # likewise, since the scheduler chose nobody
NO_BLOCK = -1  # in place of an MCS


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
    scheduled: Flags | None = None  # (SUs,) or None for all
    mcs: Integers | None = None  # (SUs,) with link adaptation

    @property
    def origin(self) -> "Decision":
        """The decision whose belief is behind the weights."""
        return self.held_from or self


def scheduled_in(decisions: Sequence[Decision], users: int) -> Flags:
    """(decisions, SUs)."""
    everyone = np.ones(users, dtype=bool)
    return np.array([everyone if each.scheduled is None else each.scheduled for each in decisions])


def silence_at_start(receivers: int, antennas: int) -> Decision:
    """What is on air before the first decision."""
    unknown = np.full((receivers, antennas), complex(np.nan, np.nan))
    numbers = unknown[:, 0].real
    return Decision(Epoch(0, 0, np.full(receivers, NEVER), numbers, numbers, numbers), unknown, numbers, STALE, None)
