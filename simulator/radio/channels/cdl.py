from functools import cache, partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from simulator.core.arrays import Complexes
from simulator.core.context import Geometry, ReceiverContext
from simulator.core.models import Channel, Response
from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from simulator.radio.lattice import crossfade
from simulator.radio.rays import Rays, direct_ray, plane_waves

SECTORS = 72  # around the transmitter, centred on the multiples of 5°
_OVERLAP = 0.2  # the share of the way between two sectors' centres over which one gives way to the other


_Letter = Literal["A", "B", "C", "D", "E"]
_Spelling = _Letter | Annotated[str, Field(pattern="^([Cc][Dd][Ll]-)?[A-Ea-e]$")]


def _letter(value: Any) -> Any:
    return value.upper().removeprefix("CDL-") if isinstance(value, str) else value


class Cdl(Channel):
    """A clustered delay line of 3GPP TR 38.901, narrowband, with its azimuth 0 turned to the receiver's bearing.

    The rays' arrival directions turn with the bearing, so no one set of plane waves fits the whole map. Each sector
    around the transmitter has a set of its own, which all receivers in that sector share.
    """

    fades: ClassVar[bool] = True
    changes_by_itself: ClassVar[bool] = False

    model: Literal["cdl"]
    profile: Annotated[_Letter, BeforeValidator(_letter, json_schema_input_type=_Spelling)]

    def response(self, context: ReceiverContext) -> Response:
        transmitter, specular = context.transmitter, PROFILES[self.profile].specular
        rays_of = cache(partial(self._sector_rays, context))

        def scattered(geometry: Geometry) -> Complexes:
            place = np.angle(geometry.position - transmitter.origin) * SECTORS / (2 * np.pi)
            before = np.floor(place)
            share = np.clip((place - before - 0.5) / _OVERLAP + 0.5, 0, 1)
            channel = np.zeros((len(place), transmitter.antennas), dtype=np.complex128)
            for sectors, weight, heard in zip(
                (before, before + 1), crossfade(share), (share < 1, share > 0), strict=True
            ):
                for sector in np.unique(sectors[heard]):
                    rows = heard & (sectors == sector)
                    part = Geometry(*(values[rows] for values in geometry))
                    channel[rows] += weight[rows, None] * rays_of(int(sector) % SECTORS)(part)
            return channel

        if not specular:
            return scattered
        amplitude = np.sqrt(10 ** (specular[0] / 10) / self._total_power())
        sin_zenith = float(np.sin(np.deg2rad(specular[1])))
        return lambda geometry: amplitude * direct_ray(transmitter, geometry, sin_zenith) + scattered(geometry)

    def _total_power(self) -> float:
        profile = PROFILES[self.profile]
        return sum(10 ** (row[0] / 10) for row in (*profile.clusters, *filter(None, [profile.specular])))

    def _sector_rays(self, context: ReceiverContext, sector: int) -> Rays:
        profile, generator = PROFILES[self.profile], context.stream(f"fading in sector {sector}", shared=True)
        clusters = np.array(profile.clusters)
        offsets = np.tile([*RAY_OFFSETS, *(-offset for offset in RAY_OFFSETS)], (len(clusters), 1))
        aod, aoa, zod, zoa = (  # shuffling each angle's offsets on its own couples the rays at random
            np.deg2rad(clusters[:, [column]] + spread * generator.permuted(offsets, axis=1)).ravel()
            for column, spread in enumerate(profile.spreads_deg, start=1)
        )
        powers = np.repeat(10 ** (clusters[:, 0] / 10) / offsets.shape[1], offsets.shape[1])
        arrival = np.sin(zoa) * np.exp(1j * (aoa + 2 * np.pi * sector / SECTORS))
        return Rays(
            context.transmitter,
            amplitude=np.sqrt(powers / self._total_power()),
            departure=np.sin(zod) * np.exp(1j * aod),
            fading=partial(plane_waves, arrival, generator.random(len(powers))),
        )
