"""The amplitudes wᴴHx that free receive beams hear, which tie them to the transmit beams.

Where one is nulled, the objective is a narrow, curved valley. Its floor is followed by giving the
step each amplitude's curvature, and then taking away the second-order part of its change.

Amplitudes are (receive beams, columns): each stream through each loop, then each uplink user.
"""

import numpy as np

from bcdopt import Curvature
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, unit


def of(scene: Scene) -> Array:
    """The amplitudes themselves."""
    return scene.rx_beams.conj() @ columns(scene)


def columns(scene: Scene) -> Array:
    """All that arrives, (N_r, columns)."""
    echoes = scene.echoes.reshape(*scene.echoes.shape[:2], -1)
    return np.concatenate([echoes, scene.uplinks.mT], axis=-1)


def by_column(scene: Scene, by_source: Array) -> Array:
    """A value for each loop and each uplink user, repeated for each column."""
    loops, users = len(scene.links.kinds), scene.precoders.shape[1]
    return by_source.repeat([scene.beams.shape[1]] * loops + [1] * users, axis=-1)


def cost_collector(scene: Scene) -> Curvature:
    """Where metrics add what each loop and each uplink user costs in each receive beam."""
    sources = len(scene.links.kinds) + scene.precoders.shape[1]
    return Curvature(np.empty((*scene.rx_beams.shape[:2], sources)))


class Weighted:
    """The amplitudes that count on any trial, each times its factor.

    Each depends on two beams: one receive beam, and one stream or precoder, called its sender. It
    counts if, with its factor, the squared length of its gradient passes the trial's `least`.
    """

    def __init__(self, scene: Scene, factors: Array, least: Array | float = 0.0) -> None:
        links, rx_beams, (trials, streams, antennas) = (
            scene.links,
            scene.rx_beams,
            scene.beams.shape,
        )
        self._scene, loops, arriving = scene, len(links.kinds), columns(scene).mT
        size = max(antennas, links.uplink.shape[-1])
        back = np.zeros((*rx_beams.shape[:2], loops + links.uplink.shape[1], size), complex)
        heard = rx_beams.conj() @ links.every_loop.reshape(trials, rx_beams.shape[-1], -1)
        back[:, :, :loops, :antennas] = heard.reshape(*heard.shape[:2], -1, antennas)
        users = np.vecmat(rx_beams[:, :, None], links.uplink[:, None])
        back[:, :, loops:, : users.shape[-1]] = users
        if np.any(least):
            lengths = by_column(scene, energy(back)) + energy(arriving)[:, None]
            factors = factors * (factors**2 * lengths > np.reshape(least, (-1, 1, 1)))
        self.chosen = self._beam, column = np.nonzero(factors.any(axis=0))
        self.factors, own = factors[:, self._beam, column], column < loops * streams
        self._sender = np.where(own, column % streams, column - (loops - 1) * streams)
        source = np.where(own, column // streams, column - loops * (streams - 1))
        self._arriving = arriving[:, column] * self.factors[..., None]
        self._back = back[:, self._beam, source].conj() * self.factors[..., None]

    def write_gradients(self, zeros: dict[str, Array]) -> None:
        """Put those of their real parts, and then of their imaginary parts, in `zeros`."""
        streams, count = self._scene.beams.shape[1], self.factors.shape[1]
        for rows, turn in ((np.arange(count), 1), (count + np.arange(count), 1j)):
            zeros["rx_beams"][:, rows, self._beam] = turn.conjugate() * self._arriving
            for name, first in (("beams", 0), ("precoders", streams)):
                own = (self._sender < streams) == (name == "beams")
                back = self._back[:, own, : zeros[name].shape[-1]]
                zeros[name][:, rows[own], self._sender[own] - first] = turn * back

    def corrected(self, wanted: Array, give: Array | float) -> dict[str, Array]:
        """The beams after one Newton step on ‖change‖² + Σ|factor·(amplitude − wanted)|².

        The senders' changes count 1/`give` times as much as those of the receive beams.
        """
        scene, back, arriving = self._scene, self._back, self._arriving
        (_, streams, antennas), (users, own) = scene.beams.shape, scene.precoders.shape[1:]
        senders = self._sender == np.arange(streams + users)[:, None]
        receivers = self._beam == np.arange(scene.rx_beams.shape[1])[:, None]
        gram = (back.conj() @ back.mT) * (give * (senders.T @ senders))
        gram += (arriving @ arriving.conj().mT) * (receivers.T @ receivers)
        diagonal = np.einsum("...ii->...i", gram)
        diagonal += 1 + 1e-13 * diagonal
        excess = self.factors * (of(scene) - wanted)[:, self.chosen[0], self.chosen[1]]
        pulls = np.linalg.solve(gram, excess[..., None]).mT
        sent = (give * pulls * senders) @ back
        return {
            "beams": scene.beams - sent[:, :streams, :antennas],
            "precoders": scene.precoders - sent[:, streams:, :own],
            "rx_beams": scene.rx_beams - (pulls.conj() * receivers) @ arriving,
        }


def sent_powers(beams: Array, precoders: Array) -> Array:
    """Of each stream, then of each uplink user."""
    return np.concatenate([energy(beams), energy(precoders)], axis=1)


def within_budgets(beams: dict[str, Array]) -> dict[str, Array]:
    """The nearest beams that keep both budgets, with any receive beams of unit length."""
    sent, uplinks = energy(beams["beams"]).sum(axis=1), energy(beams["precoders"])
    found = beams | {
        "beams": beams["beams"] * (np.maximum(sent, 1) ** -0.5)[:, None, None],
        "precoders": beams["precoders"] * (np.maximum(uplinks, 1) ** -0.5)[..., None],
    }
    return found | {"rx_beams": unit(beams["rx_beams"])} if "rx_beams" in beams else found
