"""Array types, and arithmetic on channels, which lie along the last axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Rows = slice | NDArray[np.intp]
"""Some of the receivers. A slice is used where one will do, since numpy takes it several times faster."""


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def complex_normal(generator: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Independent CN(0, 1) values."""
    return generator.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * 0.5**0.5


def squared_norms(channels: Complexes) -> Floats:
    """‖h‖² along the last axis."""
    return np.vecdot(channels, channels).real


def squared(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


def spill(channels: Complexes, powers: Floats) -> Floats:
    """Σₙ |hₙ|² pₙ: what receivers (..., R, N) would hear of uncorrelated antennas with these powers, (..., N)."""
    return np.asarray(np.vecdot(squared(channels), powers[..., None, :]))


def unit(channels: Complexes) -> Complexes:
    """Each channel over its norm; zero stays zero."""
    return channels / np.maximum(np.sqrt(squared_norms(channels)), 1e-300)[..., None]


def align(channels: Complexes, reference: Complexes) -> Complexes:
    """Each channel turned by the common phase that brings it nearest to `reference`."""
    overlap = np.vecdot(channels, reference)
    size = np.abs(overlap)
    return channels * np.divide(overlap, size, out=np.ones_like(overlap), where=size > 0)[..., None]


def distance(first: Complexes, second: Complexes) -> Floats:
    """min over φ of ‖first e^{jφ} − second‖, by subtraction: the closed form loses half the digits."""
    return np.sqrt(squared_norms(align(first, second) - second))


def are_covariances(matrices: Complexes) -> bool:
    """Whether matrices (M, N, N) are Hermitian and positive semidefinite, but for rounding."""
    slack = 1e-6 * np.abs(matrices).max(axis=(1, 2))
    is_hermitian = np.abs(matrices - matrices.conj().swapaxes(1, 2)).max(axis=(1, 2)) <= slack
    return bool(is_hermitian.all() and (np.linalg.eigvalsh(matrices)[:, 0] >= -slack).all())


def side_by_side(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """One array (T, ...) for each receiver, as (T, receivers, ...). It is `np.stack`, but quicker for short arrays."""
    return np.concatenate([array[:, None] for array in arrays], axis=1)
