"""Random gains of plane waves, as a smooth function of the place on the map.

A fixed set of waves has a fixed total power, so it fades less deeply than a Gaussian channel, the more so on a large
array. Here each node of a square lattice draws CN(0, 1) gains of its own, and a place between nodes blends the four
around it with weights whose squares sum to 1. The gains are then CN(0, 1) everywhere, nearly constant over a fade, and
independent at places two cells apart.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from simulator.core.arrays import Complexes, Floats

CELL_WAVELENGTHS = 16
_CORNERS = ((0, 0), (1, 0), (0, 1), (1, 1))

Node = TypeVar("Node")


def crossfade(share: Floats) -> tuple[Floats, Floats]:
    """The weights of two independent fields, a `share` of the way from one to the other. Their squares sum to 1."""
    angle = np.pi / 2 * share * share * (3 - 2 * share)  # level at both ends, so the blend has no kink
    return np.cos(angle), np.sin(angle)


class Lattice(Generic[Node]):
    """`draw` makes a node from that node's own random numbers. The last `kept` nodes are remembered."""

    def __init__(self, generator: np.random.Generator, draw: Callable[[np.random.Generator], Node], kept: int) -> None:
        key = generator.integers(2**64, size=2, dtype=np.uint64)
        self.origin = complex(*generator.random(2))  # in cells, so that no place on the map is special
        bits = np.random.Philox(0)  # it starts anywhere in its stream, so nodes may come in any order
        numbers, state = np.random.Generator(bits), bits.state

        def at_node(column: int, row: int) -> Node:
            state["state"] = {"counter": np.array([0, 0, column % 2**64, row % 2**64], dtype=np.uint64), "key": key}
            bits.state = state
            return draw(numbers)

        self.at_node: Callable[[int, int], Node] = lru_cache(maxsize=kept)(at_node)

    def corners(self, position: Complexes) -> Iterator[tuple[slice, Floats, Node]]:
        """For each run of positions (in wavelengths) in one cell, and each corner: the run, weights and node."""
        place = position / CELL_WAVELENGTHS - self.origin
        cell = np.floor(place.real) + 1j * np.floor(place.imag)
        across, up = crossfade(place.real - cell.real), crossfade(place.imag - cell.imag)
        weights = [(across[x] * up[y])[:, None] for x, y in _CORNERS]
        entries = [0, *(np.flatnonzero(cell[1:] != cell[:-1]) + 1).tolist()]
        for first, last in zip(entries, [*entries[1:], len(cell)], strict=True):
            column, row = int(cell[first].real), int(cell[first].imag)
            for weight, (x, y) in zip(weights, _CORNERS, strict=True):
                yield slice(first, last), weight[first:last], self.at_node(column + x, row + y)


def gaussian_gains(generator: np.random.Generator, count: int) -> Callable[[Complexes], NDArray[np.complex64]]:
    """A function from positions in wavelengths (T,) to independent gains (T, `count`)."""

    def draw(numbers: np.random.Generator) -> NDArray[np.float32]:
        """Real and imaginary parts in turn."""
        return numbers.standard_normal(2 * count, dtype=np.float32) * np.float32(np.sqrt(0.5))

    lattice = Lattice(generator, draw, kept=64)

    def gains(position: Complexes) -> NDArray[np.complex64]:
        blend = np.zeros((len(position), 2 * count), dtype=np.float32)
        for rows, weight, node in lattice.corners(position):
            blend[rows] += weight.astype(np.float32) * node
        return blend.view(np.complex64)

    return gains
