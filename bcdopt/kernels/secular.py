"""The multiplier μ of a norm constraint on a diagonal quadratic."""

from bcdopt.kernels.jit import step
from bcdopt.kernels.lanes import Lanes, Rows, anywhere, dot, maximum, minimum, spread, sqrt, where

TOLERANCE = 1e-14
_MAX_STEPS = 200


@step
def secular_root(
    curvature: Rows, power: Rows, count: int, radius: Lanes, tolerance: float
) -> Lanes:
    """The least μ ≥ 0 with Σ power/(curvature + μ)² ≤ radius². No curvature is negative.

    1/‖x(μ)‖ is concave and nearly linear, so Newton's method from the left needs no safeguard.
    It stops when ‖x‖ is within the share `tolerance` of the radius. It also takes plain numbers.
    """
    mu = zero = where(radius > 0, 0, 0)
    for i in range(count):
        mu = maximum(mu, sqrt(power[i]) / radius - curvature[i])
    for _ in range(_MAX_STEPS):
        length = slope = zero
        for i in range(count):
            inverse = where(power[i] > 0, 1 / (curvature[i] + mu), 0)
            share = power[i] * inverse * inverse
            length += share
            slope += share * inverse
        excess = sqrt(length) / radius - 1
        if not anywhere(excess > tolerance):
            break
        mu = where(excess > tolerance, mu + excess * length / slope, mu)
    return mu


@step
def logarithmic_root(
    curvature: Rows,
    linear: Rows,
    direction: Rows,
    count: int,
    radius: Lanes,
    weight: Lanes,
    offset: Lanes,
    going: Lanes,
) -> tuple[Lanes, Lanes]:
    """(μ, κ) of x = (b + κs)/(curvature + μ), when the cost has −weight·ln(offset + Re sᴴx).

    For each μ, κ = weight/(2(offset + Re sᴴx)) solves a quadratic. ‖x(μ)‖ falls with μ, and
    Newton's method finds the radius inside a bracket. A μ of 1e-10 of the logarithm's own scale
    stands in for zero, where x(μ) would be 0/0; that costs 1e-10·weight of the optimum.
    Only the lanes `going` are solved.
    """
    half = weight * 0.5
    linear_power = direction_power = overlap = low = spread(0)
    for i in range(count):
        linear_power += dot(linear[i], linear[i])
        direction_power += dot(direction[i], direction[i])
        overlap += dot(linear[i], direction[i])
    scale = half / (radius * radius)
    least, high = 1e-10 * scale, sqrt(linear_power) / radius + scale
    kappa = half / (offset + sqrt(direction_power) * radius)
    guess = linear_power + 2 * kappa * overlap + kappa * kappa * direction_power
    mu = maximum(minimum(sqrt(maximum(guess, 0)) / radius, high), least)
    for _ in range(_MAX_STEPS):
        constant, slope = offset, spread(0)
        for i in range(count):
            inverse = 1 / (curvature[i] + mu)
            constant += dot(direction[i], linear[i]) * inverse
            slope += dot(direction[i], direction[i]) * inverse
        root = sqrt(constant * constant + 4 * slope * half)
        positive = constant > 0
        kappa = where(positive, weight, root - constant) / where(
            positive, constant + root, 2 * slope
        )
        length = bend = cross = spread(0)
        for i in range(count):
            inverse = 1 / (curvature[i] + mu)
            x = (linear[i] + kappa * direction[i]) * inverse
            length += dot(x, x)
            bend += dot(x, x) * inverse
            cross += dot(direction[i], x) * inverse
        excess = sqrt(length) / radius - 1
        going &= (abs(excess) > 100 * TOLERANCE) & ~((excess < 0) & (mu <= least))
        low, high = where(excess > 0, mu, low), where(excess > 0, high, mu)
        going &= ~(high - low <= TOLERANCE * high)
        if not anywhere(going):
            break
        newton = mu + excess * length / (bend - kappa * cross * cross / root)
        inside = (maximum(low, least) < newton) & (newton < high)
        mu = where(going, where(inside, newton, where(low > 0, sqrt(low * high), least)), mu)
    return mu, kappa
