from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import ReceiverContext
from simulator.core.fields import Decibels, KeyProblem, Whole
from simulator.core.models import CsiError, Estimator
from simulator.core.units import from_db, from_dbm
from simulator.radio.errors.gaussian import with_noise


class PilotError(CsiError):
    """The error of a least-squares estimate from pilots. Unlike `gaussian`, it does not shrink in a fade."""

    model: Literal["pilot"]
    snr_db: Decibels | None = None
    """Mean SNR of one pilot symbol from one antenna."""
    power_dbm: Decibels | None = None
    """Pilot power from one antenna; the SNR then follows the link budget, with any primary transmitters."""
    symbols: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    """Pilot symbols for each antenna."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        self.at_most_one("snr_db", "power_dbm", required=True)
        return self

    def check(self, context: ReceiverContext) -> None:
        if self.power_dbm is not None and not context.physical:
            raise KeyProblem("power_dbm", "needs the noise in physical units; use snr_db")

    def estimator(self, context: ReceiverContext) -> Estimator:
        return with_noise(context, lambda truth: self.variance(context, truth.channel, truth.element_power))

    def variance(self, context: ReceiverContext, estimates: Complexes, element_power: Floats) -> Floats:
        if self.power_dbm is None:
            return element_power / (self.symbols * from_db(self.snr_db or 0))
        return np.full(len(element_power), context.noise_power / (self.symbols * from_dbm(self.power_dbm)))

    def interference_gain(self) -> float:
        return 0.0 if self.power_dbm is None else 1 / (self.symbols * from_dbm(self.power_dbm))
