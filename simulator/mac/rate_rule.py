"""What a rate rule is given and must provide. A rate rule picks each block's modulation and coding scheme (MCS)."""

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.arrays import Complexes, Floats
from simulator.core.models import StatefulModel
from simulator.core.plugins import RATE_RULES, Kind
from simulator.precoder import Outcome, Problem


class RateContext(NamedTuple):
    """What a rate rule knows as a run begins. An MCS is a row of the table, from 0. The rows need not rise.

    Attributes:
        su_names: all the SUs.
        efficiency: (M,) what each MCS carries, in bit/s/Hz.
        threshold_db: (M,) the steady SINR at which each MCS loses the share `target_bler` of its blocks.
        target_bler: the block error rate to aim for.
        epoch_s: the time on air of one block.
        rng: its own random numbers, keyed by the seed and the replication.
    """

    su_names: tuple[str, ...]
    efficiency: Floats
    threshold_db: Floats
    target_bler: float
    epoch_s: float
    rng: np.random.Generator


class RateRule(StatefulModel):
    """The base of rate rules, which a scenario names under `link_adaptation.rule`. Its fields are its scenario keys.

    Each run of each precoder gets a copy of its own, which may keep its state in any attribute that is not a field.
    """

    _plugin_kind: ClassVar[Kind] = RATE_RULES

    def start(self, context: RateContext) -> None:
        """Set up the state, before the first epoch."""

    def choose(self, sinr: Floats, problem: Problem, weights: Complexes) -> ArrayLike:
        """An MCS (S,) for each of the S SUs that have a beam.

        Args:
            sinr: (S,) linear: what the estimates promise. Where there are covariances, the power that the estimates'
                errors let through from the other beams counts as interference.
            problem: the transmitter's belief about those SUs.
            weights: (N, S) their beams.
        """
        raise NotImplementedError("a rate rule needs a choose(sinr, problem, weights) method")

    def observe(self, outcome: Outcome) -> None:
        """Take acknowledgements. Before each `choose`, it is called with those that have arrived, the earliest first.

        A block was lost where `outcome.mcs >= 0` and `outcome.delivered == 0`.
        """
