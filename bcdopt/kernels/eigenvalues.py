"""The largest eigenvalue of many small Hermitian matrices, eight at once.

It is LAPACK's method, Householder's reduction and then bisection, and has its accuracy. But one
call of LAPACK for each 16 × 16 matrix takes several times as long.
"""

import numpy as np
from numba import types

from bcdopt.kernels.factors import load_lower, read, start
from bcdopt.kernels.jit import step, typed_kernel
from bcdopt.kernels.lanes import (
    LANES,
    Lanes,
    Rows,
    after,
    allocate,
    conjugate,
    dot,
    joined,
    maximum,
    paired,
    rows,
    spread,
    sqrt,
    where,
)
from bcdopt.state import Array

_HALVINGS = 62
_TINY = 1e-280


@typed_kernel(read(3, types.complex128))
def largest_eigenvalues(matrices: Array) -> Array:
    """Of (problems, n, n), from their lower triangles. NaN where an entry is not finite."""
    problems, size, _ = matrices.shape
    found, space = np.empty(problems), allocate(2 * (start(size) + size) + 1)
    numbers, matrix = rows(space), paired(rows(space))
    for first in range(0, problems, LANES):
        load_lower(matrices, first, space)
        scale = spread(_TINY)
        for k in range(2 * start(size)):
            scale = maximum(scale, abs(numbers[k]))
        shrink = 1 / scale
        for k in range(2 * start(size)):
            numbers[k] *= shrink
        for last in range(size - 1, 0, -1):
            _reflect(matrix, last, after(matrix, start(size)))
        numbers[0] = scale * _bisect(matrix, size) + 0 * scale
        for lane in range(min(LANES, problems - first)):
            found[first + lane] = space[0, lane]
    return found


@step
def _reflect(matrix: Rows, last: int, w: Rows) -> None:
    """Turn row `last` into one entry beside the diagonal. Its square joins the diagonal's as Im."""
    v, square = after(matrix, start(last)), spread(0)
    for j in range(last):
        v[j] = conjugate(v[j])
        square += dot(v[j], v[j])
    v[last], length, head = joined(v[last].real, square), sqrt(square), v[last - 1]
    size = sqrt(dot(head, head))
    v[last - 1] += where(size > _TINY**0.5, head * (length / size), length)
    factor, along = where(square > _TINY, 1 / (length * (length + size)), 0), spread(0)
    for i in range(last):
        row = after(matrix, start(i))
        total = v[i] * row[i].real
        for j in range(i):
            total += row[j] * v[j]
            w[j] += conjugate(row[j]) * v[i]
        w[i] = total
    for i in range(last):
        along += dot(v[i], w[i])
    for i in range(last):
        w[i] = (w[i] - v[i] * (0.5 * factor * along)) * factor
        row = after(matrix, start(i))
        for j in range(i + 1):
            row[j] -= v[i] * conjugate(w[j]) + w[i] * conjugate(v[j])


@step
def _bisect(matrix: Rows, size: int) -> Lanes:
    """The least σ for which σI − T has positive pivots."""
    high = width = spread(2 * size)
    for _ in range(_HALVINGS):
        middle = high - width
        pivot = middle - matrix[0].real
        over = pivot > 0
        for i in range(1, size):
            entry = matrix[start(i) + i]
            pivot = middle - entry.real - entry.imag / pivot
            over &= pivot > 0
        high, width = where(over, middle, high), width * 0.5
    return high
