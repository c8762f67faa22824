"""Eigenvectors of a small Hermitian matrix, by Jacobi's rotations."""

import math

from crbeam_plugin.solvers.algebra import square, times
from crbeam_plugin.solvers.reduced import Complexes


def diagonalise(a: Complexes, vectors: Complexes, sweeps: int) -> None:
    """Turn A into UᴴAU and set `vectors` to U. It stops once A is diagonal, or after `sweeps` passes over it.

    Each rotation is the smaller of the two that would do, so a nearly diagonal A keeps the order of its entries.
    """
    size = len(a)
    for i in range(size):
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(sweeps):
        rotated = False
        for p in range(size):
            for q in range(p + 1, size):
                if square(a[p, q]) > 1e-24 * (square(a[p, p]) + square(a[q, q])) + 1e-290:
                    _rotate(a, vectors, p, q)
                    rotated = True
        if not rotated:
            return


def _rotate(a: Complexes, vectors: Complexes, p: int, q: int) -> None:
    """Zero A's entry (p, q)."""
    size = math.sqrt(square(a[p, q]))
    cotangent = (a[q, q].real - a[p, p].real) / (2 * size)  # of twice the angle
    tangent = math.copysign(1.0, cotangent) / (abs(cotangent) + math.sqrt(1 + cotangent * cotangent))
    cosine = 1 / math.sqrt(1 + tangent * tangent)
    sine = times(tangent * cosine / size, a[p, q])
    first, second = a[p, p].real - tangent * size, a[q, q].real + tangent * size
    for k in range(len(a)):
        x, y = a[k, p], a[k, q]
        a[k, p], a[k, q] = times(cosine, x) - sine.conjugate() * y, times(cosine, y) + sine * x
        x, y = vectors[k, p], vectors[k, q]
        vectors[k, p], vectors[k, q] = times(cosine, x) - sine.conjugate() * y, times(cosine, y) + sine * x
    for k in range(len(a)):
        a[p, k], a[q, k] = a[k, p].conjugate(), a[k, q].conjugate()
    a[p, p], a[q, q], a[p, q], a[q, p] = first, second, 0.0, 0.0
