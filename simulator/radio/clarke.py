"""Independent fading fields over the map, each with the whole of Clarke's Doppler spectrum.

A field is z(p) = Σₖ gₖ(p) exp(j 2π uₖ·p/λ) / √K, with K directions uₖ evenly round the circle and gains from a lattice.
Neighbouring Doppler shifts are closer than the gains' own bandwidth, so the spectrum has no lines or gaps that a
predictor could learn. All the fields share the directions, so that they cost one set of sines and a matrix product.

A matrix product adds in an order that depends on its shape. Its factors are therefore rounded to whole numbers, whose
sums are exact in double precision. So a value is the same, to the last bit, whatever other places are asked with it.
"""

from functools import cache

import numpy as np

from simulator.core.arrays import Complexes, Floats
from simulator.radio.lattice import Lattice
from simulator.radio.rays import project, radians

ARRIVALS = 128  # K. They give J₀ out to K / 2π = 20 wavelengths, by when the lattice has tapered most of it away
_UNIT = 2.0**20  # 1, as a whole number. A sum of 2K products of a sine and a gain under 8 stays under 2⁵¹
_DIRECTIONS = np.exp(2j * np.pi * np.arange(ARRIVALS) / ARRIVALS)
_CHUNK = 256  # places worked at a time, to stay in the processor's cache
_KEPT_GAINS, _FEWEST_KEPT_NODES = 2**16, 8


@cache
def _gain_table() -> Complexes:
    """2¹⁶ equally likely values of CN(0, 1), in whole numbers: 256 phases on each of 256 rings.

    Looking a gain up is five times as fast as drawing it. Each ring has the mean power of its slice of the exponential
    distribution, so the table's power is exact, and the fourth moment of a sum of K gains is Gaussian to 2e-5.
    """
    survival = np.arange(256, 0, -1) / 256
    power_beyond = np.append(survival * (1 - np.log(survival)), 0)
    rings = np.sqrt(-256 * np.diff(power_beyond))
    return np.rint(_UNIT * np.outer(rings, np.exp(2j * np.pi * np.arange(256) / 256))).ravel()


def _paired(gains: Complexes) -> Floats:
    """Gains (K, count) as the factors of K/2 cosines and K/2 sines, (K, 2 count), which halves the arithmetic.

    The second half of the waves arrive from opposite the first, and
    g e^{jφ} + g' e^{−jφ} = (g + g') cos φ + j (g − g') sin φ.
    """
    (one, opposite), factors = gains.reshape(2, ARRIVALS // 2, -1), np.empty_like(gains)
    np.add(one, opposite, out=factors[: ARRIVALS // 2])
    np.multiply(one - opposite, 1j, out=factors[ARRIVALS // 2 :])
    return factors.view(np.float64)


def _unpaired(factors: Floats) -> Complexes:
    of_cosines, of_sines = np.split(factors.view(np.complex128), 2)
    return np.concatenate([of_cosines - 1j * of_sines, of_cosines + 1j * of_sines]) / 2


class ClarkeFields:
    """`count` independent CN(0, 1) fields, each with the correlation J₀(2πd/λ) over a distance d."""

    def __init__(self, generator: np.random.Generator, count: int) -> None:
        def draw(numbers: np.random.Generator) -> Floats:
            entries = numbers.bit_generator.random_raw(ARRIVALS * count // 4).view(np.uint16)
            return _paired(_gain_table().take(entries).reshape(ARRIVALS, count))

        self.count = count
        self.arrival = _DIRECTIONS * np.exp(2j * np.pi * generator.random())
        self.lattice = Lattice(generator, draw, kept=max(_KEPT_GAINS // (ARRIVALS * count), _FEWEST_KEPT_NODES))

    def start_from(self, values: Complexes) -> "ClarkeFields":
        """Make the fields take these CN(0, 1) values at position 0, with their statistics unchanged.

        A node is put there. The value at a node is the sum of its gains, which is independent of their differences.
        """
        drawn, first = self.lattice.at_node, _unpaired(self.lattice.at_node(0, 0))
        node = _paired(np.rint(first - first.mean(axis=0) + values * _UNIT / np.sqrt(ARRIVALS)))
        self.lattice.origin = 0j
        self.lattice.at_node = lambda column, row: drawn(column, row) if column or row else node
        return self

    def __call__(self, position: Complexes) -> Complexes:
        """Positions in wavelengths (T,) to the fields' values (T, count)."""
        fields = np.zeros((len(position), 2 * self.count))
        for first in range(0, len(position), _CHUNK):
            places, blend = position[first : first + _CHUNK], fields[first : first + _CHUNK]
            waves = self._waves(places)
            for rows, weight, factors in self.lattice.corners(places):
                corner = waves[rows] @ factors
                corner *= weight
                blend[rows] += corner
        fields *= 1 / (_UNIT**2 * np.sqrt(ARRIVALS))
        return fields.view(np.complex128)

    def _waves(self, position: Complexes) -> Floats:
        """The cosines and then the sines of 2π uₖ·p for half of the directions, in whole numbers: (T, K)."""
        angle = radians(project(position, self.arrival[: ARRIVALS // 2]))
        return np.rint(_UNIT * np.hstack([np.cos(angle), np.sin(angle)])).astype(np.float64)
