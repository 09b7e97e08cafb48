"""From links to the entries of a state, and from a state back to a scene."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from bcdopt import Shared, State, derived
from bcdopt.state import Transient
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.covariance import Algebra
from fdisac.model.linalg import take
from fdisac.model.links import KINDS, Links
from fdisac.model.problem import Problem
from fdisac.model.variable import Variable

_FIELDS = (
    *("downlink", "uplink", "cross", "error_power"),
    *("tx_steering", "rx_steering", "slopes", "slope_weights"),
)

_DERIVED = ("every_loop", "coupling", "gram", "band_modes")
_NUMBERS = (
    *("tx_distortion", "rx_distortion", "uplink_left"),
    *("downlink_power", "uplink_power", "noise_power", "downlink_noise_power"),
)

RESERVED = (
    *(*_FIELDS, *_DERIVED, "si_scale", "scale", "urgency", "trial"),
    *("beams", "precoders", "rx_beams", "levels", "loops", "heard", "crosstalk", "hush", "proof"),
)
"""The names that a state has besides those of the variables."""


@attrs.frozen(eq=False)
class Frame:
    """A batch of problems, and the variables on which its channels depend.

    Attributes:
        problem: The batch. Only variables need it.
        shared: The links of the whole batch.
        names: Those of their arrays that a state holds for each of its problems.
        si_share: See `with_si_left`.
    """

    problem: Any
    variables: tuple[Variable, ...]
    shared: Links
    names: tuple[str, ...]
    si_share: float = 1.0
    _last_rows: list[Any] = attrs.field(factory=lambda: [None, None], init=False)
    _additions: dict[str, Any] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(cls, problem: Problem, variables: Sequence[Variable] = ()) -> "Frame":
        """The frame of a batch."""
        problem = attrs.evolve(problem, truth=None) if variables and problem.truth else problem
        return attrs.evolve(
            cls.around(Links.of(problem)), problem=problem, variables=tuple(variables)
        )

    @classmethod
    def around(cls, links: Links) -> "Frame":
        """The frame, without variables, of `links`."""
        _ = links.constants, links.arriving  # Made now, so that every state's links share them.
        names = [name for name in _FIELDS if getattr(links, name) is not None]
        names += ["every_loop"] + ["coupling"] * bool(links.tx_distortion)
        names += ["gram"] * bool(links.rx_distortion) + ["band_modes"] * links.has_band
        return cls(None, (), links, tuple(names))

    @classmethod
    def from_state(cls, state: State) -> "Frame":
        """The frame, without variables, of a state that holds its `description`."""
        state, links = state.batched(), object.__new__(Links)
        names = [name for name in (*_FIELDS, *_DERIVED) if name in state]
        vars(links).update(
            dict.fromkeys(_FIELDS) | {name: state[name] for name in names},
            **{name: float(state[name]) for name in _NUMBERS},
            kinds=np.array(KINDS)[state.loop_kinds[0]],
            left=state.loop_left[0],
            arrays={name[4:]: state[name] for name in vars(state) if name.startswith("own_")},
        )
        return cls(None, (), links, tuple(names))

    def with_si_left(self, share: float) -> "Frame":
        """The same problems, if the canceller left only that share of the SI that it leaves now."""
        shared = self.shared.with_si_left(share)
        return attrs.evolve(self, shared=shared, si_share=share * self.si_share)

    def description(self) -> dict[str, Any]:
        """What the links hold besides `data`, as entries of a state."""
        links = self.shared
        return {
            "loop_kinds": Shared([KINDS.index(kind) for kind in links.kinds]),
            "loop_left": Shared(links.left),
            **{name: getattr(links, name) for name in _NUMBERS},
            **{f"own_{name}": array for name, array in links.arrays.items()},
        }

    def data(self) -> State:
        """The channels of every trial, and its number as `trial`."""
        arrays = {name: getattr(self.shared, name) for name in self.names}
        si = np.linalg.vector_norm(self.shared.every_loop[:, :, 0], axis=(1, 2))
        arrays |= {"si_scale": 1 / np.maximum(si, 1e-100), "trial": np.arange(len(si))}
        return State(**{name: _in_order(array) for name, array in arrays.items()})

    def changed(self, problem: Problem, state: State) -> Problem:
        """`problem` with what the variables of `state` add to its channels, and to its truth's."""
        found = problem
        for variable in self.variables:
            parameters, truth = state[variable.name], problem.truth
            if truth is not None:
                known: Any = {"surface": truth.surface or problem.surface}
                truth = attrs.evolve(truth, **known, arrays={**problem.arrays, **truth.arrays})
            real = None if truth is None else variable.channels(parameters, truth)
            found = found.plus(variable.channels(parameters, problem), real)
        return found

    def problem_of(self, state: State) -> Problem:
        """The problems in `state`. From sweep to sweep they are mostly the same."""
        if self._last_rows[0] is not state.trial:
            self._last_rows[:] = state.trial, self.problem[state.trial]
        return self._last_rows[1]

    def additions(self, variable: Variable, state: State) -> dict[str, tuple[int, ...]]:
        """The shape, for one trial, of what `variable` adds to each channel."""
        if (key := variable.name) not in self._additions:
            added = variable.channels(state[key], self.problem_of(state))
            self._additions[key] = {name: np.shape(part)[1:] for name, part in added.items()}
        return self._additions[key]

    def links(self, state: State) -> Links:
        """Those of the problems in `state`."""
        return _links(state, self).value

    def scene(self, state: State) -> Scene:
        """The beams of `state` on its links. Receive beams that it lacks are the best ones."""
        rx_beams = state.rx_beams if "rx_beams" in state else None
        settings: Any = {"varying": bool(self.variables), "algebra": kernels()}
        return Scene(self.links(state), state.beams, state.precoders, rx_beams=rx_beams, **settings)


@derived
def _links(state: State, frame: Frame) -> Transient:
    if frame.variables:
        links = Links.of(frame.changed(frame.problem_of(state), state))
        return Transient(links if frame.si_share == 1 else links.with_si_left(frame.si_share))
    links = object.__new__(Links)
    own = {name: take(array, state.trial) for name, array in frame.shared.arrays.items()}
    vars(links).update(vars(frame.shared), arrays=own, **{n: state[n] for n in frame.names})
    return Transient(links)


@functools.cache
def kernels() -> Algebra:
    """The compiled algebra."""
    from bcdopt.kernels.covariances import add_outer_products
    from bcdopt.kernels.factors import hermitian_inverses

    def add(total: Array, columns: Array, weights: Array) -> None:
        if total.ndim > 3:
            shape = (*total.shape[:-1], columns.shape[-1])
            columns = np.broadcast_to(columns, shape).reshape(-1, *shape[-2:])
            weights = weights + np.zeros((*shape[:-2], 1))
            total = total.reshape(-1, *total.shape[-2:])
        add_outer_products(total, columns, weights.reshape(-1, weights.shape[-1]))

    def invert(matrices: Array) -> Array:
        stack = matrices.reshape(math.prod(matrices.shape[:-2]), *matrices.shape[-2:])
        return hermitian_inverses(stack).reshape(matrices.shape)

    return Algebra(add, invert)


def _in_order(array: Array) -> Array:
    """Row by row in memory. What all trials share stays stored once."""
    if array.strides[0]:
        return np.ascontiguousarray(array)
    return np.broadcast_to(np.ascontiguousarray(array[0]), array.shape)
