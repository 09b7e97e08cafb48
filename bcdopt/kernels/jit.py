"""How kernels are compiled. Importing this module imports Numba."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import ccallback, sigutils
from numba.core.compiler_lock import global_compiler_lock

from bcdopt.kernels import interrupts as interrupts  # Importing it installs it.
from bcdopt.kernels.cache import Cache
from bcdopt.kernels.inlined import Inlined

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_SETTINGS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile an entry point, and cache it on disk if any cache folder can be written."""
    return _cached(_dispatcher(function, nogil=True), function)


def typed_kernel(*types: Any) -> Callable[[Callable[..., Any]], Any]:
    """A `kernel` that is compiled once, for these types, whether or not its arrays are locked."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = kernel(function)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if not compiled.overloads:
                compiled.compile(types)
                compiled.disable_compile()
            return compiled(*arguments)

        return call

    return decorate


def shared(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile a large part that kernels call by its `address`, and so need not compile again."""

    @_enabled()
    def decorate(function: Callable[..., Any]) -> Any:
        types = sigutils.normalize_signature(signature)
        compiled = _cached(ccallback.CFunc(function, types, {}, dict(_SETTINGS)), function)
        compiled.compile()
        return compiled

    return decorate


def step(function: Function) -> Function:
    """Compile a part of a kernel. It may not allocate, and so pays for no reference counts."""
    return _dispatcher(
        function, _nrt=False, forceinline=True, no_cpython_wrapper=True, pipeline_class=Inlined
    )


@contextlib.contextmanager
def _enabled() -> Iterator[None]:
    """Lift NUMBA_DISABLE_JIT, which stays for the user's own code. Lanes have no Python form."""
    with global_compiler_lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    if not numba.config.DISABLE_JIT:
        return numba.njit(**options, no_cfunc_wrapper=True, **_SETTINGS)(function)
    with _enabled():
        compiled = _dispatcher(function, **options)
    compiled.compile = _enabled()(compiled.compile)
    return compiled


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = Cache(function)
    return compiled


@step
def zero() -> int:
    """A count's first value. For a literal 0, Numba would compile the steps that take it twice."""
    return np.int64(0)  # type: ignore[return-value]
