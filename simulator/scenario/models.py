"""What a mobility or channel model must provide. The models themselves are in `simulator.radio`.

A model is a section of the scenario file with a method that turns it into a function of time. Points in the plane
are complex numbers, x + jy in metres.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from simulator.scenario.fields import Decibels, NonNegative, Number, Pair, Positive, Section, Whole, from_dbm

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_ANTENNAS = 1024


class Transmitter(Section):
    """A uniform linear array."""

    antennas: Annotated[Whole, Field(ge=1, le=MAX_ANTENNAS)] = 8
    spacing_wavelengths: Annotated[Positive, Field(le=100)] = 0.5
    carrier_ghz: Annotated[Number, Field(ge=1e-6, le=1e4)] = 2.4
    position_m: Pair = (0.0, 0.0)
    orientation_deg: Number = 0.0
    """Direction of the array axis, anticlockwise from x."""
    max_power: Positive | None = None
    max_power_dbm: Decibels | None = None

    @model_validator(mode="after")
    def _one_cap(self) -> Self:
        self.at_most_one("max_power", "max_power_dbm")
        return self

    @property
    def power_cap(self) -> float | None:
        return self.max_power if self.max_power_dbm is None else from_dbm(self.max_power_dbm)

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / (self.carrier_ghz * 1e9)

    @property
    def origin(self) -> complex:
        return complex(*self.position_m)

    @property
    def axis(self) -> complex:
        """The unit vector along the array."""
        return complex(np.exp(1j * np.deg2rad(self.orientation_deg)))


@dataclass(frozen=True)
class Setting:
    """What a model may know about its receiver and its run."""

    transmitter: Transmitter
    duration_s: float
    name: str
    start: complex | None  # the stated position, if any; a channel's response is given the position at time 0
    seed: int = 0
    replication: int = 0

    @property
    def known_start(self) -> complex:
        """The start, for a model that validation has promised one."""
        assert self.start is not None
        return self.start

    def stream(self, purpose: str, shared: bool = False) -> np.random.Generator:
        """Random numbers keyed by seed, replication, purpose and (unless `shared` by all) the receiver's name."""
        key = json.dumps([self.seed, self.replication, purpose, None if shared else self.name])
        return np.random.default_rng(int.from_bytes(hashlib.sha256(key.encode()).digest()))


class Model(Section):
    """A section chosen by its `model` key.

    A key called `file` reaches the model as an absolute path. Such a model reads its file while it is validated and
    keeps the data in a private attribute, so that it can travel to a worker with no access to the file.
    """

    def check(self, setting: Setting) -> None:
        """Raise ValueError or KeyProblem if the model does not suit this receiver and run."""

    def file_digest(self) -> str:
        """A hash of the data read from `file`, if the model has one. It keeps changed inputs from old results."""
        return ""


Track = Callable[[Floats], Complexes]
"""Times in seconds (T,) to positions (T,)."""


class Mobility(Model):
    needs_start: ClassVar[bool] = True
    """Whether the receiver must state where it starts."""

    def track(self, setting: Setting) -> Track:
        raise NotImplementedError


class Geometry(NamedTuple):
    """Where a receiver is at T instants."""

    times_s: Floats
    position: Complexes
    distance_m: Floats
    bearing: Floats  # radians from the array axis


Response = Callable[[Geometry], Complexes]
"""A receiver's geometry to its channel (T, N), before path loss and shadowing."""


class FreeSpace(Section):
    exponent: ClassVar[float] = 2.0
    reference_loss_db: ClassVar[None] = None

    model: Literal["free_space"]
    reference_m: Positive = 1.0
    """Receivers nearer than this get the loss at this distance."""


class LogDistance(Section):
    """10 × `exponent` dB a decade, from `reference_m` on."""

    model: Literal["log_distance"]
    exponent: Annotated[Positive, Field(le=10)]
    reference_m: Positive = 1.0
    reference_loss_db: Decibels | None = None
    """The loss at `reference_m`; by default that of free space."""


PathLoss = Annotated[FreeSpace | LogDistance, Field(discriminator="model")]


class Shadowing(Section):
    """A log-normal field over the map, with correlation exp(−distance / `decorrelation_m`)."""

    sigma_db: Annotated[NonNegative, Field(le=30)]
    decorrelation_m: Positive = 50.0


class Channel(Model):
    needs_position: ClassVar[bool] = True
    """Whether the response depends on where the receiver is."""
    fades: ClassVar[bool] = False
    """Whether the response is a random field in space, drawn once for a replication."""

    path_loss: PathLoss | None = None
    shadowing: Shadowing | None = None

    def response(self, setting: Setting) -> Response:
        raise NotImplementedError

    def element_power(self) -> float:
        """The mean of |hₙ|² in the response."""
        return 1.0
