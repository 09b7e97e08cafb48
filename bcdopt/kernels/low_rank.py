"""The compiled minimiser behind `Quadratic`.

The optimum lies in the span of the cost's vectors, plus one more direction in the hard case.
Gram–Schmidt takes the squares heaviest first, so a huge penalty lands in one entry of a small
matrix and touches no other: it is eliminated exactly. That matrix is diagonalised, and what is
left is a scalar equation.
"""

import math

import numpy as np

from bcdopt.kernels.jit import kernel, step
from bcdopt.kernels.quadratic import BALL, FREE
from bcdopt.kernels.secular import TOLERANCE, logarithmic_root, secular_root
from bcdopt.kernels.subspace import accumulate, complete, diagonalize, extend
from bcdopt.state import Array

_IDENTITY, _RADIUS, _LOG_WEIGHT, _LOG_OFFSET, _WEIGHTS = range(5)


@kernel
def minimize_batch(
    vectors: Array, reals: Array, targets: Array, has_linear: bool, has_log: bool, domain: int
) -> Array:
    """Minimise each problem. The first axis of every argument runs over terms, the second over
    problems; `vectors` holds the squares, then any linear term, then any logarithm."""
    terms, problems, size = vectors.shape
    squares, room = len(reals) - _WEIGHTS, terms + 2
    result = np.empty((problems, size), np.complex128)
    basis = np.empty((room, 2, size))
    coordinates = np.empty((room, room), np.complex128)
    matrix = np.empty((room, room), np.complex128)
    rotation = np.empty((room, room), np.complex128)
    linear, direction = np.empty(room, np.complex128), np.empty(room, np.complex128)
    solution = np.empty(room, np.complex128)
    curvature, scratch = np.empty(room), np.empty(room)
    order = np.empty(room, np.int64)
    for k in range(problems):
        identity = reals[_IDENTITY, k]
        heaviest, negative = _sort(vectors, reals, k, order, scratch)
        count = rank = 0
        for place in range(terms):
            j = order[place] if place < squares else place
            for i in range(size):
                basis[count, 0, i] = vectors[j, k, i].real
                basis[count, 1, i] = vectors[j, k, i].imag
            count = extend(basis, count, coordinates, j)
            if place < squares:
                rank = count
        for i in range(room):
            curvature[i] = 0.0
            linear[i] = coordinates[squares, i] if has_linear else 0.0
            direction[i] = coordinates[terms - 1, i] if has_log else 0.0
        _assemble(coordinates, reals, targets, k, rank, matrix, curvature, linear)
        diagonalize(matrix, curvature, rotation, rank, abs(identity))
        _rotate(rotation, rank, linear, solution)
        if has_log:
            _rotate(rotation, rank, direction, solution)
        # One more coordinate stands for all directions outside the span.
        total = min(count + 1, size)
        for i in range(total):
            curvature[i] += identity
        if domain == FREE:
            sound = _solve_free(curvature, linear, total, abs(identity) + negative, solution)
        else:
            sound = _solve_bounded(
                curvature, linear, direction, total, reals, k, domain, solution, scratch
            )
        if total > count and solution[count] != 0:
            complete(basis, count, coordinates, room - 1)
            count += 1
        _expand(basis, rotation, rank, count, solution)
        if not (sound and math.isfinite(heaviest + identity)):
            basis[room - 1, 0, 0] = math.nan
        poison = 0.0 if math.isfinite(basis[room - 1, 0, 0]) else math.nan
        for i in range(size):
            result[k, i] = complex(basis[room - 1, 0, i] + poison, basis[room - 1, 1, i])
    return result


@step
def _sort(vectors: Array, reals: Array, k: int, order: Array, heft: Array) -> tuple[float, float]:
    """Order the squares by |weight|·‖v‖². Returns the sums over all and over the negative ones."""
    total = negative = 0.0
    for j in range(len(reals) - _WEIGHTS):
        length = 0.0
        for i in range(vectors.shape[2]):
            length += vectors[j, k, i].real ** 2 + vectors[j, k, i].imag ** 2
        weight = reals[_WEIGHTS + j, k]
        heft[j] = abs(weight) * length
        total += heft[j]
        negative += heft[j] if weight < 0 else 0.0
        place = j
        while place > 0 and heft[order[place - 1]] < heft[j]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = j
    return total, negative


