"""Bounds for any goal, and proofs that limits cannot be kept.

Multipliers of the goal's relaxation give a `Certificate`, which is true whatever they are.
"""

from typing import NamedTuple

import attrs
import numpy as np

from bcdopt import State
from fdisac.methods.general.relaxation import Relaxation
from fdisac.methods.general.relaxed import relaxed_goal
from fdisac.metrics.goal import Goal
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array


@np.errstate(all="ignore")
def bound(goal: Goal, scene: Scene) -> Array:
    """A value of the goal that no beams beat if they keep the limits as well as those of `scene`.

    It is infinite where nothing can be proven.
    """
    sense, trials = 1 if goal.maximize else -1, len(scene.beams)
    best = {
        id(metric): weight * metric.total(metric.best(scene.links) + np.zeros(entries.shape))
        for metric, weight in goal.terms
        for entries in [metric.entries(scene)]
    }
    found = [sum(best.values(), np.zeros(trials))]
    for joint in _choices(goal, scene):
        relaxed = relaxed_goal(goal, scene, joint=joint)
        if relaxed.terms:
            kept = {id(metric.metric) for metric, _ in relaxed.terms}  # type: ignore[attr-defined]
            rest = sum(value for key, value in best.items() if key not in kept)
            relaxation = Relaxation(relaxed, scene)
            relaxation.solve()
            found.append(relaxation.bound + rest)
    return _rounded(goal, sense * np.fmin.reduce(sense * np.array(found)))


class Attempt(NamedTuple):
    """At a proof that each design of a convex problem is optimal.

    Attributes:
        proof: The bound, and then the figures by which `recalled` knows the design.
        proven: Whether that bound is near enough.
        covariances: Where a thorough attempt failed, those of the streams of a better design.
    """

    proof: Array
    proven: Array
    covariances: Array


@np.errstate(all="ignore")
def of_convex(goal: Goal, scene: Scene, own: State | None, *, strict: bool = False) -> Attempt:
    """From the multipliers in the design's `own` state or, with none, from the best ones."""
    relaxed, scale = relaxed_goal(goal, scene, joint=False), None if own is None else own.scale
    relaxation = Relaxation(relaxed, scene, strict=strict, scale=scale)
    if own is None:
        relaxation.read(near=np.inf)
    else:
        relaxation.price(own.limits_multiplier)
    bound = np.where(np.isnan(relaxation.bound), np.nan, _rounded(goal, relaxation.bound))
    proof = np.column_stack([bound, _figures(goal, scene)])
    return Attempt(proof, relaxation.proven, relaxation.covariances)


@np.errstate(all="ignore")
def recalled(proof: Array, goal: Goal, scene: Scene) -> Array:
    """The bound of a proof `of_convex`, or NaN where goal, limits, channels or beams differ."""
    figures = _figures(goal, scene)
    if figures.shape != proof[:, 1:].shape:
        return np.full(len(figures), np.nan)
    same = np.abs(figures - proof[:, 1:]) <= 1e-9 * np.abs(figures)
    return np.where(same.all(axis=1), proof[:, 0], np.nan)


def _figures(goal: Goal, scene: Scene) -> Array:
    """The sense and the value of the goal, and each limit's level and entries."""
    found = [np.full(len(scene.beams), goal.maximize), goal.value(scene)]
    for limit in goal.limits:
        values = limit.values(limit.metric.entries(scene))
        # Levels near 0 dB would have no relative accuracy, so they are shifted.
        found += [values + 100 * limit.metric.in_db, limit.level + np.zeros(values.shape)]
    return np.column_stack(found)


def _rounded(goal: Goal, bound: Array) -> Array:
    """Away from the designs. Where it is NaN, nothing is proven."""
    sense = 1 if goal.maximize else -1
    return np.where(np.isnan(bound), sense * np.inf, bound * (1 + sense * 1e-12 * np.sign(bound)))


@np.errstate(all="ignore")
def infeasible(goal: Goal, scene: Scene) -> Array:
    """The trials on which no beams keep the limits. Those that `scene` misses get a tolerance."""
    proven = np.zeros(len(scene.beams), bool)
    for joint in _choices(attrs.evolve(goal, terms=()), scene):
        relaxed = attrs.evolve(relaxed_goal(goal, scene, joint=joint), terms=())
        if relaxed.limits:
            proven |= Relaxation(relaxed, scene).infeasible()
    return proven


def _choices(goal: Goal, scene: Scene) -> tuple[bool, ...]:
    """Users with one antenna each may be bounded jointly too."""
    links = scene.links
    downlinks, uplinks = links.downlink.shape[1:3], links.uplink.shape[1::2]
    several = any(users > 1 and antennas == 1 for users, antennas in (downlinks, uplinks))
    return (False, True) if several and goal.has_rates else (False,)
