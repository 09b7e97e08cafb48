"""A block that moves several variables at once, along the gradients that its user gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcdopt.block import Block, require_entries
from bcdopt.errors import SetupError
from bcdopt.objective import Objective
from bcdopt.quasi_newton.layout import Layout, Packed
from bcdopt.quasi_newton.limits import Limits
from bcdopt.quasi_newton.reference import step_subproblem
from bcdopt.quasi_newton.tangent import Tangent
from bcdopt.reference import Subproblem
from bcdopt.settings import Settings
from bcdopt.state import Array, State, Transient, derived

_DAMPING = 0.2
_STALE = 0.5


class Memory(NamedTuple):
    """What the block keeps in the state, under these names.

    Attributes:
        newton_pairs: Earlier steps s and changes y of the gradient, the newest first.
        newton_anchor: Where the last step began, and the Lagrangian's gradient there.
        newton_multipliers: The (1, ν) of the last step.
        newton_length: The share of that step that was taken.
        newton_prices: See `QuasiNewtonBlock.prices`.
    """

    newton_pairs: Array
    newton_anchor: Array
    newton_multipliers: Array
    newton_length: Array
    newton_prices: Array


class Model(NamedTuple):
    """The quadratic model at a point: that point, its pairs (s, y), each g_iᵀH·g_j, and γ."""

    point: Array
    pairs: Array
    products: Array
    scalings: Array

    def weights(self, limits: Limits, multipliers: Array, penalties: Array) -> Array:
        """The (1, ν) of the best step, if the `limits` have these λ and β."""
        from bcdopt.kernels import newton

        given = (self.products, limits.values, multipliers, penalties)
        return newton.multipliers(*map(np.ascontiguousarray, given), limits.inequalities)


class Step(NamedTuple):
    """The closed form: (1, ν), the Lagrangian's gradient Σ ν_i·g_i, and d."""

    weights: Array
    gradient: Array
    direction: Array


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
        model, (weights, gradient, direction) = self.model(state), self.step(state)
        room = np.sqrt(np.vecdot(model.point, model.point) / np.vecdot(direction, direction))
        length = getattr(state, "step_length", 1.0) * np.where((room > 0) & (room < 1), room, 1)
        reached = Layout(state, self.moves).split(model.point + length[:, None] * direction)
        moved, changes = self.retract(state, reached), np.matvec(model.products, weights)
        ahead = self.limits(state).values + changes[:, 1:]
        gain = np.vecdot(changes, weights)[:, None]
        # A limit with room to spare has no multiplier, but its curvature must still be felt.
        wary = np.where(ahead > 0.05, np.minimum(0.3 * gain / ahead, 0.1), 0)
        prices = np.maximum(np.maximum(np.abs(weights[:, 1:]), 0.3 * state.newton_prices), wary)
        anchor = np.concatenate([model.point[:, None], gradient[:, None]], axis=1)
        return moved | Memory(model.pairs, anchor, weights, length, prices)._asdict()

    def step(self, state: State) -> Step:
        """The optimum of the subproblem of a batch, before it is shortened and retracted."""
        from bcdopt.kernels.newton import directions

        packed, model, limits = self.packed(state), self.model(state), self.limits(state)
        prices = limits.read(state, "multiplier"), limits.read(state, "penalty")
        weights = model.weights(limits, *prices)
        gradient = np.vecmat(weights, packed.gradients)
        metric = (packed.factors, Layout(state, self.moves).sizes, packed.stiff, model.pairs)
        return Step(weights, gradient, directions(*metric, model.scalings, gradient))

    def reference(self, state: State) -> Subproblem:
        """The subproblem in the one variable "step", with B built densely."""
        batch = state.batched()
        layout, limits = Layout(batch, self.moves), self.limits(batch)
        _, pairs, _, scalings = self.model(batch)
        tangent = self.tangent(batch)
        gradients = _gradients(tangent, layout, self.objective, limits)[0]
        return step_subproblem(layout, tangent, gradients, limits, batch, pairs[0], scalings[0])

    def limits(self, state: State) -> Limits:
        """The slacks and residuals, remembered."""
        return _limits(state, self).value

    def packed(self, state: State) -> Packed:
        """The tangent for the kernels, remembered."""
        return _packed(state, self)

    def model(self, state: State) -> Model:
        """The quadratic model, remembered."""
        return _model(state, self)


def _gradients(tangent: Tangent, layout: Layout, objective: Objective, limits: Limits) -> Array:
    """Side by side, with the signs of a maximisation and of the `limits`."""
    count = 1 + limits.values.shape[1]
    for name, part in tangent.gradients.items():
        if part.shape[1:2] != (count,):
            raise SetupError(
                f"the gradients of {name} have shape {part.shape}, but need a second axis of "
                f"{count}: the sum of the terms, then each entry of the slacks and residuals"
            )
    gradients = layout.joined(tangent.gradients, count)
    if not objective.maximize:
        gradients[:, 0] *= -1
    if count > 1 + limits.inequalities:
        gradients[:, 1 + limits.inequalities :] *= -1
    return gradients


def _transport(pairs: Array, packed: Packed, sizes: Array) -> None:
    """Take from `pairs` their parts along U, which has turned since they were found."""
    from bcdopt.kernels.newton import unwhitened

    moves = unwhitened(packed.factors, sizes, packed.stiff)
    steps, changes = pairs[:, :, 0], pairs[:, :, 1]
    steps -= (steps @ packed.couplings.mT) @ moves
    changes -= (changes @ moves.mT) @ packed.couplings


@derived
def _limits(state: State, block: QuasiNewtonBlock) -> Transient:
    return Transient(Limits(block.objective, state))


@derived
def _packed(state: State, block: QuasiNewtonBlock) -> Packed:
    limits, tangent, layout = block.limits(state), block.tangent(state), Layout(state, block.moves)
    return layout.packed(tangent, _gradients(tangent, layout, block.objective, limits))


@derived
@np.errstate(divide="ignore", invalid="ignore")
def _model(state: State, block: QuasiNewtonBlock) -> Model:
    from bcdopt.kernels.newton import reduced

    layout, packed = Layout(state, block.moves), block.packed(state)
    point, anchor, length = layout.point(), state.newton_anchor, state.newton_length[:, None]
    step, gradient = point - anchor[:, 0], anchor[:, 1]
    change = gradient - np.vecmat(state.newton_multipliers, packed.gradients)
    # Powell's damping: where the Lagrangian bends the wrong way, lean on what the model expected.
    expected = length * gradient
    found, wanted = np.vecdot(step, change), np.vecdot(step, expected)
    if (bent := ~(found >= _DAMPING * wanted) | ~(wanted > 0)).any():
        lean = np.where(bent, (_DAMPING * wanted - found) / (wanted - found), 0)
        change = np.where(wanted[:, None] > 0, change + lean[:, None] * (expected - change), 0)
    pairs = np.empty(state.newton_pairs.shape)
    pairs[:, 0, 0], pairs[:, 0, 1], pairs[:, 1:] = step, change, state.newton_pairs[:, :-1]
    if packed.stiff.size:
        # Couplings turn with the point. A step that had to be cut short shows the pairs are stale.
        pairs[length[:, 0] < _STALE] = 0
        _transport(pairs, packed, layout.sizes)
    metric = (packed.factors, layout.sizes, packed.stiff, pairs)
    return Model(point, pairs, *reduced(*metric, packed.gradients))
