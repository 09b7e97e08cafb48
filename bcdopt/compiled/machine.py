"""Runs a `Program` on each problem until it stops. It is compiled once, and serves any blocks."""

import math

import numpy as np

from bcdopt.compiled import lanes
from bcdopt.compiled.lanes import LANES, load, store
from bcdopt.compiled.tape import Op
from bcdopt.kernels.jit import kernel, step
from bcdopt.kernels.low_rank import minimize_batch
from bcdopt.state import Array

STATUS, OBJECTIVE, VIOLATION = range(3)
"""The first outputs of every program."""


@kernel
def run(
    code: Array,
    ends: Array,
    table: Array,
    constants: Array,
    loads: Array,
    outputs: Array,
    slots: int,
    sources: Array,
    problems: int,
) -> tuple[Array, Array]:
    """The outputs, (problems, outputs), and the history, (2, at least the most sweeps, problems).

    `sources` has the address of each array and its stride from problem to problem, in bytes.
    """
    raw = np.empty((slots + 1) * LANES)
    skip = -(np.int64(raw.ctypes.data) // 8) % LANES  # So that a slot is one line of the cache.
    memory = raw[skip : skip + slots * LANES].reshape(slots, LANES)
    for slot in range(len(constants)):
        for lane in range(LANES):
            memory[slot, lane] = constants[slot]
    found = np.empty((problems, len(outputs)))
    history = np.empty((2, 4, problems))
    running = np.empty(LANES, np.int64)
    for first in range(0, problems, LANES):
        count = min(LANES, problems - first)
        for lane in range(LANES):
            running[lane] = lane
        _load(memory, loads, sources, first, count)
        part = sweep = 0
        while count:
            place = 0 if part == 0 else ends[part - 1]
            while place < ends[part]:
                place = _compute(memory, code, place, ends[part], table, running, count)
                if place < ends[part]:
                    _minimize(memory, table, np.int64(code[place, 1]), running, count)
                    place += 1
            if part == 1:
                if sweep == history.shape[1]:
                    history = _doubled(history)
                count = _report(memory, outputs, running, count, first, sweep, history, found)
                sweep += 1
            part = 2 if part == 1 else 1
    return found, history


@step
def _load(memory: Array, loads: Array, sources: Array, first: int, count: int) -> None:
    """Put a problem in each lane. Spare lanes repeat the last, and shared arrays stay in place."""
    for k in range(len(loads)):
        stride = sources[loads[k, 0], 1]
        if stride or not first:
            address = sources[loads[k, 0], 0] + 8 * loads[k, 1] + first * stride
            for lane in range(LANES):
                memory[loads[k, 2], lane] = lanes.peek(address + min(lane, count - 1) * stride)


@step
def _report(
    memory: Array,
    outputs: Array,
    running: Array,
    count: int,
    first: int,
    sweep: int,
    history: Array,
    found: Array,
) -> int:
    """Note a sweep, and take out the problems that have stopped. Returns how many run on."""
    left = 0
    for k in range(count):
        lane = running[k]
        history[0, sweep, first + lane] = memory[outputs[OBJECTIVE], lane]
        history[1, sweep, first + lane] = memory[outputs[VIOLATION], lane]
        if memory[outputs[STATUS], lane] == 0:
            running[left] = lane
            left += 1
        else:
            for i in range(len(outputs)):
                found[first + lane, i] = memory[outputs[i], lane]
    return left


@kernel
def _doubled(history: Array) -> Array:
    _, sweeps, problems = history.shape
    longer = np.empty((2, 2 * sweeps, problems))
    for kind in range(2):
        for sweep in range(sweeps):
            for problem in range(problems):
                longer[kind, sweep, problem] = history[kind, sweep, problem]
    return longer


@step
def _compute(
    memory: Array, code: Array, begin: int, end: int, table: Array, running: Array, count: int
) -> int:
    """Run instructions up to `end`, or to a quadratic. Returns where it stopped."""
    for place in range(np.uint64(begin), np.uint64(end)):
        op, out, i, j = code[place, 0], code[place, 1], code[place, 2], code[place, 3]
        if op == Op.COMPLEX_DOT:
            _complex_dot(memory, table, out, i)
            continue
        if op == Op.DOT:
            _dot(memory, table, out, i)
            continue
        if op == Op.QUADRATIC:
            return np.int64(place)
        a, b = load(memory, i), load(memory, j)
        if op == Op.COPY:
            value = a
        elif op == Op.ADD:
            value = lanes.add(a, b)
        elif op == Op.SUBTRACT:
            value = lanes.subtract(a, b)
        elif op == Op.MULTIPLY:
            value = lanes.multiply(a, b)
        elif op == Op.DIVIDE:
            value = lanes.divide(a, b)
        elif op == Op.ROOT:
            value = lanes.root(a)
        elif op == Op.ABSOLUTE:
            value = lanes.absolute(a)
        elif op == Op.FLOOR:
            value = lanes.floor(a)
        elif op == Op.LESS:
            value = lanes.less(a, b)
        elif op == Op.AT_MOST:
            value = lanes.at_most(a, b)
        elif op == Op.EQUAL:
            value = lanes.equal(a, b)
        elif op == Op.SELECT:
            value = lanes.select(a, b, load(memory, code[place, 4]))
        elif op == Op.FINITE:
            value = lanes.equal(lanes.subtract(a, a), lanes.subtract(b, b))
        elif op == Op.MAXIMUM:
            value = lanes.maximum(a, b)
        elif op == Op.MINIMUM:
            value = lanes.minimum(a, b)
        else:
            for k in range(count):
                lane = running[k]
                memory[out, lane] = _function(op, memory[i, lane], memory[j, lane])
            continue
        store(memory, out, value)
    return end


@step
def _function(op: int, a: float, b: float) -> float:
    """What has no vector instruction."""
    if op == Op.LOG:
        return math.log(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.SINE:
        return math.sin(a)
    if op == Op.COSINE:
        return math.cos(a)
    return math.atan2(a, b) if op == Op.ARCTAN2 else a**b


@step
def _at(table: Array, place: int, further: int) -> int:
    return table[np.uint64(place) + np.uint64(further)]  # Unsigned, so Numba adds no wrap-around.


@step
def _dot(memory: Array, table: Array, begin: int, end: int) -> None:
    total = lanes.zeros()
    for k in range(np.int64(begin), np.int64(end), 2):
        a, b = load(memory, _at(table, k, 0)), load(memory, _at(table, k, 1))
        total = lanes.multiply_add(a, b, total)
    store(memory, table[end], total)


@step
def _complex_dot(memory: Array, table: Array, begin: int, end: int) -> None:
    ac = bd = ad = bc = lanes.zeros()
    for k in range(np.int64(begin), np.int64(end), 4):
        a, b = load(memory, _at(table, k, 0)), load(memory, _at(table, k, 1))
        c, d = load(memory, _at(table, k, 2)), load(memory, _at(table, k, 3))
        ac, bd = lanes.multiply_add(a, c, ac), lanes.multiply_add(b, d, bd)
        ad, bc = lanes.multiply_add(a, d, ad), lanes.multiply_add(b, c, bc)
    store(memory, _at(table, end, 0), lanes.subtract(ac, bd))
    store(memory, _at(table, end, 1), lanes.add(ad, bc))


@kernel
def _minimize(memory: Array, table: Array, place: int, running: Array, count: int) -> None:
    """Hand the running lanes to the quadratic kernel."""
    settings = np.empty(7, np.int64)
    for k in range(7):
        settings[k] = int(memory[table[place + k], 0])
    place += 7
    terms, size = settings[0], settings[1]
    vectors = np.empty((terms, count, size), np.complex128)
    reals = np.empty((settings[2], count))
    targets = np.empty((settings[3], count), np.complex128)
    for term in range(terms):
        for k in range(count):
            for i in range(size):
                vectors[term, k, i] = _entry(memory, table, place + 2 * i, running[k])
        place += 2 * size
    for row in range(len(reals)):
        for k in range(count):
            reals[row, k] = memory[table[place], running[k]]
        place += 1
    for row in range(len(targets)):
        for k in range(count):
            targets[row, k] = _entry(memory, table, place, running[k])
        place += 2
    x = minimize_batch(vectors, reals, targets, settings[4] != 0, settings[5] != 0, settings[6])
    for k in range(count):
        lane = np.uint64(running[k])
        for i in range(size):
            memory[_at(table, place, 2 * i), lane] = x[k, i].real
            memory[_at(table, place, 2 * i + 1), lane] = x[k, i].imag


@step
def _entry(memory: Array, table: Array, place: int, lane: int) -> complex:
    at = np.uint64(lane)
    return complex(memory[_at(table, place, 0), at], memory[_at(table, place, 1), at])
