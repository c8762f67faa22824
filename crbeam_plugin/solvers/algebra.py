"""Kernels of dense linear algebra for small matrices, where a call to LAPACK would cost more than the work."""

import math

from crbeam_plugin.solvers.reduced import Complexes, Reals


def square(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


def times(x: float, z: complex) -> complex:
    """xz, without promoting x to a complex number."""
    return complex(x * z.real, x * z.imag)


def inner(a: Complexes, b: Complexes) -> complex:
    """aᴴb, over the length of a."""
    total = 0j
    for i in range(len(a)):
        total += a[i].conjugate() * b[i]
    return total


def row_times(p: Complexes, a: int, v: Complexes) -> complex:
    """(Pv)ₐ."""
    total = 0j
    for b in range(len(v)):
        total += p[a, b] * v[b]
    return total


def cholesky(a: Complexes, scale: float, b: Complexes, shift: float, out: Complexes) -> bool:
    """Whether A + scale B + shift I = LLᴴ is positive definite, from lower triangles. L's diagonal is kept inverted."""
    for i in range(len(a)):
        for j in range(i + 1):
            total = a[i, j] + times(scale, b[i, j])
            for k in range(j):
                total -= out[i, k] * out[j, k].conjugate()
            if j < i:
                out[i, j] = times(out[j, j].real, total)
            elif 0 < total.real + shift < math.inf:
                out[i, i] = 1 / math.sqrt(total.real + shift)
            else:
                return False
    return True


def definite(a: Complexes, shift: float, spare: Complexes) -> bool:
    """Whether A + shift I ≻ 0, leaving its factor in `spare`."""
    return cholesky(a, 0.0, a, shift, spare)


def invert(factor: Complexes, out: Complexes) -> None:
    """(LLᴴ)⁻¹ from `cholesky`'s L, by Lᴴ(LLᴴ)⁻¹ = L⁻¹, which is lower triangular."""
    size = len(out)
    for j in range(size - 1, -1, -1):
        for i in range(j, -1, -1):
            total = factor[i, i] if i == j else 0j
            for k in range(i + 1, size):
                total -= factor[k, i].conjugate() * out[k, j]
            out[i, j] = times(factor[i, i].real, complex(total.real, 0.0) if i == j else total)
            out[j, i] = out[i, j].conjugate()


def sandwich(x: Complexes, f: Complexes, y: Complexes, out: Complexes, spare: Complexes) -> None:
    """The Hermitian part of XFY, for Hermitian X, F and Y. `out` may be F."""
    size = len(x)
    for i in range(size):
        for j in range(size):
            total = 0j
            for k in range(size):
                total += x[i, k] * f[k, j]
            spare[i, j] = total
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for k in range(size):
                total += spare[i, k] * y[k, j] + y[i, k] * spare[j, k].conjugate()
            out[i, j] = times(0.5, complex(total.real, 0.0) if i == j else total)
            out[j, i] = out[i, j].conjugate()


def add_scaled(out: Complexes, scale: float, a: Complexes) -> None:
    """out += scale A."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] += times(scale, a[i, j])


def assign(out: Complexes, scale: float, a: Complexes) -> None:
    """out = scale A."""
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = times(scale, a[i, j])


def clear(vector: Reals) -> None:
    for i in range(len(vector)):
        vector[i] = 0.0


def dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def add_entry(vector: Reals, i: int, z: complex) -> None:
    """Add z to the i-th complex unknown of a real vector."""
    vector[2 * i] += z.real
    vector[2 * i + 1] += z.imag


def add_form(hessian: Reals, i: int, j: int, p: complex, q: complex) -> None:
    """Add the term Re(p z̄ᵢzⱼ + q z̄ᵢz̄ⱼ) in complex unknowns z to a real quadratic form."""
    hessian[2 * i, 2 * j] += p.real + q.real
    hessian[2 * i, 2 * j + 1] += q.imag - p.imag
    hessian[2 * i + 1, 2 * j] += q.imag + p.imag
    hessian[2 * i + 1, 2 * j + 1] += p.real - q.real


def add_outer(hessian: Reals, scale: float, g: Reals) -> None:
    """Add scale ggᵀ to the lower triangle."""
    for i in range(len(g)):
        weight = scale * g[i]
        for j in range(i + 1):
            hessian[i, j] += weight * g[j]


def factorise(hessian: Reals, shift: float, beams: int, size: int, out: Reals) -> bool:
    """Whether H's leading `size` rows, with `shift` on the first `beams` of the diagonal, factor as LLᵀ.

    Four rows go at a time, so that four sums are in flight; at the end the last row is repeated. L's diagonal is kept
    inverted.
    """
    for j in range(size):
        pivot = hessian[j, j] + (shift if j < beams else 0.0)
        for k in range(j):
            pivot -= out[j, k] * out[j, k]
        if not 0 < pivot < math.inf:
            return False
        out[j, j] = scale = 1 / math.sqrt(pivot)
        for a in range(j + 1, size, 4):
            b, c, d = min(a + 1, size - 1), min(a + 2, size - 1), min(a + 3, size - 1)
            p, q, r, s = hessian[a, j], hessian[b, j], hessian[c, j], hessian[d, j]
            for k in range(j):
                known = out[j, k]
                p, q, r, s = p - out[a, k] * known, q - out[b, k] * known, r - out[c, k] * known, s - out[d, k] * known
            out[a, j], out[b, j], out[c, j], out[d, j] = p * scale, q * scale, r * scale, s * scale
    return True


def eliminate(matrix: Reals, out: Reals) -> bool:
    """Factor a matrix as LU without pivoting, with 1 on L's diagonal and U's kept inverted.

    Returns whether every pivot is positive: with no positive entry off the diagonal, whether the inverse is too.
    """
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            out[i, j] = matrix[i, j]
        for k in range(i):
            out[i, k] = share = out[i, k] * out[k, k]
            for j in range(k + 1, len(matrix)):
                out[i, j] -= share * out[k, j]
        if not 0 < out[i, i] < math.inf:
            return False
        out[i, i] = 1 / out[i, i]
    return True


def solve_eliminated(factor: Reals, is_transposed: bool, right: Reals, out: Reals) -> None:
    """Solve LU out = right, or (LU)ᵀ out = right, with the factor from `eliminate`."""
    for i in range(len(out)):
        total = right[i]
        for k in range(i):
            total -= (factor[k, i] if is_transposed else factor[i, k]) * out[k]
        out[i] = total * factor[i, i] if is_transposed else total
    for i in range(len(out) - 1, -1, -1):
        total = out[i]
        for k in range(i + 1, len(out)):
            total -= (factor[k, i] if is_transposed else factor[i, k]) * out[k]
        out[i] = total if is_transposed else total * factor[i, i]


def substitute(factor: Reals, size: int, right: Reals, out: Reals) -> None:
    """Solve LLᵀ out = right in the leading `size` unknowns; the rest are 0."""
    clear(out)
    for i in range(size):
        total = right[i]
        for k in range(i):
            total -= factor[i, k] * out[k]
        out[i] = total * factor[i, i]
    for i in range(size - 1, -1, -1):
        out[i] = known = out[i] * factor[i, i]
        for k in range(i):
            out[k] -= factor[i, k] * known
