"""Whether one block's update made the objective worse."""

import numpy as np

from bcdopt.block import Block, runs_through_cvxpy
from bcdopt.objective import Objective, rounding_of, sign_of
from bcdopt.state import Array, State

CLOSED_FORM_ACCURACY, CVXPY_ACCURACY = 1e-12, 1e-7
"""What an update may lose, over the magnitudes of the objective's parts."""


def worsened(objective: Objective, block: Block, before: State, after: State) -> Array:
    """For each problem: did `block` lose more than rounding explains, or leave no finite value?"""
    old, new = objective.parts(before), objective.parts(after)
    gain = sign_of(objective) * sum(new[name] - old[name] for name in new)
    accuracy = CVXPY_ACCURACY if runs_through_cvxpy(block) else CLOSED_FORM_ACCURACY
    allowance = np.maximum(*(rounding_of(objective, state, accuracy) for state in (before, after)))
    return (gain < -allowance) | (np.isfinite(sum(old.values())) & ~np.isfinite(sum(new.values())))
