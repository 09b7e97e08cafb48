"""The one block: a step of all beams at once, assembled from the metrics' tangents."""

from typing import NamedTuple

import numpy as np

from bcdopt import Curvature, QuasiNewtonBlock, State, Tangent, derived
from fdisac.methods.general import amplitudes, variables
from fdisac.methods.general.objective import GoalObjective, Part, Reading
from fdisac.metrics.checking import BEAMS
from fdisac.metrics.goal import Goal
from fdisac.metrics.listening import rx_listening
from fdisac.metrics.residuals import Residual
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, unit

_LEAST_CURVATURE = 1e-4
_LEVEL_CURVATURE = 0.2
_VARIABLE_CURVATURE = 0.1
_MEMORY = 6
"""Steps that correct the curvature."""

FEW_CROSSTALK = 30
"""The step of every start can afford to know this many amplitudes of crosstalk."""

_FAINT = 2.0
"""An amplitude that bends the objective no more than this many times the rest is left out."""

_CORRECTIONS = 2
_GIVE = 1e-4
"""The senders keep the downlink's nulls, so receive beams make nearly all of a correction."""

_DEEP = 1e-20
"""The power, over the noise, at which a loop that a metric wants gone counts as gone."""


class Beamformers(QuasiNewtonBlock):
    """max the goal's tangent − curvature − the cost of each linearised limit, over every beam.

    Receive beams are eliminated, as the best for the others, unless a metric has a use of its own
    for them. The step is then scaled back into the budgets.
    """

    objective: GoalObjective

    def __init__(self, objective: GoalObjective, most_crosstalk: int | None = None) -> None:
        moves = ("beams", "precoders", "levels", *["rx_beams"] * objective.free_rx)
        own = [one.name for one in objective.frame.variables]
        super().__init__(objective, (*moves, *own), memory=_MEMORY)
        # With free receive beams, starts that know the crosstalk creep where users crowd the array.
        self.most_crosstalk = most_crosstalk or (0 if objective.free_rx else FEW_CROSSTALK)

    def tangent(self, state: State) -> Tangent:
        reading, prices = self.objective.reading(state), self.prices(state)
        scene, gradients = reading.scene, self.gradients(state, reading)
        bends = {name: Curvature(state[name]) for name in self.moves}
        if self.objective.free_rx:
            bends["heard"] = amplitudes.cost_collector(scene)
        if 0 < variables.crosstalk_count(self.objective.frame, state) <= self.most_crosstalk:
            bends["crosstalk"] = Curvature(scene.downlinks[:, :, 0])
        for part, rows in _placed(reading):
            price = 1.0 if rows is None else prices[:, rows]
            part.metric.curvature(scene, price * np.abs(part.slopes), bends)
        first, end = _budget_rows(reading)
        budgets = {"beams": prices[:, first : first + 1], "precoders": prices[:, first + 1 : end]}
        for name in filter(lambda name: name in bends and state[name].size, BEAMS):
            pull = _pull(state[name], gradients[name][:, : 1 + first], prices[:, :first])
            # A receive beam has no budget. The multiplier of its unit length is twice its pull.
            floor = np.maximum(budgets.get(name, 2 * pull), pull)
            bends[name].add_diagonal(floor[..., None] + _LEAST_CURVATURE)
        bends["levels"].add_diagonal(_LEVEL_CURVATURE)
        for variable in self.objective.frame.variables:
            size = (1 + prices[:, :first].sum(axis=1)) / state[variable.name][0].size
            bends[variable.name].add_diagonal(_VARIABLE_CURVATURE * size[:, None, None])
        crosstalk = {}
        if "crosstalk" in bends:
            costs = bends.pop("crosstalk").diagonal
            crosstalk = variables.crosstalk(self.objective.frame, state, scene, costs)
        if not self.objective.free_rx:
            return Tangent(gradients, bends, crosstalk)
        own, beams = gradients["rx_beams"][:, : 1 + first], scene.rx_beams[:, None]
        own -= beams * np.vecdot(beams, own).real[..., None]  # Only their direction counts.
        _valley(state, self)  # For `retract`, while the scene is at hand.
        sizes = np.sqrt(amplitudes.by_column(scene, bends.pop("heard").diagonal))
        sizes[..., : state.beams.shape[1] * self.objective.null] = 0
        least = np.minimum(*(bends[n].diagonal.min(axis=(1, 2)) for n in ("beams", "rx_beams")))
        weighted = amplitudes.Weighted(scene, sizes, _FAINT * least)
        count = 2 * weighted.factors.shape[1]
        couplings = self.zeros(state, count + (crosstalk["beams"].shape[1] if crosstalk else 0))
        for name, coupling in crosstalk.items():
            couplings[name][:, count:] = coupling
        # Deep nulls come out far better if the couplings keep their part along each receive beam.
        weighted.write_gradients(scene, couplings, unit_rx=False)
        variables.write_heard(self.objective.frame, state, scene, weighted, couplings)
        return Tangent(gradients, bends, couplings)

    def gradients(self, state: State, reading: Reading) -> dict[str, Array]:
        """Of the value, then of each entry of the slack, then of any null."""
        users, (first, end) = state.precoders.shape[1], _budget_rows(reading)
        null, count = None, 1 + end
        if self.objective.null:
            null = amplitudes.Weighted(reading.scene, self.objective.null_factors(state))
            count += 2 * null.factors.shape[1]
        found = self.zeros(state, count)
        parts, places = zip(*_placed(reading), strict=True)
        each = variables.gradients(self.objective.frame, state, reading.scene, list(parts))
        for own, part, rows in zip(each, parts, places, strict=True):
            for name, gradient in own.items():
                if rows is None:
                    found[name][:, :1] += gradient
                else:
                    part.write(gradient, found[name][:, 1 + rows.start : 1 + rows.stop])
        found["levels"][:, 0], begin = 1, 1
        for number, part in enumerate(reading.levels):
            found["levels"][:, begin : (begin := begin + part.values.shape[1]), number] = -1
        if not self.objective.goal.terms:
            found["levels"][:, 1 : 1 + first] = -1
        found["beams"][:, 1 + first] = -2 * state.beams
        for user in range(users):
            found["precoders"][:, 2 + first + user, user] = -2 * state.precoders[:, user]
        if null:
            rows = {name: found[name][:, 1 + end :] for name in BEAMS}
            null.write_gradients(reading.scene, rows, unit_rx=True)
        return found

    def retract(self, state: State, moved: dict[str, Array]) -> dict[str, Array]:
        if not self.objective.free_rx:
            return amplitudes.within_budgets(moved)
        (old, factors), after = _valley(state, self), self._scene(state, moved)
        wanted = moved["rx_beams"].conj() @ old.mT
        wanted += unit(state.rx_beams).conj() @ (amplitudes.columns(after) - old).mT
        wanted /= np.sqrt(energy(moved["rx_beams"]))[..., None]
        return moved | self._towards(after, wanted, factors, _CORRECTIONS)

    def quieted(self, state: State, steps: int, *, only_null: bool = False) -> dict[str, Array]:
        """The nearest beams that hear none of the loops which the null or a metric wants gone."""
        scene = self.objective.frame.scene(state)
        gone = self.floors(scene) < 1
        if only_null:
            gone &= (np.arange(len(gone)) == 0) & self.objective.null
        factors = amplitudes.by_column(scene, gone * _DEEP**-0.5)
        factors = np.broadcast_to(factors, (*scene.rx_beams.shape[:2], len(factors)))
        return self._towards(scene, np.zeros(factors.shape, complex), factors, steps)

    def floors(self, scene: Scene) -> Array:
        """For each source, the power under which no metric minds it."""
        links = scene.links
        minded = np.zeros(len(links.kinds) + scene.precoders.shape[1], bool)
        minded[: len(links.kinds)] = (links.kinds == "si") & self.objective.null
        for metric in self.objective.goal.metrics:
            if isinstance(metric, Residual):
                minded |= metric.unwanted(links)[:-3] > 0
        return np.where(minded, _DEEP, 1.0)

    def _towards(self, scene: Scene, wanted: Array, factors: Array, steps: int) -> dict[str, Array]:
        if self.objective.null:
            wanted[..., : scene.beams.shape[1]] = 0
        weighted = amplitudes.Weighted(scene, factors, np.array(_FAINT))
        for _ in range(steps):
            beams = weighted.corrected(scene, wanted, _GIVE)
            scene = Scene(scene.links, **beams)  # type: ignore[arg-type]
        return amplitudes.within_budgets(beams)

    def _scene(self, state: State, beams: dict[str, Array]) -> Scene:
        return self.objective.frame.scene(state.replace(**beams))


