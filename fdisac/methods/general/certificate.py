"""Lagrangian duality: from any beams and multipliers to a proof. docs/general.md derives it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fdisac.methods.general import dual
from fdisac.methods.general.affine import Affine, Inequalities
from fdisac.methods.general.relaxed import Relaxed, rises
from fdisac.metrics.forms import Form, Piece
from fdisac.metrics.goal import Goal, Limit
from fdisac.metrics.metric import DB
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array


class Certificate:
    """What the multipliers of a relaxed goal prove.

    Args:
        goal: From `relaxed_goal`.
        scene: Any beams. The nearer they are to its optimum, the tighter is the proof.
        prices: For each term, then each limit: what the Lagrangian gains from each entry, per unit
            of the metric. None is negative.
        leeway: For each limit, the logarithm of the ratio by which to loosen each of its rows.
        scale: What one unit of the Lagrangian is worth of a goal that is a sum.
        aim: A value of the goal that `tighten` should prove to be out of reach.
    """

    def __init__(
        self,
        goal: Goal,
        scene: Scene,
        prices: list[Array],
        leeway: list[Array],
        scale: Array,
        aim: Array | None = None,
    ) -> None:
        self._goal, self._scene, self._scale, self._aim = goal, scene, scale, aim
        self._sense, terms = 1 if goal.maximize else -1, len(goal.terms)
        relaxed: list[Any] = [metric for metric, _ in goal.terms]
        self._worst: Any = next((metric for metric in relaxed if metric.quotients), None)
        if self._worst:
            self._level = self._level_of_worst()
            part = self._levels(self._worst, prices[0] + 1e-100, lambda _: self._level)
            self._parts = [part._replace(term=0)]
        else:
            self._parts = [part for n in range(terms) for part in self._term(n, prices[n])]
        self._parts += map(self._limit, goal.limits, prices[terms:], leeway)
        if not terms:  # Only the ratios of the multipliers count.
            self._parts = [part._replace(term=0) for part in self._parts]

    def infeasible(self) -> Array:
        """Whether no beams keep the limits."""
        return self._most() < 0

    def bound(self) -> Array:
        """On the goal. It is no tighter than any aim."""
        if not self._worst:
            most = self._most() if self._aim is None else np.maximum(self._most(), self._enough())
            return self._goal.value(self._scene) + self._sense * self._scale * most
        # A design that beats the level keeps it, by at least (its own − the level)·Σ weight.
        ((piece, _, _),), own = self._worst.pieces(self._scene), self._parts[0]
        room = np.maximum(self._most(), 0) / np.abs(np.vecdot(own.multipliers, own.forms[0][1]))
        reach = self._level[:, 0] + (room if rises(self._worst, piece) else -room)
        return self._goal.terms[0][1] * piece.shape.of(np.maximum(reach, 0))[0]

    def tighten(self, lead: Array | float) -> Array:
        """Move the multipliers until they prove the aim, or cannot gain a small share of `lead`.

        That is a difference of the Lagrangian. With no goal, the aim is that it be negative.
        Where the aim is not proven, the result is the best covariance of each stream.
        """
        enough, parts = self._enough(), _normalized(self._parts)
        precision = np.broadcast_to(0.03 * lead, enough.shape)
        parts, covariances = dual.minimized(self._scene, parts, enough, precision)
        self._parts = _normalized(parts)  # The bound on a sum rests on it.
        return covariances

    def _enough(self) -> Array:
        """The most that the Lagrangian may be, if it is to prove the aim."""
        if self._worst or self._aim is None:
            return np.zeros(len(self._scale))
        return self._sense * (self._aim - self._goal.value(self._scene)) / self._scale

    def _most(self) -> Array:
        ceilings = Affine(self._scene, [part for part in self._parts if part.ceilings])
        return Affine(self._scene, self._parts).most(ceilings)

    def _level_of_worst(self) -> Array:
        """The quotient that the aim stands for or, with none, the worst at the scene."""
        ((piece, q, _),) = self._worst.pieces(self._scene)
        if self._aim is not None:
            return piece.shape.inverse(self._aim[:, None] / self._goal.terms[0][1])
        return (np.min if rises(self._worst, piece) else np.max)(q, axis=1, keepdims=True)

    def _term(self, number: int, prices: Array) -> Iterator[Inequalities]:
        """How much better than at the scene a term of a sum can be."""
        metric, weight = self._goal.terms[number]
        entries, worth = metric.entries(self._scene), abs(weight) / self._scale[:, None]
        if (shares := metric.total_slopes(entries)) is not None:
            whole = self._summed(metric, worth * shares, 0, np.ones(worth.shape))
            yield whole._replace(term=number)
            return
        # No mean of the entries is worse than the worst.
        shares = (prices + 1e-100) / (prices + 1e-100).sum(axis=1, keepdims=True)
        leads = worth * np.abs(entries - metric.total(entries)[:, None])
        for own, form, factors, constant in self._tangents(metric, worth + 0 * entries):
            yield Inequalities(leads[:, own] + constant, [(form, factors)], shares[:, own], number)

    def _limit(self, limit: Limit, prices: Array, leeway: Array) -> Inequalities:
        metric = limit.metric
        assert isinstance(metric, Relaxed)
        leeway = leeway * (-1 if metric.maximize else 1)
        level = limit.level + DB * leeway if metric.in_db else limit.level * np.exp(leeway)
        if metric.quotients:
            return self._levels(metric, prices, lambda piece: piece.shape.inverse(level))
        entries = metric.entries(self._scene)
        shares: Any = metric.total_slopes(entries)
        price = prices.sum(axis=1, keepdims=True) / shares.sum(axis=1, keepdims=True)
        total = metric.total(entries)[:, None]
        size = np.abs(total) + np.abs(level) + 1e-100
        margin = (total - level) / (size if metric.maximize else -size)
        return self._summed(metric, shares / size, margin, price * size)

    def _levels(
        self, metric: Any, prices: Array, level_of: Callable[[Piece], Array]
    ) -> Inequalities:
        """above − level·below, over its size, with the sign that is positive within the level."""
        ((piece, q, below),) = metric.pieces(self._scene)
        level, up = level_of(piece), rises(metric, piece)
        size = np.maximum(q, level) + 1e-100
        factors = (1 if up else -1) / (size * below)
        forms = [(piece.above, factors), (piece.below, -factors * level)]
        multipliers = prices * np.abs(piece.shape.of(q)[1]) * size
        return Inequalities(np.zeros(q.shape), forms, multipliers, ceilings=not up)

    def _summed(self, metric: Any, prices: Array, margin: Any, multiplier: Array) -> Inequalities:
        """`margin` plus the change of Σ price·entry."""
        tangents = list(self._tangents(metric, prices))
        constant = margin + sum(one[3].sum(axis=1, keepdims=True) for one in tangents)
        return Inequalities(constant, [one[1:3] for one in tangents], multiplier)

    def _tangents(self, metric: Any, prices: Array) -> Iterator[tuple[slice, Form, Array, Array]]:
        """Each piece's entries, and the change of price·entry there as factor·form + constant.

        It is counted from the scene, and so that more is better.
        """
        end = 0
        for piece, q, _ in metric.pieces(self._scene):
            own = slice(end, end := end + q.shape[1])
            factors = prices[:, own] * piece.shape.of(q)[1] * (1 if metric.maximize else -1)
            yield own, piece.above, factors, -factors * q


def _normalized(parts: list[Inequalities]) -> list[Inequalities]:
    """`parts`, in which the multipliers of each term of the goal sum to one."""

    def total(term: int) -> Any:
        return sum(one.multipliers.sum(axis=1, keepdims=True) for one in parts if one.term == term)

    return [
        part
        if part.term is None
        else part._replace(multipliers=part.multipliers / total(part.term))
        for part in parts
    ]
