"""A compiled solve: find or make the recording for a solver and a shape of state, and run it."""

import functools
import hashlib
import io
import pickle
import types
from typing import TYPE_CHECKING, Any

import numpy as np

from bcdopt.block import with_variables
from bcdopt.compiled.machine import run
from bcdopt.compiled.recorder import FIELDS, Output, Recording, record
from bcdopt.errors import SetupError
from bcdopt.kernels.low_rank import minimize_lanes
from bcdopt.result import Result, result_of
from bcdopt.state import Array, State, locked, memo_of, updated

if TYPE_CHECKING:
    from bcdopt.solver import Solver

_KEPT_SOLVERS, _KEPT_BRANCHES = 64, 8
_DOUBLES = (np.dtype(np.float64), np.dtype(np.complex128))
_CODE = (type, types.FunctionType, types.ModuleType)


def solve(solver: "Solver", state: State, first: int) -> tuple[Result, list[str]]:
    """The result of a batch whose places begin at `first`, and the entries that changed."""
    state = with_variables(state, solver.blocks)
    recording, size = _recording(solver, state), state.batch_size or 0
    arrays = [*map(_readable, vars(state).values()), np.arange(first, first + size, 1.0)]
    sources = np.array([(a.ctypes.data, a.strides[0] * (len(a) > 1)) for a in arrays], np.int64)
    found, tables = run(*recording.program, sources, size, minimize_lanes.address)
    found.setflags(write=False)

    fields = dict(zip(FIELDS, found[:, : len(FIELDS)].T.copy(), strict=True))
    fields |= {name: fields[name].astype(int) for name in ("status", "culprit", "sweeps")}
    state = updated(state, {name: _array(found, part) for name, part in recording.entries.items()})
    for key, (read, part) in recording.remembered.items():
        memo_of(state)[key] = (read, _array(found, part))
    return result_of(state, fields, tables, recording.culprits, {}), list(recording.entries)


def _readable(value: Any) -> Array:
    """`value` with each problem's part in one piece of doubles. What is shared is not repeated."""
    array = value[None] if not value.ndim else value if value.strides[0] else value[:1]
    if array.dtype in _DOUBLES and array[:1].flags.c_contiguous:
        return array
    return np.ascontiguousarray(array, complex if array.dtype.kind == "c" else float)


def _array(found: Array, part: Output) -> Array:
    array = found[:, part.columns]
    array = array.view(complex) if part.dtype.kind == "c" else array
    if array.dtype != part.dtype:
        array = locked(array.astype(part.dtype))
    return array.reshape(len(found), *part.shape) if part.shape else array[:, 0]


def _recording(solver: "Solver", state: State) -> Recording:
    layout = tuple([(name, v.dtype, v.ndim, v.shape[1:]) for name, v in vars(state).items()])
    fingerprint = _fingerprint(solver)
    known = _recordings(fingerprint, layout) if fingerprint else []
    for recording in known:
        if all(state[name] == value for name, value in recording.pinned.items()):
            return recording
    recording = record(solver, state)
    if _fingerprint(solver) != fingerprint:
        raise SetupError(
            "a block, the objective or the schedule changed one of its own attributes, such as a "
            "count or a random generator. A compiled sweep would do that only once: keep it in "
            "the state, or set compiled=False"
        )
    known[:] = [recording, *known[: _KEPT_BRANCHES - 1]]
    return recording


@functools.lru_cache(_KEPT_SOLVERS)
def _recordings(fingerprint: object, layout: object) -> list[Recording]:
    return []


class _Fingerprinter(pickle.Pickler):
    """Pickles data by value, and takes code by identity."""

    code: list[Any]

    def reducer_override(self, value: Any) -> Any:
        if value is not int and isinstance(value, _CODE):
            self.code.append(value)
            return int, (len(self.code),)
        return NotImplemented


def _fingerprint(solver: "Solver") -> object:
    """Equal for solvers of the same classes with the same attributes; None if it cannot tell."""
    file = io.BytesIO()
    pickler = _Fingerprinter(file)
    pickler.code, pickler.fast = [], True  # With no memo, it is values alone that count.
    try:
        pickler.dump(solver)
    except (TypeError, ValueError, RecursionError, pickle.PicklingError):
        return None
    return hashlib.blake2b(file.getvalue()).digest(), *pickler.code
