from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from simulator.core.arrays import Complexes, Flags, Floats
from simulator.core.context import Geometry, ReceiverContext, Transmitter, geometry_part
from simulator.core.models import Response
from simulator.radio.channels.cdl_tables import PROFILES, RAY_OFFSETS
from simulator.radio.channels.ray_channel import Arrivals, RayChannel
from simulator.radio.fans import Fan
from simulator.radio.lattice import crossfade
from simulator.radio.panel_rays import Arrival, PanelRays
from simulator.radio.rays import Rays, direct_ray, plane_waves

SECTORS = 72  # around the transmitter, centred on the multiples of 5°
_OVERLAP = 0.2  # the share of the way between two sectors' centres over which one gives way to the other
_COUPLINGS = 8  # random couplings of the rays' angles, over which the mean covariance is taken


_Letter = Literal["A", "B", "C", "D", "E"]
_Spelling = _Letter | Annotated[str, Field(pattern="^([Cc][Dd][Ll]-)?[A-Ea-e]$")]


def _letter(value: Any) -> Any:
    return value.upper().removeprefix("CDL-") if isinstance(value, str) else value


def _sectors(transmitter: Transmitter, geometry: Geometry) -> Iterator[tuple[int, Flags, Floats]]:
    """Each sector whose rays are heard, the instants at which they are, and their weight at those."""
    place = np.angle(geometry.position - transmitter.origin) * SECTORS / (2 * np.pi)
    before = np.floor(place)
    share = np.clip((place - before - 0.5) / _OVERLAP + 0.5, 0, 1)
    for sectors, weight, heard in zip((before, before + 1), crossfade(share), (share < 1, share > 0), strict=True):
        for sector in np.unique(sectors[heard]):
            rows = heard & (sectors == sector)
            yield int(sector) % SECTORS, rows, weight[rows]


class Cdl(RayChannel):
    """A clustered delay line of 3GPP TR 38.901, narrowband, with its azimuth 0 turned to the receiver's bearing.

    The rays' arrival directions turn with the bearing, so no one set of plane waves fits the whole map. Each sector
    around the transmitter has a set of its own, which all receivers in that sector share.

    In the spatial form, the departures' zenith angles are turned to the receiver's elevation too.
    """

    fades: ClassVar[bool] = True

    model: Literal["cdl"]
    profile: Annotated[_Letter, BeforeValidator(_letter, json_schema_input_type=_Spelling)]

    @property
    def direct_power(self) -> float:
        specular = PROFILES[self.profile].specular
        return 10 ** (specular[0] / 10) / self._total_power() if specular else 0.0

    def flat_response(self, context: ReceiverContext) -> Response:
        transmitter, specular = context.transmitter, PROFILES[self.profile].specular

        @cache
        def rays_of(sector: int) -> Rays:
            powers, aod, zod, fading = self._sector(context, sector)
            return Rays(transmitter, np.sqrt(powers), np.sin(zod) * np.exp(1j * aod), fading)

        def scattered(geometry: Geometry) -> Complexes:
            channel = np.zeros((len(geometry.times_s), transmitter.antennas), dtype=np.complex128)
            for sector, rows, weight in _sectors(transmitter, geometry):
                channel[rows] += weight[:, None] * rays_of(sector)(geometry_part(geometry, rows))
            return channel

        if not specular:
            return scattered
        amplitude, sin_zenith = np.sqrt(self.direct_power), float(np.sin(np.deg2rad(specular[1])))
        return lambda geometry: amplitude * direct_ray(transmitter, geometry, sin_zenith) + scattered(geometry)

    def spatial_scattering(self, context: ReceiverContext) -> Arrivals:
        transmitter = context.transmitter

        @cache
        def rays_of(sector: int) -> PanelRays:
            powers, aod, zod, fading = self._sector(context, sector)
            return PanelRays(transmitter, Fan(powers, aod, self._middle_zenith() - zod), fading)

        def scattered(geometry: Geometry) -> Arrival:
            count = len(geometry.times_s)
            channel, power = np.zeros((count, transmitter.antennas), dtype=np.complex128), np.zeros(count)
            for sector, rows, weight in _sectors(transmitter, geometry):
                own = rays_of(sector)(geometry_part(geometry, rows))
                channel[rows] += weight[:, None] * own.channel
                power[rows] += weight**2 * own.element_power
            return Arrival(channel, power)

        return scattered

    def mean_fan(self, transmitter: Transmitter) -> Fan:
        generator = np.random.default_rng(0)
        powers, aod, _, zod, _ = np.hstack([self._rays(generator) for _ in range(_COUPLINGS)])
        return Fan(powers / _COUPLINGS, aod, self._middle_zenith() - zod)

    def _middle_zenith(self) -> float:
        """The departure that is turned to the receiver: the direct ray's, or else the clusters' mean by power."""
        profile = PROFILES[self.profile]
        if profile.specular:
            return float(np.deg2rad(profile.specular[1]))
        powers_db, _, _, zod, _ = np.array(profile.clusters).T
        return float(np.angle(10 ** (powers_db / 10) @ np.exp(1j * np.deg2rad(zod))))

    def _total_power(self) -> float:
        profile = PROFILES[self.profile]
        return sum(10 ** (row[0] / 10) for row in (*profile.clusters, *filter(None, [profile.specular])))

    def _rays(self, generator: np.random.Generator) -> Floats:
        """The rays' shares of the power, and their AoD, AoA, ZoD and ZoA in radians: (5, M)."""
        profile = PROFILES[self.profile]
        clusters = np.array(profile.clusters)
        offsets = np.tile([*RAY_OFFSETS, *(-offset for offset in RAY_OFFSETS)], (len(clusters), 1))
        angles = (  # shuffling each angle's offsets on its own couples the rays at random
            np.deg2rad(clusters[:, [column]] + spread * generator.permuted(offsets, axis=1)).ravel()
            for column, spread in enumerate(profile.spreads_deg, start=1)
        )
        powers = np.repeat(10 ** (clusters[:, 0] / 10) / offsets.shape[1], offsets.shape[1])
        return np.array([powers / self._total_power(), *angles])

    def _sector(
        self, context: ReceiverContext, sector: int
    ) -> tuple[Floats, Floats, Floats, Callable[[Complexes], Complexes]]:
        """Its rays' powers, AoD and ZoD, and their phases as a function of the place."""
        generator = context.stream(f"fading in sector {sector}", shared=True)
        powers, aod, aoa, zod, zoa = self._rays(generator)
        arrival = np.sin(zoa) * np.exp(1j * (aoa + 2 * np.pi * sector / SECTORS))
        return powers, aod, zod, partial(plane_waves, arrival, generator.random(len(powers)))
