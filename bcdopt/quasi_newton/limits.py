"""The slacks and residuals of an objective as one vector."""

import math

import numpy as np

from bcdopt.errors import SetupError
from bcdopt.objective import Objective, equalities_of, slacks_of
from bcdopt.state import Array, State, per_problem

MOST_MULTIPLIER = 100.0
"""A limit that is worth more of the objective than this counts as out of reach."""


class Limits:
    """Each slack of a batch, then each residual negated: the functions that multipliers reward.

    Attributes:
        values: All their entries side by side, (problems, entries).
        inequalities: How many entries, from the first, belong to slacks.
    """

    def __init__(self, objective: Objective, state: State) -> None:
        named, residuals = slacks_of(objective, state), equalities_of(objective, state)
        self.inequalities = sum(math.prod(slack.shape[1:]) for slack in named.values())
        for name, residual in residuals.items():
            if np.iscomplexobj(residual):
                raise SetupError(
                    f"a QuasiNewtonBlock needs real residuals: split {name!r} in two parts"
                )
            named[name] = -residual
        self._named, self._problems = named, state.batch_size or 0
        self.values = self._side_by_side(list(named.values()))

    @property
    def missed(self) -> Array:
        """The most by which an entry is missed."""
        short = np.abs(self.values)
        short[:, : self.inequalities] = -self.values[:, : self.inequalities]
        return short.max(axis=1, initial=0)

    def read(self, state: State, kind: str) -> Array:
        """The "multiplier" or "penalty" that `state` has for each entry."""
        parts = []
        for name, limit in self._named.items():
            part = state[f"{name}_{kind}"]
            whole = part.shape == limit.shape
            parts.append(part if whole else np.broadcast_to(per_problem(part, limit), limit.shape))
        return self._side_by_side(parts)

    def entries(self, kind: str, values: Array) -> dict[str, Array]:
        """The inverse of `read`: entries for the state."""
        found = {}
        for name, limit in self._named.items():
            count = math.prod(limit.shape[1:])
            found[f"{name}_{kind}"] = values[:, :count].reshape(limit.shape)
            values = values[:, count:]
        return found

    def _side_by_side(self, parts: list[Array]) -> Array:
        flat = [part.reshape(self._problems, -1) for part in parts]
        return np.concatenate(flat or [np.empty((self._problems, 0))], axis=1, dtype=float)
