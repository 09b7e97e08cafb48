"""Where the problem is convex in the covariances, the method goes on until it has a proof."""

from typing import Any

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from bcdopt.quasi_newton.limits import MOST_MULTIPLIER
from fdisac.methods.general import proofs, search, streams, task
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.race import KEPT, Outcome, race
from fdisac.methods.general.relaxed import is_exact
from fdisac.methods.general.starts import is_convex
from fdisac.metrics.goal import NULL_DB
from fdisac.metrics.metric import strongest
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, ratio

_RESTARTS = 3
_PATIENT = 1e-8
_CHEAP = 0.5


def can_prove(solver: Any, data: State) -> bool:
    """Whether the relaxation is the problem itself, and no rough design was asked for."""
    objective: GoalObjective = solver.objective
    goal, frame = objective.goal, objective.frame
    return (
        not task.is_rough(solver)
        and not frame.variables
        and is_convex(goal, frame.shared, objective.free_rx)
        and is_exact(goal, frame.scene(data))
    )


def proven(solver: bcdopt.Solver, data: State, best: Outcome) -> tuple[Outcome, Array]:
    """`best`, improved wherever it was not yet optimal, and its proofs, or NaN."""
    proof, optimal, _ = _attempt(solver, data, best, thorough=False)
    proof[rows := np.flatnonzero(~optimal)] = np.nan
    if rows.size:
        best = best.replaced(rows, search.with_more_streams(solver, data[rows], best[rows]))
    for remedy in (_as_they_are, *[_of_covariances] * _RESTARTS, None):
        if rows.size:
            rows = rows[(best.miss[rows] == 0) & ~_is_hopeless(solver, data[rows], best[rows])]
        if not rows.size:
            break
        attempt = _attempt(solver, data[rows], best[rows], thorough=True, strict=remedy is None)
        proof[rows], optimal[rows] = attempt.proof, attempt.proven
        if (rows := rows[~attempt.proven]).size and remedy:
            state = data[rows].replace(**best[rows].entries)
            beams = remedy(state, attempt.covariances[~attempt.proven])
            best = best.replaced(rows, _restarted(solver, data[rows], best[rows], beams))
    return attrs.evolve(best, converged=best.converged | optimal), proof


def _attempt(
    solver: Any, data: State, best: Outcome, *, thorough: bool, strict: bool = False
) -> proofs.Attempt:
    objective = solver.objective
    state = streams.pruned(objective, data.replace(**best.entries))
    scene = objective.reading(state).scene
    attempt = proofs.of_convex(objective.goal, scene, None if thorough else state, strict=strict)
    return attempt._replace(proven=attempt.proven & (best.miss == 0))


def _is_hopeless(solver: Any, data: State, best: Outcome) -> Array:
    """Where an echo of higher rank leaves the relaxation loose, or the goal is a nulled power."""
    goal, scene = solver.objective.goal, solver.objective.frame.scene(data.replace(**best.entries))
    (metric, _), *others = goal.terms
    hopeless = metric.total(metric.entries(scene)) < NULL_DB
    hopeless &= metric.in_db and not metric.maximize and not others
    if any(metric.name == "radar_sinr_db" for metric in goal.metrics):
        echo = scene.links.every_loop[:, :, scene.links.kinds == "target"][:, :, 0]
        hopeless |= strongest(echo) < (1 - 1e-4) * energy(echo).sum(axis=1)
    return hopeless


def _restarted(solver: Any, data: State, best: Outcome, beams: Array) -> Outcome:
    """Go on from `beams`, along valleys that are too flat for the usual tolerance."""
    tolerance = min(solver.schedule.tolerance, _PATIENT)
    solver = solver.replace(schedule=attrs.evolve(solver.schedule, tolerance=tolerance))
    # At the edge of what is possible the limits are dear. A goal that counts less keeps them cheap.
    prices = best.entries["limits_multiplier"]
    urgency = _CHEAP / np.clip(prices.max(axis=1), _CHEAP, MOST_MULTIPLIER)
    start = best.variables | {"beams": beams}
    found = race(solver, data.replace(urgency=urgency), [start]).scaled(1 / urgency)
    # What `best` gained by missing its limits a little does not count.
    rows = np.flatnonzero(found.beats(best, -KEPT * prices.sum(axis=1)))
    return best.followed_by(rows, found[rows])


def _as_they_are(state: State, _: Array) -> Array:
    return state.beams


def _of_covariances(state: State, covariances: Array) -> Array:
    """Streams with the same sum, in which each user hears as much of its own as before."""
    channels = state.downlink[:, :, 0]
    towards = np.matvec(covariances[:, :-1], channels.conj())
    own = ratio(towards, np.sqrt(np.abs(np.vecdot(channels.conj(), towards)))[..., None])
    rest = covariances.sum(axis=1) - own.mT @ own.conj()
    powers, directions = np.linalg.eigh(np.nan_to_num(rest))
    return np.concatenate([own, (directions * np.sqrt(np.abs(powers))[:, None]).mT], axis=1)
