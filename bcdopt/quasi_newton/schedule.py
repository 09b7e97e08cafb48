"""The schedule of a `QuasiNewtonBlock`: it prices the limits, guards each step, and stops."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from bcdopt.block import Block
from bcdopt.errors import SetupError, in_range, instance_of
from bcdopt.quasi_newton.block import QuasiNewtonBlock
from bcdopt.quasi_newton.limits import MOST_MULTIPLIER
from bcdopt.schedules import PenaltySchedule
from bcdopt.state import Array, State
from bcdopt.stopping import Progress


@attrs.frozen(kw_only=True)
class QuasiNewton(PenaltySchedule):
    """Sequential quadratic programming: the schedule and the safeguard of a `QuasiNewtonBlock`.

    Before each sweep, every multiplier becomes the one with which the step keeps the linearised
    limits. A sweep that makes the augmented Lagrangian worse is discarded, and the next is shorter.
    Objective and slacks should be of the order of one, as logarithms are.

    A problem whose limits are out of reach settles near where they are missed least, in the sum
    of squares, and ends with the status `LIMITS_UNMET`.

    Attributes:
        block: The block.
        tolerance: A problem has settled when the model promises no more gain than this. It has
            converged if it also misses no limit by more than √tolerance/20.
    """

    block: QuasiNewtonBlock = attrs.field(validator=instance_of(QuasiNewtonBlock))
    tolerance: float = attrs.field(default=1e-8, validator=in_range(0))
    penalty: float = attrs.field(default=1.0, init=False, repr=False)

    def watches(self, block: Block) -> bool:
        return block is self.block

    def start(self, state: State, residuals: Mapping[str, Array]) -> dict[str, Any]:
        if not all(name in state for name in self.block.variables):
            raise SetupError(f"the schedule's block {self.block.name} must be one of the solver's")
        # The data may have changed since the last step, which would pass for curvature.
        anchor = self.block.anchor_at(state)
        moved = {} if np.array_equal(anchor, state.newton_anchor) else {"newton_anchor": anchor}
        prices = self.prices(state.replace(**moved) if moved else state)
        return prices | moved | {"step_length": np.ones(len(anchor))}

    def update(self, progress: Progress) -> dict[str, Any]:
        state = progress.state
        # Once the block has forgotten what it had learnt, a longer step is worth a try.
        longer = np.where(state.newton_length == 0, 0.3, np.minimum(3 * state.step_length, 1))
        length = np.where(progress.discarded, 0.3 * state.step_length, longer)
        return self.prices(state) | {"step_length": length}

    def discards(self, state: State, gain: Array) -> Array:
        sound = np.isfinite(self.block.proposal(state).gain)
        return ~(sound & ((gain >= 0) | (state.newton_length == 0)))

    def has_settled(self, progress: Progress) -> Array:
        gain = self.block.proposal(progress.state).gain
        if not (near := gain <= 100 * self.tolerance).any():
            return near
        # Once steps are very short, rounding decides which are taken.
        hopeless = (progress.state.step_length < 1e-4) | self.out_of_reach(progress)
        return progress.settled & (gain <= self.tolerance * np.where(hopeless, 100, 1))

    def satisfied(self, progress: Progress) -> Array:
        return self.block.proposal(progress.state).missed <= self._allowed

    def out_of_reach(self, progress: Progress) -> Array:
        step = self.block.proposal(progress.state)
        dear = np.vecdot(step.prices[:, 0], step.prices[:, 0]) >= (0.99 * MOST_MULTIPLIER) ** 2
        return dear & (step.missed > 10 * self._allowed)

    @property
    def _allowed(self) -> float:
        return math.sqrt(self.tolerance) / 20

    def prices(self, state: State) -> dict[str, Array]:
        """The multipliers and penalties for the next sweep, as entries of the state."""
        prices, limits = self.block.proposal(state).prices, self.block.limits(state)
        return limits.entries("multiplier", prices[:, 0]) | limits.entries("penalty", prices[:, 1])
