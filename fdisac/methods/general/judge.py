"""Which starts of a race are not worth going on with."""

import numpy as np

from bcdopt import Progress
from fdisac.methods.general.amplitudes import sent_powers
from fdisac.methods.general.objective import GoalObjective
from fdisac.model.checks import Array

MARGIN = 3e-4
"""A start goes on only if it might beat its trial's leader by this much."""

_LOOK_BACK = 4
_FIRST_DROP = 8
_HOPE = 4.0
_DEAR = 50.0


class Judge:
    """A callback. It stops the starts that, at their pace, cannot win or keep the limits.

    A start with the entry `hush` also stops once a sender's power passes that.

    Args:
        objective: What the starts optimise.
        starts: How many each trial has. The batch holds all trials of one start, then the next.
        record: The value that each trial has already, or −∞.
    """

    def __init__(self, objective: GoalObjective, starts: int, record: Array) -> None:
        self._objective, self._record, size = objective, record, starts * len(record)
        self._hope = _HOPE * (4 if objective.free_rx else 1)
        self._past = np.full((2, _LOOK_BACK + 1, size), np.nan)
        self._sure = np.full(size, -np.inf)
        self._goals: list[Array] = []

    @property
    def goals(self) -> Array:
        """The goal of each start after each sweep, NaN once it has stopped."""
        return np.array(self._goals)

    def __call__(self, progress: Progress) -> Array:
        index, state, merit = progress.index, progress.state, progress.objective
        goal = self._objective.terms(state)["goal"]
        missed = np.maximum(-self._objective.slacks(state)["limits"], 0)
        self._goals.append(np.full(len(self._sure), np.nan))
        self._goals[-1][index] = goal
        moved = index[~progress.discarded]
        self._past[:, 1:, moved] = self._past[:, :-1, moved]
        self._past[:, 0, index] = merit, (miss := missed.sum(axis=1))
        doubt = np.vecdot(state.limits_multiplier + 0.1, missed)
        sure = self._sure[index] = np.where(miss < 0.05, np.minimum(merit, goal) - doubt, -np.inf)
        dropped = state.step_length < 1e-7
        if progress.sweep >= _FIRST_DROP:
            trials = len(self._record)
            leader = np.maximum(self._sure.reshape(-1, trials).max(axis=0), self._record)
            leader, (pace, mending) = leader[index % trials], np.ptp(self._past[..., index], axis=1)
            dropped |= (merit + self._hope * pace + doubt < leader + MARGIN) & (sure < leader)
            dropped |= (state.limits_multiplier.max(axis=1) > _DEAR) & (20 * mending < miss)
        if "hush" in state:  # A sender that was silenced has come back.
            dropped |= (sent_powers(state.beams, state.precoders) > state.hush).any(axis=1)
        self._sure[index[dropped]] = -np.inf  # What it might have reached must stop no other.
        return dropped
