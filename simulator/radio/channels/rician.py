import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simulator.core.context import ReceiverContext, Transmitter
from simulator.core.fields import Number, Whole
from simulator.core.models import Channel, Response
from simulator.core.units import from_db
from simulator.radio.gains import GaussianGains
from simulator.radio.rays import Doppler, Rays, direct_ray, resting_drift

MAX_RAYS = 4096
_REACH = 4.5  # the rays leave within this many standard deviations of the bearing
_GOLDEN_TURN = (math.sqrt(5) - 1) / 2


class _Scattering(Channel):
    fades: ClassVar[bool] = True

    angular_spread_deg: Annotated[Number, Field(ge=0, le=360)] = 10.0
    """Standard deviation of the Gaussian angles of departure about the bearing."""
    rays: Annotated[Whole, Field(ge=8, le=MAX_RAYS)] | None = None
    """By default 64, or as many more as the array's length and the spread need."""
    doppler_hz: Doppler = 0.0

    @property
    def _half_width(self) -> float:
        """Of the fan of departure angles, in radians."""
        return min(_REACH * math.radians(self.angular_spread_deg), math.pi)

    @property
    def _bunching(self) -> float:
        """A fan that does not close the circle has little power at its edges, so its rays bunch in the middle."""
        return 0.6 if self._half_width < math.pi else 0.0

    def rays_needed(self, transmitter: Transmitter) -> int:
        """The fewest rays that give the array's covariance: two to each cycle of its finest ripple."""
        length = transmitter.spacing_wavelengths * (transmitter.antennas - 1)
        return math.ceil(2 * self._half_width * length * (1 + self._bunching)) + 10

    def ray_count(self, transmitter: Transmitter) -> int:
        """Up to three times what the covariance needs, so that each direction holds several Doppler shifts."""
        needed = self.rays_needed(transmitter)
        return self.rays or min(max(64, needed, min(3 * needed, 1024)), MAX_RAYS)

    def scattered(self, context: ReceiverContext, power: float) -> Rays:
        """Rays with Gaussian gains that arrive from all around the receiver, as in Clarke's model.

        They leave in a regular fan, each with the power that the wrapped Gaussian has in its slice: the trapezoidal
        rule for the covariance. Each arrives a golden angle after the last, so any few neighbours surround the
        receiver. Both sets are shifted at random. All receivers of a replication draw the same field.
        """
        generator, count = context.stream("fading", shared=True), self.ray_count(context.transmitter)
        leaving, arriving = generator.random(2)
        even = np.pi * (2 * (np.arange(count) + leaving) / count - 1)
        offsets = self._half_width / np.pi * (even - self._bunching * np.sin(even))
        deviates = (offsets + 2 * np.pi * np.arange(-5, 6)[:, None]) / max(math.radians(self.angular_spread_deg), 1e-12)
        density = np.exp(-(deviates**2) / 2).sum(axis=0) * (1 - self._bunching * np.cos(even))
        return Rays(
            context.transmitter,
            amplitude=np.sqrt(power * density / density.sum()),
            phase_cycles=np.zeros(count),
            departure=np.exp(1j * offsets),
            arrival=np.exp(2j * np.pi * (arriving + _GOLDEN_TURN * np.arange(count))),
            gains=GaussianGains(generator, count),
            drift=resting_drift(self.doppler_hz, context),
        )


class Rayleigh(_Scattering):
    """Scattered rays alone."""

    model: Literal["rayleigh"]

    def response(self, context: ReceiverContext) -> Response:
        return self.scattered(context, 1.0)


class Rician(_Scattering):
    """The direct ray with K/(K+1) of the power, and scattered rays with the rest."""

    model: Literal["rician"]
    k_factor_db: Annotated[Number, Field(ge=-100, le=100)]

    def response(self, context: ReceiverContext) -> Response:
        factor = from_db(self.k_factor_db)
        scattered, direct = self.scattered(context, 1 / (factor + 1)), np.sqrt(factor / (factor + 1))
        return lambda geometry: direct * direct_ray(context.transmitter, geometry) + scattered(geometry)
