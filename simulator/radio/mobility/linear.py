from typing import Literal

from simulator.scenario.fields import Pair
from simulator.scenario.models import Mobility, Setting, Track


class Linear(Mobility):
    """Moves in a straight line: p(t) = p(0) + v t."""

    model: Literal["linear"]
    velocity_m_s: Pair

    def track(self, setting: Setting) -> Track:
        return lambda times_s: setting.known_start + complex(*self.velocity_m_s) * times_s
