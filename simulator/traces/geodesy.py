"""Latitude and longitude on the WGS-84 ellipsoid as local metres. A place is longitude + j latitude, in degrees."""

import numpy as np

from simulator.core.arrays import Complexes, Floats

SEMI_MAJOR_AXIS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)


def east_north(places: Complexes, origin: complex) -> tuple[Complexes, Floats]:
    """East + j north in the plane that touches the ellipsoid at `origin`, and the straight distance from it."""
    latitude = np.deg2rad(origin.imag)
    radius, height = _meridian(np.deg2rad(places.imag))
    origin_radius, origin_height = _meridian(latitude)
    turn = np.deg2rad(places.real - origin.real)
    east, outward, polar = radius * np.sin(turn), radius * np.cos(turn) - origin_radius, height - origin_height
    north = polar * np.cos(latitude) - outward * np.sin(latitude)
    return east + 1j * north, np.sqrt(east**2 + outward**2 + polar**2)


def _meridian(latitude: Floats) -> tuple[Floats, Floats]:
    """The distance from the polar axis and from the equatorial plane."""
    normal = SEMI_MAJOR_AXIS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return normal * np.cos(latitude), normal * (1 - ECCENTRICITY_SQUARED) * np.sin(latitude)
