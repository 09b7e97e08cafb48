"""One number from each of eight problems, as a single value in Numba.

LLVM keeps it in the processor's vector registers. It is real, complex or a truth value, and takes
Python's operators. Lanes cannot branch apart, so code chooses with `where`, and loops while
`anywhere` holds. Only `summed` lets one lane's result depend on another's.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload_attribute,
    register_model,
)

from bcdopt.kernels.jit import kernel
from bcdopt.state import Array

LANES = 8

Lanes: TypeAlias = Any
Rows: TypeAlias = Any
"""A pointer to real or complex `Lanes`, to be indexed."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Type(types.Type):
    pass


_REAL, _COMPLEX, _TRUTH = (_Type(f"bcdopt_{kind}_lanes") for kind in ("real", "complex", "truth"))
_STORED = {
    _REAL: _VECTOR,
    _COMPLEX: ir.ArrayType(_VECTOR, 2),
    _TRUTH: ir.VectorType(ir.IntType(1), LANES),
}


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _STORED[kind])


def _parts(context: Any, to: Any, kind: Any, value: Any, wide: bool = True) -> list[Any]:
    """The real and any imaginary part. A plain number is put in every lane, if `wide`."""
    if kind == _COMPLEX:
        return [to.extract_value(value, k) for k in range(2)]
    if isinstance(kind, _Type):
        return [value]
    if isinstance(kind, types.Boolean) and not wide:
        return [value]
    value = context.cast(to, value, kind, types.float64)
    if not wide:
        return [value]
    first = to.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return [_shuffled(to, first, [0] * LANES)]


def _shuffled(to: Any, value: Any, order: list[int]) -> Any:
    return to.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), LANES)(order))


