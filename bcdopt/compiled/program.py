"""A tape laid out for the machine: what is needed, when, and in which slot of its memory."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcdopt.compiled.instructions import Op
from bcdopt.compiled.tape import Tape
from bcdopt.state import Array

Instruction = tuple[Op, Sequence[int], Sequence[int]]
"""An operation, the places of its operands, and those of its results."""

_WIDE = (Op.DOT, Op.COMPLEX_DOT, Op.QUADRATIC)
_PIECE = 64
"""Arrays are loaded in pieces of this many numbers, whose slots stay in the nearest cache."""


class Program(NamedTuple):
    """Three runs of instructions: to start, to sweep, and to hand on to the next sweep.

    Attributes:
        code: (instructions, 5): the operation, its result's slot and up to three operands' slots.
            A wide one has instead where its operands begin and end in `table`. Its results follow.
        ends: Where each run ends in `code`.
        table: Slots.
        constants: The values of the first slots.
        loads: (pieces, 4): a source, where in a problem's part of it the piece begins, its first
            slot, and its length.
        outputs: The slots to read when a problem stops.
        slots: How many there are.
        quadratic: The most vectors of any quadratic, and their greatest length.
    """

    code: Array
    ends: Array
    table: Array
    constants: Array
    loads: Array
    outputs: Array
    slots: int
    quadratic: tuple[int, int]


def assemble(
    tape: Tape,
    sources: Sequence[list[int]],
    carried: dict[int, tuple[int, int]],
    outputs: list[int],
) -> Program:
    """The program that computes `outputs`, and nothing else.

    Args:
        tape: The record of the start and of one sweep.
        sources: The places of each array that the machine is given.
        carried: For each place that a sweep inherits, those of its first and its next value.
        outputs: Places.
    """
    needed = tape.reach(outputs, carried)
    carried = {place: values for place, values in carried.items() if place in needed}
    start, sweep = _split(tape, needed, set(carried))
    fresh = -1  # No node has this place.
    start += [(Op.SELECT, [fresh, first, place], [place]) for place, (first, _) in carried.items()]
    runs = (start, sweep, _handing_on(carried, itertools.count(len(tape.nodes))))

    constants = [place for place in tape.constants if place in needed]
    pieces = [
        (k, i, places[i : i + _PIECE])
        for k, places in enumerate(sources)
        for i in range(0, len(places), _PIECE)
        if not needed.isdisjoint(places[i : i + _PIECE])
    ]
    given = [place for _, _, piece in pieces for place in piece]
    # What a sweep reads but does not make must outlast it, and so must all that the machine reads.
    made = {place for _, _, results in sweep for place in results}
    read = {place for run in runs[1:] for _, operands, _ in run for place in operands}
    fixed = [fresh, *constants, *given, *carried, *outputs, *(read - made)]
    instructions = list(itertools.chain(*runs))
    slot = _allocate(instructions, fixed)

    code, table = list[tuple[int, ...]](), list[int]()
    for op, operands, results in instructions:
        if op in _WIDE:
            code.append((op, len(table), len(table) + len(operands), 0, 0))
            table += [slot[place] for place in (*operands, *results)]
        else:
            code.append((op, *[slot[place] for place in (*results, *operands)], 0, 0)[:5])
    return Program(
        np.array(code, np.uint32).reshape(-1, 5),
        np.cumsum([len(run) for run in runs]),
        np.array(table, np.uint32),
        np.array([0, *(tape.constants[place] for place in constants)], float),
        np.array([(k, i, slot[p[0]], len(p)) for k, i, p in pieces], np.uint32).reshape(-1, 4),
        np.array([slot[place] for place in outputs], np.uint32),
        max(slot.values()) + 1,
        _largest_quadratic(tape, instructions),
    )


def _largest_quadratic(tape: Tape, instructions: list[Instruction]) -> tuple[int, int]:
    terms = length = 0
    for op, operands, _ in instructions:
        if op == Op.QUADRATIC:
            size, *vectors = (int(tape.constants[place]) for place in operands[:4])
            terms, length = max(terms, sum(vectors)), max(length, size)
    return terms, length


def _split(
    tape: Tape, needed: set[int], varying: set[int]
) -> tuple[list[Instruction], list[Instruction]]:
    """The instructions that need run only once, and those that depend on what is `varying`."""
    once: list[Instruction] = []
    always: list[Instruction] = []
    for place in sorted(needed):
        op, operands, count = tape.nodes[place]
        if op < Op.CONSTANT:
            results = range(place, place + count)
            if varying.isdisjoint(operands):
                once.append((op, operands, results))
            else:
                always.append((op, operands, results))
                varying.update(results)
    return once, always


def _handing_on(
    carried: dict[int, tuple[int, int]], spare: "itertools.count[int]"
) -> list[Instruction]:
    """Copy each next value into place. One that is itself to be overwritten is saved first."""
    moves = {place: new for place, (_, new) in carried.items() if new != place}
    saved = {new: next(spare) for new in moves.values() if new in moves}
    pairs = [*saved.items(), *((saved.get(new, new), place) for place, new in moves.items())]
    return [(Op.COPY, [source], [target]) for source, target in pairs]


def _allocate(instructions: list[Instruction], fixed: list[int]) -> dict[int, int]:
    """A slot for each place. Those not `fixed` are used again, so that they stay in the cache."""
    slot = {place: k for k, place in enumerate(dict.fromkeys(fixed))}
    last = {
        p: k for k, (_, operands, _) in enumerate(instructions) for p in operands if p not in slot
    }
    ending: dict[int, list[int]] = {}
    for place, k in last.items():
        ending.setdefault(k, []).append(place)
    free, new = list[int](), itertools.count(len(slot))
    for k, (_, _, results) in enumerate(instructions):
        free += [slot[place] for place in ending.get(k, ())]  # Operands are read before any write.
        fresh = [place for place in results if place not in slot]
        for place in fresh:
            slot[place] = free.pop() if free else next(new)
        free += [slot[place] for place in fresh if place not in last]
    return slot
