from statistics import NormalDist
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.radio.rays import Rays, direct_ray
from simulator.scenario.fields import Number, Whole, from_db
from simulator.scenario.models import Channel, Response, Setting


class _Scattering(Channel):
    angular_spread_deg: Annotated[Number, Field(ge=0, le=360)] = 10.0
    """Standard deviation of the Gaussian angles of departure about the bearing."""
    rays: Annotated[Whole, Field(ge=8, le=4096)] = 64

    def scattered(self, setting: Setting, power: float) -> Rays:
        """Equal rays that arrive from all around the receiver, as in Clarke's model.

        The angles are stratified, one ray to each equally likely slice, so one realisation is already near the
        ensemble; the draw within each slice makes the ensemble exact.
        """
        generator = setting.stream("fading")
        leaving, arriving, phase = generator.random((3, self.rays))
        slices = np.arange(self.rays)
        levels = np.clip((generator.permutation(slices) + leaving) / self.rays, 1e-12, 1 - 1e-12)
        offsets = np.deg2rad(self.angular_spread_deg) * np.array([NormalDist().inv_cdf(level) for level in levels])
        return Rays(
            setting.transmitter,
            amplitude=np.full(self.rays, np.sqrt(power / self.rays)),
            phase_cycles=phase,
            departure=np.exp(1j * offsets),
            arrival=np.exp(2j * np.pi * (slices + arriving) / self.rays),
        )


class Rayleigh(_Scattering):
    """Scattered rays alone."""

    model: Literal["rayleigh"]

    def response(self, setting: Setting) -> Response:
        return self.scattered(setting, 1.0)


class Rician(_Scattering):
    """The direct ray with K/(K+1) of the power, and scattered rays with the rest."""

    model: Literal["rician"]
    k_factor_db: Annotated[Number, Field(ge=-100, le=100)]

    def response(self, setting: Setting) -> Response:
        factor = from_db(self.k_factor_db)
        scattered, direct = self.scattered(setting, 1 / (factor + 1)), np.sqrt(factor / (factor + 1))
        return lambda geometry: direct * direct_ray(setting.transmitter, geometry) + scattered(geometry)
