"""A compiled quasi-Newton ascent of f over beams that keep the null at every step.

One beam is free and the other is projected off its SI. The point is one real vector: w and p
before they are projected and normalised, then an angle whose sine is ‖p‖.
"""

import math

import numpy as np

from bcdopt.kernels.columns import add
from bcdopt.kernels.columns import dot as real_dot
from bcdopt.kernels.jit import kernel, step, zero
from fdisac.model.checks import Array

NULL_ON_RX, NULL_ON_TX, SILENT = range(3)
"""Which beam is projected; or neither, since p = 0."""

K_UPLINK, K_DOWNLINK, ALPHA_TX, ALPHA_RX, REWARD, FLOOR = range(6)
"""The columns of `numbers`."""

_PRICE, _FIRMNESS, _DEFICIT, _VALUE = range(4)
_PLAIN, _ADJOINT = np.False_, np.True_  # For literals, Numba would compile `_multiply` thrice.
_MEMORY = 24
_ROUNDS = 12

Channels = tuple[Array, Array, Array, Array, Array, Array]
"""H_uᴴ, H_d, H_r, H_si, a and b. The last two are matrices of one row, aᴴ and bᴴ."""


@step
def _dot(x: Array, y: Array) -> complex:
    total = 0j
    for i in range(len(x)):
        total += x[i].conjugate() * y[i]
    return total


@step
def _set(x: Array, factor: complex, y: Array) -> None:
    for i in range(len(x)):
        x[i] = factor * y[i]


@kernel
def _multiply(result: Array, matrix: Array, x: Array, adjoint: bool | np.bool_) -> float:
    """Write Mx or Mᴴx at the head of `result`, and return its squared length."""
    rows, columns = matrix.shape
    result[:] = 0
    if adjoint:
        for i in range(rows):
            for j in range(columns):
                result[j] += matrix[i, j].conjugate() * x[i]
    else:
        for i in range(rows):
            total = 0j
            for j in range(columns):
                total += matrix[i, j] * x[j]
            result[i] = total
    return _dot(result, result).real


@kernel
def _score(channels: Channels, numbers: Array, limit: Array, size: float, work: Array) -> float:
    """Score w = work[0] and p = size·work[1], with the floor's augmented Lagrangian in `limit`.

    The derivatives by conj(w) and conj(p) go to work[2] and work[3].
    """
    up, down, radar, _, a, b = channels
    w, p, by_w, by_p, image, pull = work[0], work[1], work[2], work[3], work[4], work[5]
    _multiply(by_w, radar, p, _PLAIN)
    _multiply(by_p, radar, w, _ADJOINT)
    echo = size * _dot(w, by_w)
    loud = echo.real**2 + echo.imag**2
    uplink = _multiply(image, up, w, _PLAIN)
    total = 1 + loud + uplink
    value = numbers[K_UPLINK] * math.log1p(uplink / (1 + loud)) + numbers[REWARD] * loud
    slope = numbers[REWARD] - numbers[K_UPLINK] * uplink / (total * (1 + loud))
    charge = 0.0
    if numbers[FLOOR] > 0:
        limit[_DEFICIT] = 1e-6 - math.log((loud + 1e-300) / numbers[FLOOR] ** 2)
        price = max(limit[_PRICE] + limit[_FIRMNESS] * limit[_DEFICIT], 0.0)
        charge = (price**2 - limit[_PRICE] ** 2) / (2 * limit[_FIRMNESS])
        slope += price / (loud + 1e-300)
    _set(by_w, slope * size * echo.conjugate(), by_w)
    _set(by_p, slope * echo, by_p)
    _multiply(pull, up, image, _ADJOINT)
    add(by_w, numbers[K_UPLINK] / total, pull)
    downlink = size**2 * _multiply(image, down, p, _PLAIN)
    value += numbers[K_DOWNLINK] * math.log1p(downlink)
    _multiply(pull, down, image, _ADJOINT)
    add(by_p, numbers[K_DOWNLINK] * size / (1 + downlink), pull)
    value += numbers[ALPHA_RX] * _multiply(image, a, w, _PLAIN)
    _multiply(pull, a, image, _ADJOINT)
    add(by_w, numbers[ALPHA_RX], pull)
    value += numbers[ALPHA_TX] * size**2 * _multiply(image, b, p, _PLAIN)
    _multiply(pull, b, image, _ADJOINT)
    add(by_p, numbers[ALPHA_TX] * size, pull)
    limit[_VALUE] = value
    return value - charge


