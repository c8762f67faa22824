"""Rays that leave in azimuth and elevation, and meet the element's pattern."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Geometry, Transmitter
from simulator.radio.array import Direction, element_amplitude, panel_steering
from simulator.radio.fans import Fan

_CHUNK = 2**17  # phase factors worked at a time, to stay in the processor's cache


class Arrival(NamedTuple):
    """What some of a channel's rays add up to, at T instants."""

    channel: Complexes  # (T, N)
    element_power: Floats  # (T,) the mean of |hₙ|², with the fading averaged out


def direct_arrival(transmitter: Transmitter, power: float, geometry: Geometry) -> Arrival:
    """√power a(θ, e) exp(−j 2π r/λ), with r along the slant."""
    direction = Direction.towards(transmitter, geometry.bearing, geometry.elevation)
    amplitude = power**0.5 * element_amplitude(transmitter, direction)
    phase = np.exp(-2j * np.pi * (geometry.distance_m / transmitter.wavelength_m % 1))
    return Arrival(panel_steering(transmitter, direction, amplitude * phase), amplitude**2)


def fan_covariance(transmitter: Transmitter, fan: Fan, bearing: float, elevation: float) -> Complexes:
    """Σₘ Pₘ aₘ aₘᴴ, (N, N)."""
    direction = Direction.towards(transmitter, bearing + fan.azimuth, elevation + fan.elevation)
    rays = panel_steering(transmitter, direction, np.sqrt(fan.power) * element_amplitude(transmitter, direction))
    return rays.T @ rays.conj()


class PanelRays:
    """h = Σₘ √Pₘ zₘ(p) a(θ + Δₘ, e + εₘ) for a receiver at p, with bearing θ and elevation e.

    A ray's phases are a column's times a row's, so each instant is a product of a (rows, M) and an (M, columns) matrix.
    That has one shape however many instants are asked for. It is in single precision, good to about 1e-6.

    `fading` is z, of unit power: positions in wavelengths (T,) to (T, M). `drift` is as in `Rays`.
    """

    def __init__(
        self, transmitter: Transmitter, fan: Fan, fading: Callable[[Complexes], Complexes], drift: complex = 0
    ) -> None:
        self.transmitter, self.fading, self.drift = transmitter, fading, drift
        self.amplitude = np.sqrt(fan.power).astype(np.float32)
        self.azimuth, self.elevation = _cosine_and_sine(fan.azimuth), _cosine_and_sine(fan.elevation)

    def __call__(self, geometry: Geometry) -> Arrival:
        transmitter, count = self.transmitter, len(geometry.position)
        position = (geometry.position - transmitter.origin) / transmitter.wavelength_m + self.drift * geometry.times_s
        bearing, elevation = _cosine_and_sine(geometry.bearing), _cosine_and_sine(geometry.elevation)
        channel, power = np.empty((count, transmitter.rows, transmitter.columns), np.complex128), np.empty(count)
        step = max(1, _CHUNK // (len(self.amplitude) * (transmitter.rows + transmitter.columns)))
        for first in range(0, count, step):
            part = slice(first, first + step)
            level, up = _added(elevation[:, part], self.elevation)
            along, ahead = _added(bearing[:, part], self.azimuth)
            direction = Direction.tilted(transmitter, level * along, level * ahead, up)
            amplitude = self.amplitude * element_amplitude(transmitter, direction)
            gains = self.fading(position[part]).astype(np.complex64) * amplitude
            column = _powers(transmitter.row_spacing_wavelengths, direction.up, transmitter.rows, gains)
            row = _powers(transmitter.spacing_wavelengths, direction.along, transmitter.columns, 1)
            channel[part] = column.transpose(1, 0, 2) @ row.transpose(1, 2, 0)
            power[part] = (amplitude * amplitude).sum(axis=1)
        return Arrival(channel.reshape(count, transmitter.antennas), power)


def _cosine_and_sine(angle: Floats) -> Floats:
    return np.array([np.cos(angle), np.sin(angle)], dtype=np.float32)


def _added(middles: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """The cosines and the sines (T, M) of each middle angle plus each offset, from their own: (2, T) and (2, M)."""
    cosine, sine = middles[:, :, None]
    return cosine * offsets[0] - sine * offsets[1], sine * offsets[0] + cosine * offsets[1]


def _powers(
    spacing: float, cosine: Floats, count: int, first: NDArray[np.complexfloating] | int
) -> NDArray[np.complex64]:
    """first × exp(j 2π n spacing cosine) for each n under `count`: (T, M) to (count, T, M)."""
    factors = np.empty((count, *cosine.shape), dtype=np.complex64)
    factors[0] = first
    if count > 1:
        angle, to_next = 2 * np.pi * spacing * cosine, np.empty_like(factors[0])
        to_next.real, to_next.imag = np.cos(angle), np.sin(angle)
        for place in range(1, count):
            np.multiply(factors[place - 1], to_next, out=factors[place])
    return factors
