"""The array: its phases and its element's gain towards a direction."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.core.arrays import Complexes, Floats
from simulator.core.context import Transmitter
from simulator.core.models import Element, Unusable, blaming

_LEAST_DBI, _MOST_DBI = -300, 100
_DEGREES = 180 / math.pi


class Direction(NamedTuple):
    """Unit vectors in the panel's own frame, which tilts with it."""

    along: Floats  # a row, towards angle_deg 0
    ahead: Floats  # the boresight
    up: Floats  # a column

    @classmethod
    def tilted(cls, transmitter: Transmitter, along: Floats, ahead: Floats, up: Floats) -> "Direction":
        """From the parts in the level frame. The downtilt turns the panel about its rows."""
        if not (tilt := math.radians(transmitter.downtilt_deg)):
            return cls(along, ahead, up)
        cosine, sine = math.cos(tilt), math.sin(tilt)
        return cls(along, cosine * ahead - sine * up, sine * ahead + cosine * up)

    @classmethod
    def towards(cls, transmitter: Transmitter, bearing: Floats, elevation: Floats) -> "Direction":
        level = np.cos(elevation)
        return cls.tilted(transmitter, level * np.cos(bearing), level * np.sin(bearing), np.sin(elevation))


def pattern_dbi(element: Element, azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """An element's checked pattern, at angles of any one shape."""
    with blaming(element):
        gain_dbi = np.asarray(element.pattern_dbi(azimuth_deg.ravel(), elevation_deg.ravel()), dtype=azimuth_deg.dtype)
        if gain_dbi.shape != (azimuth_deg.size,):
            raise Unusable(f"gains of shape {gain_dbi.shape}, not {(azimuth_deg.size,)}")
        if not gain_dbi.max(initial=0) <= _MOST_DBI:
            raise Unusable(f"gains with NaN, or over {_MOST_DBI} dBi")
    return np.maximum(gain_dbi, _LEAST_DBI).reshape(azimuth_deg.shape)


def element_amplitude(transmitter: Transmitter, direction: Direction) -> Floats:
    """The square root of the element's gain."""
    if not (element := transmitter.directional_element):
        return np.ones_like(direction.up)
    azimuth_deg = np.arctan2(direction.along, direction.ahead) * -_DEGREES
    elevation_deg = np.arcsin(np.clip(direction.up, -1, 1)) * _DEGREES
    return np.exp(math.log(10) / 20 * pattern_dbi(element, azimuth_deg, elevation_deg))


def _progression(spacing: float, cosine: Floats, count: int, first: Complexes | Floats | float = 1.0) -> Complexes:
    """first × exp(j 2π n spacing cosine) for each n under `count`: (T,) to (T, count)."""
    factors = np.empty((len(cosine), count), dtype=np.complex128)
    factors[:, 0], factors[:, 1:] = first, np.exp(2j * np.pi * spacing * cosine)[:, None]
    return np.multiply.accumulate(factors, axis=1, out=factors)


def panel_steering(transmitter: Transmitter, direction: Direction, first: Complexes | Floats) -> Complexes:
    """The phases across the panel (T, N), scaled so that element 0 is `first`: a column's times a row's."""
    column = _progression(transmitter.row_spacing_wavelengths, direction.up, transmitter.rows, first)
    row = _progression(transmitter.spacing_wavelengths, direction.along, transmitter.columns)
    return (column[:, :, None] * row[:, None, :]).reshape(len(first), transmitter.antennas)


def array_response(transmitter: Transmitter, bearing: ArrayLike, elevation: ArrayLike = 0.0) -> Complexes:
    """The channel of a plane wave that leaves in each direction, with the rows, the tilt and the element's gain.

    Element n = row × columns + column is √G exp(j 2π (column × spacing × u + row × row spacing × v)), where u and v
    are the direction's cosines along the tilted panel's rows and columns, and G is the element's gain.

    Args:
        transmitter: a context's `transmitter`.
        bearing: in radians from the array axis, as in `Geometry`.
        elevation: in radians above the horizon, as in `Geometry`.

    Returns:
        An array of the angles' common shape, with a last axis of N antennas.
    """
    bearings, elevations = np.broadcast_arrays(np.asarray(bearing, dtype=float), np.asarray(elevation, dtype=float))
    direction = Direction.towards(transmitter, bearings.ravel(), elevations.ravel())
    response = panel_steering(transmitter, direction, element_amplitude(transmitter, direction))
    return response.reshape(*bearings.shape, transmitter.antennas)


def middle_cycles(transmitter: Transmitter, bearing: Floats, elevation: Floats) -> Floats:
    """The phase at the middle of the panel, over that of element 0."""
    direction, (width, height) = Direction.towards(transmitter, bearing, elevation), transmitter.size_wavelengths
    return width / 2 * direction.along + height / 2 * direction.up


def steering(transmitter: Transmitter, bearing: Floats) -> Complexes:
    """For a line in its plane, element n is exp(j 2π spacing n cos θ), with θ from the axis: (T,) to (T, N)."""
    return _progression(transmitter.spacing_wavelengths, np.cos(bearing), transmitter.antennas)
