from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from simulator.radio.rays import Rays, direct_ray
from simulator.scenario.models import Channel, Response, Setting


def _letter(value: Any) -> Any:
    return value.upper().removeprefix("CDL-") if isinstance(value, str) else value


class Cdl(Channel):
    """A clustered delay line of 3GPP TR 38.901, narrowband, with its azimuth 0 turned to the receiver's bearing."""

    model: Literal["cdl"]
    profile: Annotated[Literal["A", "B", "C", "D", "E"], BeforeValidator(_letter)]

    def response(self, setting: Setting) -> Response:
        profile, generator = PROFILES[self.profile], setting.stream("fading")
        clusters = np.array(profile.clusters)
        offsets = np.tile([*RAY_OFFSETS, *(-offset for offset in RAY_OFFSETS)], (len(clusters), 1))
        aod, aoa, zod, zoa = (  # shuffling each angle's offsets on its own couples the rays at random
            np.deg2rad(clusters[:, [column]] + spread * generator.permuted(offsets, axis=1)).ravel()
            for column, spread in enumerate(profile.spreads_deg, start=1)
        )
        powers = np.repeat(10 ** (clusters[:, 0] / 10) / offsets.shape[1], offsets.shape[1])
        specular_power = 10 ** (profile.specular[0] / 10) if profile.specular else 0.0
        total = powers.sum() + specular_power
        outward = np.angle(setting.known_start - setting.transmitter.origin)
        rays = Rays(
            setting.transmitter,
            amplitude=np.sqrt(powers / total),
            phase_cycles=generator.random(len(powers)),
            departure=np.sin(zod) * np.exp(1j * aod),
            arrival=np.sin(zoa) * np.exp(1j * (aoa + outward)),
        )
        if not profile.specular:
            return rays
        amplitude, sin_zenith = np.sqrt(specular_power / total), float(np.sin(np.deg2rad(profile.specular[1])))
        return lambda geometry: amplitude * direct_ray(setting.transmitter, geometry, sin_zenith) + rays(geometry)