class _Valley(NamedTuple):
    """All that arrives, and how much a change of each amplitude counts."""

    columns: Array
    factors: Array


@derived
def _valley(state: State, block: Beamformers) -> _Valley:
    scene, users = block.objective.reading(state).scene, state.precoders.shape[1]
    costs = 1 / (block.floors(scene) + rx_listening(scene).powers[..., :-3])
    costs[..., costs.shape[-1] - users :] *= 1 - np.eye(costs.shape[1], users)
    return _Valley(amplitudes.columns(scene), amplitudes.by_column(scene, np.sqrt(costs)))


def entry_prices(goal: Goal, reading: Reading, multipliers: Array) -> list[Array]:
    """For each term, then each limit: what the Lagrangian gains from a unit of each entry."""
    prices = [
        (part.metric, np.abs(part.slopes) * (1.0 if rows is None else multipliers[:, rows]))
        for part, rows in _placed(reading)
    ]
    terms = {id(metric): price for metric, price in prices[: len(goal.terms)]}
    return [terms[id(metric)] for metric, _ in goal.terms] + [p for _, p in prices[len(terms) :]]


def _placed(reading: Reading) -> list[tuple[Part, slice | None]]:
    """Each part with its entries of the slack, or None for a term of the value."""
    placed: list[tuple[Part, slice | None]] = [(part, None) for part in reading.terms]
    begin = 0
    for part in (*reading.levels, *reading.limits):
        placed.append((part, slice(begin, begin := begin + part.values.shape[1])))
    return placed


def _budget_rows(reading: Reading) -> tuple[int, int]:
    """Where the budgets begin in the slack, and its length."""
    first = sum(part.values.shape[1] for part in (*reading.levels, *reading.limits))
    return first, first + 1 + reading.scene.precoders.shape[1]


def _pull(beams: Array, gradients: Array, prices: Array) -> Array:
    """A curvature for each beam from all that gains by its length. It is right for logarithms."""
    reals = np.ascontiguousarray(beams).view(float)
    gains = np.maximum(np.matvec(gradients.view(float).swapaxes(1, 2), reals), 0)
    return (gains[..., 0] + np.matvec(gains[..., 1:], prices)) / (4 * energy(beams) + 1e-30)
