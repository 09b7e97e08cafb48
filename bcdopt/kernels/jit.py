"""How kernels are compiled. Importing this module imports Numba."""

import inspect
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_SETTINGS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile an entry point, and cache it on disk if any cache folder can be written."""
    # Numba renews a cache only when the kernel's own file changes, so its name covers the others.
    function.__qualname__ += f"_{zlib.crc32(b''.join(_imported_sources(function))):08x}"
    try:
        return numba.njit(cache=True, nogil=True, **_SETTINGS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_SETTINGS)(function)


def step(function: Function) -> Function:
    """Compile a part of a kernel. It may not allocate, and so pays for no reference counts."""
    return numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function)


def _imported_sources(function: Callable[..., Any]) -> Iterator[bytes]:
    """The other files whose compiled steps `function` can reach."""
    seen, waiting = {function.__module__}, [function]
    while waiting:
        for value in list(waiting.pop().__globals__.values()):
            if isinstance(value, numba.core.dispatcher.Dispatcher) and value.__module__ not in seen:
                seen.add(value.__module__)
                waiting.append(value.py_func)
                yield Path(inspect.getfile(value.py_func)).read_bytes()
