"""Variables and their `Tangent`, laid out for the kernels."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bcdopt.errors import SetupError
from bcdopt.quasi_newton.tangent import Tangent
from bcdopt.state import Array, State


class Joined(dict[str, Array]):
    """Arrays that already lie side by side in `whole`, and so need no copy."""

    whole: Array

    def is_whole(self, names: list[str]) -> bool:
        """Whether these are its arrays, and none has been replaced."""
        return list(self) == names and all(part.base is self.whole for part in self.values())


class Layout:
    """Several variables of a state as one real vector, two numbers for each entry."""

    def __init__(self, state: State, names: Sequence[str]) -> None:
        self.variables = {name: state[name] for name in names}
        self._problems = len(self.variables[names[0]])

    @property
    def sizes(self) -> Array:
        """The length of each row of each variable."""
        return _row_lengths(*[value.shape[1:] for value in self.variables.values()])

    def zeros(self, count: int) -> "Joined":
        """For each variable, (problems, count, *its shape), to be filled in."""
        lengths = [math.prod(value.shape[1:]) for value in self.variables.values()]
        found, begin = Joined(), 0
        found.whole = np.zeros((self._problems, count, sum(lengths)), complex)
        for (name, value), length in zip(self.variables.items(), lengths, strict=True):
            own = found.whole[..., begin : (begin := begin + length)]
            found[name] = own.reshape(self._problems, count, *value.shape[1:])
        return found

    def joined(self, parts: Mapping[str, Array], count: int) -> Array:
        """(problems, count, n) from arrays of shape (problems, count, *each variable's)."""
        ready = isinstance(parts, Joined) and parts.is_whole(list(self.variables))
        found: Any = parts if ready else self.zeros(count)
        for name, value in self.variables.items():
            if not ready and (part := parts.get(name)) is not None:
                if part.shape != (shape := found[name].shape):
                    raise SetupError(f"the tangent has shape {part.shape} for {name}, not {shape}")
                found[name][...] = part
            if value.dtype.kind != "c" and value.size:
                found[name].imag = 0
        return found.whole.view(float)

    def point(self) -> Array:
        """The variables themselves, (problems, n)."""
        flat = [value.reshape(self._problems, -1) for value in self.variables.values()]
        return np.ascontiguousarray(np.concatenate(flat, axis=1, dtype=complex)).view(float)

    def split(self, point: Array) -> dict[str, Array]:
        """The inverse of `point`."""
        found, rest = {}, point.view(complex)
        for name, value in self.variables.items():
            length = math.prod(value.shape[1:])
            part, rest = rest[:, :length].reshape(value.shape), rest[:, length:]
            found[name] = np.ascontiguousarray(part if value.dtype.kind == "c" else part.real)
        return found

    def factors(self, tangent: Tangent) -> Array:
        """Those of each variable's curvature, end to end and as real numbers."""
        each = [tangent.curvature(n, x).factors() for n, x in self.variables.items() if x.size]
        return (each[0] if len(each) == 1 else np.concatenate(each, axis=1)).view(float)


@functools.lru_cache
def _row_lengths(*shapes: tuple[int, ...]) -> Array:
    rows = [(shape[-1:] or (1,)) * math.prod(shape[:-1]) for shape in shapes]
    return np.array(sum(rows, ()), np.int64)
