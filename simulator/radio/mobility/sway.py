from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.core.context import ReceiverContext
from simulator.core.fields import NonNegative, Number
from simulator.core.models import Mobility, Track
from simulator.radio.mobility.angular import turned


class Sway(Mobility):
    """Swings about its stated bearing θ₀: θ(t) = θ₀ + amplitude × sin(2π t / period + phase)."""

    model: Literal["sway"]
    amplitude_deg: NonNegative = 5.0
    period_s: Annotated[Number, Field(ge=1e-9)] = 10.0
    phase_deg: Number | Literal["random"] = 0.0
    """`random` draws it anew for each replication."""

    def track(self, context: ReceiverContext) -> Track:
        degrees = 360 * context.uniforms("sway", 1)[0] if self.phase_deg == "random" else self.phase_deg
        phase = np.deg2rad(degrees)
        return lambda times_s: turned(context, self.amplitude_deg * np.sin(2 * np.pi * times_s / self.period_s + phase))
