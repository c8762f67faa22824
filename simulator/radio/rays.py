"""Sums of plane waves: the arithmetic behind the fading models and shadowing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Geometry, ReceiverContext, Transmitter
from simulator.core.fields import NonNegative
from simulator.radio.array import steering

Doppler = Annotated[
    NonNegative, Field(le=1e6, description="The largest Doppler shift at rest, from moving scatterers.")
]
_CHUNK = 2**13  # (instant, ray) pairs worked at a time, to stay in the processor's cache
_MOST_KEPT = 2**17  # such pairs remembered


def radians(cycles: Floats) -> NDArray[np.float32]:
    """A phase reduced to ±π in double precision, then rounded: single-precision sines are some 30 times faster."""
    reduced = np.rint(cycles)
    angle = np.subtract(cycles, reduced, out=reduced).astype(np.float32)
    angle *= np.float32(2 * np.pi)
    return angle


def phasors(cycles: Floats) -> Complexes:
    angle = radians(cycles)
    turned = np.empty(cycles.shape, dtype=np.complex128)
    turned.real, turned.imag = np.cos(angle), np.sin(angle)
    return turned


def resting_drift(doppler_hz: float, context: ReceiverContext) -> complex:
    """The velocity, in wavelengths a second, at which the scattered field slides past so that it fades at rest."""
    return doppler_hz and complex(doppler_hz * np.exp(2j * np.pi * context.stream("drift", shared=True).random()))


def project(points: Complexes, directions: Complexes) -> Floats:
    """The dot product of each point (T,) with each direction (M,), as (T, M)."""
    products = points.real[:, None] * np.ascontiguousarray(directions.real)
    products += points.imag[:, None] * np.ascontiguousarray(directions.imag)
    return products


def direct_ray(transmitter: Transmitter, geometry: Geometry, sin_zenith: float = 1.0) -> Complexes:
    """a(θ) exp(−j 2π r/λ), so that approaching at v shows a Doppler shift of +v/λ."""
    bearing = geometry.bearing if sin_zenith == 1 else np.arccos(sin_zenith * np.cos(geometry.bearing))
    phase = np.exp(-2j * np.pi * (geometry.distance_m / transmitter.wavelength_m % 1))
    return steering(transmitter, bearing) * phase[:, None]


def plane_waves(arrival: Complexes, phase_cycles: Floats | float, position: Complexes) -> Complexes:
    """exp(j 2π (uₘ·p + φₘ)) at positions p in wavelengths, (T, M). uₘ points to where a wave comes from, on the map."""
    return phasors(project(position, arrival) + phase_cycles)


@dataclass
class Rays:
    """h = Σₘ cₘ zₘ(p) a(θ + Δₘ) for a receiver at p, with bearing θ.

    Directions are unit vectors in space projected on the plane, so their length is the sine of the zenith angle.
    """

    transmitter: Transmitter
    amplitude: Floats  # c
    departure: Complexes  # at angle Δ from the bearing
    fading: Callable[[Complexes], Complexes]  # z, of unit power: positions in wavelengths (T,) to a new array (T, M)
    drift: complex = 0  # of the field, in wavelengths a second
    _asked: Complexes | None = None  # the last call's places
    _kept: Complexes | None = None  # z there, once they have been asked for twice, as for a prior at each bearing

    def __call__(self, geometry: Geometry) -> Complexes:
        channel = np.empty((len(geometry.position), self.transmitter.antennas), dtype=np.complex128)
        position = (geometry.position - self.transmitter.origin) / self.transmitter.wavelength_m
        if self.drift:
            position = position + self.drift * geometry.times_s
        # cos(θ + Δ) is the dot product of e^{−jθ} with e^{jΔ}.
        heading = self.transmitter.spacing_wavelengths * np.exp(-1j * geometry.bearing)
        kept, step = self._repeated(position), max(1, _CHUNK // len(self.amplitude))
        for first in range(0, len(channel), step):
            rows = slice(first, first + step)
            term = self.fading(position[rows]) if kept is None else kept[rows].copy()
            term *= self.amplitude
            to_next_element = phasors(project(heading[rows], self.departure))
            for element in channel[rows].T:
                term.sum(axis=1, out=element)
                term *= to_next_element
        return channel

    def _repeated(self, position: Complexes) -> Complexes | None:
        if self._asked is None or not np.array_equal(position, self._asked):
            self._asked, self._kept = position, None
        elif self._kept is None and len(position) * len(self.amplitude) <= _MOST_KEPT:
            self._kept = self.fading(position)
        return self._kept
