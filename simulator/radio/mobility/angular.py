from typing import Literal

import numpy as np

from simulator.scenario.fields import Number
from simulator.scenario.models import Complexes, Floats, Mobility, Setting, Track


def turned(setting: Setting, degrees: Floats) -> Complexes:
    """The starting position, turned about the transmitter."""
    centre = setting.transmitter.origin
    return centre + (setting.known_start - centre) * np.exp(1j * np.deg2rad(degrees))


class Angular(Mobility):
    """Circles the transmitter: θ(t) = θ(0) + rate × t."""

    model: Literal["angular"]
    rate_deg_s: Number

    def track(self, setting: Setting) -> Track:
        return lambda times_s: turned(setting, self.rate_deg_s * times_s)
