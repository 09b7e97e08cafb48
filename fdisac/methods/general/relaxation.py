"""Attempts at good multipliers for a relaxed goal, from the cheapest to the surest."""

import attrs
import numpy as np

from bcdopt import State
from fdisac.methods.chunks import padded
from fdisac.methods.general import search, streams, task
from fdisac.methods.general.affine import senders_of
from fdisac.methods.general.block import Beamformers, entry_prices
from fdisac.methods.general.certificate import Certificate
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.race import KEPT, race, with_levels
from fdisac.methods.general.relaxed import unrelaxed
from fdisac.methods.general.units import Frame
from fdisac.metrics.goal import TOLERANCE_DB, Goal
from fdisac.metrics.metric import DB
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, unit
from fdisac.model.options import Options

_OPTIONS = Options(tolerance=1e-10, max_iterations=100)
_WORTH = 1e-4
_STIR = 1e-3
_ROUNDS = (14, 24)
"""The sweeps on the relaxed goal between attempts."""

_NEAR = 0.04
"""A gap from which Newton's method on the multipliers is the faster way on."""

_PROVEN = 9e-4
"""A gap that is small enough."""

_SOLVED = 2e-3
"""The share of a larger gap that may come from not solving the relaxation to its end."""


class Relaxation:
    """A relaxed goal on the links of a design, whose beams are in `scene`.

    Unless `strict`, each limit is loosened by as much as the design misses it, up to its tolerance.

    Attributes:
        bound: The tightest that any attempt has given, or NaN.
        covariances: Where Newton's method ran to its end, the best of each stream. Else zero.
    """

    def __init__(
        self, goal: Goal, scene: Scene, *, strict: bool = False, scale: Array | None = None
    ) -> None:
        self._goal, self._objective = goal, GoalObjective(goal, Frame.around(scene.links))
        self._solver, frame = task.solver_of(self._objective, _OPTIONS), self._objective.frame
        self._block: Beamformers = self._solver.blocks[0]  # type: ignore[assignment]
        data = frame.data().replace(beams=scene.beams, precoders=scene.precoders)
        if scale is None:
            scale = np.nan_to_num(self._objective.scale(frame.scene(data)), posinf=0)
        self._data = data.replace(scale=np.where(scale > 0, scale, 1), urgency=np.ones(len(scale)))
        self._design, self.bound = unrelaxed(goal).value(scene), np.full(len(scale), np.nan)
        count, size = senders_of(scene)["beams"]
        self.covariances = np.zeros((len(scale), count, size, size), complex)
        self._leeway = []
        for own in unrelaxed(goal).limits:
            margins = own.margins(own.values(own.metric.entries(scene)))[0]
            margins = margins if goal.terms else margins.min(axis=1, keepdims=True)
            self._leeway.append(np.clip(-margins, 0, 0 if strict else TOLERANCE_DB / DB))

    @property
    def proven(self) -> Array:
        """The designs that `bound` shows to be optimal."""
        return self._distance(self.bound, self._design) <= _PROVEN

    def price(self, multipliers: Array) -> None:
        """Take the design's own `multipliers`, if its goal has the same rows and `scale`."""
        state = with_levels(self._objective, self._data)
        self._attempt(state, self._balanced(state, multipliers))

    def read(self, near: float = _NEAR) -> State:
        """Find the multipliers at the design, and improve those whose gap is under `near`."""
        state = self._solver.start(with_levels(self._objective, self._data)).result().state
        self._attempt(state, balanced := self._balanced(state))
        rows = self._is_open(state) & (self._distance(self.bound, self._design) < near)
        if rows.any():
            self._attempt(state[rows], balanced[rows], tighten=True)
        return state

    def solve(self) -> None:
        """Go on until each design is proven, or the relaxation can prove little more."""
        state = self.read()
        for sweeps in _ROUNDS:
            if not (rows := self._is_open(state)).any():
                return
            state = self._improved(state[rows], sweeps)
            for multipliers in (state.limits_multiplier, self._balanced(state)):
                self._attempt(state, multipliers)
        if (rows := self._is_open(state)).any():
            self._attempt(state := state[rows], self._balanced(state), tighten=True)

    def infeasible(self) -> Array:
        """The trials on which the limits are proven out of reach. The goal has no terms."""
        solver, data = self._solver, self._data
        best = race(solver, data, [_stirred(data)])
        best = search.with_more_streams(solver, data, best, _WORTH, 0.0)
        state = with_levels(self._objective, data.replace(**best.entries))
        proven = self._certificate(state, state.limits_multiplier).infeasible()
        if (rows := ~proven & (state.levels[:, 0] < -TOLERANCE_DB / DB)).any():
            certificate = self._certificate(state[rows], state.limits_multiplier[rows])
            certificate.tighten(_PROVEN)
            proven[rows] = certificate.infeasible()
        return proven

    def _attempt(self, state: State, multipliers: Array, *, tighten: bool = False) -> None:
        rows, sense = state.trial, 1 if self._goal.maximize else -1
        design = self._design[rows]
        lead = 0.9 * _PROVEN * self._size(design)
        certificate = self._certificate(
            state, multipliers, design + sense * lead if tighten else None
        )
        if tighten:
            self.covariances[rows] = certificate.tighten(lead / self._scale(state))
        self.bound[rows] = sense * np.fmin(sense * self.bound[rows], sense * certificate.bound())

    def _is_open(self, state: State) -> Array:
        """Whether the design is not yet proven, nor the relaxation solved by `state`."""
        bound, scene = self.bound[state.trial], self._objective.reading(state).scene
        gap = self._distance(bound, self._design[state.trial])
        slack = self._distance(bound, self._goal.value(scene))
        kept = self._objective.slacks(state)["limits"].min(axis=1) >= -KEPT
        return ~((gap <= _PROVEN) | (kept & (slack <= _SOLVED * np.minimum(gap, 0.25) + _WORTH)))

    def _improved(self, state: State, sweeps: int) -> State:
        """`state` after some sweeps. After the first round, it gets any stream that may help."""
        start = _stirred(state)
        if sweeps > _ROUNDS[0]:
            start = {"beams": state.beams, "precoders": state.precoders}
            some, more = streams.with_one_more(self._block, state, _WORTH)
            if some.size:
                start["beams"] = padded(state.beams, more.shape[1])
                start["beams"][some] = more
        stopping, data = attrs.evolve(self._solver.stopping, max_sweeps=sweeps), self._data
        best = race(self._solver.replace(stopping=stopping), data[state.trial], [start])
        return with_levels(self._objective, data[state.trial].replace(**best.entries))

    def _balanced(self, state: State, multipliers: Array | None = None) -> Array:
        """The nearest multipliers under which no beam gains by its length alone.

        Beams that are off by ε give multipliers, and so a gap, that are off by ε. These leave ε².
        """
        gradients = self._block.gradients(state, self._objective.reading(state))
        pulls = [np.vecdot(state[n][:, None], gradients[n]).real for n in ("beams", "precoders")]
        goal, limits = np.split(np.concatenate(pulls, axis=2), [1], axis=1)
        multipliers = np.maximum(state.limits_multiplier if multipliers is None else multipliers, 0)
        moves = limits * multipliers[..., None] ** 2
        gram = np.nan_to_num(limits.mT @ moves, posinf=0, neginf=0)
        diagonal = np.einsum("...ii->...i", gram)
        diagonal += 1e-9 * diagonal + 1e-100
        excess = (goal + multipliers[:, None] @ limits).mT
        return multipliers - (moves @ np.linalg.solve(gram, excess))[..., 0]

    def _certificate(
        self, state: State, multipliers: Array, aim: Array | None = None
    ) -> Certificate:
        reading = self._objective.reading(state)
        prices = entry_prices(self._goal, reading, np.maximum(multipliers, 0))
        leeway = [room[state.trial] for room in self._leeway]
        return Certificate(self._goal, reading.scene, prices, leeway, self._scale(state), aim)

    def _scale(self, state: State) -> Array:
        """What one unit of the Lagrangian is worth of the goal."""
        if len(self._goal.terms) != 1 or not self._goal.terms[0][0].positive:
            return state.scale
        own = self._objective.scale(self._objective.reading(state).scene)  # Of a logarithm.
        return np.maximum(own, 1e-14 * state.scale)

    def _distance(self, bound: Array, value: Array) -> Array:
        """As a share of the value, on a linear scale."""
        return np.abs(bound - value) / self._size(value)

    def _size(self, value: Array) -> Array | float:
        (metric, weight), *others = self._goal.terms
        return DB * abs(weight) if metric.in_db and not others else np.abs(value) + 1e-300


def _stirred(state: State) -> dict[str, Array]:
    """Its beams, of which none is left at zero, where the method could not move it."""
    found = {}
    for seed, name in enumerate(("beams", "precoders"), 1):
        shape = (*state[name].shape[1:], 2)
        noise = unit(np.random.default_rng(seed).normal(size=shape).view(complex)[..., 0])
        sizes = np.sqrt(energy(state[name]))[..., None]
        found[name] = state[name] + noise * np.where(sizes > 0, _STIR * sizes, _STIR)
    return found
