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
    return SetupError(
        f"a compiled sweep cannot use {what}: see docs/compiling.md for what it can, or set "
        "compiled=False"
    )


def _reduction(ufunc: Any, fold: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """A NumPy reduction, from one over the last axis."""

    def reduce(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
        axes = normalize_axis_tuple(range(a.ndim) if axis is None else axis, a.ndim)
        kept = [n for k, n in enumerate(a.shape) if k not in axes]
        rows = np.moveaxis(np.reshape(a, a.shape), axes, range(len(kept), a.ndim))
        rows = rows.reshape(*kept, math.prod(a.shape[k] for k in axes))
        if not rows.shape[-1]:  # NumPy's own answer, or its own error.
            settings = {} if initial is None else {"initial": initial}
            empty = np.asarray(ufunc.reduce(np.zeros(rows.shape, a.dtype), -1, **settings))
            result = np.zeros(empty.shape, empty.dtype, like=a)
            result[...] = empty
        else:
            result = fold(ufunc, rows) if initial is None else ufunc(fold(ufunc, rows), initial)
        return np.expand_dims(result, axes) if keepdims else result[()]

    return reduce


def _in_pairs(ufunc: Any, rows: Any) -> Any:
    if ufunc is np.multiply:
        rows = rows.astype(np.prod(np.ones(1, rows.dtype)).dtype)
    while rows.shape[-1] > 1:
        half = rows.shape[-1] // 2
        pairs = ufunc(rows[..., :half], rows[..., half : 2 * half])
        rows = np.concatenate([pairs, rows[..., 2 * half :]], axis=-1)
    return rows[..., 0].copy()


REDUCTIONS = {
    np.add: _reduction(np.add, lambda _, rows: rows @ np.ones(rows.shape[-1], int)),
    np.multiply: _reduction(np.multiply, _in_pairs),
    np.maximum: _reduction(np.maximum, _in_pairs),
    np.minimum: _reduction(np.minimum, _in_pairs),
}


def _of_truths(ufunc: Any) -> Callable[..., Any]:
    return lambda a, *rest, **more: _reduction(ufunc, _in_pairs)(a.astype(bool), *rest, **more)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = np.sum(a, axis, keepdims=keepdims)
    return total / (a.size // max(total.size, 1))


def _cumsum(a: Any, axis: int | None = None) -> Any:
    rows = np.ravel(a) if axis is None else np.moveaxis(a, axis, -1)
    sums = rows.astype(np.sum(rows[..., :0]).dtype)
    for k in range(1, sums.shape[-1]):
        sums[..., k] += sums[..., k - 1]
    return np.moveaxis(sums, -1, axis or 0)


def _vector_norm(x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    if ord == 2:
        return np.sqrt(np.sum(x.real**2 + x.imag**2, axis, keepdims=keepdims))
    if ord not in (1, math.inf):
        raise unsupported(f"a norm with ord={ord!r}")
    return (np.sum if ord == 1 else np.max)(1.0 * abs(x), axis, keepdims=keepdims)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = x.ndim if axis is None else np.size(axis)
    if ord is None or (ord == "fro" and axes == 2):
        ord = 2
    elif axes != 1:
        raise unsupported(f"a norm of a matrix with ord={ord!r}")
    return _vector_norm(x, axis=axis, keepdims=keepdims, ord=ord)


def _dot(a: Any, b: Any) -> Any:
    if not {np.ndim(a), np.ndim(b)} <= {1, 2}:
        raise unsupported("np.dot or np.inner but of vectors and matrices")
    return a @ b


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, limits in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        for limit in limits:
            a = a if limit is None else ufunc(a, limit)
    return a.copy()


def _full_like(a: Any, dtype: Any = None, *, fill_value: Any) -> Any:
    full = np.zeros(a.shape, dtype or a.dtype, like=a)
    full[...] = fill_value if isinstance(fill_value, Traced) else np.array(fill_value, full.dtype)
    return full


REARRANGING = {
    *(np.broadcast_to, np.column_stack, np.concatenate, np.copy, np.diag, np.diagonal),
    *(np.expand_dims, np.flip, np.hstack, np.moveaxis, np.ravel, np.repeat, np.reshape, np.roll),
    *(np.squeeze, np.stack, np.swapaxes, np.take, np.tile, np.transpose, np.tril, np.triu),
    np.vstack,
}
"""These only move entries, or put in zeros, so they work on places as on numbers."""

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, n): operator.attrgetter(n) for n in ("shape", "ndim", "real", "imag")},
    np.size: lambda a, axis=None: a.size if axis is None else a.shape[axis],
    np.iscomplexobj: lambda x: x.dtype.kind == "c",
    np.clip: _clip,
    np.sum: REDUCTIONS[np.add],
    np.prod: REDUCTIONS[np.multiply],
    **dict.fromkeys((np.max, np.amax), REDUCTIONS[np.maximum]),
    **dict.fromkeys((np.min, np.amin), REDUCTIONS[np.minimum]),
    np.all: _of_truths(np.bitwise_and),
    np.any: _of_truths(np.bitwise_or),
    np.mean: _mean,
    np.cumsum: _cumsum,
    np.trace: lambda a, *rest, **more: np.diagonal(a, *rest, **more).sum(-1),
    np.linalg.trace: lambda x: np.trace(x, 0, -2, -1),
    np.linalg.norm: _norm,
    np.linalg.vector_norm: _vector_norm,
    np.dot: _dot,
    np.inner: lambda a, b: _dot(a, np.transpose(b)),
    np.vdot: lambda a, b: np.vecdot(np.ravel(a), np.ravel(b)),
    np.outer: lambda a, b: np.ravel(a)[:, None] * np.ravel(b),
    np.angle: lambda z: np.arctan2(z.imag, z.real),
    np.full_like: lambda a, fill_value, dtype=None: _full_like(a, dtype, fill_value=fill_value),
    **dict.fromkeys((np.zeros_like, np.empty_like), functools.partial(_full_like, fill_value=0)),
    np.ones_like: functools.partial(_full_like, fill_value=1),
}

METHODS = {
    *("all", "any", "clip", "cumsum", "diagonal", "dot", "max", "mean", "min", "prod", "repeat"),
    *("sum", "take", "trace"),
}
"""An array's methods that are the function of the same name."""
