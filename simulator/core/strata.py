"""Uniform numbers that are spread evenly over the replications: scrambled Sobol points.

The replications take turns among a few independent *scramblings* of the Sobol sequence. Within one scrambling the
points avoid each other, but each alone is uniform on the unit cube. Owen's nested scrambling is used, since the errors
of the cheaper linear one have tails too heavy for an interval. Each key also takes the points in an order of its own
(Burley's shuffle), so no table has to share out the dimensions, and a new draw disturbs no other.
"""

import hashlib
from functools import cache

SCRAMBLINGS = 16
BLOCK = 100_000  # replications in different blocks of this many are independent
_BITS = (BLOCK // SCRAMBLINGS).bit_length()  # of a point's index, and of its cell along one dimension
_FINE_BYTES = 4  # place a point within its cell

# Joe and Kuo's primitive polynomials and first direction numbers, for the dimensions after the first
_POLYNOMIALS = {
    3: (1,),
    7: (1, 3),
    11: (1, 3, 1),
    13: (1, 1, 1),
    19: (1, 1, 3, 3),
    25: (1, 3, 5, 13),
    37: (1, 1, 5, 5, 17),
}
_DIMENSIONS = 1 + len(_POLYNOMIALS)


def scrambling_of(replication: int) -> int:
    """Replications with different numbers here are independent."""
    return replication // BLOCK * SCRAMBLINGS + replication % BLOCK % SCRAMBLINGS


def point(key: str, replication: int, count: int) -> list[float]:
    """`count` independent uniforms in (0, 1). A larger count begins with the same ones."""
    key, index = f"{key} {scrambling_of(replication)}", replication % BLOCK // SCRAMBLINGS
    shares = []
    for first in range(0, count, _DIMENSIONS):
        shuffled = _scrambled(index, f"{key} order {first}")
        for number in range(first, min(first + _DIMENSIONS, count)):
            cell = _scrambled(_sobol_cell(shuffled, number - first), f"{key} cells {number}")
            within = int.from_bytes(_random_bytes(f"{key} {index} within {number}", _FINE_BYTES), "little")
            shares.append((cell + (within + 0.5) / 256**_FINE_BYTES) / 2**_BITS)
    return shares


def _random_bytes(key: str, size: int) -> bytes:
    return hashlib.shake_128(key.encode()).digest(size)


def _scrambled(number: int, key: str) -> int:
    """Flip each bit by a coin that depends on the bits above it: one coin for each node of a binary tree."""
    coins, node = _random_bytes(key, 2**_BITS // 8), 2**_BITS + number
    for bit in range(_BITS):
        node >>= 1
        number ^= (coins[node >> 3] >> (node & 7) & 1) << bit
    return number


def _sobol_cell(index: int, dimension: int) -> int:
    cell = 0
    for bit, direction in enumerate(_directions(dimension)):
        cell ^= direction * (index >> bit & 1)
    return cell


@cache
def _directions(dimension: int) -> list[int]:
    numbers = [1] * _BITS
    if dimension:
        polynomial, first = list(_POLYNOMIALS.items())[dimension - 1]
        numbers, degree = list(first), len(first)
        while len(numbers) < _BITS:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                following ^= (numbers[-back] << back) * (polynomial >> (degree - back) & 1)
            numbers.append(following)
    return [number << (_BITS - 1 - bit) for bit, number in enumerate(numbers)]
