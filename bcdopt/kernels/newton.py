"""A quasi-Newton step under several linearised limits.

The step is d = H·Σ ν_i·g_i. Here g_0 is the objective's gradient with ν_0 = 1, the other g_i are
those of the limits, and H is the limited-memory BFGS update of γ·(LLᴴ + KᵀK)⁻¹. Complex vectors are
read as real ones of twice the length. One problem is finished before the next is read, since its
gradients fit the cache and those of a batch do not.
"""

import math
from typing import Any

import numpy as np
from numba import types

from bcdopt.kernels import columns, couplings, multipliers
from bcdopt.kernels.columns import add, dot
from bcdopt.kernels.factors import read
from bcdopt.kernels.jit import step, typed_kernel, zero
from bcdopt.kernels.lanes import LANES, after, allocate, first_lane, rows, spread, summed
from bcdopt.state import Array

_MOST_SCALING = 10.0
"""How far γ may stray from what the stated curvature says."""

_DAMPING = 0.2
_STALE = 0.5

Stated = tuple[Array, Array, Array, Array, Array]
"""One problem's curvature: L, the lengths of its rows, and Z with its pieces and C."""


@typed_kernel(
    types.Tuple((read(2), read(3), read(2), read(1, types.int64), read(3))),
    types.Tuple((read(4), read(3), read(2), read(1))),
    types.Tuple((read(2), types.int64, types.float64)),
    read(3),
)
def steps(tangent: Any, memory: Any, limits: Any, given: Array) -> tuple[Array, ...]:
    """For each problem, the fields of a `bcdopt.quasi_newton.step.Step`.

    Args:
        tangent: The point, the g_i, L, the lengths of its rows, and K.
        memory: The pairs, anchor, multipliers and length of `Memory`.
        limits: Their values, how many of them are inequalities, and the most that ‖λ‖ may be.
        given: λ and β, (problems, 2, limits), or with no problem for those of `choose`.
    """
    points, gradients, factors, sizes, joints = tangent
    old_pairs, anchors, old_weights, lengths = memory
    slacks, inequalities, most = limits
    (problems, count, size), joined, depth = gradients.shape, joints.shape[1], old_pairs.shape[1]
    pairs, found = np.empty(old_pairs.shape), np.empty((problems, 2, size))
    directions, scalings = np.empty((problems, size)), np.empty(problems)
    weights, changes = np.empty((problems, count)), np.empty((problems, count))
    prices, products = np.empty((problems, 2, count - 1)), np.empty((count, count))
    zv, c, rho = np.empty((2, joined, size)), np.empty((joined, joined)), np.empty(depth)
    pieces = np.empty((joined * len(sizes) + 1, 3), np.int64)
    work, free = np.empty((2 * count + 1, count)), np.empty(count, np.int64)
    # A group of lanes holds eight whitened vectors, their parts along U, and their α.
    space = allocate((columns.groups(count + 1) + 1) * (size + joined + depth))
    for p in range(problems):
        _learn(points[p], gradients[p], anchors[p], old_weights[p], lengths[p], pairs[p, 0])
        # Couplings turn with the point. A step that had to be cut short shows the pairs are stale.
        _inherit(old_pairs[p], pairs[p], lengths[p] < _STALE and joined > 0)
        used = pieces[: couplings.whiten(factors[p], sizes, joints[p], zv, c, pieces, space)]
        if joined:  # Take from the pairs their parts along U, which has turned since.
            couplings.project(pairs[p], zero(), zv[1], joints[p], used, c, space)
            couplings.project(pairs[p], zero() + 1, joints[p], zv[1], used, c, space)
        stated = (factors[p], sizes, zv[0], used, c)
        for m in range(depth):
            product = dot(pairs[p, m, 0], pairs[p, m, 1])
            rho[m] = 1 / product if product > 0 else 0
        scalings[p] = _reduce(stated, pairs[p], rho, gradients[p], products, space)
        if len(given):
            for i in range(count - 1):
                prices[p, 0, i], prices[p, 1, i] = given[p, 0, i], given[p, 1, i]
        else:
            multipliers.choose(products, slacks[p], inequalities, old_weights[p], most, prices[p])
        multipliers.solve(products, slacks[p], inequalities, prices[p], weights[p], free, work)
        if not len(given):
            multipliers.soften(products, weights[p], prices[p])
        for i in range(count):
            changes[p, i] = dot(products[i], weights[p])
        for k in range(size):
            found[p, 0, k] = points[p, k]
        _combine(gradients[p], weights[p], found[p, 1])
        _direct(stated, pairs[p], rho, scalings[p], weights[p], directions[p], space)
    return directions, weights, changes, prices, found, pairs, scalings


