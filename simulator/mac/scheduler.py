"""What a scheduler is given and must provide."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from simulator.core.models import StatefulModel
from simulator.core.plugins import SCHEDULERS, Kind
from simulator.precoder import Outcome, Problem

Choice = Sequence[str] | Mapping[str, float]


class SchedulerContext(NamedTuple):
    """What a scheduler knows as a run begins.

    Attributes:
        su_names: all the SUs.
        max_users: the most that it may choose in one epoch.
        epoch_s: the time from one choice to the next.
        window_s: `scheduler.window_ms`, in seconds.
        top_efficiency: the most bit/s/Hz that a block can carry; infinite without link adaptation.
        rng: its own random numbers, keyed by the seed and the replication.
    """

    su_names: tuple[str, ...]
    max_users: int
    epoch_s: float
    window_s: float
    top_efficiency: float
    rng: np.random.Generator


class Scheduler(StatefulModel):
    """The base of schedulers, which a scenario names under `scheduler.policy`. Its fields are its scenario keys.

    Each run of each precoder gets a copy of its own, which may keep its state in any attribute that is not a field.
    """

    _plugin_kind: ClassVar[Kind] = SCHEDULERS

    def start(self, context: SchedulerContext) -> None:
        """Set up the state, before the first epoch."""

    def choose(self, problem: Problem) -> Choice:
        """The names of up to `max_users` of the problem's SUs, or a mapping from those names to their `su_weight`.

        The problem holds the transmitter's belief about every SU whose report is fresh enough.
        """
        raise NotImplementedError("a scheduler needs a choose(problem) method")

    def observe(self, outcome: Outcome) -> None:
        """Take acknowledgements. It is called before each `choose` with those that have arrived, earliest first."""


class Everyone(Scheduler):
    """Every SU in every epoch."""

    model: Literal["all"] = "all"

    def choose(self, problem: Problem) -> Choice:
        return problem.su_names
