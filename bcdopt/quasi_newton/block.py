"""A block that moves several variables at once, along the gradients that its user gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcdopt.block import Block, require_entries
from bcdopt.errors import SetupError
from bcdopt.objective import Objective
from bcdopt.quasi_newton.layout import Layout
from bcdopt.quasi_newton.limits import Limits
from bcdopt.quasi_newton.reference import step_subproblem
from bcdopt.quasi_newton.step import Memory, Step, signed_gradients, step_of
from bcdopt.quasi_newton.tangent import Tangent
from bcdopt.reference import Subproblem
from bcdopt.settings import Settings
from bcdopt.state import Array, State, Transient, derived, memo_of, where

_STALLED = 0.01
"""Once steps have been cut to this share, what was learnt may be what misleads."""


class QuasiNewtonBlock(Block):
    """max gᵀd − ½dᵀBd − the cost of each limit, taken as linear in the step d.

    B is the curvature that `tangent` states, corrected by limited-memory BFGS from the last
    steps. The closed form is d = B⁻¹·Σ ν_i·g_i, with one multiplier ν_i for each entry of a limit.
    Its subproblem is only tangent to the objective, so it runs under the schedule `QuasiNewton`.

    Args:
        objective: What it optimises. Its residuals must be real.
        moves: The variables that it moves. One that starts real stays real.
        memory: How many steps correct the curvature.
    """

    exact = False
    batched = True

    def __init__(self, objective: Objective, moves: Sequence[str], memory: int = 10) -> None:
        if not isinstance(objective, Objective):
            raise SetupError(f"objective must be an Objective instance, not {objective!r}")
        if isinstance(moves, str) or not moves or len(set(moves)) < len(moves):
            raise SetupError(f'moves must be distinct names, such as ("x",), not {moves!r}')
        if not isinstance(memory, int | np.integer) or memory < 1:
            raise SetupError(f"memory must be a whole number of at least 1, not {memory!r}")
        self.objective, self.moves, self.memory = objective, tuple(moves), memory
        self.variables = (*moves, *Memory._fields)

    def tangent(self, state: State) -> Tangent:
        """The gradients of a batch. For the curvature, `prices` gives the limits' multipliers."""
        raise NotImplementedError(f"block {self.name} must define tangent(state)")

    def zeros(self, state: State, count: int) -> dict[str, Array]:
        """Room for `count` gradients by each variable. To fill it in place saves a copy."""
        return Layout(state, self.moves).zeros(count)

    def retract(self, state: State, moved: dict[str, Array]) -> dict[str, Array]:
        """Bring variables that have `moved` from `state` back into their sets. Default: as is."""
        return moved

    @staticmethod
    def prices(state: State) -> Array:
        """A steady guess at each multiplier, (problems, entries of the slacks and residuals)."""
        return state.newton_prices

    def check_solver(self, solver: Settings) -> None:
        if self not in solver.blocks:
            raise SetupError(f"block {self.name} cannot be wrapped: give it to the solver as it is")
        if not solver.schedule.watches(self):
            raise SetupError(
                f"block {self.name} needs schedule=bcdopt.QuasiNewton(block=...) with this very "
                "block. A solver has one such block, which may move several variables"
            )
        if type(solver.objective) is not type(self.objective):
            raise SetupError(f"block {self.name} has another objective: give it the solver's")
        if solver.compiled:
            raise SetupError(f"block {self.name} cannot be compiled: set compiled=False")
        if solver.extrapolation:
            raise SetupError(f"block {self.name} has its own momentum: set extrapolation=None")

    def starting_entries(self, state: State) -> dict[str, Array]:
        missing = [name for name in Memory._fields if name not in state]
        if not missing:
            return {}
        require_entries(state, self, self.moves)
        anchor, limits = self.anchor_at(state), self.limits(state).values
        empty = Memory(
            newton_pairs=np.zeros((len(anchor), self.memory, *anchor.shape[1:])),
            newton_anchor=anchor,
            newton_multipliers=np.zeros((len(anchor), 1 + limits.shape[1])),
            newton_length=np.ones(len(anchor)),
            newton_prices=np.full(limits.shape, 0.1),
        )
        return {name: getattr(empty, name) for name in missing}

    def anchor_at(self, state: State) -> Array:
        """A `newton_anchor` from which no step has led to `state`."""
        point = Layout(state, self.moves).point()
        return np.stack([point, np.zeros_like(point)], axis=1)

    @np.errstate(divide="ignore", invalid="ignore")
    def update(self, state: State) -> dict[str, Array]:
        step, share = self.step(state), getattr(state, "step_length", 1.0)
        point, direction = step.anchor[:, 0], step.direction
        room = np.sqrt(np.vecdot(point, point) / np.vecdot(direction, direction))
        length = share * np.where((room > 0) & (room < 1), room, 1)
        reached = Layout(state, self.moves).split(point + length[:, None] * direction)
        ahead = self.limits(state).values + step.changes[:, 1:]
        gain = np.vecdot(step.changes, step.weights)[:, None]
        # A limit with room to spare has no multiplier, but its curvature must still be felt.
        wary = np.where(ahead > 0.05, np.minimum(0.3 * gain / ahead, 0.1), 0)
        prices = np.maximum(
            np.abs(step.weights[:, 1:]), np.maximum(0.3 * state.newton_prices, wary)
        )
        memory = Memory(step.pairs, step.anchor, step.weights, length, prices)
        found = self.retract(state, reached) | memory._asdict()
        if np.count_nonzero(share < _STALLED):  # It stays where it is, and forgets.
            stalled: Any = step.pairs[:, :, 1].any(axis=(1, 2)) & (share < _STALLED)
            empty = {"newton_pairs": 0.0, "newton_length": 0.0, "newton_anchor": step.anchor}
            kept: dict[str, Any] = {name: state[name] for name in found} | empty
            found = {name: where(stalled, kept[name], value) for name, value in found.items()}
        return found

    def step(self, state: State) -> Step:
        """The optimum of the subproblem of a batch, before it is shortened and retracted."""
        limits = self.limits(state)
        prices = limits.read(state, "multiplier"), limits.read(state, "penalty")
        given = np.concatenate([part[:, None] for part in prices], axis=1)
        if (_proposal, self) in memo_of(state) and (given == self.proposal(state).prices).all():
            return self.proposal(state)
        return step_of(self, state, given)

    def proposal(self, state: State) -> Step:
        """The step that keeps the linearised limits, with prices that make it the optimum."""
        return _proposal(state, self)

    def reference(self, state: State) -> Subproblem:
        """The subproblem in the one variable "step", with B built densely."""
        batch = state.batched()
        layout, limits = Layout(batch, self.moves), self.limits(batch)
        step, tangent = self.proposal(batch), self.tangent(batch)
        gradients = signed_gradients(tangent, layout, self.objective, limits)[0]
        learnt = step.pairs[0], step.scaling[0]
        return step_subproblem(layout, tangent, gradients, limits, batch, *learnt)

    def limits(self, state: State) -> Limits:
        """The slacks and residuals, remembered."""
        return _limits(state, self).value


@derived
def _limits(state: State, block: QuasiNewtonBlock) -> Transient:
    return Transient(Limits(block.objective, state))


@derived
def _proposal(state: State, block: QuasiNewtonBlock) -> Step:
    return step_of(block, state, np.empty((0, 2, 0)))
