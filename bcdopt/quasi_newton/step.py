"""The closed form of a `QuasiNewtonBlock`, and what the block keeps from step to step."""

from typing import Any, NamedTuple

import numpy as np

from bcdopt.errors import SetupError
from bcdopt.objective import Objective
from bcdopt.quasi_newton.layout import Layout
from bcdopt.quasi_newton.limits import MOST_MULTIPLIER, Limits
from bcdopt.quasi_newton.tangent import Tangent
from bcdopt.state import Array, State


class Memory(NamedTuple):
    """What the block keeps in the state, under these names.

    Attributes:
        newton_pairs: Earlier steps s and changes y of the gradient, the newest first.
        newton_anchor: Where the last step began, and the Lagrangian's gradient there.
        newton_multipliers: The (1, ν) of the last step.
        newton_length: The share of that step that was taken. Zero if the block only forgot.
        newton_prices: See `QuasiNewtonBlock.prices`.
    """

    newton_pairs: Array
    newton_anchor: Array
    newton_multipliers: Array
    newton_length: Array
    newton_prices: Array


class Step(NamedTuple):
    """The optimum of the quadratic model at a point.

    Attributes:
        direction: d.
        weights: (1, ν).
        changes: Of the objective and of each limit along d, to first order.
        prices: λ and β, (2, limits).
        anchor: The point, and the Lagrangian's gradient Σ ν_i·g_i.
        pairs: Those that correct the curvature.
        scaling: γ, which scales the inverse of the stated curvature.
        gain: What the model promises, on the scale of the largest weight. NaN if it is unsound.
        missed: The most that a limit is missed at the point.
    """

    direction: Array
    weights: Array
    changes: Array
    prices: Array
    anchor: Array
    pairs: Array
    scaling: Array
    gain: Array
    missed: Array


def step_of(block: Any, state: State, prices: Array) -> Step:
    """For these `prices` or, if they hold no problem, for those that keep the limits."""
    from bcdopt.kernels.newton import steps

    layout, limits, tangent = Layout(state, block.moves), block.limits(state), block.tangent(state)
    point, gradients = layout.point(), signed_gradients(tangent, layout, block.objective, limits)
    count = tangent.coupling_count
    joints = layout.joined(tangent.couplings, count) if count else np.empty((len(point), 0, 0))
    memory = tuple(np.ascontiguousarray(state[name], float) for name in Memory._fields[:-1])
    direction, weights, changes, *rest = steps(
        (point, gradients, layout.factors(tangent), layout.sizes, joints),
        memory,
        (limits.values, limits.inequalities, MOST_MULTIPLIER),
        prices,
    )
    gain = np.vecdot(weights, changes) / np.abs(weights).max(axis=1)
    return Step._make((direction, weights, changes, *rest, gain, limits.missed))


def signed_gradients(
    tangent: Tangent, layout: Layout, objective: Objective, limits: Limits
) -> Array:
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
