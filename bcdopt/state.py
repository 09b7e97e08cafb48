"""Named arrays that pass from block to block, and quantities remembered on them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcdopt.errors import SetupError

Array = NDArray[Any]
Value = TypeVar("Value")


class Traced:
    """The base of what stands in for an array while a sweep is recorded, to be compiled."""

    __slots__ = ()

    def minimize_batch(self, vectors: Any, targets: Any, reals: Any, *settings: int) -> Any:
        """Record a call of the quadratic kernel."""
        raise NotImplementedError


_ARRAYS: Any = (np.ndarray, Traced)


@attrs.frozen
class Shared:
    """Marks an array that every problem of a batch has in common. It is stored once."""

    array: ArrayLike


@attrs.frozen
class Transient:
    """Wraps any object that a `derived` function returns. It is forgotten when problems move."""

    value: Any


class State:
    """The data, variables and multipliers of a batch of problems, read as attributes.

    Every array has a leading axis of independent problems. Plain numbers and `Shared` arrays
    belong to all of them. A state never changes: `replace` makes a new one.

    >>> state = State(matrix=Shared(np.eye(3)), x=np.zeros((10, 3)), weight=0.5)
    >>> state.matrix.shape, state[0].x.shape
    ((10, 3, 3), (3,))

    Attributes:
        batch_size: The number of problems, or None for one problem without the leading axis.
    """

    __slots__ = ("__dict__", "_memo", "_own_numbers", "batch_size")
    batch_size: int | None
    _memo: dict[Any, tuple[frozenset[str], Any]]
    _own_numbers: frozenset[str]  # Of one problem: the numbers that had the leading axis.

    def __init__(self, **entries: Any) -> None:
        sizes = {
            name: len(value)
            for name, value in entries.items()
            if not isinstance(value, Shared) and np.ndim(value)
        }
        if len(set(sizes.values())) != 1 or 0 in sizes.values():
            found = ", ".join(f"{name} has {size}" for name, size in sizes.items()) or "none has"
            raise SetupError(
                f"every array needs the same leading axis of problems, but {found}. Wrap common "
                "arrays in bcdopt.Shared, or use State.single for one problem"
            )
        size = next(iter(sizes.values()))
        _fill(self, size, {name: _entry(name, value, size) for name, value in entries.items()}, {})

    @staticmethod
    def single(**entries: Any) -> "State":
        """The state of one problem, whose arrays have no leading axis."""
        return _single({name: _entry(name, value, None) for name, value in entries.items()})

    @staticmethod
    def join(states: Sequence["State"]) -> "State":
        """One batch of all the problems of `states`, in order."""
        batches = [state.batched() for state in states]
        if not batches or any(vars(state).keys() != vars(batches[0]).keys() for state in batches):
            raise SetupError("states must be one or more states with the same entries")
        sizes = [state.batch_size or 0 for state in batches]
        return assembled(
            sum(sizes),
            {name: _join([state[name] for state in batches], sizes) for name in vars(batches[0])},
        )

    def batched(self) -> "State":
        """This state with a leading axis, of length one if it had none."""
        if self.batch_size is not None:
            return self
        entries = {name: _map(value, lambda a: a[None]) for name, value in vars(self).items()}
        own = {name: locked(np.asarray(self[name])[None]) for name in self._own_numbers}
        return assembled(1, entries | own)

    def replace(self, **entries: Any) -> "State":
        """A state with some entries changed or added."""
        size = self.batch_size
        state = updated(self, {name: _entry(name, value, size) for name, value in entries.items()})
        if size is None:
            object.__setattr__(state, "_own_numbers", self._own_numbers)
        return state

    def __getitem__(self, key: Any) -> Any:
        """An entry by name; one problem by number; or a batch by slice, indices or mask."""
        if isinstance(key, str):
            return self.__dict__[key] if key in self.__dict__ else getattr(self, key)
        if self.batch_size is None:
            raise SetupError("this state holds one problem and has no axis to index")
        rows = np.arange(self.batch_size)[key]
        if rows.ndim == 0:
            own = frozenset(name for name, value in vars(self).items() if value.ndim == 1)
            return _single({n: _map(v, lambda a: a[rows]) for n, v in vars(self).items()}, own)
        return select(self, key if isinstance(key, slice) else rows, len(rows))

    def __contains__(self, name: str) -> bool:
        return name in self.__dict__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AttributeError(f"the state has no entry {name!r}; it has {', '.join(vars(self))}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a state cannot be changed; use state.replace({name}=...)")

    def __reduce__(self) -> tuple[Any, ...]:
        if self.batch_size is None:
            return _single, (vars(self), self._own_numbers)
        return assembled, (self.batch_size, vars(self))

    def __repr__(self) -> str:
        entries = ", ".join(f"{name}={described(value)}" for name, value in vars(self).items())
        return f"{'State.single' if self.batch_size is None else 'State'}({entries})"


def derived(function: Callable[..., Value]) -> Callable[..., Value]:
    """Remember `function(state)` until one of the entries that it read changes.

    Blocks and the objective can then each ask for a costly product, and it is computed once.
    The function returns one array, or a named tuple of them, with the state's leading axis, or
    a `Transient`. Any further arguments must be hashable, and each set is remembered apart.
    """

    @functools.wraps(function)
    def remembered(state: Any, *arguments: Any) -> Value:
        key = (remembered, *arguments) if arguments else remembered
        watched = type(state) is _Watcher
        source = state._state if watched else state
        found = source._memo.get(key)
        if found is None:
            watcher = _Watcher(source)
            value: Any = function(watcher, *arguments)
            if isinstance(value, _ARRAYS):
                value = locked(value)
            elif hasattr(value, "_make"):
                value = _each(locked, value)
            elif not np.isscalar(value) and type(value) is not Transient:
                raise SetupError(
                    f"derived function {function.__name__} must return one array, or a named "
                    "tuple of them"
                )
            found = source._memo[key] = (frozenset(watcher._read), value)
        if watched:
            state._read.update(found[0])
        return found[1]

    return remembered


class _Watcher:
    """Stands in for a state and notes which entries are read."""

    __slots__ = ("_read", "_state")

    def __init__(self, state: State) -> None:
        self._state = state
        self._read: set[str] = set()

    def __getattr__(self, name: str) -> Any:
        self._read.add(name)
        if name in (entries := self._state.__dict__):
            return entries[name]
        if name != "batch_size":
            self._read.update(entries)  # A method may read anything.
        return getattr(self._state, name)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self.__getattr__(key)
        self._read.update(vars(self._state))  # Problems picked from it are not watched.
        return self._state[key]

    def __contains__(self, name: str) -> bool:
        self._read.add(name)
        return name in self._state


def described(value: Any) -> str:
    """A number, or the type and shape of an array."""
    if isinstance(value, np.generic):
        return f"{value.item():.6g}"
    return f"{value.dtype}[{', '.join(map(str, value.shape))}]"


def as_array(value: Any) -> Array:
    """`np.asarray`, but a stand-in passes as it is."""
    return value if isinstance(value, _ARRAYS) else np.asarray(value)


def locked(array: Array) -> Array:
    """A read-only view, so that no block can change what its caller or another block holds."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.setflags(write=False)
    return view