@step
def _assemble(
    coordinates: Array,
    reals: Array,
    targets: Array,
    k: int,
    rank: int,
    matrix: Array,
    diagonal: Array,
    linear: Array,
) -> None:
    """Add up the squares, in the basis."""
    for p in range(rank):
        for q in range(p + 1, rank):
            matrix[p, q] = 0
        for j in range(len(reals) - _WEIGHTS):
            entry = coordinates[j, p]
            weighted = entry * reals[_WEIGHTS + j, k]
            diagonal[p] += weighted.real * entry.real + weighted.imag * entry.imag
            linear[p] += weighted * targets[j, k]
            for q in range(p + 1, rank):
                matrix[p, q] += weighted * coordinates[j, q].conjugate()
        for q in range(p + 1, rank):
            matrix[q, p] = matrix[p, q].conjugate()


@step
def _rotate(rotation: Array, rank: int, vector: Array, scratch: Array) -> None:
    """Express `vector` in the eigenvectors."""
    for j in range(rank):
        scratch[j] = 0
        for i in range(rank):
            scratch[j] += rotation[j, i].conjugate() * vector[i]
    for j in range(rank):
        vector[j] = scratch[j]


@step
def _expand(basis: Array, rotation: Array, rank: int, count: int, solution: Array) -> None:
    """Write the solution, as a long vector, to the last row of `basis`."""
    last = len(basis) - 1
    for i in range(basis.shape[2]):
        basis[last, 0, i] = basis[last, 1, i] = 0.0
    for i in range(count):
        factor = solution[i]
        if i < rank:
            factor = 0j
            for j in range(rank):
                factor += rotation[j, i] * solution[j]
        accumulate(basis, last, i, factor)


@step
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@step
def _solve_free(curvature: Array, linear: Array, count: int, scale: float, x: Array) -> bool:
    """x = b/d, and whether the cost is bounded. A curvature lost in cancellation is zero."""
    flat, total = 1e-14 * scale, 0.0
    for i in range(count):
        total += _power(linear[i])
    for i in range(count):
        if abs(curvature[i]) <= flat and _power(linear[i]) <= 1e-24 * total:
            x[i] = 0
        elif curvature[i] > 0:
            x[i] = linear[i] * (1 / curvature[i])
        else:
            x[i] = 0
            return False
    return True


@step
def _solve_bounded(
    curvature: Array,
    linear: Array,
    direction: Array,
    count: int,
    reals: Array,
    k: int,
    domain: int,
    x: Array,
    power: Array,
) -> bool:
    """x = (b + κs)/(d + μ) on a ball or a sphere, and whether the input made sense."""
    radius, weight, offset = reals[_RADIUS, k], reals[_LOG_WEIGHT, k], reals[_LOG_OFFSET, k]
    lowest, reach, total = 0, 0.0, 0.0
    for i in range(count):
        x[i] = 0
        power[i] = _power(linear[i])
        total += power[i]
        reach += _power(direction[i])
        if curvature[i] < curvature[lowest]:
            lowest = i
    if not (min(radius, weight, offset) >= 0 and math.isfinite(total + reach + radius + weight)):
        return False
    if radius == 0:
        return True
    on_edge = domain != BALL or curvature[lowest] < 0
    shift = curvature[lowest] if on_edge else 0.0
    for i in range(count):
        curvature[i] -= shift
    if weight > 0 and reach > 0:
        mu, kappa = logarithmic_root(curvature, linear, direction, count, radius, weight, offset)
    else:
        mu, kappa = secular_root(curvature, power, count, radius, TOLERANCE), 0.0
    length = 0.0
    for i in range(count):
        if curvature[i] + mu > 0:
            x[i] = (linear[i] + kappa * direction[i]) * (1 / (curvature[i] + mu))
        length += _power(x[i])
    if on_edge and length < radius**2 * (1 - 1e-10):
        # The hard case: fill up along the flattest direction, at right angles to the logarithm.
        turn = 1 + 0j
        if kappa > 0 and direction[lowest] != 0:
            turn = 1j * direction[lowest] * (1 / math.sqrt(_power(direction[lowest])))
        along = (turn.conjugate() * x[lowest]).real
        x[lowest] += turn * (math.sqrt(along**2 + radius**2 - length) - along)
    elif on_edge or length > radius**2:
        scale = radius / math.sqrt(length)
        for i in range(count):
            x[i] *= scale
    return True
