"""What a model is given. Points in the plane are complex numbers, x + jy in metres."""

import cmath
import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from simulator.core import strata
from simulator.core.arrays import Complexes, Flags, Floats
from simulator.core.fields import (
    TAGS,
    Decibels,
    Height,
    KeyProblem,
    Number,
    Pair,
    Positive,
    Section,
    Whole,
    number_or_list,
)
from simulator.core.tuples import ExtendedTuple, extra
from simulator.core.uncertainty import Uncertainty
from simulator.core.units import from_db, from_dbm

if TYPE_CHECKING:
    from simulator.core.models import Element
else:
    Element = Any  # models import this module. A scenario's transmitter checks its element

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_ANTENNAS = 1024
ROW_SPACING_WAVELENGTHS = 0.5
_STEEPEST_DEG = 89.9999  # so that a receiver overhead keeps a bearing
_ANTENNA_CAP_KEYS = ("max_antenna_power", "max_antenna_power_dbm")
CAP_KEYS = ("max_power", "max_power_dbm", *_ANTENNA_CAP_KEYS)

_quoted = lru_cache(maxsize=1024)(json.dumps)


_ONE, _EACH, _EITHER = Tag(TAGS[0]), Tag(TAGS[2]), Discriminator(number_or_list)
_Powers = Annotated[Annotated[Positive, _ONE] | Annotated[tuple[Positive, ...], _EACH], _EITHER]
_Levels = Annotated[Annotated[Decibels, _ONE] | Annotated[tuple[Decibels, ...], _EACH], _EITHER]


class CalibrationErrors(Section):
    """The standard deviations of each antenna's errors, which are Gaussian and drawn once a replication."""

    phase_deg: Annotated[Number, Field(ge=0, le=60)] = 0.0
    gain_db: Annotated[Number, Field(ge=0, le=6)] = 0.0


class Transmitter(Section):
    """A line of elements, or a panel of several rows. It faces angle_deg 90."""

    antennas: Annotated[Whole, Field(ge=1, le=MAX_ANTENNAS)] = 8
    spacing_wavelengths: Annotated[Positive, Field(le=100)] = 0.5
    """Along a row."""
    rows: Annotated[Whole, Field(ge=1, le=MAX_ANTENNAS)] = 1
    """Element n is row × columns + column, from the lowest row."""
    row_spacing_wavelengths: Annotated[Positive, Field(le=100)] = ROW_SPACING_WAVELENGTHS
    element: Element | None = None
    downtilt_deg: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    """Mechanical: it turns the array and its elements."""
    height_m: Height | None = None
    """Above the ground; by default that of the path loss's site."""
    carrier_ghz: Annotated[Number, Field(ge=1e-6, le=1e4)] = 2.4
    position_m: Pair = (0.0, 0.0)
    orientation_deg: Number = 0.0
    """Direction of the array axis, anticlockwise from x."""
    max_power: Positive | None = None
    max_power_dbm: Decibels | None = None
    max_antenna_power: _Powers | None = None
    """A cap for each antenna: one number for all, or a list."""
    max_antenna_power_dbm: _Levels | None = None
    calibration: CalibrationErrors | None = None
    evm_db: Annotated[Number, Field(ge=-300, le=-3)] | None = None
    """Each antenna's distortion over its own power. It is uncorrelated between antennas."""

    @model_validator(mode="after")
    def _one_cap(self) -> Self:
        self.at_most_one("max_power", "max_power_dbm")
        self.at_most_one(*_ANTENNA_CAP_KEYS)
        for key in _ANTENNA_CAP_KEYS:
            if isinstance(caps := getattr(self, key), tuple) and len(caps) != self.antennas:
                raise KeyProblem(
                    key, f"lists {len(caps)} caps, but antennas is {self.antennas}; give one, or one for each"
                )
        return self

    @model_validator(mode="after")
    def _whole_rows(self) -> Self:
        if self.antennas % self.rows:
            fitting = ", ".join(str(rows) for rows in range(1, self.antennas + 1) if not self.antennas % rows)
            raise KeyProblem("rows", f"{self.rows} does not divide antennas, {self.antennas}; use one of {fitting}")
        return self

    @property
    def columns(self) -> int:
        return self.antennas // self.rows

    @property
    def size_wavelengths(self) -> tuple[float, float]:
        """The width and the height, between the outer elements."""
        return self.spacing_wavelengths * (self.columns - 1), self.row_spacing_wavelengths * (self.rows - 1)

    @property
    def directional_element(self) -> Element | None:
        """The element, unless it is isotropic."""
        return None if self.element is None or self.element.model == "isotropic" else self.element

    @property
    def is_panel(self) -> bool:
        """Whether it is more than a line of isotropic elements."""
        return self.rows > 1 or self.directional_element is not None

    @property
    def cap_keys(self) -> list[str]:
        """Those that are stated, the total cap's first."""
        return [key for key in CAP_KEYS if getattr(self, key) is not None]

    @property
    def power_cap(self) -> float | None:
        return self.max_power if self.max_power_dbm is None else from_dbm(self.max_power_dbm)

    @property
    def antenna_caps(self) -> tuple[float, ...] | None:
        """One for each antenna, linear."""
        if self.max_antenna_power_dbm is not None:
            return tuple(map(from_dbm, np.broadcast_to(self.max_antenna_power_dbm, self.antennas).tolist()))
        return (
            tuple(np.broadcast_to(self.max_antenna_power, self.antennas).tolist()) if self.max_antenna_power else None
        )

    @property
    def most_power(self) -> float | None:
        """That the total cap and the antennas' caps allow together."""
        return min(filter(None, [self.power_cap, sum(self.antenna_caps or ())]), default=None)

    @property
    def evm(self) -> float:
        return 0.0 if self.evm_db is None else from_db(self.evm_db)

    @property
    def is_miscalibrated(self) -> bool:
        return bool(self.calibration and (self.calibration.phase_deg or self.calibration.gain_db))

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / (self.carrier_ghz * 1e9)

    @property
    def origin(self) -> complex:
        return complex(*self.position_m)

    @property
    def axis(self) -> complex:
        """The unit vector along the array."""
        return cmath.exp(1j * math.radians(self.orientation_deg))


