"""An orthonormal basis for a few long vectors, and the eigenvectors of a small matrix in it.

A basis is its rows of `size` entries, one after another. All lanes have the same number of rows,
so the last rows are zero in a lane that needs fewer. Matrices lie row by row, `room` entries apart.

`dimension` is the true length of a vector. If it is over `size`, the vector is folded: the lanes
hold one problem, each an eighth of every long vector and a copy of all else.
"""

import math

from bcdopt.kernels.jit import step
from bcdopt.kernels.lanes import (
    Lanes,
    Rows,
    after,
    anywhere,
    conjugate,
    dot,
    joined,
    minimum,
    spread,
    sqrt,
    summed,
    where,
)


@step
def squared_length(vector: Rows, size: int, dimension: int) -> Lanes:
    """‖vector‖²."""
    total = spread(0)
    for i in range(size):
        total += dot(vector[i], vector[i])
    return summed(total) if dimension > size else total


@step
def accumulate(target: Rows, source: Rows, size: int, factor: Lanes) -> None:
    """target += factor·source."""
    for i in range(size):
        target[i] += factor * source[i]


@step
def extend(
    basis: Rows, count: int, size: int, dimension: int, used: Lanes, coordinates: Rows
) -> Lanes:
    """Orthonormalise row `count` against those before it, and return the lanes in which it is new.

    `used` counts each lane's rows that are not zero. The vector's coordinates are added to
    `coordinates`.
    """
    vector, going = after(basis, count * size), used > 0
    first = length = squared_length(vector, size, dimension)
    for _ in range(3):
        if not anywhere(going):
            break
        for j in range(count):
            row, overlap = after(basis, j * size), joined(0, 0)
            for i in range(size):
                overlap += conjugate(row[i]) * vector[i]
            overlap = where(going, summed(overlap) if dimension > size else overlap, 0)
            accumulate(vector, row, size, -overlap)
            coordinates[j] += overlap
        before, length = length, where(going, squared_length(vector, size, dimension), length)
        going &= ~(length > 0.1 * before)  # If little cancelled, this pass was accurate.
    new = (used < dimension) & ~((length <= 1e-30 * first) & (first < math.inf))
    length = sqrt(length)
    coordinates[count] += where(new, length, 0)
    scale = where(new, 1 / length, 0)
    for i in range(size):
        vector[i] *= scale
    return new


@step
def complete(
    basis: Rows, count: int, size: int, dimension: int, used: Lanes, scratch: Rows
) -> None:
    """Make row `count` a unit vector orthogonal to the rows before it."""
    axis, least = spread(0), spread(math.inf)
    for i in range(size - (dimension > size)):  # The last entry of a folded vector has padding.
        share = spread(0)
        for j in range(count):
            share += dot(basis[j * size + i], basis[j * size + i])
        share = summed(share) if dimension > size else share
        axis, least = where(share < least, i, axis), minimum(share, least)
    for i in range(size):
        basis[count * size + i] = joined(where(axis == i, 1, 0), 0)
    extend(basis, count, size, dimension, used, scratch)


@step
def diagonalize(
    matrix: Rows, values: Rows, vectors: Rows, count: int, room: int, shift: Lanes
) -> None:
    """Jacobi's method on a Hermitian matrix: its diagonal in `values`, the rest in `matrix`.

    Unlike QR, it gives each eigenvalue of a graded matrix to its own relative accuracy, even
    beside one that is 1e25 times larger. Eigenvector j is row j of `vectors`.
    """
    for i in range(count):
        for j in range(count):
            vectors[i * room + j] = joined(1 if i == j else 0, 0)
    for _ in range(20):
        rotated = False
        for p in range(count - 1):
            for q in range(p + 1, count):
                entry = matrix[p * room + q]
                power = dot(entry, entry)
                noise = 1e-13 * (minimum(abs(values[p]), abs(values[q])) + shift)
                turning = power > noise * noise
                if not anywhere(turning):
                    continue
                rotated = True
                half = (values[q] - values[p]) * 0.5
                root = sqrt(half * half + power)
                scale = where(turning, 1 / (half + where(half < 0, -root, root)), 0)
                cosine = 1 / sqrt(1 + power * scale * scale)
                sine = entry * (scale * cosine)
                values[p] -= power * scale
                values[q] += power * scale
                matrix[p * room + q] = where(turning, 0, entry)
                matrix[q * room + p] = conjugate(matrix[p * room + q])
                for i in range(count):
                    _turn(vectors, p * room + i, q * room + i, cosine, sine)
                    if i != p and i != q:
                        _turn(matrix, i * room + p, i * room + q, cosine, sine)
                        matrix[p * room + i] = conjugate(matrix[i * room + p])
                        matrix[q * room + i] = conjugate(matrix[i * room + q])
        if not rotated:
            break


@step
def _turn(entries: Rows, first: int, second: int, cosine: Lanes, sine: Lanes) -> None:
    left, right = entries[first], entries[second]
    entries[first] = cosine * left - conjugate(sine) * right
    entries[second] = cosine * right + sine * left
