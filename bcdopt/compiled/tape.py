"""A record of arithmetic on the real numbers of one problem."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bcdopt.compiled.instructions import Op
from bcdopt.errors import SetupError
from bcdopt.state import Array

ZERO = 0
"""The place of the constant zero. So NumPy's own zeros, and a real array's `imag`, point at it."""

MAX_SIZE = 1_000_000
"""The most operands on a tape. Beyond that it outgrows the cache, and NumPy is faster."""


class Node(NamedTuple):
    """One operation. Its results take its own place on the tape and those that follow."""

    op: Op
    operands: tuple[int, ...]
    results: int = 1


class Tape:
    """Nodes in the order of their making. An operation that is repeated is stored once.

    An array on the tape is an array of places, as floats. A complex one holds the places of its
    real and imaginary parts, so that NumPy can index, reshape and stack it like the numbers.

    Attributes:
        wanted: The places whose values the code asked for, each with the complaint that it got.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.constants: dict[int, float] = {}
        self.wanted: list[tuple[list[int], str]] = []
        self._known: dict[object, int] = {}
        self._size = 0
        self.constant(0.0)

    def constant(self, value: float) -> int:
        """The place of a number."""
        key = float(value).hex()
        if key not in self._known:
            self._known[key] = self._append(Node(Op.CONSTANT, ()))
            self.constants[self._known[key]] = value
        return self._known[key]

    def literal(self, array: Array) -> Array:
        """The places of an array of numbers."""
        if array.dtype.kind == "c":
            return np.asarray(self.literal(array.real) + 1j * self.literal(array.imag))
        return _shaped(map(self.constant, array.ravel().tolist()), array.shape)

    def unknown(self, op: Op, shape: tuple[int, ...], is_complex: bool) -> Array:
        """New places, for numbers that the machine will be given."""
        count = math.prod(shape) * (1 + is_complex)
        places = _shaped((self._append(Node(op, ())) for _ in range(count)), (count,))
        return (places.view(complex) if is_complex else places).reshape(shape)

    def record(self, op: Op, operands: tuple[int, ...], results: int = 1) -> int:
        """The place of an operation's first result."""
        node = Node(op, operands, results)
        place = self._known.get(node)
        if place is None:
            place = self._known[node] = self._append(node)
            self.nodes += [Node(Op.PART, (place,))] * (results - 1)
        return place

    def each(self, op: Op, *arrays: Array | int) -> Array:
        """`op` on every entry of real arrays, which broadcast."""
        rows = np.empty((*np.broadcast(*arrays).shape, len(arrays)), int)
        for column, array in enumerate(arrays):
            rows[..., column] = array
        lists = rows.reshape(-1, len(arrays)).tolist()
        return _shaped([self.record(op, tuple(row)) for row in lists], rows.shape[:-1])

    def along(self, op: Op, rows: Array, results: int) -> Array:
        """`op` on each row of operands, which lie along the last axis. So do the results."""
        lead = rows.shape[:-1]
        lists = rows.reshape(math.prod(lead), rows.shape[-1]).astype(int).tolist()
        first = _shaped((self.record(op, tuple(row), results) for row in lists), lead)
        return first[..., None] + np.arange(results)

    def reach(self, places: Iterable[int], also: Mapping[int, tuple[int, ...]]) -> set[int]:
        """`places` and all that they depend on. `also` gives further needs of some nodes."""
        found = set(places)
        waiting = list(found)
        while waiting:
            place = waiting.pop()
            new = set(self.nodes[place].operands or also.get(place, ())) - found
            found |= new
            waiting += new
        return found

    def _append(self, node: Node) -> int:
        self._size += len(node.operands) + 1
        if self._size > MAX_SIZE:
            raise SetupError(
                "these problems are too large to gain from compiling: set compiled=False"
            )
        self.nodes.append(node)
        return len(self.nodes) - 1


def stored_as(dtype: np.dtype[Any]) -> type:
    """The type that holds numbers of `dtype`, or their places."""
    return complex if dtype.kind == "c" else float


def as_reals(array: Array) -> Array:
    """A last axis in which each complex entry has become two real ones."""
    return np.ascontiguousarray(array).view(np.float64)


def flat_places(array: Array) -> list[int]:
    """Every place of an array on the tape, in the order of its numbers in memory."""
    return as_reals(array).ravel().astype(int).tolist()


def _shaped(places: Iterable[int], shape: tuple[int, ...]) -> Array:
    return np.fromiter(places, np.float64).reshape(shape)
