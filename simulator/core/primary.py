"""The keys of the primary network: when a PU is on, how that is sensed, what else is known of it, and its mask."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simulator.core.fields import (
    Decibels,
    Delay,
    KeyProblem,
    Name,
    NonNegative,
    Number,
    Pair,
    Period,
    Positive,
    Section,
)
from simulator.core.units import from_dbm

Chance = Annotated[Number, Field(ge=0, le=1)]
Coverage = Annotated[Number, Field(ge=0.5, le=0.9999)]


class OnOff(Section):
    """Spells of exponential length, from a random state."""

    model: Literal["on_off"]
    mean_on_s: Annotated[Number, Field(ge=1e-6)]
    mean_off_s: Annotated[Number, Field(ge=1e-6)]


class Schedule(Section):
    model: Literal["schedule"]
    on_s: tuple[tuple[NonNegative, NonNegative], ...]
    """The start and the end of each spell on, in order."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(time for spell in self.on_s for time in spell)):
            raise KeyProblem("on_s", "must be spells [start, end] in order of time, with a gap between them")
        return self


Activity = Annotated[OnOff | Schedule, Field(discriminator="model")]


class Sensing(Section):
    period_ms: Period = 10.0
    delay_ms: Delay = 0.0
    miss: Chance = 0.0
    """The chance that one reading of an active PU says idle."""
    false_alarm: Chance = 0.0
    """The chance that one reading of an idle PU says active."""


class KnownByReports(Section):
    """The PU reports its channel, as an SU does."""

    model: Literal["reports"]


class Statistics(Section):
    """The transmitter knows the PU's bearing, its mean gain and its channel model, but not its fading."""

    model: Literal["statistics"]
    coverage: Coverage = 0.99
    """The share of the channels that the PU's radius holds."""


class Location(Section):
    """The transmitter knows the PU's position with an error, and its channel model, but not its shadowing or fading."""

    model: Literal["location"]
    error_m: NonNegative = 0.0
    """The RMS distance of the error, which is Gaussian and drawn once for a replication."""
    coverage: Coverage = 0.99
    """The share of the channels that the PU's radius holds, and of the shadowing that is allowed for."""


KnownBy = Annotated[KnownByReports | Statistics | Location, Field(discriminator="model")]


class MaskLevel(Section):
    over_limit_db: Annotated[Number, Field(ge=-100, le=100)]
    share: Annotated[Number, Field(ge=1e-9, lt=1)]
    """Of the PU's active time, for which this level may be exceeded."""


class PrimaryTransmitter(Section):
    """One antenna, whose signal adds to the SUs' noise."""

    position_m: Pair
    power: Positive | None = None
    power_dbm: Decibels | None = None
    active_with: Name | None = None
    """The PU whose activity it shares. By default it is always on."""

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        self.at_most_one("power", "power_dbm", required=True)
        return self

    @property
    def watts(self) -> float:
        return self.power or from_dbm(self.power_dbm or 0)