def updated(state: State, entries: Mapping[str, Any]) -> State:
    """`state.replace` for entries that are already checked and locked."""
    memo = {key: found for key, found in state._memo.items() if found[0].isdisjoint(entries)}
    return assembled(state.batch_size, {**state.__dict__, **entries}, memo)


def select(
    state: State, rows: Array | slice, size: int, known: Mapping[str, Array] | None = None
) -> State:
    """The `size` problems at `rows`, with what was remembered. `known` entries are not gathered."""

    def pick(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        if value.strides[0] == 0 and size <= len(value):
            return value[:size]
        if value.strides[0] == 0:
            return np.broadcast_to(value[0], (size, *value.shape[1:]))
        return locked(value[rows] if isinstance(rows, slice) else value.take(rows, 0))

    known = known or {}
    entries = {n: known[n] if n in known else pick(v) for n, v in state.__dict__.items()}
    memo = {
        key: (read, _each(pick, value))
        for key, (read, value) in state._memo.items()
        if type(value) is not Transient
    }
    return assembled(size, entries, memo)


def memo_of(state: State) -> dict[Any, tuple[frozenset[str], Any]]:
    """What `state` remembers of each `derived` function: the entries it read, and its value."""
    return state._memo


def remapped(
    state: State, names: Sequence[str], functions: Sequence[Any], change: Callable[[Array], Array]
) -> State:
    """`state` with `change` applied to the entries `names` and to the `derived` `functions`."""
    result = updated(state, {name: change(state[name]) for name in names})
    for function in functions:
        compute, *arguments = function if isinstance(function, tuple) else (function,)
        value = _each(change, compute(state, *arguments))
        result._memo[function] = (state._memo[function][0], value)
    return result


def blend(mask: Array, chosen: State, other: State, names: Sequence[str]) -> State:
    """`other`, with the entries `names` taken from `chosen` for the problems in `mask`."""

    def mixed(first: Array, second: Array) -> Array:
        return locked(where(mask, first, second))

    state = updated(other, {name: mixed(chosen[name], other[name]) for name in names})
    taken = set(names)
    for key, (read, value) in other._memo.items():
        # What both remember need not be computed again, if they differ only in `names`.
        if key in chosen._memo and key not in state._memo and _has_rows(value):
            also_read, first = chosen._memo[key]
            same = (vars(chosen).get(n) is vars(other).get(n) for n in (read | also_read) - taken)
            if all(same) and _shapes(first) == _shapes(value):
                state._memo[key] = (read | also_read, _each(mixed, first, value))
    return state


def where(mask: Array, chosen: ArrayLike, other: Array) -> Array:
    """`np.where` with one truth value per problem."""
    plain = type(mask) is type(chosen) is type(other) is np.ndarray and other.ndim > 1
    if plain and (chosen.shape, chosen.dtype) == (other.shape, other.dtype):  # type: ignore[union-attr]
        result = other.copy()  # Whole rows are copied several times faster than they are chosen.
        result[mask] = chosen[mask]  # type: ignore[index]
        return result
    return np.where(per_problem(mask, other), chosen, other)


def per_problem(value: Array, like: Array) -> Array:
    """One number per problem, shaped to broadcast against `like`."""
    return value.reshape(value.shape + (1,) * (like.ndim - value.ndim))


def squared_norms(array: Array) -> Array:
    """The squared norm of each problem's part of a batch."""
    flat = array.reshape(len(array), -1)
    return np.vecdot(flat, flat).real


_RESERVED = frozenset(dir(State))


def _entry(name: str, value: Any, size: int | None) -> Any:
    if name.startswith("_") or name in _RESERVED:
        raise SetupError(f"{name!r} cannot name an entry: State uses it")
    array = as_array(value.array if isinstance(value, Shared) else value)
    if array.dtype.kind not in "biufc":
        raise SetupError(f"{name} must be a number or a numeric array, not {type(value).__name__}")
    if array.ndim == 0:
        return array[()]
    if size is not None and isinstance(value, Shared):
        return np.broadcast_to(array, (size, *array.shape))
    if size is not None and len(array) != size:
        raise SetupError(f"{name} has shape {array.shape}, but the batch holds {size} problems")
    return locked(array)


def _has_rows(value: Any) -> bool:
    return hasattr(value, "_make") or bool(getattr(value, "ndim", 0))


def _shapes(value: Any) -> list[Any]:
    return [getattr(part, "shape", ()) for part in (value if hasattr(value, "_make") else [value])]


def _each(change: Callable[..., Any], *values: Any) -> Any:
    """`change` of arrays, or of each field of named tuples."""
    first = values[0]
    return first._make(map(change, *values)) if hasattr(first, "_make") else change(*values)


def _map(value: Any, change: Callable[[Array], Any]) -> Any:
    return change(value) if value.ndim else value


def _join(values: list[Any], sizes: list[int]) -> Any:
    first = values[0]
    if not any(np.ndim(value) for value in values) and all(value == first for value in values):
        return first
    if np.ndim(first) and first.strides[0] == 0 and all(value is first for value in values):
        return np.broadcast_to(first[0], (sum(sizes), *first.shape[1:]))
    parts = [v if np.ndim(v) else np.full(n, v) for v, n in zip(values, sizes, strict=True)]
    return locked(np.concatenate(parts))


def assembled(
    size: int | None, entries: dict[str, Any], memo: dict[Any, Any] | None = None
) -> State:
    """A state of entries that are already checked and locked."""
    state = object.__new__(State)
    _fill(state, size, entries, {} if memo is None else memo)
    return state


def _single(entries: dict[str, Any], own_numbers: frozenset[str] = frozenset()) -> State:
    state = assembled(None, entries)
    object.__setattr__(state, "_own_numbers", own_numbers)
    return state


def _fill(state: State, size: int | None, entries: dict[str, Any], memo: dict[Any, Any]) -> None:
    object.__setattr__(state, "__dict__", entries)
    object.__setattr__(state, "batch_size", size)
    object.__setattr__(state, "_memo", memo)
