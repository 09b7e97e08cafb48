"""An orthonormal basis for a few long vectors, and the eigenvectors of a small matrix in it.

A basis is stored as (vectors, 2, n), real parts apart from imaginary, so that loops vectorise.
"""

import math

from bcdopt.kernels.jit import step
from bcdopt.state import Array


@step
def squared_length(basis: Array, row: int) -> float:
    """‖basis[row]‖²."""
    total = 0.0
    for i in range(basis.shape[2]):
        total += basis[row, 0, i] ** 2 + basis[row, 1, i] ** 2
    return total


@step
def extend(basis: Array, count: int, coordinates: Array, column: int) -> int:
    """Orthonormalise basis[count] against the rows before it, and return the new count.

    Its coordinates go to coordinates[column]. A vector already in the span adds no row.
    """
    size = basis.shape[2]
    for j in range(coordinates.shape[1]):
        coordinates[column, j] = 0
    first = length = squared_length(basis, count)
    for _ in range(3 if count else 0):
        for j in range(count):
            real, imag = 0.0, 0.0
            for i in range(size):
                real += basis[j, 0, i] * basis[count, 0, i] + basis[j, 1, i] * basis[count, 1, i]
                imag += basis[j, 0, i] * basis[count, 1, i] - basis[j, 1, i] * basis[count, 0, i]
            accumulate(basis, count, j, complex(-real, -imag))
            coordinates[column, j] += complex(real, imag)
        before, length = length, squared_length(basis, count)
        if length > 0.1 * before:  # Little cancelled, so one pass was accurate.
            break
    if count == size or length <= 1e-30 * first < math.inf:
        return count
    length = math.sqrt(length)
    coordinates[column, count] = length
    scale = 1 / length
    for i in range(size):
        basis[count, 0, i] *= scale
        basis[count, 1, i] *= scale
    return count + 1


@step
def accumulate(basis: Array, target: int, source: int, factor: complex) -> None:
    """basis[target] += factor·basis[source]."""
    for i in range(basis.shape[2]):
        real, imag = basis[source, 0, i], basis[source, 1, i]
        basis[target, 0, i] += factor.real * real - factor.imag * imag
        basis[target, 1, i] += factor.real * imag + factor.imag * real


@step
def complete(basis: Array, count: int, coordinates: Array, column: int) -> None:
    """Make basis[count] a unit vector orthogonal to the rows before it."""
    axis, least = 0, math.inf
    for i in range(basis.shape[2]):
        basis[count, 0, i] = basis[count, 1, i] = share = 0.0
        for j in range(count):
            share += basis[j, 0, i] ** 2 + basis[j, 1, i] ** 2
        if share < least:
            axis, least = i, share
    basis[count, 0, axis] = 1.0
    extend(basis, count, coordinates, column)


@step
def diagonalize(matrix: Array, values: Array, vectors: Array, count: int, shift: float) -> None:
    """Jacobi's method on a Hermitian matrix: its diagonal in `values`, the rest in `matrix`.

    Unlike QR, it gives each eigenvalue of a graded matrix to its own relative accuracy, even
    beside one that is 1e25 times larger. Eigenvector j is vectors[j].
    """
    for i in range(count):
        for j in range(count):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(20):
        rotated = False
        for p in range(count - 1):
            for q in range(p + 1, count):
                entry = matrix[p, q]
                power = entry.real**2 + entry.imag**2
                if not power > (1e-13 * (min(abs(values[p]), abs(values[q])) + shift)) ** 2:
                    continue
                rotated = True
                half = (values[q] - values[p]) / 2
                scale = 1 / (half + math.copysign(math.sqrt(half * half + power), half))
                cosine = 1 / math.sqrt(1 + power * scale * scale)
                sine = entry * (scale * cosine)
                values[p] -= power * scale
                values[q] += power * scale
                matrix[p, q] = matrix[q, p] = 0
                for i in range(count):
                    left, right = vectors[p, i], vectors[q, i]
                    vectors[p, i] = _times(cosine, left) - sine.conjugate() * right
                    vectors[q, i] = _times(cosine, right) + sine * left
                    if i != p and i != q:
                        left, right = matrix[i, p], matrix[i, q]
                        matrix[i, p] = _times(cosine, left) - sine.conjugate() * right
                        matrix[i, q] = _times(cosine, right) + sine * left
                        matrix[p, i] = matrix[i, p].conjugate()
                        matrix[q, i] = matrix[i, q].conjugate()
        if not rotated:
            break


@step
def _times(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)
