"""Outer-loop link adaptation: one offset for each SU, moved by its acknowledgements."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Complexes, Floats
from simulator.core.fields import Number
from simulator.mac.rate_rule import RateContext, RateRule
from simulator.precoder import Outcome, Problem

_MAX_OFFSET_DB = 30.0
_FIRST_STEP_DB = 3.0  # so that a poor first guess is soon left; it falls as 1 over the number of losses due so far


@dataclass(slots=True)
class _Loop:
    offset_db: float = 0.0
    anchor_db: float = 0.0  # the offset after the last block that was at neither end of the table
    losses_due: float = 0.0  # that the target allows, in the blocks so far that were at neither end
    in_flight: deque[float] = field(default_factory=lambda: deque(maxlen=10_000))  # the times of blocks sent


class OuterLoop(RateRule):
    """Picks the fastest MCS whose threshold is under the expected SINR plus the SU's offset.

    A lost block lowers the offset by a step, and a good one raises it by step × target / (1 − target), so the two
    balance at the target. At the highest MCS the offset only wins back what it lost there, and at the lowest it only
    gives back what it gained there, so a spell at either end leaves it where it was.
    """

    model: Literal["outer_loop"] = "outer_loop"
    step_db: Annotated[Number, Field(ge=0, le=10)] = 0.5
    """The fall after a lost block, once the loop has settled. With 0 there is no correction."""

    def start(self, context: RateContext) -> None:
        self.target, self.loops = context.target_bler, {name: _Loop() for name in context.su_names}
        self.ladder: list[int] = []  # the schemes that carry more than all those with lower thresholds
        for mcs in np.lexsort((-context.efficiency, context.threshold_db)).tolist():
            if not self.ladder or context.efficiency[mcs] > context.efficiency[self.ladder[-1]]:
                self.ladder.append(mcs)
        self.steps_up_db = context.threshold_db[self.ladder[1:]].tolist()

    def choose(self, sinr: Floats, problem: Problem, weights: Complexes) -> list[int]:
        chosen = []
        for name, level in zip(problem.su_names, sinr.tolist(), strict=True):
            (loop := self.loops[name]).in_flight.append(problem.time_s)
            chosen.append(self.ladder[bisect_right(self.steps_up_db, 10 * math.log10(level + 1e-300) + loop.offset_db)])
        return chosen

    def observe(self, outcome: Outcome) -> None:
        for name, mcs, delivered in zip(
            outcome.su_names, outcome.mcs.tolist(), outcome.delivered.tolist(), strict=True
        ):
            if mcs >= 0 and self.step_db:
                self._correct(self.loops[name], outcome.time_s, mcs, is_lost=not delivered)

    def _correct(self, loop: _Loop, time_s: float, mcs: int, is_lost: bool) -> None:
        while loop.in_flight and loop.in_flight[0] <= time_s:
            loop.in_flight.popleft()
        # The blocks still in flight were sent with the same wrong offset. A long step for each of them would overshoot.
        step_db = max(self.step_db, _FIRST_STEP_DB / (1 + loop.losses_due) / max(1, len(loop.in_flight) / 2))
        offset_db = loop.offset_db + (-step_db if is_lost else step_db * self.target / (1 - self.target))
        offset_db = min(max(offset_db, -_MAX_OFFSET_DB), _MAX_OFFSET_DB)
        if mcs == self.ladder[-1]:
            loop.offset_db = min(offset_db, max(loop.anchor_db, loop.offset_db))
        elif mcs == self.ladder[0]:
            loop.offset_db = max(offset_db, min(loop.anchor_db, loop.offset_db))
        else:
            loop.offset_db = loop.anchor_db = offset_db
            loop.losses_due += self.target
