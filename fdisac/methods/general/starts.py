"""Where the sweeps begin. No start depends on a trial's place in its batch, or on the units.

Local optima differ in a few choices: whose stream also lights the target, where it aims, which
array nulls each scatterer, and who is served at all. The starts try each choice.
"""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from fdisac.methods.general.units import kernels
from fdisac.metrics.goal import Goal
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.covariance import Sources, inverse_covariance
from fdisac.model.linalg import energy, leading_pair, ratio, unit
from fdisac.model.links import Links

QUIET = 0.02
"""The amplitude of a sender that starts all but silent."""

FEW_SCATTERERS = 2
"""Up to this many, there is a start for every choice of those that the transmitter nulls."""

DEEP = 30.0
"""A null of a scatterer counts it as this many times its amplitude."""

_SCATTER = 0.05
_RANDOM = 3.0


@attrs.frozen(kw_only=True)
class Recipe:
    """The choices of one start.

    Attributes:
        carrier: The first stream that carries an aim, in the order of the users' nearness to it.
        aims: Which choice of aims.
        nulls: The scatterers that the transmitter nulls.
        sensing: The power on the aims, over that on the users. At zero they are nulled.
        listening: The share of each free receive beam that is on the targets.
        wary: Whether it turns away from what disturbs it. To put up with that can be better.
        uplinks: The amplitude of the uplink users.
        amplitude: That of the base station.
        scatter: The size of the random part of each beam.
    """

    carrier: int = 0
    aims: int = 0
    nulls: tuple[int, ...] = ()
    sensing: float = 1.5
    listening: float = 0.5
    wary: bool = True
    uplinks: float = 1.0
    amplitude: float = 1.0
    scatter: float = _SCATTER


def at_random(recipes: list[Recipe], count: int) -> list[Recipe]:
    """That many random starts, of the kinds of `recipes` in which no link is silent."""
    kinds = [r for r in recipes if not r.aims and r.amplitude == r.uplinks == 1]
    return [
        attrs.evolve(kinds[-1 - number % len(kinds)], carrier=number, scatter=_RANDOM)
        for number in range(count)
    ]


def is_convex(goal: Goal, links: Links, free_rx: bool) -> bool:
    """Whether the links make the problem so, in the streams' covariances."""
    coupled = links.self_disturbing or links.uplink.size or links.downlink.shape[2] > 1
    names = {metric.name for metric in goal.metrics}
    several = links.tx_steering.shape[1] > 1 and "radar_sinr_db" in names
    return not (coupled or several or goal.has_rates or free_rx)


