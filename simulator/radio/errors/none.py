from typing import Literal

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import ReceiverContext
from simulator.core.models import CsiError, Estimator


class NoError(CsiError):
    """The report is the channel itself."""

    model: Literal["none"]

    def estimator(self, context: ReceiverContext) -> Estimator:
        return lambda truth: truth.channel

    def variance(self, context: ReceiverContext, estimates: Complexes, element_power: Floats) -> Floats:
        return np.zeros(len(estimates))
