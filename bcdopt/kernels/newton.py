"""A quasi-Newton step under several linearised limits, in three parts.

The step is d = H·Σ ν_i·g_i. Here g_0 is the objective's gradient with ν_0 = 1, the other g_i are
those of the limits, and H is the limited-memory BFGS update of γ·L⁻ᴴ(I − UᵀU)L⁻¹. Complex vectors
are read as real ones of twice the length.
"""

import numpy as np
from numba import types

from bcdopt.kernels import columns
from bcdopt.kernels.factors import add, backward, forward, read
from bcdopt.kernels.jit import step, typed_kernel
from bcdopt.kernels.lanes import LANES, after, allocate, rows, spread
from bcdopt.kernels.multipliers import settle
from bcdopt.state import Array

MOST_SCALING = 10.0
"""How far γ may stray from what the stated curvature says."""

_METRIC = (read(2, types.complex128), read(1, types.int64), read(3), read(4))


@step
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@step
def _inverse_products(pairs: Array, rho: Array) -> None:
    for k in range(len(pairs)):
        product = _dot(pairs[k, 0], pairs[k, 1])
        rho[k] = 1 / product if product > 0 else 0


@step
def _soften(stiff: Array, x: Array, lost: Array) -> None:
    """x ← (I − UᵀU)x."""
    for r in range(len(lost)):
        lost[r] = _dot(stiff[r], x)
    for r in range(len(lost)):
        add(x, -lost[r], stiff[r])


@typed_kernel(read(2, types.complex128), read(1, types.int64), read(3))
def whitened(factors: Array, sizes: Array, vectors: Array) -> Array:
    """L⁻¹v for each of `vectors`, (problems, count, n)."""
    problems, count, size = vectors.shape
    result, space, real_factors = np.empty(vectors.shape), allocate(size), factors.view(np.float64)
    for p in range(problems):
        for first in range(0, count, LANES):
            columns.load(vectors[p], first, space, 0)
            columns.forward(real_factors[p], sizes, rows(space))
            for lane in range(min(LANES, count - first)):
                for k in range(size):
                    result[p, first + lane, k] = space[k, lane]
    return result


@typed_kernel(read(3), read(3))
def normalized_rows(grams: Array, given: Array) -> Array:
    """C⁻¹·given, where CCᵀ = I + gram. A jitter keeps its singular values under one."""
    problems, count, size = given.shape
    result, factor = np.empty(given.shape), np.empty((count, count))
    for p in range(problems):
        for i in range(count):
            for k in range(size):
                result[p, i, k] = given[p, i, k]
            for j in range(i):
                factor[i, j] = (grams[p, i, j] - _dot(factor[i, :j], factor[j, :j])) * factor[j, j]
                add(result[p, i], -factor[i, j], result[p, j])
            rest = max(grams[p, i, i] - _dot(factor[i, :i], factor[i, :i]), 0)
            factor[i, i] = (1 + rest + 1e-12 * grams[p, i, i]) ** -0.5
            for k in range(size):
                result[p, i, k] *= factor[i, i]
    return result


@typed_kernel(read(2, types.complex128), read(1, types.int64), read(3))
def unwhitened(factors: Array, sizes: Array, vectors: Array) -> Array:
    """L⁻ᴴv for each of `vectors`, (problems, count, n)."""
    result = vectors.copy()
    paired = result.view(np.complex128)
    for p in range(len(result)):
        for k in range(result.shape[1]):
            backward(factors[p], sizes, paired[p, k])
    return result


