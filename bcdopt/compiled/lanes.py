"""Eight floats as one value in Numba, which LLVM maps onto the processor's vector registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS, _ONES = (ir.Constant(_VECTOR, [value] * LANES) for value in (0.0, 1.0))


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(f"bcdopt_lanes_{LANES}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    slot = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [slot])


@intrinsic
def load(_: Any, memory: Any, slot: Any) -> Any:
    """Row `slot` of a contiguous array of shape (slots, LANES)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8)

    return _lanes(memory, slot), emit


@intrinsic
def store(_: Any, memory: Any, slot: Any, value: Any) -> Any:
    """Write that row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return types.void(memory, slot, _lanes), emit


@intrinsic
def peek(_: Any, address: Any) -> Any:
    """The float at an address. Numba has no type for a list of arrays that is cheap to pass."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], ir.DoubleType().as_pointer()), align=1)

    return types.float64(types.intp), emit


def _operation(count: int, build: Callable[..., Any]) -> Any:
    """A function of `count` values, from one that emits its instructions."""
    typed = _lanes(*[_lanes] * count), lambda _, builder, __, values: build(builder, *values)
    by_count = (
        lambda _: typed,
        lambda _, a: typed,
        lambda _, a, b: typed,
        lambda _, a, b, c: typed,
    )
    return intrinsic(by_count[count])


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, values)

    return build


def _comparison(sign: str) -> Any:
    return _operation(2, lambda to, a, b: to.select(to.fcmp_ordered(sign, a, b), _ONES, _ZEROS))


def _extreme(sign: str) -> Any:
    def build(to: Any, a: Any, b: Any) -> Any:  # As in NumPy, NaN wins.
        return to.select(to.or_(to.fcmp_ordered(sign, a, b), to.fcmp_unordered("!=", a, a)), a, b)

    return _operation(2, build)


zeros = _operation(0, lambda _: _ZEROS)
add = _operation(2, ir.IRBuilder.fadd)
subtract = _operation(2, ir.IRBuilder.fsub)
multiply = _operation(2, ir.IRBuilder.fmul)
divide = _operation(2, ir.IRBuilder.fdiv)
multiply_add = _operation(3, _llvm("fmuladd"))
root = _operation(1, _llvm("sqrt"))
absolute = _operation(1, _llvm("fabs"))
floor = _operation(1, _llvm("floor"))
less, at_most, equal = map(_comparison, ("<", "<=", "=="))
maximum, minimum = map(_extreme, (">", "<"))
select = _operation(
    3, lambda to, mask, a, b: to.select(to.fcmp_unordered("!=", mask, _ZEROS), a, b)
)
