from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.radio.mobility.angular import turned
from simulator.scenario.fields import NonNegative, Number
from simulator.scenario.models import Mobility, Setting, Track


class Sway(Mobility):
    """Swings about its stated bearing θ₀: θ(t) = θ₀ + amplitude × sin(2π t / period + phase)."""

    model: Literal["sway"]
    amplitude_deg: NonNegative = 5.0
    period_s: Annotated[Number, Field(ge=1e-9)] = 10.0
    phase_deg: Number | Literal["random"] = 0.0
    """`random` draws it anew for each replication."""

    def track(self, setting: Setting) -> Track:
        degrees = setting.stream("sway").uniform(0, 360) if self.phase_deg == "random" else self.phase_deg
        phase = np.deg2rad(degrees)
        return lambda times_s: turned(setting, self.amplitude_deg * np.sin(2 * np.pi * times_s / self.period_s + phase))
