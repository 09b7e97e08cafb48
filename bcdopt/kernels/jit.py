"""How kernels are compiled. Importing this module imports Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_SETTINGS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile an entry point, and cache it on disk if any cache folder can be written."""
    try:
        return numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_SETTINGS)(function)


def step(function: Function) -> Function:
    """Compile a part of a kernel. It may not allocate, and so pays for no reference counts."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function)
