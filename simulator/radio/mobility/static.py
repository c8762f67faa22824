from typing import Literal

import numpy as np

from simulator.core.context import ReceiverContext
from simulator.core.models import Mobility, Track


class Static(Mobility):
    """Stays where it starts."""

    model: Literal["static"]

    def track(self, context: ReceiverContext) -> Track:
        return lambda times_s: np.full(len(times_s), context.start, dtype=np.complex128)
