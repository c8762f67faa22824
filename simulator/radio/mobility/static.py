from typing import Literal

import numpy as np

from simulator.scenario.models import Mobility, Setting, Track


class Static(Mobility):
    """Stays where it starts."""

    model: Literal["static"]

    def track(self, setting: Setting) -> Track:
        return lambda times_s: np.full(len(times_s), setting.start, dtype=np.complex128)
