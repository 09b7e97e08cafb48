"""Records the engine's sweep for a solver and a shape of state, keeps the record, and runs it."""

import functools
import io
import pickle
import types
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from bcdopt.block import with_variables
from bcdopt.compiled.program import Program, assemble
from bcdopt.compiled.symbol import NeedsValue, Symbol
from bcdopt.compiled.tape import Op, Tape, flat_places
from bcdopt.result import Result, result_of
from bcdopt.state import Array, State, assembled, locked, remapped, updated
from bcdopt.sweep import Sweeper

if TYPE_CHECKING:
    from bcdopt.solver import Solver

_KEPT_SOLVERS, _KEPT_BRANCHES = 64, 8
_FIELDS = ("status", "objective", "violation", "culprit", "sweeps")


@attrs.frozen(eq=False)
class Recording:
    """A program, and how states go in and results come out.

    Attributes:
        program: Its sources are the state's entries, then the problems' places.
        pinned: The plain numbers of the state on which the code branched. It holds only for these.
        entries: The shape and type of each entry that changes, in the order of the outputs.
        culprits: What the codes of the failures stand for.
    """

    program: Program
    pinned: dict[str, Any]
    entries: dict[str, tuple[tuple[int, ...], np.dtype[Any]]]
    culprits: list[str]

    def solve(self, state: State, first: int) -> Result:
        """The result of a batch, whose problems have the places from `first` on."""
        from bcdopt.compiled.machine import run

        size = state.batch_size or 0
        arrays = [*map(_readable, vars(state).values()), np.arange(first, first + size, 1.0)]
        sources = np.array([(a.ctypes.data, a.strides[0] * (len(a) > 1)) for a in arrays], np.int64)
        found, tables = run(*self.program, sources, size)
        fields = dict(zip(_FIELDS, found[:, : len(_FIELDS)].T.copy(), strict=True))
        fields |= {name: fields[name].astype(int) for name in ("status", "culprit", "sweeps")}
        entries, column = {}, len(_FIELDS)
        for name, (shape, dtype) in self.entries.items():
            stored = np.empty((size, *shape), complex if dtype.kind == "c" else float)
            columns = stored.reshape(size, -1).view(float)
            columns[:] = found[:, column : column + columns.shape[1]]
            entries[name] = locked(stored.astype(dtype, copy=False))
            column += columns.shape[1]
        return result_of(updated(state, entries), fields, tables, self.culprits, {})


def solve(solver: "Solver", state: State, first: int) -> tuple[Result, list[str]]:
    """The result of a batch, and the names of the entries that changed."""
    state = with_variables(state, solver.blocks)
    layout = tuple((name, v.dtype, v.ndim, v.shape[1:]) for name, v in vars(state).items())
    known = _recordings(_fingerprint(solver), layout)
    for recording in known:
        if all(state[name] == value for name, value in recording.pinned.items()):
            break
    else:
        recording = _record(solver, state)
        known[:] = [recording, *known[: _KEPT_BRANCHES - 1]]
    return recording.solve(state, first), list(recording.entries)


def _readable(value: Any) -> Array:
    """`value` with each problem's part in one piece of doubles. What is shared is not repeated."""
    array = value[None] if not value.ndim else value[:1] if not value.strides[0] else value
    return np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)


@functools.lru_cache(_KEPT_SOLVERS)
def _recordings(fingerprint: object, layout: object) -> list[Recording]:
    return []


class _Fingerprinter(pickle.Pickler):
    """Pickles data by value, and takes code by identity."""

    code: list[Any]

    def persistent_id(self, value: Any) -> int | None:
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            self.code.append(value)
            return len(self.code)
        return None


def _fingerprint(solver: "Solver") -> object:
    """Equal for solvers of the same classes with the same attributes, at any depth."""
    file = io.BytesIO()
    pickler = _Fingerprinter(file)
    pickler.code = []
    try:
        pickler.dump(solver)
    except (TypeError, ValueError, pickle.PicklingError):  # Then it is recorded every time.
        return object()
    return file.getvalue(), *pickler.code


