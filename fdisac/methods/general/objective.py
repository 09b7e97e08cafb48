"""A goal and its limits as the engine sees them, assembled from their metrics."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bcdopt import Objective, State, derived
from bcdopt.state import Transient
from fdisac.methods.general import amplitudes
from fdisac.methods.general.units import Frame
from fdisac.metrics.goal import Goal
from fdisac.metrics.listening import sources
from fdisac.metrics.metric import DB, Gradient, Metric
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy
from fdisac.model.links import Links, constant

_NOTHING = 1e-14
_GONE_DB = -110.0
"""A metric that is this share of its start, or at this level, has no more to give."""


class Part(NamedTuple):
    """What one metric gives to the value, or to consecutive entries of the slack.

    Attributes:
        metric: The metric.
        values: (trials, rows).
        slopes: The derivative of each row by its own entry or, if `summed`, of the one row by all.
        summed: Which of the two.
    """

    metric: Metric
    values: Array
    slopes: Array
    summed: bool

    def gradient(self, scene: Scene) -> Gradient:
        """Of its one row if `summed`, else of the metric's entries."""
        if self.summed:
            return self.metric.summed_gradient(scene, self.slopes)
        return self.metric.gradient(scene)

    def write(self, gradient: Array, rows: Array) -> None:
        """Fill in the gradients of its `rows` by one variable, from what `gradient` gave."""
        if self.summed:
            rows[...] = gradient
        else:  # Real numbers are scaled twice as fast.
            slopes = self.slopes.reshape(*self.slopes.shape, *[1] * (rows.ndim - 2))
            np.multiply(
                np.ascontiguousarray(gradient, complex).view(float), slopes, rows.view(float)
            )


class Reading(NamedTuple):
    """A state's scene, the parts of its value, and those of its slack.

    The first limits are the `levels`: each holds every entry of a term over that term's level.
    """

    scene: Scene
    terms: list[Part]
    levels: list[Part]
    limits: list[Part]


class Figures(NamedTuple):
    """The value, (trials,), then the slack and any null, (trials, entries)."""

    value: Array
    slack: Array
    null: Array


class GoalObjective(Objective):
    """The goal, on a scale near one, and one limit "limits" with an entry for all that must hold.

    It is times the state's `urgency`, which is one except in the search for a feasible design.
    A single metric counts by its logarithm, and a sum by its value over the state's `scale`. A term
    that is the worst of several entries counts by a variable of `levels`, which every entry must
    reach. The slack holds those entries, then the logarithm of each limit's margin, then the two
    kinds of budget.
    With no terms, the goal is the least margin of any limit, which is then the one level.

    Attributes:
        null: Whether WᴴH_si P must be zero. That is then the residual "null".
        free_rx: Whether the receive beams are variables.
    """

    batched = True

    def __init__(self, goal: Goal, frame: Frame, *, null: bool = False) -> None:
        self.goal, self.frame, self.null = goal, frame, null
        self.free_rx = null or any(metric.uses_rx_beams for metric in goal.metrics)

    def residuals(self, state: State) -> dict[str, Any]:
        return {"null": _figures(state, self).null} if self.null else {}

    def null_factors(self, state: State) -> Array:
        """What brings each amplitude of the SI to a scale of one, and zero for the others."""
        scene = self.reading(state).scene
        si = amplitudes.by_column(scene, _si_in_each(scene.links, scene.rx_beams.shape[1]))
        return state.si_scale[:, None, None] * si

    def terms(self, state: State) -> dict[str, Any]:
        return {"goal": _figures(state, self).value}

    def slacks(self, state: State) -> dict[str, Any]:
        return {"limits": _figures(state, self).slack}

    def reading(self, state: State) -> Reading:
        """Every metric at `state`, remembered."""
        return _reading(state, self).value

    def term_parts(self, scene: Scene, state: State) -> Iterator[Part]:
        """Each term on the engine's scale: summed, or with a row for each entry."""
        for metric, weight in self.goal.terms:
            entries, scale = metric.entries(scene), state.scale[:, None] / abs(weight)
            shares = metric.total_slopes(entries)
            values = entries if shares is None else metric.total(entries)[:, None]
            if len(self.goal.terms) == 1 and metric.positive:
                values = values + _NOTHING * scale
                values, slopes = np.log(values), 1 / values
            elif metric.in_db and not metric.maximize:
                raised = DB * np.logaddexp(values / DB, _GONE_DB / DB)
                values, slopes = raised / scale, np.exp((values - raised) / DB) / scale
            else:
                values, slopes = values / scale, 1 / scale + 0 * values
            factor = state.urgency[:, None] * (1 if metric.maximize else -1)
            values, slopes = factor * values, factor * slopes
            summed = values.shape[1] == 1
            yield Part(metric, values, slopes if shares is None else slopes * shares, summed)

    def scale(self, scene: Scene) -> Array:
        """What a change of the metrics by their own size is worth."""
        sizes = (
            abs(weight) * (DB if metric.in_db else np.abs(metric.total(metric.entries(scene))))
            for metric, weight in self.goal.terms
        )
        return np.zeros(len(scene.beams)) + sum(sizes)


@constant
def _si_in_each(links: Links, beams: int) -> Array:
    return sources(links, np.tile(links.of_kind("si"), (beams, 1)))[:, :-3]


@derived
def _reading(state: State, objective: GoalObjective) -> Transient:
    scene = objective.frame.scene(state)
    reading = Reading(scene, [], [], [])
    for part in objective.term_parts(scene, state):
        (reading.terms if part.summed else reading.levels).append(part)
    for limit in objective.goal.limits:
        entries = limit.metric.entries(scene)
        margins, slopes = limit.margins(limit.values(entries))
        if not limit.metric.maximize:  # Far under a ceiling, the logarithm is needlessly steep.
            share = np.exp(-np.maximum(margins, 0))
            margins, slopes = np.minimum(margins, 0) + 1 - share, slopes * share
        shares = None if limit.each else limit.metric.total_slopes(entries)
        slopes = slopes if shares is None else slopes * shares
        reading.limits.append(Part(limit.metric, margins, slopes, shares is not None))
    return Transient(reading)


@derived
def _figures(state: State, objective: GoalObjective) -> Figures:
    reading = objective.reading(state)
    value = sum((part.values[:, 0] for part in reading.terms), state.levels.sum(axis=1))
    slacks = [part.values - state.levels[:, [n]] for n, part in enumerate(reading.levels)]
    common = 0 if objective.goal.terms else state.levels
    slacks += [part.values - common for part in reading.limits]
    slacks += [1 - energy(state.beams).sum(axis=1, keepdims=True), 1 - energy(state.precoders)]
    null = np.empty((len(value), 0))
    if objective.null:
        heard = reading.scene.rx_beams.conj() @ reading.scene.echoes[:, :, 0]
        heard = (heard * state.si_scale[:, None, None]).reshape(len(value), -1)
        null = np.concatenate([heard.real, heard.imag], axis=1)
    return Figures(value, np.concatenate(slacks, axis=1), null)
