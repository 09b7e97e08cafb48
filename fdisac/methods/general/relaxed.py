"""A goal whose metrics are replaced by their relaxations, which makes it convex in covariances."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from fdisac.metrics.forms import Piece, Shape
from fdisac.metrics.goal import Goal
from fdisac.metrics.metric import Bends, Gradient, Metric, joined_entries
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array


class Relaxed(Metric):
    """The pieces of `metric.relaxation`, as a metric that the general method can optimise."""

    def __init__(self, metric: Metric, *, quotients: bool, joint: bool) -> None:
        self.metric, self.quotients, self.joint = metric, quotients, joint
        self.name, self.maximize, self.positive = metric.name, metric.maximize, metric.positive
        self.senses = metric.senses

    def pieces(self, scene: Scene) -> list[tuple[Piece, Array, Array]]:
        """Each piece, with its quotient and its denominator at `scene`."""
        if id(self) not in scene.remembered:
            found = []
            for piece in self.metric.relaxation(scene, joint=self.joint):
                piece = piece if self.quotients else Piece(piece.shape, piece.above)
                above, below = np.broadcast_arrays(*(form.value(scene) for form in piece[1:]))
                found.append((piece, above / below, below))
            scene.remembered[id(self)] = found
        return scene.remembered[id(self)]

    def entries(self, scene: Scene) -> Array:
        return np.concatenate([p.shape.of(q)[0] for p, q, _ in self.pieces(scene)], axis=1)

    def total(self, entries: Array) -> Array:
        return self.metric.total(entries)

    def total_slopes(self, entries: Array) -> Array | None:
        return self.metric.total_slopes(entries)

    def gradient(self, scene: Scene) -> Gradient:
        parts = []
        for piece, q, below in self.pieces(scene):
            slope = 2 * piece.shape.of(q)[1] / below
            part: Gradient = {}
            for form, factor in ((piece.above, slope), (piece.below, -q * slope)):
                for term in form.terms:
                    heard = term.amplitudes(scene)
                    heard = heard * (term.weights(heard.shape[-1]) * factor[..., None, None])
                    part[term.variable] = part.get(term.variable, 0) + heard.mT @ term.rows.conj()
            parts.append(part)
        return joined_entries(parts, [q.shape[1] for _, q, _ in self.pieces(scene)])

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        for piece, q, below in self.pieces(scene):
            price, prices = np.split(prices, [q.shape[1]], axis=1)
            price = price * np.abs(piece.shape.of(q)[1]) / below
            harmful, price = (
                (piece.below, price * q) if rises(self, piece) else (piece.above, price)
            )
            for term in harmful.terms:
                count, size = getattr(scene, term.variable).shape[1:]
                weights = (price[..., None, None] * term.weights(count)).reshape(len(q), -1, count)
                bends[term.variable].add_squares(
                    term.rows.conj().reshape(len(q), -1, size), weights
                )


def rises(metric: Metric, piece: Piece) -> bool:
    """Whether more of the piece's quotient is better."""
    return metric.maximize != (piece.shape is Shape.RECIPROCAL)


def relaxed_goal(goal: Goal, scene: Scene, *, joint: bool) -> Goal:
    """`goal` without the terms and limits that have no relaxation.

    A quotient keeps its denominator only where it is held to a level. Elsewhere it is not concave.
    """

    def is_worst(metric: Metric) -> bool:
        return metric.total_slopes(np.ones((1, 1))) is None

    terms, limits, single = [], [], len(goal.terms) == 1
    for metric, weight in goal.terms:
        concave = single or metric.maximize or not metric.in_db
        if concave and metric.relaxation(scene, joint=joint):
            relaxed = Relaxed(metric, quotients=single and is_worst(metric), joint=joint)
            terms.append((relaxed, weight))
    for limit in goal.limits:
        each = limit.each or is_worst(limit.metric)
        if limit.metric.relaxation(scene, joint=False):
            relaxed = Relaxed(limit.metric, quotients=each, joint=joint and not each)
            limits.append(attrs.evolve(limit, metric=relaxed))
    return Goal(tuple(terms), goal.maximize, tuple(limits))


def unrelaxed(goal: Any) -> Goal:
    """A `relaxed_goal` with the metrics themselves."""
    terms = tuple((relaxed.metric, weight) for relaxed, weight in goal.terms)
    limits = tuple(attrs.evolve(limit, metric=limit.metric.metric) for limit in goal.limits)
    return Goal(terms, goal.maximize, limits)


def is_exact(goal: Goal, scene: Scene) -> bool:
    """Whether `relaxed_goal` keeps every term and limit, each with its denominator."""
    relaxed: Any = relaxed_goal(goal, scene, joint=False)
    if (len(relaxed.terms), len(relaxed.limits)) != (len(goal.terms), len(goal.limits)):
        return False
    summed = [one.metric for one in relaxed.metrics if not one.quotients]
    return not any(piece.below.terms for metric in summed for piece in metric.relaxation(scene))
