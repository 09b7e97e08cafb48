"""A description of a sweep that changes whenever its results would."""

import functools
import hashlib
import inspect
import json
import math
import numbers
import sys
import types
from collections.abc import Mapping, Set
from typing import Any

import attrs
import numpy as np

from fdisac.dispatch import find_method
from fdisac.experiments.sweeps.axes import SOLVE_FIELDS
from fdisac.experiments.sweeps.definition import Sweep
from fdisac.experiments.sweeps.grid import Grid
from fdisac.model.scenario import Scenario

_DEPTH = 24


def describe(sweep: Sweep, grid: Grid) -> dict[str, Any]:
    """The sweep as plain JSON data. Arrays and the user's own code appear as digests."""
    return {
        "scenario": _fields(sweep.scenario),
        "axes": [[_data(setting) for setting in axis.settings] for axis in grid.axes],
        "methods": [
            {"label": label, "method": _data(find_method(method))}
            for label, method in sweep.methods.items()
        ],
        **{
            name: _data(getattr(sweep, name))
            for name in ("trials", "seed", "metrics", *SOLVE_FIELDS, "chunk_trials")
        },
    }


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """The names of the settings in which two descriptions differ."""
    # A field that `Scenario` gained after the sweep was stored had, in effect, its default.
    scenario = _fields(Scenario()) | stored["scenario"]
    return [
        *(name for name, value in wanted["scenario"].items() if scenario[name] != value),
        *(name for name in wanted if name != "scenario" and stored.get(name) != wanted[name]),
    ]


def _fields(scenario: Scenario) -> dict[str, Any]:
    return _data(attrs.asdict(scenario, recurse=False))


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _data(value: Any, parents: tuple[int, ...] = ()) -> Any:
    """`value` as JSON data that is the same in every process."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        number = float(value)
        if not math.isfinite(number):
            return str(number)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    if isinstance(value, complex | bytes | range | np.generic | types.EllipsisType):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        content = hashlib.sha256(np.ascontiguousarray(value).view(np.uint8).data).hexdigest()
        return {"shape": list(value.shape), "dtype": str(value.dtype), "sha256": content}
    if id(value) in parents or len(parents) > _DEPTH:
        return "..."
    inner = functools.partial(_data, parents=(*parents, id(value)))
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, str) else json.dumps(inner(key)): inner(entry)
            for key, entry in value.items()
        }
    if isinstance(value, list | tuple):
        return [inner(entry) for entry in value]
    if isinstance(value, Set):
        return sorted((inner(entry) for entry in value), key=json.dumps)
    return _object(value, inner)


def _object(value: Any, inner: Any) -> Any:
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), list(value.co_names), inner(value.co_consts)]
    if isinstance(value, functools.partial):
        return inner({"function": value.func, "args": value.args, "settings": value.keywords})
    if isinstance(value, types.MethodType):
        return inner({"function": value.__func__, "of": value.__self__})
    if isinstance(value, property):
        return inner(value.fget)
    if isinstance(value, type | types.FunctionType):
        if _installed(value):
            return value.__qualname__
        parts = _class_parts(value) if isinstance(value, type) else _function_parts(value)
        return {"name": value.__qualname__, "sha256": _digest(inner(parts))}
    if callable(value) and hasattr(value, "__wrapped__"):
        return inner(value.__wrapped__)
    kind = type(value)
    if attrs.has(kind):
        state = {field.name: getattr(value, field.name) for field in attrs.fields(kind) if field.eq}
    elif _installed(kind) and not isinstance(value, types.SimpleNamespace):
        # The insides of a library's object are caches and handles as often as settings.
        return getattr(value, "__name__", kind.__qualname__)
    else:
        slots = getattr(kind, "__slots__", ())
        state = {name: getattr(value, name, None) for name in slots if name[:2] != "__"}
        state |= getattr(value, "__dict__", {})
    return {"class": inner(kind), "settings": inner(state)}


def _installed(value: Any) -> bool:
    """Whether a class or function comes from a library, whose name is enough to identify it."""
    name = value.__module__ or ""
    if name.partition(".")[0] in {"fdisac", "bcdopt", *sys.stdlib_module_names}:
        return True
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    return name != "__main__" and ("site-packages" in path or "dist-packages" in path)


def _class_parts(kind: type) -> list[Any]:
    members = {
        name: member
        for name, member in vars(kind).items()
        if name in ("__call__", "__init__") or not name.startswith(("__", "_abc_"))
    }
    return [kind.__bases__, members]


def _function_parts(function: types.FunctionType) -> list[Any]:
    """The code, and the values that it reads from defaults, its closure and its module."""
    names, codes = set(), [function.__code__]
    while codes:
        code = codes.pop()
        names.update(code.co_names)
        codes += filter(inspect.iscode, code.co_consts)
    used = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        used[name] = cell.cell_contents
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used]
