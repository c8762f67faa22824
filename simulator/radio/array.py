"""The linear array, and distances between channels."""

import numpy as np

from simulator.scenario.models import Complexes, Floats, Transmitter


def steering(transmitter: Transmitter, bearing: Floats) -> Complexes:
    """Element n is exp(j 2π spacing n cos θ), with θ in radians from the array axis: (T,) to (T, N)."""
    factors = np.ones((len(bearing), transmitter.antennas), dtype=np.complex128)
    factors[:, 1:] = np.exp(2j * np.pi * transmitter.spacing_wavelengths * np.cos(bearing))[:, None]
    return np.cumprod(factors, axis=1, out=factors)


def squared_norms(channels: Complexes) -> Floats:
    """‖h‖² along the last axis."""
    return np.vecdot(channels, channels).real


def align(channels: Complexes, reference: Complexes) -> Complexes:
    """Each channel turned by the common phase that brings it nearest to `reference`."""
    overlap = np.vecdot(channels, reference)
    size = np.abs(overlap)
    return channels * np.divide(overlap, size, out=np.ones_like(overlap), where=size > 0)[..., None]


def distance(first: Complexes, second: Complexes) -> Floats:
    """min over φ of ‖first e^{jφ} − second‖, by subtraction: the closed form loses half the digits."""
    return np.sqrt(squared_norms(align(first, second) - second))
