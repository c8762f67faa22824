"""A Gaussian field over the map with an exponential correlation, from which shadowing and line of sight are made.

It is a sum of waves with Rayleigh amplitudes, so its value at any place is exactly Gaussian.
"""

import math
from functools import cache

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.radio.rays import project, radians

_WAVES_PER_OCTAVE = 32
_CHUNK = 2**14  # (place, wave) pairs worked at a time, to stay in the processor's cache
_ROUNDING = 1e-3  # far more than single precision can move a value


@cache
def _slices(finest: float) -> tuple[Floats, Floats]:
    """The share of the power that lies above each wave's slice of the spectrum, and the share in that slice."""
    edges = np.append(np.geomspace(1, finest, math.ceil(-math.log2(finest) * _WAVES_PER_OCTAVE)), 0)
    return edges[1:], -np.diff(edges)


class MapField:
    """Of unit variance, with the correlation exp(−d/d꜀) down to distances of `finest` × d꜀, and smooth below that.

    It is a sum of waves from that correlation's plane spectrum, in which the share 1/√(1 + (k d꜀)²) of the power lies
    above the wavenumber k. Every octave has as many waves: the short ones are weak, but they are what makes the next
    step unpredictable. Rayleigh amplitudes make each wave, and so the sum, exactly Gaussian.
    """

    def __init__(self, generator: np.random.Generator, decorrelation_m: float, finest: float) -> None:
        above, power = _slices(finest)
        self._power = power
        level, direction, self.phase, strength = generator.random((4, len(power)))
        self.amplitude = np.sqrt(-2 * power * np.log1p(-strength)).astype(np.float32)
        survival = np.maximum(above + level * power, finest)
        size, angle = np.sqrt(survival**-2 - 1) / (2 * np.pi * decorrelation_m), radians(direction)
        self.cycles_per_m = size * (np.cos(angle) + 1j * np.sin(angle))

    def steer(self, places: Complexes, deviates: Floats) -> None:
        """Let independent N(0, 1) `deviates`, one for each place, decide the values there. The statistics are kept.

        The waves' coefficients are independent normals, and so are their parts along any orthonormal directions. Those
        parts are replaced along the directions that the places see, each as near to its own place's as can be. A place
        far from the others then has nearly its own deviate as its value.
        """
        coefficients = self.amplitude / np.sqrt(self._power) * np.exp(2j * np.pi * self.phase)
        seen = np.sqrt(self._power) * np.exp(-2j * np.pi * project(places, self.cycles_per_m))
        left, _, right = np.linalg.svd(seen.view(np.float64), full_matrices=False)
        coefficients += ((deviates @ left - right @ coefficients.view(np.float64)) @ right).view(np.complex128)
        self.amplitude = (np.abs(coefficients) * np.sqrt(self._power)).astype(np.float32)
        self.phase = np.angle(coefficients) / (2 * np.pi)

    def __call__(self, position: Complexes) -> Floats:
        if len(position) > 1 and (position == position[0]).all():  # a receiver at rest
            return self(position[:1]).repeat(len(position))
        values, step = np.empty(len(position)), _CHUNK // len(self.phase)
        for first in range(0, len(position), step):
            cycles = project(position[first : first + step], self.cycles_per_m)
            cycles += self.phase
            waves = np.cos(radians(cycles))
            waves *= self.amplitude
            values[first : first + step] = waves.sum(axis=1)
        return values

    def bounds(self, position: Complexes) -> Floats:
        """A floor and a ceiling on the values, for the cost of one value. They are close if the places are."""
        middle = position.mean(keepdims=True)
        turn = 2 * np.pi * np.abs(self.cycles_per_m) * np.abs(position - middle).max()
        return self(middle) + np.array([-1, 1]) * (self.amplitude @ np.minimum(turn, 2) + _ROUNDING)
