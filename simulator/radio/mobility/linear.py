import cmath
import math
from typing import Literal, Self

from pydantic import model_validator

from simulator.core.context import ReceiverContext, known_start
from simulator.core.draws import Drawn, drawn, lowest
from simulator.core.fields import KeyProblem, NonNegative, Pair
from simulator.core.models import Mobility, Track


class Linear(Mobility):
    """Moves in a straight line: p(t) = p(0) + v t + a t²/2, with a along the heading."""

    model: Literal["linear"]
    velocity_m_s: Pair | None = None
    speed_m_s: Drawn | None = None
    heading_deg: Drawn | None = None
    """With `speed_m_s`: anticlockwise from x on the map. By default any, drawn for each replication."""
    acceleration_m_s2: NonNegative | None = None
    """With `speed_m_s`, which is then the speed at time 0: the speed gained each second."""

    @model_validator(mode="after")
    def _one_velocity(self) -> Self:
        self.at_most_one("velocity_m_s", "speed_m_s", required=True)
        self.at_most_one("velocity_m_s", "heading_deg")
        self.at_most_one("velocity_m_s", "acceleration_m_s2")
        if lowest(self.speed_m_s or 0) < 0:
            raise KeyProblem("speed_m_s", "must be at least 0")
        return self

    def track(self, context: ReceiverContext) -> Track:
        if self.velocity_m_s is not None:
            velocity, acceleration = complex(*self.velocity_m_s), 0j
        else:
            pace, turn = context.uniforms("velocity", 2).tolist()
            heading_deg = 360 * turn if self.heading_deg is None else drawn(self.heading_deg, turn)
            velocity = cmath.rect(drawn(self.speed_m_s or 0, pace), math.radians(heading_deg))
            acceleration = cmath.rect(self.acceleration_m_s2 or 0, math.radians(heading_deg))
        return lambda times_s: known_start(context) + (velocity + acceleration * times_s / 2) * times_s
