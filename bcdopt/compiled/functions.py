"""NumPy's functions of whole arrays, written with ufuncs and so able to take symbols."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from bcdopt.errors import SetupError
from bcdopt.state import Traced


def unsupported(what: str) -> SetupError:
    """The error for something that cannot be recorded."""
    return SetupError(f"a compiled sweep cannot use {what}: do without it, or set compiled=False")


def _reduction(fold: Callable[[Any], Any], ufunc: Any) -> Callable[..., Any]:
    """A NumPy reduction, from one over the last axis."""

    def reduce(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
        axes = normalize_axis_tuple(range(a.ndim) if axis is None else axis, a.ndim)
        kept = [n for k, n in enumerate(a.shape) if k not in axes]
        rows = np.moveaxis(a, axes, range(len(kept), a.ndim))
        result = fold(rows.reshape(*kept, math.prod(a.shape[k] for k in axes)))
        result = result if initial is None else ufunc(result, initial)
        return np.expand_dims(result, axes) if keepdims else result

    return reduce


def _folded(ufunc: Any, as_truth: bool = False) -> Callable[..., Any]:
    def fold(rows: Any) -> Any:
        rows = rows.astype(bool) if as_truth else rows
        while rows.shape[-1] > 1:
            half = rows.shape[-1] // 2
            pairs = ufunc(rows[..., :half], rows[..., half : 2 * half])
            rows = np.concatenate([pairs, rows[..., 2 * half :]], axis=-1)
        return rows[..., 0]

    return _reduction(fold, ufunc)


REDUCTIONS = {
    np.add: _reduction(lambda rows: rows @ np.ones(rows.shape[-1], int), np.add),
    np.maximum: _folded(np.maximum),
    np.minimum: _folded(np.minimum),
    np.logical_and: _folded(np.bitwise_and, as_truth=True),
    np.logical_or: _folded(np.bitwise_or, as_truth=True),
}


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = np.sum(a, axis, keepdims=keepdims)
    return total / (a.size // total.size)


def _norm(x: Any, ord: None = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None:
        raise unsupported("np.linalg.norm with ord")
    return np.sqrt(np.sum(x.real**2 + x.imag**2, axis, keepdims=keepdims))


def _dot(a: Any, b: Any) -> Any:
    if not {np.ndim(a), np.ndim(b)} <= {1, 2}:
        raise unsupported("np.dot but of vectors and matrices")
    return a @ b


def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    a = a if a_min is None else np.maximum(a, a_min)
    return a if a_max is None else np.minimum(a, a_max)


def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    full = np.zeros(a.shape, dtype or a.dtype, like=a)
    full[...] = fill_value if isinstance(fill_value, Traced) else np.array(fill_value, full.dtype)
    return full


REARRANGING = {
    *(np.broadcast_to, np.concatenate, np.copy, np.diagonal, np.expand_dims, np.flip),
    *(np.moveaxis, np.ravel, np.repeat, np.reshape, np.roll, np.squeeze, np.stack),
    *(np.swapaxes, np.take, np.tile, np.transpose),
}
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, n): operator.attrgetter(n) for n in ("shape", "ndim", "real", "imag")},
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    np.iscomplexobj: lambda x: x.dtype.kind == "c",
    np.clip: _clip,
    np.sum: REDUCTIONS[np.add],
    np.max: REDUCTIONS[np.maximum],
    np.min: REDUCTIONS[np.minimum],
    np.all: REDUCTIONS[np.logical_and],
    np.any: REDUCTIONS[np.logical_or],
    np.mean: _mean,
    np.linalg.norm: _norm,
    np.dot: _dot,
    np.vdot: lambda a, b: np.vecdot(np.ravel(a), np.ravel(b)),
    np.outer: lambda a, b: np.ravel(a)[:, None] * np.ravel(b),
    np.angle: lambda z: np.arctan2(z.imag, z.real),
    np.full_like: _full_like,
    np.zeros_like: functools.partial(_full_like, fill_value=0),
    np.ones_like: functools.partial(_full_like, fill_value=1),
}