def _record(solver: "Solver", state: State) -> Recording:
    """Record with every entry unknown, but for plain numbers whose value the code asks for."""
    pinned: dict[str, Any] = {}
    while True:
        tape = Tape()
        given = {name: _unknown(tape, Op.SOURCE, value) for name, value in vars(state).items()}
        try:
            with np.errstate(all="ignore"):
                return _record_sweep(tape, solver, given, pinned)
        except NeedsValue as error:
            reached = tape.reach(flat_places(error.places), {})
            read = {p for p in reached if tape.nodes[p].op in (Op.SOURCE, Op.CARRIED)}
            numbers = {n: set(flat_places(s.places)) for n, s in given.items() if not s.ndim}
            if not read or not read <= set().union(*numbers.values()):
                raise
            pinned |= {name: state[name] for name, places in numbers.items() if places & read}


def _unknown(tape: Tape, op: Op, like: Any, as_complex: bool = False) -> Symbol:
    """A locked symbol for one problem's part of `like`."""
    dtype = np.result_type(like.dtype, 1j) if as_complex else like.dtype
    places = tape.unknown(op, (1, *like.shape[1:])[: like.ndim], dtype.kind == "c")
    return Symbol(tape, locked(places), dtype)


def _record_sweep(
    tape: Tape, solver: "Solver", given: dict[str, Symbol], pinned: dict[str, Any]
) -> Recording:
    index: Any = _unknown(tape, Op.SOURCE, np.zeros(1, int))
    widened: set[int] = set()  # What starts real but turns complex, by its turn in `_pass_on`.
    while True:
        sweeper = Sweeper(solver, assembled(1, given | pinned))
        state = sweeper.point.state
        remembered = [k for k, (read, _) in state._memo.items() if read & set(sweeper.changing)]
        first = _pass_on(tape, sweeper, remembered, lambda _, symbol: symbol)
        number: Any = _unknown(tape, Op.CARRIED, np.int64(0))
        held = _pass_on(
            tape,
            sweeper,
            remembered,
            lambda k, like: _unknown(tape, Op.CARRIED, like, k in widened),
        )
        progress = sweeper.sweep(number, index)
        last = _pass_on(tape, sweeper, remembered, lambda _, symbol: symbol)
        turned = {
            k for k, symbol in enumerate(last) if symbol.dtype.kind == "c" != held[k].dtype.kind
        }
        if not turned:
            break
        widened |= turned

    carried = {}
    for values in zip(
        [number, *held], [Symbol.of(tape, 1), *first], [number + 1, *last], strict=True
    ):
        like = values[0].places
        places = (
            flat_places(np.broadcast_to(v.places, like.shape).astype(like.dtype)) for v in values
        )
        carried |= {place: (start, end) for place, start, end in zip(*places, strict=True)}
    fields = (sweeper.status, progress.objective, progress.violation, sweeper.culprit, number)
    entries = {name: Symbol.of(tape, progress.state[name]) for name in sweeper.changing}
    outputs = [Symbol.of(tape, value) for value in (*fields, *entries.values())]
    program = assemble(
        tape,
        [flat_places(symbol.places) for symbol in (*given.values(), index)],
        carried,
        [place for symbol in outputs for place in flat_places(symbol.places)],
    )
    layout = {name: (symbol.shape[1:], symbol.dtype) for name, symbol in entries.items()}
    return Recording(program, pinned, layout, sweeper.culprits)


def _pass_on(
    tape: Tape, sweeper: Sweeper, remembered: list[Any], change: Callable[[int, Symbol], Symbol]
) -> list[Symbol]:
    """Replace each array that the next sweep inherits by `change(turn, array)`, and list those."""
    changed: list[Any] = []

    def visit(array: Array) -> Array:
        changed.append(change(len(changed), Symbol.of(tape, array)))
        return changed[-1]

    sweeper.carry(visit, lambda state: remapped(state, sweeper.changing, remembered, visit))
    return changed