@kernel
def _evaluate(
    channels: Channels, numbers: Array, limit: Array, mode: int, x: Array, slope: Array, work: Array
) -> float:
    """The objective at the point `x`. Its gradient goes to `slope`, and its beams to `work`."""
    si, raw, by_raw = channels[3], x[:-1].view(np.complex128), slope[:-1].view(np.complex128)
    rx, on_tx = si.shape[0], int(mode == NULL_ON_TX)
    _set(work[0, :rx], 1.0, raw[:rx])  # Numba takes seconds to compile an assignment of slices.
    _set(work[1, : len(raw) - rx], 1.0, raw[rx:])
    free, bound, by_free, by_bound = work[1 - on_tx], work[on_tx], work[3 - on_tx], work[2 + on_tx]
    leak, pull = work[6], work[5]
    free_length = math.sqrt(_dot(free, free).real)
    _set(free, 1 / free_length, free)
    strength = _multiply(leak, si, free, on_tx == 1)
    if mode == SILENT or strength == 0:
        strength = math.inf
    along = _dot(leak, bound) / strength
    add(bound, -along, leak)
    add(bound, -_dot(leak, bound) / strength, leak)
    bound_length = math.sqrt(_dot(bound, bound).real)
    _set(bound, 1 / bound_length, bound)
    size = 0.0 if mode == SILENT else math.sin(x[-1])
    value = _score(channels, numbers, limit, size, work)

    slope[-1] = 2 * _dot(work[1], work[3]).real * math.cos(x[-1])
    _set(work[3], size, work[3])
    add(by_bound, -_dot(bound, by_bound).real, bound)
    _set(by_bound, 1 / bound_length, by_bound)
    across = _dot(leak, by_bound) / strength
    add(by_bound, -across, leak)
    _set(leak, along.conjugate(), by_bound)
    add(leak, across.conjugate() * bound_length, bound)
    _multiply(pull, si, leak, on_tx == 0)
    add(by_free, -1.0, pull)
    add(by_free, -_dot(free, by_free).real, free)
    _set(by_free, 1 / free_length, by_free)
    _set(by_raw[:rx], 2.0, work[2])
    _set(by_raw[rx:], 2.0, work[3])
    _set(work[1], size, work[1])
    return value


@kernel
def _direction(way: Array, slope: Array, moves: Array, changes: Array, count: int) -> None:
    """The two loops of L-BFGS, over the last of `count` pairs. Each pair has a product of one."""
    shares, first = np.empty(_MEMORY), max(count - _MEMORY, 0)
    _set(way, 1.0, slope)
    for k in range(count - 1, first - 1, -1):
        shares[k % _MEMORY] = real_dot(moves[k % _MEMORY], way)
        add(way, -shares[k % _MEMORY], changes[k % _MEMORY])
    last = changes[(count - 1) % _MEMORY]
    _set(way, 1 / real_dot(last, last) if count else 0.1 / math.sqrt(real_dot(way, way)), way)
    for k in range(first, count):
        add(way, shares[k % _MEMORY] - real_dot(changes[k % _MEMORY], way), moves[k % _MEMORY])


@kernel
def _climb(
    channels: Channels, numbers: Array, limit: Array, mode: int, x: Array, steps: int, work: Array
) -> bool:
    """Move `x` uphill. Returns whether it came to rest within that many steps."""
    moves, changes = np.empty((_MEMORY, len(x))), np.empty((_MEMORY, len(x)))
    slope, way, trial, new_slope = x.copy(), x.copy(), x.copy(), x.copy()
    value, count, idle = _evaluate(channels, numbers, limit, mode, x, slope, work), zero(), 0
    for _ in range(steps):
        _direction(way, slope, moves, changes, count)
        rise, stride = real_dot(way, slope), min(1.0, 1 / math.sqrt(real_dot(way, way)))
        new = -math.inf
        while stride * rise > 1e-15 * abs(value) + 1e-300:
            _set(trial, 1.0, x)
            add(trial, stride, way)
            new = _evaluate(channels, numbers, limit, mode, trial, new_slope, work)
            if new >= value + 1e-4 * stride * rise:
                break
            stride *= 0.3
        if not new > value:
            return True
        bent = stride * (rise - real_dot(way, new_slope))
        if bent > 1e-10 * stride * rise:
            _set(moves[count % _MEMORY], stride / math.sqrt(bent), way)
            add(slope, -1.0, new_slope)
            _set(changes[count % _MEMORY], 1 / math.sqrt(bent), slope)
            count += 1
        else:
            count = zero()
        idle = idle + 1 if new - value < 1e-8 * abs(value) else 0
        _set(x, 1.0, trial)
        _set(slope, 1.0, new_slope)
        value = new
        if idle == 5:
            return True
    return False


@kernel
def ascend(
    channels: Channels, numbers: Array, modes: Array, points: Array, steps: int
) -> tuple[Array, Array, Array]:
    """Climb from each of one trial's `points`, in its mode.

    Returns the beams [w, p]; their f, or −∞ if they miss the floor; and whether they came to rest.
    """
    rx, tx = channels[3].shape
    work = np.zeros((7, max(rx, tx, len(channels[0]), len(channels[1]))), np.complex128)
    beams = np.empty((len(modes), rx + tx), np.complex128)
    values, rested = np.empty(len(modes)), np.empty(len(modes), np.bool_)
    limit, slope = np.zeros(4), np.empty(points.shape[1])
    for k in range(len(modes)):
        x, mode, missed = points[k], modes[k], math.inf
        work[:] = 0
        limit[_PRICE], limit[_FIRMNESS], limit[_DEFICIT] = 0.0, 1.0, 0.0
        _evaluate(channels, numbers, limit, mode, x, slope, work)
        limit[_FIRMNESS] = limit[_VALUE] + 1e-30
        for _ in range(_ROUNDS):
            rested[k] = _climb(channels, numbers, limit, mode, x, steps, work)
            _evaluate(channels, numbers, limit, mode, x, slope, work)
            miss = abs(max(limit[_DEFICIT], -limit[_PRICE] / limit[_FIRMNESS]))
            if not miss > 1e-6:
                break
            limit[_PRICE] = max(limit[_PRICE] + limit[_FIRMNESS] * limit[_DEFICIT], 0.0)
            if miss > 0.1 * missed:
                limit[_FIRMNESS] *= 10
            missed = miss
        _set(beams[k, :rx], 1.0, work[0])
        _set(beams[k, rx:], 1.0, work[1])
        values[k] = limit[_VALUE] if limit[_DEFICIT] < 1e-3 and limit[_VALUE] >= 0 else -math.inf
    return beams, values, rested
