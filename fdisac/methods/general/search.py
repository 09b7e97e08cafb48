"""From the best start of each trial to better designs nearby."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from fdisac.methods.general import streams, variables
from fdisac.methods.general.block import FEW_CROSSTALK, Beamformers
from fdisac.methods.general.crowding import Crowding
from fdisac.methods.general.race import ENOUGH, Outcome, race, rows_of, with_block, with_levels
from fdisac.methods.general.starts import QUIET
from fdisac.model.checks import Array
from fdisac.model.linalg import energy

Moves = Callable[[State], tuple[Array, list[dict[str, Array]]]]
"""For some of the trials of a state, the entries that each move changes."""

_MOST_ROUNDS = 8
_IDLE = 1e-4
_AGREED = 1e-4
_NEAR_CEILING = 0.05
_MOST_CROSSTALK = 600


def scouted(
    solver: bcdopt.Solver, data: State, starts: Sequence[dict[str, Array]], ceiling: Array
) -> Outcome:
    """A race in which the first two starts go ahead. `ceiling` bounds each trial's value.

    Where both end at one value, and that is near the ceiling, the others do not run.
    """
    every = np.arange(len(ceiling))
    both = {name: np.concatenate([start[name] for start in starts[:2]]) for name in starts[0]}
    scouts = race(solver, data[np.tile(every, 2)], [both])
    first, second = every, len(every) + every
    best = scouts[np.where(scouts[second].beats(scouts[first], 1e-9), second, first)]
    agreed = np.abs(scouts.value[first] - scouts.value[second]) <= _AGREED
    agreed &= (scouts.miss[first] + scouts.miss[second] == 0) & best.converged
    rows = np.flatnonzero(~(agreed & (best.value >= (1 - _NEAR_CEILING) * ceiling)))
    if not (rows.size and starts[2:]):
        return best
    others = [rows_of(start, rows) for start in starts[2:]]
    found = race(solver, data[rows], others, best.record[rows])
    better = found.beats(best[rows], 1e-9)
    return best.replaced(rows[better], found[better])


def improved(
    solver: bcdopt.Solver, data: State, best: Outcome, moves: Moves, enough: float = ENOUGH
) -> Outcome:
    """Race the `moves` from `best`, and go on from each trial's winner while that gains."""
    rows = np.arange(len(best.value))
    for _ in range(_MOST_ROUNDS):
        some, changes = moves(data[rows].replace(**best[rows].entries))
        if not (rows := rows[some]).size:
            break
        present = best[rows]
        starts = [present.variables | one for one in changes]
        found = race(solver, data[rows], starts, present.record)
        better = found.beats(present, enough)
        if not (rows := rows[better]).size:
            break
        best = best.followed_by(rows, found[better])
    return best


def finished(solver: bcdopt.Solver, data: State, best: Outcome) -> Outcome:
    """Run again, with a clean memory, the winners that were stopped early."""
    early = best.sweeps < solver.stopping.max_sweeps
    rows = np.flatnonzero(~best.converged & (best.miss == 0) & early)
    if not rows.size:
        return best
    found = race(solver, data[rows], [best[rows].variables])
    better = found.beats(best[rows], -ENOUGH)
    return best.followed_by(rows[better], found[better])


def steered(solver: Any, data: State, best: Outcome) -> Outcome:
    """Go on with a step that knows the crosstalk, where the starts ran without it."""
    count = variables.crosstalk_count(solver.objective.frame, data)
    if not solver.blocks[0].most_crosstalk < count <= _MOST_CROSSTALK:
        return best
    solver = with_block(solver, Beamformers(solver.objective, count))
    found = race(solver, data, [best.variables], bulk=-(-count // FEW_CROSSTALK))
    rows = np.flatnonzero(found.supersedes(best))
    return best.followed_by(rows, found[rows])


def feasible(solver: bcdopt.Solver, data: State, best: Outcome, start: dict[str, Array]) -> Outcome:
    """Where limits are missed, seek to keep them with the goal all but dropped, then go on."""
    rows = np.flatnonzero(best.miss > 0)
    if not rows.size:
        return best
    relaxed = data[rows].replace(urgency=np.full(len(rows), _IDLE))
    starts = [best[rows].variables, rows_of(start, rows)]
    quiet = _backed_off(solver, relaxed, starts[1])
    found = Crowding(solver, relaxed).race(starts + quiet)
    if quiet and found.miss.any():  # It may have kept the limits, and then strayed.
        once = solver.replace(stopping=attrs.evolve(solver.stopping, max_sweeps=1))
        first = race(once, relaxed, quiet)
        rescued = np.flatnonzero((found.miss > 0) & (first.miss == 0))
        found = found.replaced(rescued, first[rescued])
    if not (kept := np.flatnonzero(found.miss == 0)).size:
        return best
    rows, found = rows[kept], found[kept]
    found = found.scaled(np.full(len(rows), 1 / _IDLE))
    best = best.followed_by(rows, attrs.evolve(found, converged=np.zeros(len(rows), bool)))
    found = race(solver, data[rows], [found.variables])
    return best.followed_by(rows[found.miss == 0], found[found.miss == 0])


def _backed_off(solver: Any, data: State, start: dict[str, Array]) -> list[dict[str, Array]]:
    """`start`, with the base station turned far down if its power breaks a limit in any trial.

    Steps may not get there, since the tangent of a logarithm holds for a few dB only.
    """
    state = with_levels(solver.objective, data.replace(**start))
    reading, slack = solver.objective.reading(state), solver.objective.slacks(state)["limits"]
    gradients = solver.blocks[0].gradients(state, reading)["beams"][:, 1 : 1 + slack.shape[1]]
    growth = np.vecdot(state.beams[:, None], gradients).real.sum(axis=2)
    if not (loud := ((growth < 0) & (slack < 0)).any(axis=1)).any():
        return []
    # Under each ceiling that follows the power, and under the noise at its own receiver.
    ceilings = np.exp(np.where(growth < -1, slack / -growth, 0).min(axis=1))
    unheard = QUIET / np.sqrt(1 + energy(reading.scene.echoes).sum(axis=(1, 2)))
    factors = np.where(loud, np.minimum(ceilings, unheard), 1)
    return [start | {"beams": state.beams * factors[:, None, None]}]


def with_more_streams(
    solver: bcdopt.Solver,
    data: State,
    best: Outcome,
    worth: float = streams.WORTH,
    enough: float = ENOUGH,
) -> Outcome:
    """Add streams without data, one at a time, where the multipliers say that they would gain."""
    block = solver.blocks[0]
    assert isinstance(block, Beamformers)

    def moves(state: State) -> tuple[Array, list[dict[str, Array]]]:
        rows, beams = streams.with_one_more(block, state, worth)
        return rows, [{"beams": beams}]

    if not any(metric.senses for metric in block.objective.goal.metrics):
        return best
    return improved(solver, data, best, moves, enough)
