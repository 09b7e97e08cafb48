"""The multiplier μ of a norm constraint on a diagonal quadratic."""

import math

from bcdopt.kernels.jit import step
from bcdopt.state import Array

TOLERANCE = 1e-14
_MAX_STEPS = 200


@step
def secular_root(
    curvature: Array, power: Array, count: int, radius: float, tolerance: float
) -> float:
    """The least μ ≥ 0 with Σ power/(curvature + μ)² ≤ radius². No curvature is negative.

    1/‖x(μ)‖ is concave and nearly linear, so Newton's method from the left needs no safeguard.
    It stops when ‖x‖ is within the share `tolerance` of the radius.
    """
    mu = 0.0
    for i in range(count):
        mu = max(mu, math.sqrt(power[i]) / radius - curvature[i])
    for _ in range(_MAX_STEPS):
        length, slope = 0.0, 0.0
        for i in range(count):
            if power[i] > 0:
                inverse = 1 / (curvature[i] + mu)
                share = power[i] * inverse * inverse
                length += share
                slope += share * inverse
        excess = math.sqrt(length) / radius - 1
        if not excess > tolerance:
            break
        mu += excess * length / slope
    return mu


@step
def logarithmic_root(
    curvature: Array,
    linear: Array,
    direction: Array,
    count: int,
    radius: float,
    weight: float,
    offset: float,
) -> tuple[float, float]:
    """(μ, κ) of x = (b + κs)/(curvature + μ), when the cost has −weight·ln(offset + Re sᴴx).

    For each μ, κ = weight/(2(offset + Re sᴴx)) solves a quadratic. ‖x(μ)‖ falls with μ, and
    Newton's method finds the radius inside a bracket. A μ of 1e-10 of the logarithm's own scale
    stands in for zero, where x(μ) would be 0/0; that costs 1e-10·weight of the optimum.
    """
    half = weight / 2
    linear_power, direction_power, overlap = 0.0, 0.0, 0.0
    for i in range(count):
        linear_power += _dot(linear[i], linear[i])
        direction_power += _dot(direction[i], direction[i])
        overlap += _dot(linear[i], direction[i])
    least = 1e-10 * half / radius**2
    low, high = 0.0, math.sqrt(linear_power) / radius + half / radius**2
    kappa = half / (offset + math.sqrt(direction_power) * radius)
    guess = linear_power + 2 * kappa * overlap + kappa**2 * direction_power
    mu = max(min(math.sqrt(max(guess, 0.0)) / radius, high), least)
    for _ in range(_MAX_STEPS):
        constant, slope = offset, 0.0
        for i in range(count):
            inverse = 1 / (curvature[i] + mu)
            constant += _dot(direction[i], linear[i]) * inverse
            slope += _dot(direction[i], direction[i]) * inverse
        root = math.sqrt(constant**2 + 4 * slope * half)
        kappa = 2 * half / (constant + root) if constant > 0 else (root - constant) / (2 * slope)
        length, bend, cross = 0.0, 0.0, 0.0
        for i in range(count):
            inverse = 1 / (curvature[i] + mu)
            x = (linear[i] + kappa * direction[i]) * inverse
            length += _dot(x, x)
            bend += _dot(x, x) * inverse
            cross += _dot(direction[i], x) * inverse
        excess = math.sqrt(length) / radius - 1
        if not abs(excess) > 100 * TOLERANCE or (excess < 0 and mu <= least):
            break
        if excess > 0:
            low = mu
        else:
            high = mu
        if high - low <= TOLERANCE * high:
            break
        mu += excess * length / (bend - kappa * cross**2 / root)
        if not max(low, least) < mu < high:
            mu = math.sqrt(low * high) if low > 0 else least
    return mu, kappa


@step
def _dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag
