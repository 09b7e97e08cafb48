"""`tx_gain` and `rx_gain`."""

import operator
from collections.abc import Mapping

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient, heard
from fdisac.metrics.forms import EVERY, Form, Piece, Shape, Term
from fdisac.metrics.listening import rx_listening, sources
from fdisac.metrics.metric import Bends, Gradient, Metric, once
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, power
from fdisac.model.links import Links, constant


class _Gain(Metric):
    """One entry for each target. The total is the square of their mean amplitude."""

    positive = True
    has_channel_gradient = True

    def total(self, entries: Array) -> Array:
        return entries[..., 0] if entries.shape[-1] == 1 else np.sqrt(entries).mean(axis=-1) ** 2

    def total_slopes(self, entries: Array) -> Array:
        amplitudes = np.sqrt(entries) + 1e-20
        return amplitudes.mean(axis=-1, keepdims=True) / (amplitudes * entries.shape[-1])


class TxGain(_Gain):
    """bᴴRb/P_d: the transmit array's gain towards the targets, from 0 to N_t."""

    name, plural, label = "tx_gain", "tx_gains", "Transmit gain"

    def entries(self, scene: Scene) -> Array:
        return energy(scene.links.tx_steering.conj() @ scene.beams.mT)

    def statement(self, given: Covariances) -> list[Quotient]:
        return [Quotient(heard(aim, given.sent)) for aim in given.links.tx_steering[given.trial]]

    def gradient(self, scene: Scene) -> Gradient:
        steering = scene.links.tx_steering
        return {"beams": 2 * (steering.conj() @ scene.beams.mT)[..., None] * steering[:, :, None]}

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        bends["beams"].subtract_squares(scene.links.tx_steering, prices[..., None])

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        rows = scene.links.tx_steering.conj()[:, :, None]
        return [Piece(Shape.PLAIN, Form([Term("beams", rows, EVERY)]))]

    def best(self, links: Links) -> Array:
        return energy(links.tx_steering)

    def aims(self, links: Links) -> list[Array]:
        return [links.tx_steering]


class RxGain(_Gain):
    """|aᴴw|² over noise and clutter, from 0 to N_r: the mean over the receive beams."""

    name, plural, label = "rx_gain", "rx_gains", "Receive gain"
    uses_rx_beams = True

    @once
    def _parts(self, scene: Scene) -> tuple[Array, Array]:
        """aᴴw, (M, J), and J times each beam's noise and clutter, (1, J)."""
        clutter = np.vecdot(_clutter(scene.links), rx_listening(scene).powers)
        aims = scene.links.rx_steering.conj() @ scene.rx_beams.mT
        return aims, (aims.shape[2] * (1 + clutter))[:, None]

    def entries(self, scene: Scene) -> Array:
        aims, noise = self._parts(scene)
        return (power(aims) / noise).sum(axis=-1)

    def statement(self, given: Covariances) -> list[Quotient]:
        beams, clutter = given.scene.rx_beams[given.trial], given.loops("clutter")
        shares = [1 / (1 + heard(beam, *clutter)) for beam in beams]
        return [
            Quotient(sum(map(operator.mul, shares, power(beams @ aim.conj()))) / len(beams))
            for aim in given.links.rx_steering[given.trial]
        ]

    def gradient(self, scene: Scene) -> Gradient:
        aims, noise = self._parts(scene)
        aiming = 2 * (aims / noise)[..., None] * scene.links.rx_steering[:, :, None]
        if not (weights := _clutter(scene.links)).any():
            return {"rx_beams": aiming}
        each = rx_listening(scene).gradient(np.ones((*noise.mT.shape[:2], 1)) * weights)
        costs = self._costs(scene)
        gradient = {n: -np.einsum("tmj,tj...->tm...", costs, part) for n, part in each.items()}
        return gradient | {"rx_beams": gradient["rx_beams"] + aiming}

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        if (weights := _clutter(scene.links)).any():
            rx_listening(scene).curvature(
                (prices[:, None] @ self._costs(scene)).mT * weights, bends
            )

    def best(self, links: Links) -> Array:
        return energy(links.rx_steering)

    def _costs(self, scene: Scene) -> Array:
        """What each target's entry loses for more clutter in each beam."""
        aims, noise = self._parts(scene)
        return power(aims) * aims.shape[2] / noise**2


@constant
def _clutter(links: Links) -> Array:
    return sources(links, links.of_kind("clutter"))
