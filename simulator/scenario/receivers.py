"""The keys of one receiver."""

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from simulator.core.context import Transmitter, ground_share
from simulator.core.draws import Draw, Drawn, DrawnDistance, drawn, lowest
from simulator.core.fields import Decibels, Gain, Height, KeyProblem, Name, Number, Positive, Section, Whole
from simulator.core.primary import Activity, KnownBy, Location, MaskLevel, Sensing, Statistics
from simulator.core.uncertainty import Uncertainty
from simulator.core.units import from_db
from simulator.scenario.choices import AnyChannel, AnyMobility
from simulator.scenario.feedback import Feedback

MAX_RECEIVERS = 256
LIMIT_KEYS = ("interference_limit", "interference_limit_dbm", "interference_to_noise_db")


class Receiver(Section):
    name: Name = ""
    """By default su1, su2, ... or pu1, pu2, ..."""
    count: Annotated[Whole, Field(ge=0, le=MAX_RECEIVERS)] | None = None
    """Repeat this receiver, as NAME-1, NAME-2 and so on."""
    angle_deg: Drawn | None = None
    """Bearing from the array axis; 90 is broadside."""
    distance_m: DrawnDistance | None = None
    """Along the ground; with `elevation_deg`, along the slant."""
    position_m: tuple[Drawn, Drawn] | None = None
    height_m: Height | None = None
    """Above the ground; by default that of the path loss's site, or else 1.5."""
    elevation_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Above the transmitter's horizon at the start, in place of `height_m`. The receiver moves at a constant height."""
    gain_dbi: Gain = 0.0
    """Of its antenna, towards the transmitter."""
    mobility: AnyMobility
    channel: AnyChannel
    """Laid over the scenario's `channel`, key by key."""
    feedback: Feedback = Feedback()
    """Laid over the scenario's `feedback`, key by key."""
    uncertainty: Uncertainty | None = None
    noise_power: Positive | None = None
    """In place of the scenario's."""
    noise_power_dbm: Decibels | None = None

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        self.at_most_one("noise_power", "noise_power_dbm")
        return self

    @model_validator(mode="after")
    def _placed(self) -> Self:
        self.at_most_one("angle_deg", "position_m")
        self.at_most_one("height_m", "elevation_deg")
        if (self.angle_deg is None) != (self.distance_m is None):
            raise ValueError("angle_deg and distance_m go together")
        if self.distance_m is not None and lowest(self.distance_m) <= 0:
            raise KeyProblem("distance_m", f"must be more than 0, not {lowest(self.distance_m):g}")
        unplaced = self.angle_deg is None and self.position_m is None
        needs_position = self.channel.needs_position or self.channel.path_loss or self.channel.shadowing
        if unplaced and self.mobility.needs_start and needs_position:
            raise ValueError("needs angle_deg and distance_m, or position_m")
        return self

    @property
    def is_drawn(self) -> bool:
        return Draw in map(type, self.position_m or (self.angle_deg, self.distance_m))

    @property
    def prior(self) -> Statistics | Location | None:
        """What is known of its channel in place of reports. Only a PU can have a prior."""
        return None

    @property
    def pilots_meet_interference(self) -> bool:
        """Whether primary transmitters add to the error of its reports."""
        error = self.feedback.error
        return bool(error and not self.prior and error.interference_gain())

    def start(self, transmitter: Transmitter, shares: Sequence[float] = (0, 0)) -> complex | None:
        """A start that `is_drawn` needs two uniform `shares`."""
        stated = [each for each in self.position_m or (self.angle_deg, self.distance_m) if each is not None]
        if not stated:
            return None
        first, second = map(drawn, stated, shares)
        if self.position_m:
            return complex(first, second)
        if self.elevation_deg:
            second *= ground_share(self.elevation_deg)
        return transmitter.origin + second * transmitter.axis * cmath.exp(1j * math.radians(first))


class SecondaryUser(Receiver):
    sinr_target_db: Annotated[Number, Field(ge=-100, le=100)] | None = None
    """Without one, the SU has no outage, and only precoders that need no targets can run."""

    @property
    def sinr_target(self) -> float:
        """Linear, as a precoder is given it: 1 if there is none."""
        return from_db(self.sinr_target_db or 0)


class PrimaryUser(Receiver):
    interference_limit: Positive | None = None
    interference_limit_dbm: Decibels | None = None
    interference_to_noise_db: Annotated[Number, Field(ge=-100, le=100)] | None = None
    """The limit over the PU's noise: I/N."""
    known_by: KnownBy | None = None
    """By default, its reports."""
    activity: Activity | None = None
    """By default it is always on."""
    sensing: Sensing | None = None
    """By default its activity is known at once."""
    mask: Annotated[tuple[MaskLevel, ...], Field(max_length=16)] = ()

    @property
    def prior(self) -> Statistics | Location | None:
        return self.known_by if isinstance(self.known_by, Statistics | Location) else None

    @model_validator(mode="after")
    def _one_limit_and_a_falling_mask(self) -> Self:
        self.at_most_one(*LIMIT_KEYS, required=True)
        for lower, higher in pairwise(sorted(self.mask, key=lambda level: level.over_limit_db)):
            if higher.share > lower.share:
                levels = f"{higher.over_limit_db:g} dB has a larger share than {lower.over_limit_db:g} dB"
                raise KeyProblem("mask", f"{levels}, so it could never bind; a higher level needs a smaller share")
        return self

    @property
    def limit_key(self) -> str:
        return next(key for key in LIMIT_KEYS if getattr(self, key) is not None)
