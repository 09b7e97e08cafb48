"""The minimiser of Σ d·|x|² − 2·Re(bᴴx) − weight·ln(offset + Re sᴴx), with d diagonal.

A coordinate that a lane does not have is given an infinite d.
"""

import math

from bcdopt.kernels.jit import step
from bcdopt.kernels.lanes import (
    Lanes,
    Rows,
    anywhere,
    dot,
    joined,
    minimum,
    spread,
    sqrt,
    where,
)
from bcdopt.kernels.secular import TOLERANCE, logarithmic_root, secular_root
from bcdopt.kernels.subspace import squared_length


@step
def solve_free(curvature: Rows, linear: Rows, count: int, scale: Lanes, x: Rows) -> Lanes:
    """x = b/d, and whether the cost is bounded. A curvature lost in cancellation is zero."""
    total, sound = squared_length(linear, count, count), scale >= 0
    for i in range(count):
        flat = (abs(curvature[i]) <= 1e-14 * scale) & (dot(linear[i], linear[i]) <= 1e-24 * total)
        x[i] = where(flat, 0, linear[i] * (1 / curvature[i]))
        sound &= flat | (curvature[i] > 0)
    return sound


@step
def solve_bounded(
    curvature: Rows,
    linear: Rows,
    direction: Rows,
    count: int,
    radius: Lanes,
    weight: Lanes,
    offset: Lanes,
    in_ball: bool,
    x: Rows,
    power: Rows,
) -> Lanes:
    """x = (b + κs)/(d + μ) in a ball or on a sphere, and whether the input made sense."""
    lowest, least = spread(0), curvature[0]
    for i in range(count):
        lowest, least = where(curvature[i] < least, i, lowest), minimum(curvature[i], least)
    total, reach = squared_length(linear, count, count), squared_length(direction, count, count)
    sound = minimum(minimum(radius, weight), offset) >= 0
    sound &= total + reach + radius + weight < math.inf
    on_edge = least < (0 if in_ball else math.inf)
    wanted = sound & (radius > 0)
    curved = wanted & (weight > 0) & (reach > 0)
    for i in range(count):
        curvature[i] -= where(on_edge, least, 0)
        power[i] = where(wanted & ~curved, dot(linear[i], linear[i]), 0)
    mu = kappa = length = spread(0)
    if anywhere(wanted & ~curved):
        mu = secular_root(curvature, power, count, radius, TOLERANCE)
    if anywhere(curved):
        root = logarithmic_root(curvature, linear, direction, count, radius, weight, offset, curved)
        mu, kappa = where(curved, root[0], mu), where(curved, root[1], 0)
    for i in range(count):
        inverse = 1 / (curvature[i] + mu)
        x[i] = where(
            wanted & (curvature[i] + mu > 0), (linear[i] + kappa * direction[i]) * inverse, 0
        )
        length += dot(x[i], x[i])
    room = radius * radius - length
    hard = wanted & on_edge & (room > 1e-10 * radius * radius)
    scale = where(wanted & ~hard & (on_edge | (room < 0)), radius / sqrt(length), 1)
    for i in range(count):
        x[i] *= scale
        if anywhere(hard & (lowest == i)):
            x[i] = where(hard & (lowest == i), _filled(x[i], direction[i], kappa, room), x[i])
    return sound


@step
def _filled(x: Lanes, direction: Lanes, kappa: Lanes, room: Lanes) -> Lanes:
    """The hard case: add `room` to |x|² along the flattest axis, leaving the logarithm alone."""
    size = dot(direction, direction)
    across = joined(0, 1) * direction * (1 / sqrt(size))
    turn = where((kappa > 0) & (size > 0), across, 1)
    along = dot(turn, x)
    return x + turn * (sqrt(along * along + room) - along)
