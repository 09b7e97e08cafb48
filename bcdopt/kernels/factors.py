"""Cholesky factors of one small Hermitian matrix for each row of a matrix variable.

A factor is its lower triangle, packed row by row, with the reciprocals of its diagonal. Eight
matrices are factored at once, one in each lane.
"""

import numpy as np
from numba import types

from bcdopt.kernels.jit import step, typed_kernel
from bcdopt.kernels.lanes import (
    LANES,
    Rows,
    after,
    allocate,
    conjugate,
    joined,
    maximum,
    paired,
    rows,
    spread,
    sqrt,
)
from bcdopt.state import Array

JITTER = 1e-14
"""The share of each diagonal entry that is added to it, so that rounding leaves it positive."""


def read(ndim: int, kind: types.Type = types.float64) -> types.Array:
    """The type of an array, in C order, that a kernel only reads."""
    return types.Array(kind, ndim, "C", readonly=True)


@step
def start(row: int) -> int:
    """Where that row of a packed triangle begins."""
    return (row * (row + 1)) >> 1


@step
def load_lower(matrices: Array, first: int, space: Array) -> None:
    """Pack the lower triangles of `matrices`, from number `first` on, into the lanes of `space`."""
    for lane in range(LANES):
        matrix = matrices[min(first + lane, len(matrices) - 1)]
        for i in range(len(matrix)):
            for j in range(i + 1):
                space[2 * (start(i) + j), lane] = matrix[i, j].real
                space[2 * (start(i) + j) + 1, lane] = matrix[i, j].imag


@step
def _cholesky(factor: Rows, size: int) -> None:
    for i in range(size):
        row = after(factor, start(i))
        for j in range(i + 1):
            other, rest = after(factor, start(j)), row[j]
            for k in range(j):
                rest -= row[k] * conjugate(other[k])
            if j < i:
                row[j] = rest * other[j].real
            else:
                row[j] = joined(1 / sqrt(maximum(rest.real, 0) + JITTER * row[j].real), 0)


@typed_kernel(read(3), read(3, types.complex128), read(3, types.complex128), read(3))
def factor_rows(diagonal: Array, matrix: Array, vectors: Array, weights: Array) -> Array:
    """For each problem and row l, the factor of diag(d_l) + M + Σ_r weight_rl·v_r v_rᴴ."""
    (problems, height, size), count = diagonal.shape, vectors.shape[1]
    length, total = start(size), problems * height
    factors, space = np.empty((total, length), np.complex128), allocate(2 * (length + size) + 1)
    factor = paired(rows(space))
    vector, weight = after(factor, length), after(rows(space), 2 * (length + size))
    for first in range(0, total, LANES):
        for lane in range(LANES):
            p, row = divmod(min(first + lane, total - 1), height)
            for i in range(size):
                for j in range(i + 1):
                    entry = matrix[p, i, j] if len(matrix) else 0j
                    space[2 * (start(i) + j), lane] = entry.real
                    space[2 * (start(i) + j) + 1, lane] = entry.imag
                space[2 * (start(i) + i), lane] += diagonal[p, row, i]
        for r in range(count):
            for lane in range(LANES):
                p, row = divmod(min(first + lane, total - 1), height)
                space[2 * (length + size), lane] = weights[p, r, row]
                for i in range(size):
                    entry = vectors[p, r, i] if weights[p, r, row] else 0j
                    space[2 * (length + i), lane] = entry.real
                    space[2 * (length + i) + 1, lane] = entry.imag
            for i in range(size):
                line, weighted = after(factor, start(i)), vector[i] * weight[0]
                for j in range(i + 1):
                    line[j] += weighted * conjugate(vector[j])
        _cholesky(factor, size)
        for lane in range(min(LANES, total - first)):
            for k in range(length):
                factors[first + lane, k] = complex(space[2 * k, lane], space[2 * k + 1, lane])
    return factors


@typed_kernel(read(3, types.complex128))
def hermitian_inverses(matrices: Array) -> Array:
    """The inverse of each positive definite matrix of (problems, n, n), from its lower triangle."""
    problems, size, _ = matrices.shape
    inverses, length = np.empty(matrices.shape, np.complex128), start(size)
    space, nothing = allocate(2 * length), joined(spread(0), 0)
    factor = paired(rows(space))
    for first in range(0, problems, LANES):
        load_lower(matrices, first, space)
        _cholesky(factor, size)
        for i in range(size):  # L becomes L⁻¹, row by row.
            row = after(factor, start(i))
            for j in range(i):
                total = nothing
                for k in range(j, i):
                    total -= row[k] * factor[start(k) + j]
                row[j] = total * row[i].real
        for i in range(size):  # That becomes L⁻ᴴL⁻¹.
            for j in range(i + 1):
                total = nothing
                for k in range(i, size):
                    total += conjugate(factor[start(k) + i]) * factor[start(k) + j]
                factor[start(i) + j] = total
        for lane in range(min(LANES, problems - first)):
            for i in range(size):
                for j in range(i + 1):
                    at = 2 * (start(i) + j)
                    entry = complex(space[at, lane], space[at + 1, lane])
                    inverses[first + lane, j, i] = entry.conjugate()
                    inverses[first + lane, i, j] = entry
    return inverses
