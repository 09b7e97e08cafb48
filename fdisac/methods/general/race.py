"""Several starts of each trial as one batch, in which those that fall behind are dropped."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from bcdopt.result import stacked_histories
from fdisac.methods.chunks import padded
from fdisac.methods.general.amplitudes import within_budgets
from fdisac.methods.general.block import Beamformers
from fdisac.methods.general.judge import MARGIN, Judge
from fdisac.methods.general.objective import GoalObjective
from fdisac.metrics.goal import TOLERANCE_DB
from fdisac.metrics.metric import DB
from fdisac.model.checks import Array

KEPT = 0.5 * TOLERANCE_DB / DB
"""A slack that is no more negative than this counts as kept."""

ENOUGH = 2e-4
"""A gain in the value that is worth going on for."""

_FIGURES = ("value", "miss", "converged")
_BATCH_ENTRIES = 2**15
_QUIETING_STEPS = 6


@attrs.frozen(eq=False)
class Outcome:
    """The best design of each trial so far.

    Attributes:
        entries: Its variables and multipliers.
        value: Its goal, on the engine's scale.
        miss: The norm of its negative slacks, or zero if it keeps every limit.
        converged: Whether its run converged.
        history: The goal on the engine's scale after each of its sweeps, and then NaN.
    """

    entries: dict[str, Array]
    value: Array
    miss: Array
    converged: Array
    history: Array

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """Those of consecutive trials, as one."""
        most = max(part.entries["beams"].shape[1] for part in parts)
        each = [p.entries | {"beams": padded(p.entries["beams"], most)} for p in parts]
        entries = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
        figures = (np.concatenate([getattr(p, name) for p in parts]) for name in _FIGURES)
        return cls(entries, *figures, stacked_histories([part.history for part in parts]))  # type: ignore[call-arg]

    @property
    def variables(self) -> dict[str, Array]:
        """`entries` without the multipliers."""
        return {name: value for name, value in self.entries.items() if name != "limits_multiplier"}

    @property
    def record(self) -> Array:
        """`value` where the limits are kept, and −∞ elsewhere."""
        return np.where(self.miss == 0, self.value, -np.inf)

    @property
    def sweeps(self) -> Array:
        """How many each trial has run."""
        return np.count_nonzero(~np.isnan(self.history), axis=1)

    def followed_by(self, rows: Array, later: "Outcome") -> "Outcome":
        """This outcome, in which the trials `rows` went on as in `later`."""
        history = np.concatenate([self.history[rows], later.history], axis=1)
        history = np.take_along_axis(history, np.isnan(history).argsort(axis=1, stable=True), 1)
        return self.replaced(rows, attrs.evolve(later, history=history))

    def replaced(self, rows: Array, other: "Outcome") -> "Outcome":
        """This outcome, with `other` for the trials `rows`."""
        order = np.arange(len(self.value))
        order[rows] = len(order) + np.arange(len(rows))
        return Outcome.joined([self, other])[order]

    def scaled(self, factors: Array) -> "Outcome":
        """The same designs, if the goal of each counts that many times as much."""
        multipliers = {"limits_multiplier": self.entries["limits_multiplier"] * factors[:, None]}
        value, history = self.value * factors, self.history * factors[:, None]
        return attrs.evolve(self, entries=self.entries | multipliers, value=value, history=history)

    def __getitem__(self, rows: Array) -> "Outcome":
        figures = (getattr(self, name)[rows] for name in (*_FIGURES, "history"))
        return Outcome(rows_of(self.entries, rows), *figures)

    def beats(self, other: "Outcome", by: Array | float) -> Array:
        """Whether each misses the limits less, or keeps them with a value more than `by` higher."""
        kept = (self.miss == 0) & (other.miss == 0)
        return np.where(kept, self.value > other.value + by, self.miss < 0.99 * other.miss)

    def supersedes(self, other: "Outcome") -> Array:
        """Whether each takes the place of `other`. Only a clear gain outweighs having converged."""
        return self.beats(other, np.where(other.converged & ~self.converged, ENOUGH, -ENOUGH))


def race(
    solver: bcdopt.Solver,
    data: State,
    starts: Sequence[dict[str, Array]],
    record: Array | None = None,
    bulk: int = 1,
) -> Outcome:
    """Run every start of every trial, and give each trial's winner. `record` sets the pace.

    A step that needs `bulk` times the usual memory gets that many times fewer trials at once.
    """
    trials = data.batch_size or 0
    record = np.full(trials, -np.inf) if record is None else record
    size = max(_BATCH_ENTRIES // (bulk * len(starts) * starts[0]["beams"][0].size), 1)
    if trials > size:
        parts = np.array_split(np.arange(trials), -(-trials // size))
        return Outcome.joined(
            [race(solver, data[r], [rows_of(one, r) for one in starts], record[r]) for r in parts]
        )
    block = solver.blocks[0]
    assert isinstance(block, Beamformers)
    entries = {name: np.concatenate([start[name] for start in starts]) for name in starts[0]}
    state = data[np.tile(np.arange(trials), len(starts))].replace(**within_budgets(entries))
    if block.objective.free_rx:
        idle = bool((state.urgency < 1).all())  # Then a goal's nulls must not deafen the beams.
        state = state.replace(**block.quieted(state, _QUIETING_STEPS, only_null=idle))
    judge = Judge(block.objective, len(starts), record)
    stopping = attrs.evolve(solver.stopping, callback=judge)
    result = solver.replace(stopping=stopping).solve(with_levels(block.objective, state))
    every = _outcome(block, result, [name for name in entries if name != "hush"], judge.goals.T)
    best = np.arange(trials)
    for first in range(trials, len(every.value), trials):
        rows = np.arange(first, first + trials)
        lead = 1e-9 + 2 * MARGIN * (1.0 * every.converged[best] - every.converged[rows])
        best = np.where(every[rows].beats(every[best], lead), rows, best)
    return every[best]


def _outcome(
    block: Beamformers, result: bcdopt.Result, names: list[str], history: Array
) -> Outcome:
    objective, state = block.objective, result.state
    if objective.null:
        state = state.replace(**block.quieted(state, 2, only_null=True))
    state = with_levels(objective, state)
    value, slack = objective.terms(state)["goal"], objective.slacks(state)["limits"]
    missed = np.where(slack.min(axis=1, keepdims=True) >= -KEPT, 0, np.minimum(slack, 0))
    miss = np.linalg.vector_norm(missed, axis=1)
    for residual in objective.residuals(state).values():
        leak = np.linalg.vector_norm(residual, axis=1)
        miss += np.where(leak > 1e-12, leak + KEPT, 0)
    miss = np.where(np.isfinite(value + miss), miss, np.inf)
    entries = {name: state[name] for name in (*names, "limits_multiplier")}
    return Outcome(entries, value, miss, result.converged, history)


def rows_of(entries: dict[str, Array], rows: Array) -> dict[str, Array]:
    """Some trials of each entry."""
    return {name: value[rows] for name, value in entries.items()}


def with_block(solver: Any, block: Beamformers) -> bcdopt.Solver:
    """`solver`, for another block and its objective."""
    schedule = attrs.evolve(solver.schedule, block=block)
    return solver.replace(blocks=[block], objective=block.objective, schedule=schedule)


def with_levels(objective: GoalObjective, state: State) -> State:
    """`state` with each of its levels at its term's worst entry."""
    reading = objective.reading(state)
    if not objective.goal.terms:
        margins = np.concatenate([part.values for part in reading.limits], axis=1)
        return state.replace(levels=margins.min(axis=1, keepdims=True))
    levels = [part.values.min(axis=1) for part in reading.levels]
    return state.replace(levels=np.reshape(levels, (len(levels), len(state.beams))).T.copy())
