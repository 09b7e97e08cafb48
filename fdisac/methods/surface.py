"""The phases of a reconfigurable surface, as a variable like any user's."""

from collections.abc import Mapping

import numpy as np

from fdisac.model.checks import Array, InputError, distinct
from fdisac.model.problem import Problem
from fdisac.model.surface import Surface
from fdisac.model.variable import Variable


class SurfacePhases(Variable):
    """θ = e^{jφ}, which adds `to`·diag(θ)·`from` to each channel that passes the surface."""

    name = "surface_coefficients"

    def start(self, problem: Problem, rng: np.random.Generator) -> Array:
        phases = rng.uniform(-np.pi, np.pi, _surface(problem).elements)
        return np.tile(phases, (len(problem.h_si), 1))

    def value(self, parameters: Array) -> Array:
        return np.exp(1j * parameters)

    def channels(self, parameters: Array, problem: Problem) -> Mapping[str, Array]:
        return _surface(problem).reflections(self.value(parameters))

    def gradient(
        self, parameters: Array, problem: Problem, by_channel: Mapping[str, Array]
    ) -> Array:
        pull = np.zeros((*next(iter(by_channel.values())).shape[:2], parameters.shape[1]), complex)
        for name, (to, come) in _surface(problem).ends().items():
            if not distinct(by_channel[name]).any():
                continue
            (trials, count), elements = by_channel[name].shape[:2], to.shape[-1]
            shape = (trials, count, to.shape[1], come.shape[2], to.shape[3], -1)
            to, come = to.reshape(trials, -1, elements), come.mT.reshape(trials, -1, elements)
            blocks = by_channel[name].reshape(shape).swapaxes(3, 4).conj()
            rows: Array = blocks.reshape(trials, count, to.shape[1], -1)
            if to.shape[1] > come.shape[1]:  # The matrix product takes the longer sum.
                rows, to, come = rows.mT, come, to
            through = rows.reshape(trials, -1, come.shape[1]) @ come
            through = through.reshape(trials, count, -1, elements)
            pull += np.multiply(through, to[:, None], out=through).sum(axis=2)
        return -(pull * self.value(parameters)[:, None]).imag


def _surface(problem: Problem) -> Surface:
    if problem.surface is None:
        raise InputError("the problem has no surface: give it surface=fdisac.Surface(...)")
    return problem.surface
