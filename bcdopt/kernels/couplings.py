"""The curvature KᵀK that joins the rows of variables, taken into an inverse by Woodbury's identity.

With Z = K·L⁻ᴴ and CCᵀ = I + ZZᵀ, the inverse of LLᴴ + KᵀK is L⁻ᴴ(I − UᵀU)L⁻¹ for U = C⁻¹Z.
A coupling mostly joins two rows. So K, Z and V = Z·L⁻¹ are read only in `pieces`: each names a
coupling, and where a row in which it is not zero begins and ends.
"""

from bcdopt.kernels import columns
from bcdopt.kernels.jit import step, zero
from bcdopt.kernels.lanes import LANES, Rows, after, rows
from bcdopt.state import Array

_JITTER = 1e-12
"""It keeps the singular values of U under one."""


@step
def whiten(
    factors: Array, sizes: Array, given: Array, zv: Array, c: Array, pieces: Array, space: Array
) -> int:
    """From K, which is `given`, fill in Z and V, C and the `pieces`, and count those."""
    x, count, begin = rows(space), zero(), zero()
    for i in range(len(c)):
        for j in range(i + 1):
            c[i, j] = 0
    for row in range(len(sizes) if len(c) else 0):
        size, first = 2 * sizes[row], count
        for number in range(len(given)):
            part, length = given[number, begin:], 0.0
            for k in range(size):
                length += abs(part[k])
            pieces[count, 0], pieces[count, 1], pieces[count, 2] = number, begin, begin + size
            count += length != 0
        for group in range(first, count, LANES):
            own = pieces[group : min(group + LANES, count), 0]
            columns.clear(x, size)
            for lane in range(len(own)):
                columns.put(given[own[lane], begin : begin + size], space, lane)
            columns.forward(factors, sizes[row : row + 1], x)
            for lane in range(len(own)):
                columns.get(zv[0, own[lane], begin : begin + size], space, lane)
            for other in pieces[first : group + len(own), 0]:
                x[size] = columns.dots(zv[0, other, begin : begin + size], x)
                for lane in range(len(own)):
                    c[own[lane], other] += space[size, lane]
            columns.backward(factors, sizes[row : row + 1], x)
            for lane in range(len(own)):
                columns.get(zv[1, own[lane], begin : begin + size], space, lane)
        factors, begin = factors[sizes[row] * (sizes[row] + 1) :], begin + size
    _factor(c)
    return count


@step
def _factor(c: Array) -> None:
    """From the lower triangle of ZZᵀ to C, with the reciprocals of its diagonal."""
    for i in range(len(c)):
        line = c[i]
        for j in range(i + 1):
            other, rest = c[j], line[j]
            for k in range(j):
                rest -= line[k] * other[k]
            line[j] = rest * other[j] if j < i else (1 + max(rest, 0) + _JITTER * line[j]) ** -0.5


@step
def along(z: Array, pieces: Array, c: Array, x: Rows, parts: Rows) -> None:
    """parts ← Ux."""
    columns.clear(parts, len(c))
    for piece in range(len(pieces)):
        number, begin, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        parts[number] += columns.dots(z[number, begin:end], after(x, begin))
    _solve(c, parts)


@step
def remove(z: Array, pieces: Array, c: Array, x: Rows, parts: Rows) -> None:
    """x ← x − Uᵀ·parts. That uses `parts` up."""
    _solve_transposed(c, parts)
    for piece in range(len(pieces)):
        number, begin, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        columns.take(after(x, begin), z[number, begin:end], parts[number])


@step
def project(
    vectors: Array, side: int, left: Array, right: Array, pieces: Array, c: Array, space: Array
) -> None:
    """x ← x − leftᵀ(CCᵀ)⁻¹·right·x, for each x of `vectors[:, side]`."""
    for first in range(0, len(vectors), LANES):
        own = vectors[first : first + LANES]
        columns.clear(rows(space), len(c))
        for piece in range(len(pieces)):
            number, begin, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for lane in range(len(own)):
                part = own[lane, side, begin:end]
                space[number, lane] += columns.dot(right[number, begin:end], part)
        _solve(c, rows(space))
        _solve_transposed(c, rows(space))
        for piece in range(len(pieces)):
            number, begin, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for lane in range(len(own)):
                part = own[lane, side, begin:end]
                columns.add(part, -space[number, lane], left[number, begin:end])


@step
def _solve(c: Array, x: Rows) -> None:
    for i in range(len(c)):
        line, rest = c[i], x[i]
        for k in range(i):
            rest -= line[k] * x[k]
        x[i] = rest * line[i]


@step
def _solve_transposed(c: Array, x: Rows) -> None:
    for i in range(len(c) - 1, -1, -1):
        x[i] *= c[i, i]
        columns.take(x, c[i, :i], x[i])
