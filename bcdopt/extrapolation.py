"""Momentum between sweeps, for any blocks."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from bcdopt.errors import in_range
from bcdopt.state import Array, State, locked, per_problem, updated


@attrs.frozen
class Extrapolation:
    """Start each sweep from x + θ·(x − x_previous), with θ = k/(k + 3) after k good sweeps.

    The blocks bring that point back into their sets. If the sweep then ends worse than x, or
    not finite, that problem discards it and restarts from k = 0, so the objective stays monotone.
    A discarded sweep still counts as one. Only a sweep with θ = 0 can end a run as converged.

    Attributes:
        max_momentum: The largest θ.
    """

    max_momentum: float = attrs.field(default=1.0, validator=in_range(0, 1))

    def leap(
        self, state: State, previous: Mapping[str, Array], streak: Array, names: Iterable[str]
    ) -> State:
        """The point from which the next sweep starts."""
        momentum = np.minimum(streak / (streak + 3), self.max_momentum)
        moved = {}
        for name in names:
            value = state[name]
            if value.dtype.kind in "fc":  # Indices and flags have no direction.
                moved[name] = locked(
                    value + per_problem(momentum, value) * (value - previous[name])
                )
        return updated(state, moved)
