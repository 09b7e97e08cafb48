"""A batch of problems and a goal, set up for the engine: its objective, solver and starts."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from fdisac.methods.general.block import Beamformers
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.race import with_levels
from fdisac.methods.general.starts import Starts, at_random
from fdisac.methods.general.units import Frame
from fdisac.methods.surface import SurfacePhases
from fdisac.metrics.checking import gradient_of
from fdisac.metrics.goal import Goal
from fdisac.model.checks import Array, InputError
from fdisac.model.linalg import unit
from fdisac.model.options import Options, Weights
from fdisac.model.problem import Problem
from fdisac.model.variable import Variable

TOLERANCE = 2e-5
MAX_SWEEPS = 300
_NULL_DB = -60
"""A cap on the SI that is this low is kept by an exact null."""


def frame_of(problem: Problem, variables: Sequence[Variable] = ()) -> Frame:
    """That of a batch. A surface that is none of `variables` joins them."""
    if problem.surface is not None and SurfacePhases.name not in [one.name for one in variables]:
        variables = (*variables, SurfacePhases())
    return Frame.of(problem, variables)


def nulls_si(problem: Problem, options: Options) -> bool:
    """Whether the goal is the paper's f on the paper's hardware, which has its null."""
    papers = not (options.maximize or options.minimize)
    return papers and problem.is_ideal and problem.surface is None


def objective_of(frame: Frame, options: Options) -> GoalObjective:
    """The paper's f keeps its null, on the paper's hardware and unless a cap replaces it."""
    papers = not (options.maximize or options.minimize)
    if papers and not any(attrs.astuple(options.weights)):  # Every design is optimal.
        options = attrs.evolve(options, weights=Weights())
    goal, links = Goal.of(options), frame.shared
    caps = [limit for limit in goal.limits if limit.metric.name == "residual_si_db"]
    if frame.variables or not caps:
        return GoalObjective(goal, frame, null=papers and links.ideal and not frame.variables)
    exact = links.of_kind("si", "error").sum() == 1 and links.error_power is None
    if not exact or min(cap.level.max() for cap in caps) > _NULL_DB:
        return GoalObjective(goal, frame)
    limits = tuple(limit for limit in goal.limits if limit not in caps)
    return GoalObjective(attrs.evolve(goal, limits=limits), frame, null=True)


def solver_of(objective: GoalObjective, options: Options) -> bcdopt.Solver:
    """The engine, with the one block. Free receive beams converge slowly, and so go on longer."""
    block, tolerance = Beamformers(objective), options.tolerance
    if tolerance is None:
        tolerance = TOLERANCE / 10 if objective.free_rx else TOLERANCE
    return bcdopt.Solver(
        [block],
        objective,
        schedule=bcdopt.QuasiNewton(block=block, tolerance=tolerance),
        stopping=bcdopt.Stopping(
            relative_change=None, max_sweeps=options.max_iterations or MAX_SWEEPS
        ),
    )


def is_rough(solver: Any) -> bool:
    """Whether it stops sooner than by default, which asks for speed before the last gain."""
    return bool(solver.schedule.tolerance > TOLERANCE or solver.stopping.max_sweeps < MAX_SWEEPS)


@np.errstate(all="ignore")
def starts_of(
    objective: GoalObjective, seed: int, *, random_starts: int, sensing_streams: bool
) -> list[State]:
    """Every start, each a batch of all trials. The random ones come last, and change no other."""
    frame, data = objective.frame, objective.frame.data()

    def maker(chosen: dict[str, Array]) -> Starts:
        links = frame.links(data.replace(**chosen))
        return Starts(objective.goal, links, seed, objective.free_rx, sensing_streams)

    first, starts = maker(_started(frame, seed, 0)), []
    recipes = first.recipes()
    count = max([len(recipes), *(one.starts for one in frame.variables)])
    every = [recipes[n % len(recipes)] for n in range(count)] + at_random(recipes, random_starts)
    for number, recipe in enumerate(every):
        chosen = _started(frame, seed, number)
        beams = (maker(chosen) if chosen else first).beams(recipe, number)
        starts.append(data.replace(**beams, **chosen))
    if sensing_streams:
        starts = _with_enough_streams(objective, starts, seed)
    few = frame.scene(starts[0][:2])
    for metric in objective.goal.metrics:
        gradient_of(metric, few)
    sizes = [objective.scale(frame.scene(start)) for start in starts[:count]]
    scale = np.median(np.nan_to_num(sizes, posinf=1e300), axis=0)
    scale = np.where(scale > 0, scale, 1)
    starts = [start.replace(scale=scale, urgency=1 + 0 * scale) for start in starts]
    parts = objective.term_parts(few, starts[0][:2])
    if not objective.goal.terms or not all(part.summed for part in parts):
        return [with_levels(objective, start) for start in starts]
    return [start.replace(levels=np.empty((len(scale), 0))) for start in starts]


def _with_enough_streams(objective: GoalObjective, starts: list[State], seed: int) -> list[State]:
    """Add random streams to the trials on which a metric is infinite, as `crb` is with too few."""
    rng, antennas = np.random.default_rng([seed, 0, 2]), starts[0].beams.shape[-1]
    for _ in range(antennas):
        scene = objective.frame.scene(starts[0])
        entries = [metric.entries(scene) for metric in objective.goal.metrics]
        short = np.isinf(np.concatenate(entries, axis=1)).any(axis=1)
        if not short.any():
            break
        room = np.where(short, 0.75**0.5, 1)[:, None, None]
        stream = 0.5 * short[:, None, None] * unit(rng.normal(size=2 * antennas).view(complex))
        starts = [
            one.replace(beams=np.concatenate([one.beams * room, stream], axis=1)) for one in starts
        ]
    return starts


def _started(frame: Frame, seed: int, number: int) -> dict[str, Array]:
    """The parameters of each variable for one start."""
    rng, found = np.random.default_rng([seed, number, 1]), {}
    for variable in frame.variables:
        parameters = found[variable.name] = np.asarray(variable.start(frame.problem, rng)) * 1.0
        if parameters.shape[:1] != frame.problem.h_si.shape[:1]:
            raise InputError(f"start of variable {variable.name!r} needs a leading axis of trials")
    return found