@dataclass(frozen=True)
class ReceiverContext:
    """What a channel, mobility or report error knows about its receiver and its run.

    Attributes:
        transmitter: the array, with `antennas`, `rows`, `columns`, `spacing_wavelengths`, `wavelength_m`, and its
            `origin` and unit `axis` on the map as x + jy. `array_response` gives its response.
        duration_s: the length of the run.
        name: the receiver's name.
        start: its stated position as x + jy in metres, or None. A channel is given its position at time 0.
        seed, replication: what `stream` is keyed by.
        noise_power: σ², linear.
        physical: whether powers are in watts.
        uncertainty: the receiver's or the scenario's `uncertainty` section.
        is_stratified: whether the scenario has `draws: stratified`.
        starts: every receiver's name and `start`, for those that have one.
        heights_m: the transmitter's and the receiver's; None if they are in one plane, or with `elevation_deg`.
        elevation_deg: the receiver's at time 0, if it states one.
        gain_dbi: the receiver's gain, which the simulator puts on top of a channel model's response.
    """

    transmitter: Transmitter
    duration_s: float
    name: str
    start: complex | None
    seed: int = 0
    replication: int = 0
    noise_power: float = 1.0
    physical: bool = False
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    is_stratified: bool = False
    starts: tuple[tuple[str, complex], ...] = ()
    heights_m: tuple[float, float] | None = None
    elevation_deg: float | None = None
    gain_dbi: float = 0.0

    @property
    def is_flat(self) -> bool:
        """Whether the array is a line of isotropic elements, in one plane with the receiver."""
        return self.heights_m is None and self.elevation_deg is None and not self.transmitter.is_panel

    def stream(self, purpose: str, shared: bool = False) -> np.random.Generator:
        """A new generator, keyed by seed, replication, purpose and (unless `shared` by all) the receiver's name.

        The same key gives the same numbers again, so call this once and keep the generator or its draws.
        """
        key = f"[{self.seed}, {self.replication}, {_quoted(purpose)}, {_quoted(None if shared else self.name)}]"
        words = np.frombuffer(
            hashlib.sha256(key.encode()).digest()[::-1], "<u4"
        )  # the hash as one number, low word first
        return np.random.Generator(np.random.PCG64(words))

    def uniforms(self, purpose: str, count: int, shared: bool = False) -> Floats:
        """`count` independent numbers in [0, 1), for what is drawn once a replication. Put the weightiest first.

        Under `draws: stratified` they are spread evenly over the replications. Otherwise they are the first of
        `stream(purpose, shared)`, so give them a purpose of their own.
        """
        if not self.is_stratified:
            return self.stream(purpose, shared).random(count)
        key = f"[{self.seed}, {_quoted(purpose)}, {_quoted(None if shared else self.name)}]"
        return np.array(strata.point(key, self.replication, count))


def known_start(context: ReceiverContext) -> complex:
    """The start, for a model that validation has promised one."""
    assert context.start is not None
    return context.start


def ground_share(elevation_deg: float) -> float:
    """The distance along the ground, over that along the slant."""
    return math.cos(math.radians(min(abs(elevation_deg), _STEEPEST_DEG)))


def rise_at(elevation_deg: float, ground_m: float) -> float:
    """The height above the transmitter of a receiver at this elevation."""
    return ground_m / ground_share(elevation_deg) * math.sin(math.radians(elevation_deg))


class _GeometryFields(NamedTuple):
    times_s: Floats
    position: Complexes
    distance_m: Floats
    bearing: Floats


class Geometry(ExtendedTuple, _GeometryFields):
    """Where a receiver is at T instants. All but the times are NaN for a receiver with no position.

    It is a named tuple of the four attributes below. `elevation` is read, and given, only by name.

    Attributes:
        times_s: (T,) from the start of the run, in any order.
        position: (T,) on the map, as x + jy in metres.
        distance_m: (T,) from the transmitter, along the slant.
        bearing: (T,) in radians from the array axis.
    """

    @extra
    def elevation(self) -> Floats:
        """(T,) in radians above the transmitter's horizon. By default 0."""
        return np.zeros(np.shape(self.bearing))


def geometry_part(geometry: Geometry, instants: slice | Flags) -> Geometry:
    times_s, position, distance_m, bearing = geometry
    fields = times_s[instants], position[instants], distance_m[instants], bearing[instants]
    return Geometry(*fields, elevation=geometry.elevation[instants])


class TrueChannel(NamedTuple):
    """A receiver's channel at T instants, with path loss and shadowing.

    Attributes:
        channel: (T, N).
        element_power: (T,) the mean of |hₙ|², with the fading averaged out.
        geometry: where the receiver is.
    """

    channel: Complexes
    element_power: Floats
    geometry: Geometry