class Starts:
    """The starts for one goal on a batch of links."""

    def __init__(self, goal: Goal, links: Links, seed: int, free_rx: bool, sensing: bool) -> None:
        self.goal, self.links, self._seed, self._free_rx = goal, links, seed, free_rx
        choices = [aims for metric in goal.metrics for aims in metric.aims(links)]
        distinct = [a for n, a in enumerate(choices) if not any(a is b for b in choices[:n])]
        self.aims = [ratio(a, np.sqrt(energy(a).mean(axis=1))[:, None, None]) for a in distinct]
        _, strength, self._towards = leading_pair(links.downlink)
        self._users = self._towards * strength[..., None]
        unwanted = links.of_kind("clutter", "error") > 0  # A mode of the error is one more path.
        self._scatterers = links.every_loop[:, :, unwanted].swapaxes(1, 2)
        self._avoiders: dict[object, Array] = {}
        lit = [aims.shape[1] for aims in self.aims if sensing]
        self.streams = max([links.downlink.shape[1], *lit])

    @functools.cached_property
    def _precoders(self) -> Array:
        return leading_pair(self.links.uplink)[2]

    def recipes(self) -> list[Recipe]:
        """The starts that this goal needs."""
        if is_convex(self.goal, self.links, self._free_rx):
            return [Recipe(aims=number) for number in range(len(self.aims) or 1)]
        return list(self._choices())

    def beams(self, recipe: Recipe, number: int) -> dict[str, Array]:
        """The start for `recipe`, whose random part depends on `number`."""
        links, generator = self.links, np.random.default_rng([self._seed, number])
        trials, users, antennas = self._users.shape

        def random(*shape: int) -> Array:
            return recipe.scatter * unit(generator.normal(size=(*shape, 2)).view(complex)[..., 0])

        nulled = recipe.aims if recipe.aims or (self.aims and not recipe.sensing) else None
        avoid = self._avoid(recipe.nulls, nulled)
        beams = np.zeros((trials, self.streams, antennas), complex)
        beams[:, :users] = unit(self._towards @ avoid)
        sizes = np.sqrt(energy(beams))[..., None]
        beams += sizes * recipe.scatter * unit(random(self.streams, antennas) @ avoid)
        if self.aims:
            self._add_aims(beams, recipe, avoid)
        beams *= (recipe.amplitude / np.sqrt(energy(beams).sum(axis=1)))[:, None, None]
        precoders = np.zeros(links.uplink[:, :, 0].shape, complex)
        if precoders.size:
            precoders = unit(self._precoders + random(*precoders.shape[1:]))
            precoders *= recipe.uplinks
        found = {"beams": beams, "precoders": precoders}
        if self._free_rx:
            phases = np.exp(
                1j * np.angle(random(links.rx_steering.shape[1])) * (recipe.scatter > 1)
            )
            rx_beams = self._rx_beams(beams, precoders, recipe, phases)
            found["rx_beams"] = unit(rx_beams + _SCATTER**2 * unit(random(*rx_beams.shape[1:])))
        return found

    def _avoid(self, nulls: tuple[int, ...], aims: int | None) -> Array:
        """What turns a beam away from the other users, these scatterers and that choice of aims."""
        if (nulls, aims) not in self._avoiders:
            trials, users, antennas = self._users.shape
            avoided = [self._users / users**0.5]
            if nulls:
                _, strength, towards = leading_pair(self._scatterers[:, nulls])
                avoided.append(towards * (DEEP * strength[..., None]))
            if aims is not None:
                avoided.append(100 * unit(self.aims[aims]))
            parts = [Sources(vectors.mT, np.ones(vectors.shape[1])) for vectors in avoided]
            inverse = inverse_covariance(np.ones((trials, antennas)), parts, kernels())
            self._avoiders[nulls, aims] = inverse.mT
        return self._avoiders[nulls, aims]

    def _add_aims(self, beams: Array, recipe: Recipe, avoid: Array) -> None:
        """Each aim joins a stream of its own, in phase with it: a user's, while there are any."""
        aims, trials = self.aims[recipe.aims], np.arange(len(beams))
        nearness = energy(beams @ aims.conj().mT) + 1e-3 * energy(beams)
        order = np.argsort(-nearness, axis=1, kind="stable")
        sizes = np.sqrt(recipe.sensing * energy(beams).sum(axis=1) * energy(aims).T / aims.shape[1])
        for number, aim in enumerate(unit(aims @ avoid).swapaxes(0, 1)):
            carrier = order[:, (recipe.carrier + number) % self.streams]
            turn = np.exp(1j * np.angle(np.vecdot(aim, beams[trials, carrier])))
            beams[trials, carrier] += (
                aim * (sizes[number] * turn * (-1 if recipe.aims else 1))[:, None]
            )

    def _rx_beams(self, beams: Array, precoders: Array, recipe: Recipe, phases: Array) -> Array:
        """Each between its user and the targets, and turned away from what disturbs it."""
        scene = Scene(self.links, beams, precoders, algebra=kernels())
        aims = unit(self.links.rx_steering)
        users = unit(scene.uplinks) if precoders.size else aims[:, :1]
        turns = np.exp(1j * np.angle(users @ aims.conj().mT)) * phases
        wanted = (1 - recipe.listening) ** 0.5 * users + recipe.listening**0.5 * unit(turns @ aims)
        whitener = scene.whitener(recipe.listening < 0.1, 0) if recipe.wary else None
        wanted = unit(wanted if whitener is None else wanted @ whitener.mT)
        if precoders.shape[1] < 2 or recipe.listening > 0.6:
            return wanted
        others = Sources(scene.uplinks.mT[:, None], 1 - np.eye(precoders.shape[1]))
        avoid = inverse_covariance(np.ones(wanted.shape), [others], kernels())
        return unit(np.matvec(avoid, wanted))

    def _choices(self) -> Iterator[Recipe]:
        links, scatterers = self.links, tuple(range(self._scatterers.shape[1]))
        yield Recipe()
        if scatterers:
            yield Recipe(nulls=scatterers)
        if len(scatterers) == FEW_SCATTERERS:
            yield from (Recipe(nulls=(one,)) for one in scatterers)
        yield from (Recipe(aims=number) for number in range(1, len(self.aims)))
        if self.aims and self.streams > 1:
            yield Recipe(carrier=1)
        if self.aims and self.aims[0].shape[1] > 1 and links.self_disturbing:
            yield from (Recipe(carrier=first, scatter=_RANDOM) for first in range(3))
        if self._free_rx:
            yield from (Recipe(listening=0.02), Recipe(listening=0.9, sensing=0.0))
            yield Recipe(listening=0.9, sensing=10.0)
            if scatterers:
                yield Recipe(listening=0.9, sensing=0.0, nulls=scatterers)
                yield Recipe(listening=0.9, sensing=10.0, wary=False)
        if self.goal.has_rates and links.uplink.size:
            crowded = links.uplink.shape[2] <= self.streams + links.uplink.shape[1]
            if links.distorted or links.error_power is not None or crowded:
                yield Recipe(amplitude=QUIET**2)
            if links.cross is not None or links.uplink_left:
                yield Recipe(uplinks=QUIET)
