from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Complexes, Floats, complex_normal, squared_norms
from simulator.core.context import ReceiverContext, TrueChannel
from simulator.core.fields import Decibels
from simulator.core.models import CsiError, Estimator
from simulator.core.units import from_db


def with_noise(context: ReceiverContext, variance: Callable[[TrueChannel], Floats]) -> Estimator:
    """Adds CN(0, variance) to each element."""
    rng = context.stream("error")
    return lambda truth: truth.channel + np.sqrt(variance(truth))[:, None] * complex_normal(rng, truth.channel.shape)


class GaussianError(CsiError):
    """CN(0, nmse ‖h‖²/N · I)."""

    model: Literal["gaussian"]
    nmse_db: Annotated[Decibels, Field(le=60)]

    def estimator(self, context: ReceiverContext) -> Estimator:
        share = from_db(self.nmse_db) / context.transmitter.antennas
        return with_noise(context, lambda truth: share * squared_norms(truth.channel))

    def variance(self, context: ReceiverContext, estimates: Complexes, element_power: Floats) -> Floats:
        nmse = from_db(self.nmse_db)
        return nmse / (1 + nmse) / context.transmitter.antennas * squared_norms(estimates)
