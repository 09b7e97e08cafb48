"""NumPy's ufuncs, as operations on a tape. A rule takes and gives arrays of places."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bcdopt.compiled.instructions import Op
from bcdopt.compiled.tape import ZERO, Tape, as_reals
from bcdopt.state import Array

Rule = Callable[..., Array]


def _joined(real: Array, imag: Array) -> Array:
    return np.asarray(real + 1j * imag)


def _any_complex(*arrays: Array) -> bool:
    return any(array.dtype.kind == "c" for array in arrays)


def _plain(op: Op) -> Rule:
    return lambda tape, *arrays: tape.each(op, *arrays)


def _by_parts(op: Op) -> Rule:
    def rule(tape: Tape, *arrays: Array) -> Array:
        real = tape.each(op, *(array.real for array in arrays))
        if not _any_complex(*arrays):
            return real
        return _joined(real, tape.each(op, *(array.imag for array in arrays)))

    return rule


_add, _subtract = _by_parts(Op.ADD), _by_parts(Op.SUBTRACT)


def _scaled(tape: Tape, op: Op, array: Array, by: Array | int) -> Array:
    """A product or quotient with something real."""
    real = tape.each(op, array.real, by)
    return _joined(real, tape.each(op, array.imag, by)) if _any_complex(array) else real


def _negative(tape: Tape, a: Array) -> Array:
    return _scaled(tape, Op.MULTIPLY, a, tape.constant(-1))


def _conjugate(tape: Tape, a: Array) -> Array:
    return _joined(a.real, _negative(tape, a.imag)) if _any_complex(a) else a.copy()


def dot(tape: Tape, a: Array, b: Array) -> Array:
    """Σ a·b over the last axis, with no conjugate."""
    pairs = np.stack(np.broadcast_arrays(a, b), axis=-1)
    rows = as_reals(pairs.reshape(*pairs.shape[:-2], 2 * pairs.shape[-2]))
    if _any_complex(pairs):
        return tape.along(Op.COMPLEX_DOT, rows, 2).view(complex)[..., 0]
    return tape.along(Op.DOT, rows, 1)[..., 0]


def _inner(tape: Tape, a: Array, b: Array) -> Array:
    if a.shape[-1] != b.shape[-1]:
        raise ValueError(f"a product of axes of length {a.shape[-1]} and {b.shape[-1]}")
    return dot(tape, a, b)


def _matmul(tape: Tape, a: Array, b: Array) -> Array:
    if b.ndim == 1:
        return _inner(tape, a, b)
    if a.ndim == 1:
        return _inner(tape, a, b.mT)
    return _inner(tape, a[..., None, :], b.mT[..., None, :, :])


def _multiply(tape: Tape, a: Array, b: Array) -> Array:
    if not _any_complex(b):
        return _scaled(tape, Op.MULTIPLY, a, b)
    if not _any_complex(a):
        return _scaled(tape, Op.MULTIPLY, b, a)
    return dot(tape, a[..., None], b[..., None])


def _squared_magnitude(tape: Tape, a: Array) -> Array:
    parts = np.stack([a.real, a.imag], axis=-1)
    return dot(tape, parts, parts)


def _divide(tape: Tape, a: Array, b: Array) -> Array:
    if _any_complex(b):
        a, b = _multiply(tape, a, _conjugate(tape, b)), _squared_magnitude(tape, b)
    return _scaled(tape, Op.DIVIDE, a, b)


def _absolute(tape: Tape, a: Array) -> Array:
    if _any_complex(a):
        return tape.each(Op.ROOT, _squared_magnitude(tape, a))
    return tape.each(Op.ABSOLUTE, a)


def _exp(tape: Tape, a: Array) -> Array:
    size = tape.each(Op.EXP, a.real)
    if not _any_complex(a):
        return size
    return _multiply(tape, _joined(tape.each(Op.COSINE, a.imag), tape.each(Op.SINE, a.imag)), size)


def _floor_divide(tape: Tape, a: Array, b: Array) -> Array:
    return tape.each(Op.FLOOR, tape.each(Op.DIVIDE, a, b))


def _remainder(tape: Tape, a: Array, b: Array) -> Array:
    return _subtract(tape, a, _multiply(tape, _floor_divide(tape, a, b), b))


def _sign(tape: Tape, a: Array) -> Array:
    if _any_complex(a):
        return select(tape, a, _divide(tape, a, _absolute(tape, a)), a)
    positive = tape.each(Op.SELECT, tape.each(Op.LESS, ZERO, a), tape.constant(1), a)
    return tape.each(Op.SELECT, tape.each(Op.LESS, a, ZERO), tape.constant(-1), positive)


def _equal(tape: Tape, a: Array, b: Array) -> Array:
    same = tape.each(Op.EQUAL, a.real, b.real)
    if _any_complex(a, b):
        return tape.each(Op.MULTIPLY, same, tape.each(Op.EQUAL, a.imag, b.imag))
    return same


def _not(tape: Tape, a: Array) -> Array:
    return _equal(tape, a, np.zeros(()))


def truth(tape: Tape, a: Array) -> Array:
    """One where `a` is not zero."""
    return _not(tape, _not(tape, a))


def select(tape: Tape, mask: Array, chosen: Array, other: Array) -> Array:
    """`np.where`."""
    mask = truth(tape, mask) if _any_complex(mask) else mask
    real = tape.each(Op.SELECT, mask, chosen.real, other.real)
    if not _any_complex(chosen, other):
        return real
    return _joined(real, tape.each(Op.SELECT, mask, chosen.imag, other.imag))


def _logical(op: Op) -> Rule:
    return lambda tape, a, b: tape.each(op, truth(tape, a), truth(tape, b))


RULES: dict[Any, Rule] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: _divide,
    np.negative: _negative,
    np.positive: lambda tape, a: a.copy(),
    np.conjugate: _conjugate,
    np.square: lambda tape, a: _multiply(tape, a, a),
    np.absolute: _absolute,
    np.sign: _sign,
    np.exp: _exp,
    np.equal: _equal,
    np.not_equal: lambda tape, a, b: _not(tape, _equal(tape, a, b)),
    np.isfinite: lambda tape, a: tape.each(Op.FINITE, a.real, a.imag),
    np.isnan: lambda tape, a: _not(tape, _equal(tape, a, a)),
    np.logical_and: _logical(Op.MULTIPLY),
    np.logical_or: _logical(Op.MAXIMUM),
    np.logical_not: _not,
    np.matmul: _matmul,
    np.matvec: lambda tape, a, b: _inner(tape, a, b[..., None, :]),
    np.vecmat: lambda tape, a, b: _inner(tape, _conjugate(tape, a)[..., None, :], b.mT),
    np.vecdot: lambda tape, a, b: _inner(tape, _conjugate(tape, a), b),
}
"""For operands of any type."""

REAL_RULES: dict[Any, Rule] = {
    np.sqrt: _plain(Op.ROOT),
    np.power: _plain(Op.POWER),
    np.log: _plain(Op.LOG),
    np.log1p: _plain(Op.LOG1P),
    np.log2: _plain(Op.LOG2),
    np.log10: _plain(Op.LOG10),
    np.tanh: _plain(Op.TANH),
    np.sin: _plain(Op.SINE),
    np.cos: _plain(Op.COSINE),
    np.arctan2: _plain(Op.ARCTAN2),
    np.isinf: lambda tape, a: tape.each(Op.EQUAL, _absolute(tape, a), tape.constant(np.inf)),
    np.floor: _plain(Op.FLOOR),
    np.maximum: _plain(Op.MAXIMUM),
    np.minimum: _plain(Op.MINIMUM),
    np.less: _plain(Op.LESS),
    np.less_equal: _plain(Op.AT_MOST),
    np.greater: lambda tape, a, b: tape.each(Op.LESS, b, a),
    np.greater_equal: lambda tape, a, b: tape.each(Op.AT_MOST, b, a),
}
"""For operands that are not complex."""

WHOLE_RULES: dict[Any, Rule] = {np.floor_divide: _floor_divide, np.remainder: _remainder}
"""For integers."""

BOOLEAN_RULES: dict[Any, Rule | None] = {
    np.bitwise_and: _plain(Op.MULTIPLY),
    np.bitwise_or: _plain(Op.MAXIMUM),
    np.bitwise_xor: RULES[np.not_equal],
    np.invert: lambda tape, a: tape.each(Op.EQUAL, a, ZERO),
    # Sums of them count in Python and do not in NumPy, and a symbol may stand for either.
    **dict.fromkeys((np.add, np.matmul, np.matvec, np.vecmat, np.vecdot), None),
}
"""For truth values."""


def find(ufunc: Any, kinds: str) -> Rule | None:
    """The rule for operands whose dtypes have these kinds, if there is one."""
    tables = ((BOOLEAN_RULES, "b"), (WHOLE_RULES, "biu"), (REAL_RULES, "biuf"), (RULES, "biufc"))
    for table, allowed in tables:
        if ufunc in table and set(kinds) <= set(allowed):
            return table[ufunc]
    return None
