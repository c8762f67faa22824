"""Random gains of the rays, as a smooth function of the place on the map.

A fixed set of rays has a fixed total power, so it fades less deeply than a Gaussian channel, the more so on a large
array. Here each node of a square lattice draws CN(0, 1) gains of its own, and a place between nodes blends the four
around it with weights whose squares sum to 1. The gains are then exactly CN(0, 1) everywhere, nearly constant over a
fade, and independent at places two cells apart.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats

CELL_WAVELENGTHS = 16
_CORNERS = ((0, 0), (1, 0), (0, 1), (1, 1))


def crossfade(share: Floats) -> tuple[Floats, Floats]:
    """The weights of two independent fields, a `share` of the way from one to the other. Their squares sum to 1."""
    angle = np.pi / 2 * share * share * (3 - 2 * share)  # level at both ends, so the blend has no kink
    return np.cos(angle), np.sin(angle)


class GaussianGains:
    def __init__(self, generator: np.random.Generator, rays: int) -> None:
        self.key = generator.integers(2**64, size=2, dtype=np.uint64)
        self.origin = complex(*generator.random(2))  # in cells, so that no place on the map is special
        self.rays = rays
        self.at_node = lru_cache(maxsize=64)(self._draw)

    def __call__(self, position: Complexes) -> NDArray[np.complex64]:
        """Positions in wavelengths (T,) to gains (T, rays)."""
        place = position / CELL_WAVELENGTHS - self.origin
        cell = np.floor(place.real) + 1j * np.floor(place.imag)
        across, up = crossfade(place.real - cell.real), crossfade(place.imag - cell.imag)
        weights = np.array([across[x] * up[y] for x, y in _CORNERS], dtype=np.float32)[..., None]
        gains = np.zeros((len(position), 2 * self.rays), dtype=np.float32)
        entries = [0, *(np.flatnonzero(np.diff(cell)) + 1).tolist()]
        for first, last in zip(entries, [*entries[1:], len(cell)], strict=True):
            column, row = int(cell[first].real), int(cell[first].imag)
            for weight, (x, y) in zip(weights, _CORNERS, strict=True):
                gains[first:last] += weight[first:last] * self.at_node(column + x, row + y)
        return gains.view(np.complex64)

    def _draw(self, column: int, row: int) -> NDArray[np.float32]:
        """Real and imaginary parts in turn. Philox starts anywhere in its stream, so nodes may come in any order."""
        counter = np.array([0, 0, column % 2**64, row % 2**64], dtype=np.uint64)
        generator = np.random.Generator(np.random.Philox(counter=counter, key=self.key))
        return generator.standard_normal(2 * self.rays, dtype=np.float32) * np.float32(np.sqrt(0.5))
