"""Runs a `Program` on each problem until it stops. It is compiled once, and serves any blocks."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bcdopt.compiled.instructions import FRESH, OBJECTIVE, STATUS, SWEEPS, VIOLATION, Op
from bcdopt.kernels import lanes
from bcdopt.kernels.jit import kernel, step, zero
from bcdopt.kernels.lanes import LANES, Rows, allocate, call, rows, spread, where
from bcdopt.kernels.low_rank import rows_needed
from bcdopt.state import Array

_IDLE = -1
_REFILL = 3
"""Idle lanes wait to be this many, since a start costs half a sweep however few take it."""


@kernel
def run(
    code: Array,
    ends: Array,
    table: Array,
    constants: Array,
    loads: Array,
    outputs: Array,
    slots: int,
    quadratic: tuple[int, int],
    sources: Array,
    problems: int,
    minimizer: int,
) -> tuple[Array, Array]:
    """The outputs, (problems, outputs), and the history, (2, at least the most sweeps, problems).

    `sources` has the address of each array and its stride from problem to problem, in bytes.
    `minimizer` is the address of `minimize_lanes`.
    """
    cells, space = allocate(slots), allocate(rows_needed(quadratic[0], quadratic[1]))
    for slot in range(len(constants)):
        rows(cells)[slot] = spread(constants[slot])
    found, history = np.empty((problems, len(outputs))), np.empty((2, 4, problems))
    holding, lanes_filled = np.empty(LANES, np.int64), np.empty(LANES, np.uint8)
    for lane in range(LANES):
        holding[lane] = _IDLE
    begun = longest = zero()
    idle = LANES
    while idle < LANES or begun < problems:
        starting = idle >= _REFILL and begun < problems
        if starting:
            begun = _load(cells, loads, sources, holding, begun, problems, lanes_filled)
        _execute(cells, space, code[0 if starting else ends[0] : ends[1]], table, minimizer)
        if longest == history.shape[1]:
            history = _doubled(history)
        idle, longest = _report(cells, outputs, holding, history, found)
        for place in range(ends[1], ends[2]):
            rows(cells)[code[place, 1]] = rows(cells)[code[place, 2]]
    return found, history


@intrinsic
def _peek(_: Any, address: Any) -> Any:
    """The float at an address. Numba has no type for a list of arrays that is cheap to pass."""

    def emit(context: Any, to: Any, _: Any, values: Any) -> Any:
        pointer = context.get_value_type(types.float64).as_pointer()
        return to.load(to.inttoptr(values[0], pointer), align=1)

    return types.float64(types.intp), emit


@step
def _load(
    cells: Array,
    loads: Array,
    sources: Array,
    holding: Array,
    begun: int,
    problems: int,
    filled: Array,
) -> int:
    """Put the next problems in the idle lanes, and return how many have now begun."""
    count = 0
    for lane in range(LANES):
        cells[FRESH, lane] = holding[lane] == _IDLE
        if holding[lane] == _IDLE and begun + count < problems:
            holding[lane], filled[count] = begun + count, lane
            count += 1
    for k in range(len(loads)):
        address, stride = sources[loads[k, 0], 0] + 8 * loads[k, 1], sources[loads[k, 0], 1]
        slot, length = loads[k, 2], loads[k, 3]
        if not begun:  # The first fills every lane: with what is shared, and so none holds junk.
            for j in range(length):
                rows(cells)[slot + j] = spread(_peek(address + 8 * j))
        for i in range(count if stride else 0):
            first = address + (begun + i) * stride
            for j in range(length):
                cells[slot + j, filled[i]] = _peek(first + 8 * j)
    return begun + count


@step
def _report(
    cells: Array, outputs: Array, holding: Array, history: Array, found: Array
) -> tuple[int, int]:
    """Note a sweep, and take out who has stopped. Returns the idle lanes and the longest run."""
    idle = longest = 0
    for lane in range(LANES):
        problem = holding[lane]
        if problem != _IDLE:
            sweeps = int(cells[outputs[SWEEPS], lane])
            history[0, sweeps - 1, problem] = cells[outputs[OBJECTIVE], lane]
            history[1, sweeps - 1, problem] = cells[outputs[VIOLATION], lane]
            if cells[outputs[STATUS], lane] == 0:
                longest = max(longest, sweeps)
                continue
            for i in range(len(outputs)):
                found[problem, i] = cells[outputs[i], lane]
            holding[lane] = _IDLE
        idle += 1
    return idle, longest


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
def _execute(cells: Array, space: Array, code: Array, table: Array, minimizer: int) -> None:
    memory = rows(cells)
    for place in range(len(code)):
        op, out, i, j = code[place, 0], code[place, 1], code[place, 2], code[place, 3]
        if op == Op.COMPLEX_DOT:
            _complex_dot(memory, table, out, i)
        elif op == Op.DOT:
            _dot(memory, table, out, i)
        elif op == Op.QUADRATIC:
            _minimize(cells, space, table, out, i, minimizer)
        elif op == Op.COPY:
            memory[out] = memory[i]
        elif op == Op.ADD:
            memory[out] = memory[i] + memory[j]
        elif op == Op.SUBTRACT:
            memory[out] = memory[i] - memory[j]
        elif op == Op.MULTIPLY:
            memory[out] = memory[i] * memory[j]
        elif op == Op.DIVIDE:
            memory[out] = memory[i] / memory[j]
        elif op == Op.ROOT:
            memory[out] = lanes.sqrt(memory[i])
        elif op == Op.ABSOLUTE:
            memory[out] = abs(memory[i])
        elif op == Op.FLOOR:
            memory[out] = lanes.floor(memory[i])
        elif op == Op.LESS:
            memory[out] = where(memory[i] < memory[j], 1, 0)
        elif op == Op.AT_MOST:
            memory[out] = where(memory[i] <= memory[j], 1, 0)
        elif op == Op.EQUAL:
            memory[out] = where(memory[i] == memory[j], 1, 0)
        elif op == Op.SELECT:
            memory[out] = where(memory[i] != 0, memory[j], memory[code[place, 4]])
        elif op == Op.FINITE:
            memory[out] = where((abs(memory[i]) < math.inf) & (abs(memory[j]) < math.inf), 1, 0)
        elif op == Op.MAXIMUM:
            memory[out] = lanes.maximum(memory[i], memory[j])
        elif op == Op.MINIMUM:
            memory[out] = lanes.minimum(memory[i], memory[j])
        else:
            for lane in range(LANES):
                cells[out, lane] = _function(op, cells[i, lane], cells[j, lane])


@step
def _function(op: int, a: float, b: float) -> float:
    """What has no vector instruction."""
    if op == Op.LOG:
        return math.log(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.LOG2:
        return np.log2(a)
    if op == Op.LOG10:
        return math.log10(a)
    if op == Op.TANH:
        return math.tanh(a)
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
def _dot(memory: Rows, table: Array, begin: int, end: int) -> None:
    total = spread(0)
    for k in range(np.int64(begin), np.int64(end), 2):
        total += memory[_at(table, k, 0)] * memory[_at(table, k, 1)]
    memory[_at(table, end, 0)] = total


@step
def _complex_dot(memory: Rows, table: Array, begin: int, end: int) -> None:
    ac = bd = ad = bc = spread(0)
    for k in range(np.int64(begin), np.int64(end), 4):
        a, b = memory[_at(table, k, 0)], memory[_at(table, k, 1)]
        c, d = memory[_at(table, k, 2)], memory[_at(table, k, 3)]
        ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
    memory[_at(table, end, 0)], memory[_at(table, end, 1)] = ac - bd, ad + bc


@step
def _minimize(
    cells: Array, space: Array, table: Array, begin: int, end: int, minimizer: int
) -> None:
    memory, arguments = rows(cells), rows(space)
    for k in range(end - begin - 5):
        arguments[k] = memory[_at(table, begin, k + 5)]
    size, squares = cells[_at(table, begin, 0), 0], cells[_at(table, begin, 1), 0]
    linear, log = cells[_at(table, begin, 2), 0], cells[_at(table, begin, 3), 0]
    domain = cells[_at(table, begin, 4), 0]
    settings = (int(size), int(size), int(squares), int(linear), int(log), int(domain))
    result = call(minimizer, space, settings)
    for k in range(2 * int(size)):
        memory[_at(table, end, k)] = arguments[result + k]