@typed_kernel(*_METRIC, read(3))
def reduced(
    factors: Array, sizes: Array, stiff: Array, pairs: Array, gradients: Array
) -> tuple[Array, Array]:
    """g_iᵀH·g_j for all i and j, and γ. `stiff` is U; `pairs` holds s and y, the newest first."""
    (problems, count, size), memory, stiffs = gradients.shape, pairs.shape[1], stiff.shape[1]
    products, scalings = np.empty((problems, count, count)), np.empty(problems)
    # A group holds eight whitened vectors, their parts along U, and their α. The very first
    # vector is the newest y, from which γ follows, and which the pairs leave as it is.
    groups, height = count // LANES + 1, size + stiffs + memory
    space, rho = allocate(groups * height + 2), np.empty(memory)
    real_factors, end = factors.view(np.float64), groups * height
    sums, mask = after(rows(space), end), after(rows(space), end + 1)
    for p in range(problems):
        _inverse_products(pairs[p], rho)
        for group in range(groups):
            x, first = after(rows(space), group * height), group * LANES - 1
            columns.load(gradients[p], first, space, group * height)
            mask[0] = spread(1)
            if not group:
                space[end + 1, 0] = 0
                for k in range(size):
                    space[k, 0] = pairs[p, 0, 1, k]
            for m in range(memory):
                x[size + stiffs + m] = spread(0)
                if rho[m]:
                    alpha = x[size + stiffs + m] = columns.dots(pairs[p, m, 0], x) * mask[0]
                    alpha *= rho[m]
                    for k in range(size):
                        x[k] -= pairs[p, m, 1, k] * alpha
            columns.forward(real_factors[p], sizes, x)
            for r in range(stiffs):
                x[size + r] = columns.dots(stiff[p, r], x)
            for j in range(-1 if not group else 0, min(first + LANES, count)):
                other = space[(j + 1) // LANES * height :, (j + 1) % LANES]
                stated, learnt = columns.dots(other[:size], x), spread(0)
                for k in range(size, size + stiffs):
                    stated -= other[k] * x[k]
                for m in range(memory):
                    learnt += rho[m] * other[size + stiffs + m] * x[size + stiffs + m]
                if j < 0:
                    sums[0] = stated
                    scaling = 1 / (rho[0] * max(space[end, 0], 1e-300)) if rho[0] else 0.5
                    scalings[p] = min(max(scaling, 0.5 / MOST_SCALING), 0.5 * MOST_SCALING)
                    continue
                sums[0] = scalings[p] * stated + learnt
                for i in range(max(j, first), min(first + LANES, count)):
                    products[p, i, j] = products[p, j, i] = space[end, i - first]
    return products, scalings


@typed_kernel(read(3), read(2), read(2), read(2), types.int64)
def multipliers(
    products: Array, slacks: Array, centres: Array, penalties: Array, limits: int
) -> Array:
    """(1, ν) with ν = λ − (c + G·d)/β, or zero where that is negative for one of the `limits`."""
    problems, count = slacks.shape
    result, linear = np.empty((problems, count + 1)), np.empty(count)
    matrix, free = np.empty((count, count)), np.empty(count, np.int64)
    work = np.empty((count + 1, count))
    for p in range(problems):
        result[p, 0] = 1
        for i in range(count):
            for j in range(count):
                matrix[i, j] = products[p, i + 1, j + 1]
            matrix[i, i] += penalties[p, i]
            linear[i] = slacks[p, i] + products[p, i + 1, 0] - penalties[p, i] * centres[p, i]
            result[p, i + 1] = max(centres[p, i], 0) if i < limits else centres[p, i]
        settle(matrix, linear, limits, result[p, 1:], free, work)
    return result


@typed_kernel(*_METRIC, read(1), read(2))
def directions(
    factors: Array, sizes: Array, stiff: Array, pairs: Array, scalings: Array, gradients: Array
) -> Array:
    """H·g, for one g of each problem."""
    result, memory = np.empty(gradients.shape), pairs.shape[1]
    paired, lost = result.view(np.complex128), np.empty(stiff.shape[1])
    rho, alpha = np.empty(memory), np.empty(memory)
    for p in range(len(result)):
        x = result[p]
        _inverse_products(pairs[p], rho)
        for k in range(len(x)):
            x[k] = gradients[p, k]
        for k in range(memory):
            if rho[k]:
                alpha[k] = _dot(pairs[p, k, 0], x)
                add(x, -alpha[k] * rho[k], pairs[p, k, 1])
        forward(factors[p], sizes, paired[p])
        _soften(stiff[p], x, lost)
        for k in range(len(x)):
            x[k] *= scalings[p]
        backward(factors[p], sizes, paired[p])
        for k in range(memory - 1, -1, -1):
            if rho[k]:
                add(x, rho[k] * (alpha[k] - _dot(pairs[p, k, 1], x)), pairs[p, k, 0])
    return result
