"""A stand-in for an array, which records what is done to it in place of doing it."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bcdopt.compiled import rules
from bcdopt.compiled.functions import FUNCTIONS, METHODS, REARRANGING, REDUCTIONS, unsupported
from bcdopt.compiled.instructions import Op
from bcdopt.compiled.tape import Tape, as_reals, flat_places, stored_as
from bcdopt.errors import SetupError
from bcdopt.state import Traced


class Symbol(Traced, NDArrayOperatorsMixin):
    """An array of `dtype` whose entries are `places` on a `tape`.

    `places` is a view, a copy or a NumPy scalar just where the array would be.
    """

    __slots__ = ("dtype", "places", "tape")

    def __init__(self, tape: Tape, places: Any, dtype: Any) -> None:
        self.tape, self.places, self.dtype = tape, places, np.dtype(dtype)

    @classmethod
    def of(cls, tape: Tape, value: Any) -> "Symbol":
        """`value`, if it is a symbol, or else a constant."""
        if isinstance(value, Symbol):
            if value.tape is not tape:
                raise unsupported("an array that was kept from an earlier solve")
            return value
        array = np.asarray(value)
        return cls(tape, tape.literal(array), array.dtype)

    def __repr__(self) -> str:
        return f"<{self.dtype} array of shape {self.shape}, being compiled>"

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator["Symbol"]:
        return (self[k] for k in range(len(self)))

    def __bool__(self) -> bool:
        raise self._wanted("branch on an array", "np.where for if, and np.maximum for max")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise self._wanted(
            "turn an array into plain numbers, as float, np.array and writing to np.zeros do",
            "the array as it is, np.stack to join several, and np.zeros_like(state.x) to write to",
        )

    __float__ = __complex__ = __index__ = __round__ = __hash__ = __array__

    def __copy__(self, *_: Any) -> "Symbol":
        return self._like(self.places.copy())

    __deepcopy__ = __copy__

    def __getitem__(self, key: Any) -> "Symbol":
        return self._like(self.places[_plain_key(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        value = Symbol.of(self.tape, value).astype(self.dtype)
        if isinstance(key, Symbol) and key.dtype.kind == "b" and not value.ndim:
            mask = key.reshape(key.shape + (1,) * (self.ndim - key.ndim))
            key, value = ..., _where(mask, value, self)
        self.places[_plain_key(key)] = value.places

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "strides", "flags", "setflags"):
            return getattr(self.places, name)
        if name in ("T", "mT"):
            return self._like(getattr(self.places, name))
        if name in ("real", "imag"):
            return Symbol(self.tape, getattr(self.places, name), np.zeros(0, self.dtype).real.dtype)
        if name in ("copy", "flatten", "ravel", "reshape", "squeeze", "swapaxes", "transpose"):
            return lambda *a, **k: self._like(getattr(self.places, name)(*a, **k))
        if name in ("conj", "conjugate"):
            return lambda: np.conj(self) if self.dtype.kind == "c" else self
        if name in METHODS:
            return functools.partial(getattr(np, name), self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        raise unsupported(f"an array's {name}")

    def view(self, dtype: Any = None) -> "Symbol":
        """As `ndarray.view`, between complex and real numbers."""
        if dtype is None:
            return self._like(self.places.view())
        if not {np.dtype(dtype), self.dtype} <= {np.dtype(np.float64), np.dtype(np.complex128)}:
            raise unsupported(f"a view of {self.dtype} as {np.dtype(dtype)}")
        return Symbol(self.tape, self.places.view(dtype), dtype)

    def astype(self, dtype: Any, *, copy: bool = True) -> "Symbol":
        """As `ndarray.astype`, where nothing is cut off."""
        dtype = np.dtype(dtype)
        if dtype == self.dtype and not copy:
            return self
        if dtype.kind == "b" != self.dtype.kind:
            return Symbol(self.tape, rules.truth(self.tape, np.asarray(self.places))[()], dtype)
        if not np.can_cast(self.dtype, dtype, "same_kind"):
            raise unsupported(f"a cast from {self.dtype} to {dtype}")
        return Symbol(self.tape, self.places.astype(stored_as(dtype)), dtype)

    def minimize_batch(self, vectors: Any, targets: Any, reals: Any, *settings: int) -> "Symbol":
        tape, (_, problems, size) = self.tape, vectors.shape
        parts = [np.tile(tape.literal(np.array([size, len(targets), *settings])), (problems, 1))]
        for part in (vectors, targets, reals):
            parts.append(as_reals(part.places.swapaxes(0, 1).reshape(problems, -1)))
        places = tape.along(Op.QUADRATIC, np.concatenate(parts, axis=1), 2 * size)
        return Symbol(tape, places.view(complex), complex)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method == "reduce" and ufunc in REDUCTIONS:
            return REDUCTIONS[ufunc](*inputs, **{"axis": 0} | keywords)
        (out,) = keywords.pop("out", (None,))
        mask = keywords.pop("where", True) if isinstance(out, Symbol) else True
        if method != "__call__" or keywords:
            detail = f" with {', '.join(keywords)}" if method == "__call__" else f".{method}"
            raise unsupported(f"np.{ufunc.__name__}{detail}")
        result = self._apply(ufunc, inputs)
        if out is None or (
            out is inputs[0] and isinstance(getattr(out, "places", 0), np.generic)
        ):  # A number is never changed.
            return result
        if not isinstance(out, Symbol):
            raise unsupported("x += y or out=x, unless x comes from the state or np.zeros_like")
        out[...] = result if mask is True else np.where(mask, result, out)
        return out

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        if function in REARRANGING:
            return self._rearranged(function, *arguments, **keywords)
        if function in (np.empty, np.zeros):  # With like=, for this package's own use.
            zeros = np.zeros(*arguments, **keywords)
            return Symbol(self.tape, zeros.astype(stored_as(zeros.dtype)), zeros.dtype)
        implementation = _where if function is np.where else FUNCTIONS.get(function)
        if implementation is None:
            raise unsupported(f"{function.__module__}.{function.__name__}")
        try:
            return implementation(*arguments, **keywords)
        except TypeError as error:
            raise unsupported(f"np.{function.__name__} with these arguments") from error

    def _wanted(self, deed: str, remedy: str) -> SetupError:
        complaint = (
            f"a compiled sweep cannot {deed}, because it is recorded once for all problems. "
            f"Use {remedy}, or set compiled=False"
        )
        self.tape.wanted.append((flat_places(self.places), complaint))
        return SetupError(complaint)

    def _like(self, places: Any) -> "Symbol":
        return Symbol(self.tape, places, self.dtype)

    def _apply(self, ufunc: Any, inputs: tuple[Any, ...]) -> "Symbol":
        dtype = ufunc(*map(_sample, inputs)).dtype
        if ufunc is np.power and type(inputs[1]) in (int, float) and inputs[1] in (2, 0.5):
            ufunc, inputs = np.square if inputs[1] == 2 else np.sqrt, inputs[:1]
        symbols = [Symbol.of(self.tape, value) for value in inputs]
        rule = rules.find(ufunc, "".join(symbol.dtype.kind for symbol in symbols))
        if rule is None:
            types = " and ".join(str(symbol.dtype) for symbol in symbols)
            raise unsupported(f"np.{ufunc.__name__} of {types}")
        return Symbol(
            self.tape, rule(self.tape, *(np.asarray(s.places) for s in symbols))[()], dtype
        )

    def _rearranged(self, function: Any, first: Any, *rest: Any, **keywords: Any) -> "Symbol":
        if keywords.keys() & {"out", "dtype"}:
            raise unsupported(f"np.{function.__name__} with out or dtype")
        if isinstance(first, list | tuple):
            symbols = [Symbol.of(self.tape, value) for value in first]
            dtype = np.result_type(*(symbol.dtype for symbol in symbols))
            return Symbol(
                self.tape, function([s.places for s in symbols], *rest, **keywords), dtype
            )
        first = Symbol.of(self.tape, first)
        return first._like(function(first.places, *_plain_key(rest), **keywords))


def _sample(value: Any) -> Any:
    """Something of the same type, for NumPy to decide the type of a result."""
    if type(value) in (bool, int, float, complex):
        return value
    return np.ones((1, 1), value.dtype if isinstance(value, Symbol) else np.asarray(value).dtype)


def _plain_key(key: Any) -> Any:
    for part in key if isinstance(key, tuple) else (key,):
        if isinstance(part, Symbol):
            raise part._wanted("index by an array of the state", "np.where")
    return key


def _where(mask: Any, chosen: Any, other: Any) -> Symbol:
    tape = next(value.tape for value in (mask, chosen, other) if isinstance(value, Symbol))
    places = rules.select(
        tape, *(np.asarray(Symbol.of(tape, v).places) for v in (mask, chosen, other))
    )
    return Symbol(tape, places, np.result_type(_sample(chosen), _sample(other)))
