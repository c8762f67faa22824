import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simulator.core.arrays import Complexes
from simulator.core.context import ReceiverContext, Transmitter
from simulator.core.fields import Number, Whole
from simulator.core.models import Channel, Response
from simulator.core.units import from_db
from simulator.radio.clarke import ClarkeFields
from simulator.radio.lattice import gaussian_gains
from simulator.radio.rays import Doppler, Rays, direct_ray, plane_waves, resting_drift

MAX_RAYS = 4096
_REACH = 4.5  # the rays leave within this many standard deviations of the bearing
_GOLDEN_TURN = (math.sqrt(5) - 1) / 2


def _single_waves(generator: np.random.Generator, count: int, first_turn: float) -> Callable[[Complexes], Complexes]:
    """One plane wave for each ray. Each arrives a golden angle after the last, so neighbours surround the receiver."""
    arrival = np.exp(2j * np.pi * (first_turn + _GOLDEN_TURN * np.arange(count)))
    gains = gaussian_gains(generator, count)
    return lambda position: plane_waves(arrival, 0.0, position) * gains(position)


class _Scattering(Channel):
    fades: ClassVar[bool] = True
    changes_by_itself: ClassVar[bool] = False

    angular_spread_deg: Annotated[Number, Field(ge=0, le=360)] = 10.0
    """Standard deviation of the Gaussian angles of departure about the bearing."""
    rays: Annotated[Whole, Field(ge=8, le=MAX_RAYS)] | None = None
    """A number of single plane waves, which a predictor can learn if they are few. By default scattering is diffuse."""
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
        """The fewest rays that give the array's covariance: two to each cycle of its finest ripple, and a margin.

        Round a closed circle the ripple's harmonics are Bessel functions, which die away over a cube root more.
        """
        length = transmitter.spacing_wavelengths * (transmitter.antennas - 1)
        ripple = 2 * self._half_width * length * (1 + self._bunching)
        return math.ceil(ripple + (0 if self._bunching else 4 * math.cbrt(ripple))) + 10

    def scattered(self, context: ReceiverContext, power: float) -> Rays:
        """Gaussian fading that arrives from all around the receiver, as in Clarke's model.

        Rays leave in a regular fan, shifted at random, each with the power that the wrapped Gaussian has in its slice:
        the trapezoidal rule for the covariance. By default each is scattered into a whole Clarke field of its own.
        All receivers of a replication draw the same fields.
        """
        generator = context.stream("fading", shared=True)
        count = self.rays or min(self.rays_needed(context.transmitter), MAX_RAYS)
        leaving, arriving = generator.random(2)
        even = np.pi * (2 * (np.arange(count) + leaving) / count - 1)
        offsets = self._half_width / np.pi * (even - self._bunching * np.sin(even))
        deviates = (offsets + 2 * np.pi * np.arange(-5, 6)[:, None]) / max(math.radians(self.angular_spread_deg), 1e-12)
        density = np.exp(-(deviates**2) / 2).sum(axis=0) * (1 - self._bunching * np.cos(even))
        return Rays(
            context.transmitter,
            amplitude=np.sqrt(power * density / density.sum()),
            departure=np.exp(1j * offsets),
            fading=_single_waves(generator, count, arriving) if self.rays else ClarkeFields(generator, count),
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
