"""The multipliers ν of a step's linearised limits, and the λ and β at which those are priced.

`products` holds each g_iᵀH·g_j, `prices` holds λ and β, and `weights` holds (1, ν).
"""

import math

from bcdopt.kernels.jit import step, zero
from bcdopt.state import Array

_SOFTNESS = 1e-4
_GROWTH = 4.0


@step
def choose(
    products: Array, slacks: Array, limits: int, last: Array, most: float, prices: Array
) -> None:
    """Prices under which the step keeps the limits, or comes as near as `last` weights allow."""
    size = 0.0
    for i in range(1, len(last)):
        size += last[i] * last[i]
    size = math.sqrt(size)
    for i in range(len(slacks)):
        missed = max(-slacks[i], 0) if i < limits else abs(slacks[i])
        prices[0, i] = last[i + 1] * (most / size if size > most else 1)
        # A softer limit lets its multiplier grow less.
        prices[1, i] = _SOFTNESS * _compliance(products, i)
        prices[1, i] += missed / (_GROWTH * (1 + min(size, most)))


@step
def soften(products: Array, weights: Array, prices: Array) -> None:
    """The same step is best under a milder penalty, which rejects fewer for their curvature."""
    for i in range(prices.shape[1]):
        milder = prices[1, i] + _compliance(products, i)
        share = prices[1, i] / milder
        prices[0, i], prices[1, i] = share * prices[0, i] + (1 - share) * weights[i + 1], milder


@step
def _compliance(products: Array, limit: int) -> float:
    """How far a unit multiplier moves it."""
    return max(products[limit + 1, limit + 1], 1e-12)


@step
def solve(
    products: Array,
    slacks: Array,
    limits: int,
    prices: Array,
    weights: Array,
    free: Array,
    work: Array,
) -> None:
    """ν = λ − (c + G·d)/β, or zero where that is negative for one of the first `limits`."""
    count, linear = len(slacks), work[len(slacks)]
    weights[0] = 1
    for i in range(count):
        for j in range(count):
            work[i, j] = products[i + 1, j + 1]
        work[i, i] += prices[1, i]
        linear[i] = slacks[i] + products[i + 1, 0] - prices[1, i] * prices[0, i]
        weights[i + 1] = max(prices[0, i], 0) if i < limits else prices[0, i]
    _settle(work, linear, limits, weights[1:], free, work[count + 1 :])


@step
def _solve_among(matrix: Array, linear: Array, free: Array, count: int, work: Array) -> None:
    """Leave the solution of Mν = −q on the first `count` of `free` in the last row of `work`."""
    x = work[-1]
    for i in range(count):
        row, rest = work[i], -linear[free[i]]
        for j in range(i + 1):
            entry = matrix[free[i], free[j]]
            for k in range(j):
                entry -= row[k] * work[j, k]
            least = 1e-15 * matrix[free[i], free[i]]
            row[j] = entry * work[j, j] if j < i else 1 / math.sqrt(max(entry, least))
        for k in range(i):
            rest -= row[k] * x[k]
        x[i] = rest * row[i]
    for i in range(count - 1, -1, -1):
        x[i] *= work[i, i]
        for k in range(i):
            x[k] -= work[i, k] * x[i]


@step
def _settle(matrix: Array, linear: Array, limits: int, nu: Array, free: Array, work: Array) -> None:
    """Move `nu` to the least of ½νᵀMν + qᵀν, by Lawson and Hanson's active sets.

    The first `limits` multipliers may not be negative. `free` and `work` are room to work in.
    """
    size, x, entering = len(nu), work[-1], zero() - 1
    for _ in range(4 * size + 4):
        count = zero()
        for i in range(size):
            if nu[i] > 0 or i >= limits or i == entering:
                free[count] = i
                count += 1
        _solve_among(matrix, linear, free, count, work)
        share, leaving = 1.0, -1
        for k in range(count):
            if free[k] < limits and x[k] < 0 and nu[free[k]] < share * (nu[free[k]] - x[k]):
                share, leaving = nu[free[k]] / (nu[free[k]] - x[k]), free[k]
        for k in range(count):
            nu[free[k]] += share * (x[k] - nu[free[k]])
        if leaving >= 0:
            nu[leaving] = 0
            if leaving == entering:
                return
            entering = -1
            continue
        steepest, entering = 0.0, -1
        for i in range(limits):
            if not nu[i] > 0:
                slope, scale = linear[i], abs(linear[i])
                for j in range(size):
                    slope += matrix[i, j] * nu[j]
                if slope < -1e-13 * scale and slope * slope > steepest * matrix[i, i]:
                    steepest, entering = slope * slope / matrix[i, i], i
        if entering < 0:
            return
