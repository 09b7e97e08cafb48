"""Whether two solvers would record the same sweep, within one process."""

import functools
import hashlib
import io
import pickle
import sys
import types
from typing import Any

import attrs

from bcdopt.block import Block
from bcdopt.errors import SetupError
from bcdopt.objective import Objective

SETTLED_PACKAGES = {"bcdopt", *sys.stdlib_module_names} - {"__main__"}
"""Their classes and functions are taken never to change, as are those of installed packages."""

_PLAIN = {bool, int, float, str, type(None)}
_CODE = (type, types.FunctionType, types.ModuleType, types.CodeType)
_WRAPPERS = {staticmethod: "__func__", classmethod: "__func__", property: "fget"}


def fingerprint(solver: object) -> tuple[Any, ...]:
    """A key that is equal for solvers with the same code, which reaches the same data."""
    others: list[Any] = []
    outline = _outline(solver, others, depth=4)
    return (outline, *_digest(others)) if others else (outline,)


def _outline(value: Any, others: list[Any], depth: int) -> Any:
    """Plain settings and their holders, as they are. It is much quicker than a pickle."""
    kind: Any = type(value)
    if kind in _PLAIN:
        return kind, value
    if depth and kind in (tuple, dict):
        parts = value if kind is tuple else [*value, *value.values()]
    elif depth and (names := _fields(kind)) is not None:
        parts = [getattr(value, name) for name in names]
        parts += [vars(value)] if getattr(value, "__dict__", None) else []
    else:
        others.append(value)
        return None
    return kind, *[_outline(part, others, depth - 1) for part in parts]


@functools.lru_cache
def _fields(kind: Any) -> list[str] | None:
    """What instances hold beside their dictionary, if the class is of the engine or its kin."""
    if kind.__module__.partition(".")[0] not in SETTLED_PACKAGES - sys.stdlib_module_names:
        return None
    if attrs.has(kind):
        return [field.name for field in attrs.fields(kind)]
    return [] if issubclass(kind, Block | Objective) else None


def _digest(values: list[Any]) -> tuple[Any, ...]:
    """A digest of the data that `values` can reach, and then their code."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.code = {}
    try:
        pickler.dump(values)
    except (TypeError, ValueError, RecursionError, pickle.PicklingError) as error:
        raise SetupError(
            f"a compiled solver's code may read only what can be compared from solve to solve, "
            f"but: {error}. Do without that object, or set compiled=False"
        ) from error
    return hashlib.blake2b(file.getvalue()).digest(), *pickler.code


class _Pickler(pickle.Pickler):
    """Takes code by identity, and the user's code with the values that it reads too."""

    code: dict[Any, int]

    def reducer_override(self, value: Any) -> Any:
        if value is int or not isinstance(value, _CODE):
            return NotImplemented
        if value in self.code:
            return int, (self.code[value],)
        self.code[value] = len(self.code)
        return int, (self.code[value], _contents(value))  # It is never loaded.


def _contents(code: Any) -> Any:
    if not isinstance(code, type | types.FunctionType):
        return None
    if _settled(code.__module__ if isinstance(code, type) else code.__globals__.get("__name__")):
        return getattr(code, "__wrapped__", None)
    if isinstance(code, type):
        names = [name for name in vars(code) if not name.startswith(("__", "_abc_"))]
        return code.__bases__, {name: _unwrapped(vars(code)[name]) for name in names}
    used, waiting = set[str](), [code.__code__]
    while waiting:
        used.update((part := waiting.pop()).co_names)
        waiting += [inner for inner in part.co_consts if isinstance(inner, types.CodeType)]
    read = {name: code.__globals__[name] for name in sorted(used & code.__globals__.keys())}
    cells = [_held(cell) for cell in code.__closure__ or ()]
    return code.__code__, code.__defaults__, code.__kwdefaults__, read, cells


def _held(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # A name that is not bound yet.
        return None


def _unwrapped(member: Any) -> Any:
    if isinstance(member, functools.cached_property):
        return member.func
    return getattr(member, _WRAPPERS[type(member)]) if type(member) in _WRAPPERS else member


def _settled(module: str | None) -> bool:
    if str(module).partition(".")[0] in SETTLED_PACKAGES:
        return True
    file = str(getattr(sys.modules.get(str(module)), "__file__", ""))
    return module != "__main__" and ("site-packages" in file or "dist-packages" in file)
