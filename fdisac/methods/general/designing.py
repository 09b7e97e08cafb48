"""From the starts of a batch to its beams."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from fdisac.methods.chunks import joined, padded
from fdisac.methods.general import convex, search, streams, task
from fdisac.methods.general.block import Beamformers
from fdisac.methods.general.crowding import Crowding
from fdisac.methods.general.nulls import Nulls
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.race import ENOUGH, Outcome
from fdisac.methods.general.switches import Switches
from fdisac.methods.results import statuses
from fdisac.model.beams import Beams, History, Status
from fdisac.model.checks import Array
from fdisac.model.problem import Problem

_CHUNK_ENTRIES = 2**17


def chunk_trials(problem: Problem) -> int:
    """How many trials of a batch to work on at a time, so that memory does not grow with it."""
    trials = len(problem.h_si)
    size = max(_CHUNK_ENTRIES // (problem.tx_antennas * problem.rx_antennas), 8)
    return -(-trials // -(-trials // size))


def in_chunks(problem: Problem, design: Callable[[Problem], Beams]) -> Beams:
    """`design` of each chunk, as one batch."""
    firsts = range(0, len(problem.h_si), size := chunk_trials(problem))
    parts = [design(problem[first : first + size]) for first in firsts]
    most = max(part.state.beams.shape[1] for part in parts)
    for number, (first, part) in enumerate(zip(firsts, parts, strict=True)):
        beams = padded(part.state.beams, most)
        state = part.state.replace(beams=beams, trial=first + part.state.trial)
        parts[number] = attrs.evolve(part, state=state)
    return joined(parts)


@np.errstate(all="ignore")
def designed(
    problem: Problem,
    solver: bcdopt.Solver,
    *groups: Sequence[State],
    sensing_streams: bool,
    bound: Array | None = None,
) -> Beams:
    """The best design from any group of starts. Each is searched as if it were the only one.

    A `bound` on a sum that is maximised lets the search end early where it is nearly reached.
    """
    objective, data = solver.objective, groups[0][0]
    assert isinstance(objective, GoalObjective)
    best, *others = (_searched(problem, solver, g, sensing_streams, bound) for g in groups if g)
    for found in others:
        rows = np.flatnonzero(found.beats(best, ENOUGH))
        best = best.replaced(rows, found[rows])
    frame, state = objective.frame, streams.pruned(objective, data.replace(**best.entries))
    kept = ("trial", "scale", "urgency", "levels", *best.entries)
    return attrs.evolve(
        _beams(problem, best, state.beams),
        radar_beam=_shaped(objective.reading(state).scene.radar_beams),
        variables={one.name: one.value(state[one.name]) for one in frame.variables},
        channels=frame.changed(problem, state) if frame.variables else None,
        state=State(**{name: state[name] for name in kept}),
    )


def _searched(
    problem: Problem,
    solver: bcdopt.Solver,
    starts: Sequence[State],
    sensing_streams: bool,
    bound: Array | None,
) -> Outcome:
    """Race the starts, and search on from each trial's winner."""
    block, data = solver.blocks[0], starts[0]
    assert isinstance(block, Beamformers)
    entries = [{name: start[name] for name in block.moves if name != "levels"} for start in starts]
    crowding = Crowding(solver, data)
    if bound is None:
        best = crowding.race(entries)
    else:
        best = search.scouted(solver, data, entries, bound / data.scale)
    best = search.feasible(solver, data, best, entries[-1])
    best = search.finished(solver, data, best)
    if block.objective.goal.has_rates:
        best = search.improved(solver, data, best, Switches.among(problem))
    if (nulls := Nulls(block.objective.frame)).may_matter and not task.is_rough(solver):
        best = search.improved(solver, data, best, nulls)
    if nulls.has_many_modes:
        best = search.improved(solver, data, best, nulls.around_known_si)
    best = search.steered(solver, data, best)
    if sensing_streams and convex.can_prove(solver, data):
        best, proof = convex.proven(solver, data, best)
        return attrs.evolve(best, entries=best.entries | {"proof": proof})
    if sensing_streams:
        best = search.with_more_streams(solver, data, best)
    return crowding.finished(best)


def _beams(problem: Problem, best: Outcome, beams: Array) -> Beams:
    users = problem.downlink_users
    sensing = beams[:, users:]
    status = statuses(best.converged, np.isinf(best.miss))
    status[(best.miss > 0) & np.isfinite(best.miss)] = Status.LIMITS_UNMET
    sweeps = best.sweeps
    return Beams(
        tx_beam=math.sqrt(problem.downlink_power) * _shaped(beams[:, :users]),
        sensing_beams=math.sqrt(problem.downlink_power) * sensing[:, sensing.any(axis=(0, 2))],
        uplink_precoder=math.sqrt(problem.uplink_power) * _shaped(best.entries["precoders"]),
        rx_beam=_shaped(best.entries["rx_beams"]) if "rx_beams" in best.entries else None,
        status=status,
        iterations=sweeps,
        history=History(best.history[:, : sweeps.max()]),
    )


def _shaped(beams: Array) -> Array:
    return beams[:, 0] if beams.shape[1] == 1 else beams
