from typing import Literal

from simulator.core.context import ReceiverContext
from simulator.core.fields import Pair
from simulator.core.models import Mobility, Track


class Linear(Mobility):
    """Moves in a straight line: p(t) = p(0) + v t."""

    model: Literal["linear"]
    velocity_m_s: Pair

    def track(self, context: ReceiverContext) -> Track:
        return lambda times_s: context.known_start + complex(*self.velocity_m_s) * times_s
