import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import ReceiverContext, Transmitter
from simulator.core.draws import GOLDEN_STEP, normal_deviates
from simulator.core.fields import KeyProblem, Number, Whole
from simulator.core.models import Response
from simulator.core.units import from_db
from simulator.radio.channels.ray_channel import Arrivals, RayChannel
from simulator.radio.clarke import ClarkeFields
from simulator.radio.fans import AngularSpread, Fan, apertures, crossed
from simulator.radio.lattice import gaussian_gains
from simulator.radio.panel_rays import PanelRays
from simulator.radio.rays import Doppler, Rays, direct_ray, plane_waves, resting_drift

MAX_RAYS = 4096
_MAX_GRID = 4 * MAX_RAYS  # of azimuths and elevations
_PANEL_SPREAD_DEG = 5.0
_SILVER_TURN = math.sqrt(2) - 1  # spreads single waves over the elevations, out of step with their arrivals


def _single_waves(generator: np.random.Generator, count: int, first_turn: float) -> Callable[[Complexes], Complexes]:
    """One plane wave for each ray. Each arrives a golden angle after the last, so neighbours surround the receiver."""
    arrival = np.exp(2j * np.pi * (first_turn + GOLDEN_STEP * np.arange(count)))
    gains = gaussian_gains(generator, count)
    return lambda position: plane_waves(arrival, 0.0, position) * gains(position)


class _Scattering(RayChannel):
    fades: ClassVar[bool] = True

    angular_spread_deg: Annotated[Number, Field(ge=0, le=360)] = 10.0
    """Standard deviation of the Gaussian angles of departure about the bearing."""
    elevation_spread_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """Likewise about the elevation. By default 5 with several rows, and 0 with one."""
    rays: Annotated[Whole, Field(ge=8, le=MAX_RAYS)] | None = None
    """A number of single plane waves, which a predictor can learn if they are few. By default scattering is diffuse."""
    doppler_hz: Doppler = 0.0

    @property
    def _azimuths(self) -> AngularSpread:
        return AngularSpread(math.radians(self.angular_spread_deg))

    def _elevations(self, transmitter: Transmitter) -> AngularSpread:
        stated = self.elevation_spread_deg
        return AngularSpread(math.radians(_PANEL_SPREAD_DEG * (transmitter.rows > 1) if stated is None else stated))

    def _elevation_rays(self, transmitter: Transmitter) -> tuple[Floats, Floats]:
        return self._elevations(transmitter).fewest(apertures(transmitter)[1])

    def _azimuth_count(self, transmitter: Transmitter) -> int:
        return self._azimuths.rays_needed(apertures(transmitter)[0])

    def rays_needed(self, transmitter: Transmitter) -> int:
        """The fewest rays that give the array's covariance."""
        return self._azimuth_count(transmitter) * len(self._elevation_rays(transmitter)[0])

    def check(self, context: ReceiverContext) -> None:
        if self._elevations(context.transmitter).deviation and self.rays_needed(context.transmitter) > _MAX_GRID:
            raise KeyProblem(
                "elevation_spread_deg",
                f"with angular_spread_deg, needs {self.rays_needed(context.transmitter):,} rays on this array, over "
                f"the limit of {_MAX_GRID:,}; narrow either spread, or use a smaller array",
            )

    def is_flat(self, context: ReceiverContext) -> bool:
        return context.is_flat and not self.elevation_spread_deg

    def _fading(self, generator: np.random.Generator, count: int, arriving: float) -> Callable[[Complexes], Complexes]:
        return _single_waves(generator, count, arriving) if self.rays else ClarkeFields(generator, count)

    def flat_scattering(self, context: ReceiverContext, power: float) -> Rays:
        """Gaussian fading that arrives from all around the receiver, as in Clarke's model.

        Rays leave in a regular fan, shifted at random. By default each is scattered into a whole Clarke field of its
        own. All receivers of a replication draw the same fields.
        """
        generator = context.stream("fading", shared=True)
        count = self.rays or min(self._azimuth_count(context.transmitter), MAX_RAYS)
        leaving, arriving = generator.random(2)
        offsets, density = self._azimuths.regular(count, leaving)
        return Rays(
            context.transmitter,
            amplitude=np.sqrt(power * density / density.sum()),
            departure=np.exp(1j * offsets),
            fading=self._fading(generator, count, arriving),
            drift=resting_drift(self.doppler_hz, context),
        )

    def spatial_scattering(self, context: ReceiverContext) -> Arrivals:
        """As the flat form, with that fan at each of several elevations. Stated `rays` have one elevation each."""
        generator, transmitter = context.stream("fading", shared=True), context.transmitter
        leaving, arriving = generator.random(2)
        if self.rays:
            offsets, density = self._azimuths.regular(self.rays, leaving)
            shares = np.clip((generator.random() + _SILVER_TURN * np.arange(self.rays)) % 1, 1e-9, None)
            elevations = self._elevations(transmitter).deviation * normal_deviates(shares)
            fan = Fan((1 - self.direct_power) * density / density.sum(), offsets, elevations)
        else:
            fan = self._grid(transmitter, leaving)
        fading = self._fading(generator, len(fan.power), arriving)
        return PanelRays(transmitter, fan, fading, resting_drift(self.doppler_hz, context))

    def mean_fan(self, transmitter: Transmitter) -> Fan:
        return self._grid(transmitter, 0.5)

    def _grid(self, transmitter: Transmitter, shift: float) -> Fan:
        azimuths = self._azimuths.regular(min(self._azimuth_count(transmitter), MAX_RAYS), shift)
        return crossed(azimuths, self._elevation_rays(transmitter), 1 - self.direct_power)


class Rayleigh(_Scattering):
    """Scattered rays alone."""

    model: Literal["rayleigh"]

    def flat_response(self, context: ReceiverContext) -> Response:
        return self.flat_scattering(context, 1.0)


class Rician(_Scattering):
    """The direct ray with K/(K+1) of the power, and scattered rays with the rest."""

    model: Literal["rician"]
    k_factor_db: Annotated[Number, Field(ge=-100, le=100)]

    @property
    def direct_power(self) -> float:
        factor = from_db(self.k_factor_db)
        return factor / (factor + 1)

    def flat_response(self, context: ReceiverContext) -> Response:
        scattered = self.flat_scattering(context, 1 / (from_db(self.k_factor_db) + 1))
        direct = np.sqrt(self.direct_power)
        return lambda geometry: direct * direct_ray(context.transmitter, geometry) + scattered(geometry)