def _lowering(build: Callable[..., list[Any]], wide: bool = True) -> Callable[..., Any]:
    """Code for a function, from `build(builder, *parts of each argument) -> parts`."""

    def emit(context: Any, to: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        parts = build(to, *(_parts(context, to, kind, value, wide) for kind, value in pairs))
        return parts[0] if len(parts) == 1 else cgutils.pack_array(to, parts)

    return emit


def _widest(*kinds: Any) -> Any:
    """The type of a result. With no lanes among `kinds` it is a float, so scalar code works too."""
    return next((kind for kind in (_COMPLEX, _REAL, _TRUTH) if kind in kinds), types.float64)


def _operator(functions: tuple[Any, ...], build: Callable[..., Any], result: Any = None) -> None:
    """Give lanes a Python operator. Each of `functions` is a spelling of it."""
    for function in functions:

        @infer_global(function)
        class Template(AbstractTemplate):
            def generic(self, kinds: Any, _: Any) -> Any:
                if any(isinstance(kind, _Type) for kind in kinds):
                    return (result or _widest(*kinds))(*map(types.unliteral, kinds))
                return None

        for kinds in ((_Type,), (_Type, _Type), (_Type, types.Number), (types.Number, _Type)):
            lower_builtin(function, *kinds)(_lowering(build))


def _call(to: Any, name: str, value: Any) -> Any:
    suffix = f"v{LANES}f64" if value.type == _VECTOR else "f64"
    kind = ir.FunctionType(value.type, [value.type])
    return to.call(
        cgutils.get_or_insert_function(to.module, kind, f"llvm.{name}.{suffix}"), [value]
    )


def _padded(a: list[Any], b: list[Any]) -> Any:
    zero = [ir.Constant(_VECTOR, None)]
    return zip(a + zero * (len(b) > len(a)), b + zero * (len(a) > len(b)), strict=True)


def _product(to: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [to.fmul(x, y) for x in a for y in b]
    return terms if len(terms) < 4 else [to.fsub(terms[0], terms[3]), to.fadd(terms[1], terms[2])]


def _quotient(to: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (real,) = b
    return [to.fdiv(x, real) for x in a]


def _comparison(sign: str) -> Callable[..., Any]:
    method = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda to, a, b: [method(to, sign, *a, *b)]


_operator((operator.add, operator.iadd), lambda to, a, b: [to.fadd(*p) for p in _padded(a, b)])
_operator((operator.sub, operator.isub), lambda to, a, b: [to.fsub(*p) for p in _padded(a, b)])
_operator((operator.mul, operator.imul), _product)
_operator((operator.truediv,), _quotient)
_operator((operator.neg,), lambda to, a: [to.fneg(x) for x in a])
_operator((abs,), lambda to, a: [_call(to, "fabs", *a)])
_operator((operator.and_, operator.iand), lambda to, a, b: [to.and_(*a, *b)])
_operator((operator.or_, operator.ior), lambda to, a, b: [to.or_(*a, *b)])
_operator((operator.invert,), lambda to, a: [to.xor(*a, _STORED[_TRUTH]([1] * LANES))])
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _operator((getattr(operator, _name),), _comparison(_sign), _TRUTH)


def _typed(result: Any, kinds: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    wide = any(isinstance(kind, _Type) for kind in (result, *kinds))
    return result(*kinds), _lowering(build, wide)


@intrinsic
def spread(_: Any, number: Any) -> Lanes:
    """A real number in every lane."""
    return _typed(_REAL, (number,), lambda _, a: a)


@intrinsic
def joined(_: Any, real: Any, imag: Any) -> Lanes:
    """real + i·imag."""
    return _typed(_COMPLEX, (real, imag), lambda _, a, b: a + b)


@intrinsic
def conjugate(_: Any, value: Any) -> Lanes:
    """Of complex lanes."""
    return _typed(_COMPLEX, (value,), lambda to, a: [a[0], to.fneg(a[1])])


@intrinsic
def dot(_: Any, first: Any, second: Any) -> Lanes:
    """Re(conj(first)·second), of complex lanes."""
    return _typed(_REAL, (first, second), lambda to, a, b: [to.fadd(*map(to.fmul, a, b))])


@intrinsic
def _real(_: Any, value: Any) -> Lanes:
    return _typed(_REAL, (value,), lambda _, a: a[:1])


@intrinsic
def _imag(_: Any, value: Any) -> Lanes:
    return _typed(_REAL, (value,), lambda _, a: a[1:])


overload_attribute(_Type, "real", inline="always")(lambda value: lambda value: _real(value))
overload_attribute(_Type, "imag", inline="always")(lambda value: lambda value: _imag(value))


@intrinsic
def sqrt(_: Any, value: Any) -> Lanes:
    """Of real lanes, or of a number."""
    return _typed(_widest(value), (value,), lambda to, a: [_call(to, "sqrt", *a)])


@intrinsic
def floor(_: Any, value: Any) -> Lanes:
    """Of real lanes."""
    return _typed(_REAL, (value,), lambda to, a: [_call(to, "floor", *a)])


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Lanes:
    """As `np.where`, of lanes or of numbers."""
    result = _widest(chosen, other, _REAL if mask == _TRUTH else None)
    return _typed(
        result,
        (mask, chosen, other),
        lambda to, m, a, b: [to.select(*m, *p) for p in _padded(a, b)],
    )


@intrinsic
def summed(_: Any, value: Any) -> Lanes:
    """The sum over the lanes, in every lane: for when they share one problem."""

    def build(to: Any, parts: list[Any]) -> list[Any]:
        for bit in (1 << k for k in range(LANES.bit_length() - 1)):
            parts = [to.fadd(x, _shuffled(to, x, [k ^ bit for k in range(LANES)])) for x in parts]
        return [_shuffled(to, x, [0] * LANES) for x in parts]

    return _typed(value, (value,), build)


def _extreme(sign: str) -> Any:
    def build(to: Any, a: Any, b: Any) -> list[Any]:  # As in NumPy, NaN wins.
        wins = to.or_(to.fcmp_ordered(sign, *a, *b), to.fcmp_unordered("!=", *a, *a))
        return [to.select(wins, *a, *b)]

    return intrinsic(lambda _, a, b: _typed(_widest(a, b), (a, b), build))


maximum, minimum = _extreme(">"), _extreme("<")


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    """Whether `mask` holds in any lane. A plain truth value passes as it is."""

    def emit(_: Any, to: Any, __: Any, values: Any) -> Any:
        bits = ir.IntType(LANES if mask == _TRUTH else 1)
        return to.icmp_unsigned("!=", to.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@kernel
def allocate(count: int) -> Array:
    """Room for `count` real lanes, (count, LANES), each on a line of the cache."""
    raw = np.empty((count + 1) * LANES)
    skip = -(np.int64(raw.ctypes.data) // 8) % LANES
    return raw[skip : skip + count * LANES].reshape(count, LANES)


@intrinsic
def rows(_: Any, space: Any) -> Rows:
    """What `allocate` gave, or its address, as real lanes. The caller keeps the array alive."""

    def emit(context: Any, to: Any, _: Any, values: Any) -> Any:
        if isinstance(space, types.Integer):
            return to.inttoptr(values[0], _VECTOR.as_pointer())
        data = context.make_array(space)(context, to, values[0]).data
        return to.bitcast(data, _VECTOR.as_pointer())

    return types.CPointer(_REAL)(space), emit


@intrinsic
def call(_: Any, address: Any, space: Any, numbers: Any) -> Any:
    """Call a `shared` function of whole numbers: the address of `space`, then `numbers`."""

    def emit(context: Any, to: Any, _: Any, values: Any) -> Any:
        whole = context.get_value_type(types.intp)
        data = to.ptrtoint(context.make_array(space)(context, to, values[1]).data, whole)
        function = to.inttoptr(
            values[0], ir.FunctionType(whole, [whole] * (1 + len(numbers))).as_pointer()
        )
        return to.call(function, [data, *cgutils.unpack_tuple(to, values[2])])

    return types.intp(types.intp, space, types.UniTuple(types.intp, len(numbers))), emit


@intrinsic
def paired(_: Any, pointer: Any) -> Rows:
    """Real lanes, read in pairs as complex ones."""
    kind = _STORED[_COMPLEX].as_pointer()
    return types.CPointer(_COMPLEX)(pointer), lambda _, to, __, values: to.bitcast(values[0], kind)


@intrinsic
def first_lane(_: Any, value: Any) -> Any:
    """The number in lane zero."""
    return types.float64(_REAL), lambda _, to, __, v: to.extract_element(v[0], ir.IntType(32)(0))


@intrinsic
def after(_: Any, pointer: Any, count: Any) -> Rows:
    """The rows from number `count` on."""
    return pointer(pointer, types.intp), lambda _, to, __, values: to.gep(values[0], values[1:])