@step
def _combine(gradients: Array, weights: Array, total: Array) -> None:
    for k in range(len(total)):
        total[k] = 0
    for i in range(len(weights)):
        if weights[i]:
            add(total, weights[i], gradients[i])


@step
def _learn(
    point: Array, gradients: Array, anchor: Array, weights: Array, length: float, pair: Array
) -> None:
    """The newest `pair`: the step s from the `anchor`, and the change y of the gradient."""
    move, change, gradient = pair[0], pair[1], anchor[1]
    _combine(gradients, weights, change)
    for k in range(len(point)):
        move[k], change[k] = point[k] - anchor[0, k], gradient[k] - change[k]
    # Powell's damping: where the Lagrangian bends the wrong way, lean on what the model expected.
    found, wanted = dot(move, change), length * dot(move, gradient)
    lean = 0.0 if found >= _DAMPING * wanted else (_DAMPING * wanted - found) / (wanted - found)
    for k in range(len(point)):
        change[k] = change[k] + lean * (length * gradient[k] - change[k]) if wanted > 0 else 0


@step
def _inherit(old: Array, pairs: Array, forget: bool) -> None:
    for m in range(len(pairs)):
        for side in range(2):
            new, kept = pairs[m, side], old[m - 1, side]
            if forget:
                for k in range(len(new)):
                    new[k] = 0
            elif m:
                for k in range(len(new)):
                    new[k] = kept[k]


@step
def _reduce(
    stated: Stated, pairs: Array, rho: Array, gradients: Array, products: Array, space: Array
) -> float:
    """Fill in each g_iᵀH·g_j, and return γ. The groups of `space` are left for `_direct`.

    The very first vector is the newest y, from which γ follows, and which the pairs leave as it is.
    """
    factors, sizes, z, pieces, c = stated
    (count, size), joined, scaling = gradients.shape, len(c), 0.5
    height = size + joined + len(rho)
    end = columns.groups(count + 1) * height
    sums, mask = after(rows(space), end), after(rows(space), end + 1)
    for group in range(columns.groups(count + 1)):
        own, first = space[group * height :], group * LANES - 1
        x, last = rows(own), min(first + LANES, count)
        mask[0] = spread(1)
        if last < first + LANES:
            columns.clear(x, size)
        if not group:
            space[end + 1, 0] = 0
            columns.put(pairs[0, 1], own, zero())
        for i in range(max(first, 0), last):
            columns.put(gradients[i], own, i - first)
        for m in range(len(rho)):
            x[size + joined + m] = spread(0)
            if rho[m]:
                alpha = x[size + joined + m] = columns.dots(pairs[m, 0], x) * mask[0]
                columns.take(x, pairs[m, 1], alpha * rho[m])
        columns.forward(factors, sizes, x)
        couplings.along(z, pieces, c, x, after(x, size))
        for j in range(-1 if not group else 0, last):
            other = space[(j + 1) // LANES * height :, (j + 1) % LANES]
            plain, learnt = columns.dots(other[:size], x), spread(0)
            for k in range(size, size + joined):
                plain -= other[k] * x[k]
            for m in range(len(rho)):
                learnt += rho[m] * other[size + joined + m] * x[size + joined + m]
            if j < 0 and rho[0]:  # Half way, in logarithms, from ½ to what the newest pair says.
                scaling = math.sqrt(0.5 / (rho[0] * max(first_lane(plain), 1e-300)))
                scaling = min(max(scaling, 0.5 / _MOST_SCALING), 0.5 * _MOST_SCALING)
            sums[0] = scaling * plain + learnt
            for i in range(max(j, first), last if j >= 0 else j):
                products[i, j] = products[j, i] = space[end, i - first]
    return scaling


@step
def _direct(
    stated: Stated, pairs: Array, rho: Array, scaling: float, weights: Array, d: Array, space: Array
) -> None:
    """d ← H·Σ ν_i·g_i, from the first half of the recursion that `_reduce` ran on each g_i."""
    factors, sizes, z, pieces, c = stated
    size, groups = len(d), columns.groups(len(weights) + 1)
    height, x = size + len(c) + len(rho), rows(space)
    for i in range(groups * LANES):
        space[groups * height + i // LANES, i % LANES] = (
            weights[i - 1] if 0 < i <= len(weights) else 0
        )
    for k in range(height):
        total = spread(0)
        for group in range(groups):
            total += x[groups * height + group] * x[group * height + k]
        x[k] = summed(total)
    couplings.remove(z, pieces, c, x, after(x, size))
    columns.backward(factors, sizes, x)
    for k in range(size):
        d[k] = scaling * space[k, 0]
    for m in range(len(rho) - 1, -1, -1):
        if rho[m]:
            add(d, rho[m] * (space[size + len(c) + m, 0] - dot(pairs[m, 1], d)), pairs[m, 0])
