"""The amplitudes wᴴHx that free receive beams hear, which tie them to the transmit beams.

Where one is nulled, the objective is a narrow, curved valley. Its floor is followed by giving the
step each amplitude's curvature, and then taking away the second-order part of its change.

Amplitudes are (receive beams, columns): each stream through each loop, then each uplink user.
"""

import numpy as np

from bcdopt import Curvature
from fdisac.methods.general.units import kernels
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, unit


def columns(scene: Scene) -> Array:
    """All that arrives, (columns, N_r)."""
    if "columns" not in scene.remembered:
        echoes = scene.echoes.reshape(*scene.echoes.shape[:2], -1)
        scene.remembered["columns"] = np.concatenate([echoes.mT, scene.uplinks], axis=1)
    return scene.remembered["columns"]


def _returns(scene: Scene) -> Array:
    """wᴴH for each receive beam and each source, padded to one length."""
    if "returns" not in scene.remembered:
        links, rx_beams, (trials, _, antennas) = scene.links, scene.rx_beams, scene.beams.shape
        loops, (_, users, _, own) = len(links.kinds), links.uplink.shape
        found = np.zeros((*rx_beams.shape[:2], loops + users, max(antennas, own)), complex)
        heard = rx_beams.conj() @ links.every_loop.reshape(trials, rx_beams.shape[-1], -1)
        found[:, :, :loops, :antennas] = heard.reshape(*heard.shape[:2], -1, antennas)
        found[:, :, loops:, :own] = (rx_beams.conj()[:, None] @ links.uplink).swapaxes(1, 2)
        scene.remembered["returns"] = found
    return scene.remembered["returns"]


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

    def __init__(self, scene: Scene, factors: Array, least: Array | None = None) -> None:
        loops, streams = len(scene.links.kinds), scene.beams.shape[1]
        if least is not None:
            lengths = by_column(scene, energy(_returns(scene))) + energy(columns(scene))[:, None]
            factors = factors * (factors**2 * lengths > least.reshape(-1, 1, 1))
        self._beam, self._column = np.nonzero(factors.any(axis=0))
        self.factors, column = factors[:, self._beam, self._column], self._column
        own = column < loops * streams
        self._sender = np.where(own, column % streams, column - (loops - 1) * streams)
        self._source = np.where(own, column // streams, column - loops * (streams - 1))

    def write_gradients(self, scene: Scene, zeros: dict[str, Array], *, unit_rx: bool) -> None:
        """Put those of their real parts, and then of their imaginary parts, in `zeros`.

        If `unit_rx`, only the direction of a receive beam counts.
        """
        streams, count = scene.beams.shape[1], self.factors.shape[1]
        (arriving, back), turns = self._slopes(scene), np.array([1, 1j])[:, None, None]
        arriving, rows = arriving[:, None] * turns.conj(), np.arange(2 * count).reshape(2, count)
        if unit_rx:
            beams = scene.rx_beams[:, None, self._beam]
            arriving -= beams * np.vecdot(beams, arriving).real[..., None]
        zeros["rx_beams"][:, rows, self._beam] = arriving
        for name, first in (("beams", 0), ("precoders", streams)):
            if (own := (self._sender < streams) == (name == "beams")).any():
                part = back[:, None, own, : zeros[name].shape[-1]]
                zeros[name][:, rows[:, own], self._sender[own] - first] = turns * part

    def rows_hearing(self, sources: Array) -> Array:
        """Those of `write_gradients` whose loop or uplink user is true in `sources`."""
        return np.flatnonzero(np.tile(sources[self._source], 2))

    def channel_gradients(self, scene: Scene, chosen: Array) -> dict[str, Array]:
        """The gradients of the `chosen` rows by the links."""
        links, (trials, streams, _) = scene.links, scene.beams.shape
        imaginary, each = np.divmod(chosen, self.factors.shape[1])
        factors = self.factors[:, each] * 1j**imaginary
        heard = (factors[..., None] * scene.rx_beams[:, self._beam[each]])[..., None]
        sender, rows = self._sender[each], np.arange(len(each))
        loops = np.zeros((trials, len(each), *links.every_loop.swapaxes(1, 2).shape[1:]), complex)
        uplink = np.zeros((trials, len(each), *links.uplink.shape[1:]), complex)
        own, users = sender < streams, sender[sender >= streams] - streams
        sent = scene.beams[:, sender[own], None].conj()
        loops[:, rows[own], self._source[each[own]]] = heard[:, own] * sent
        uplink[:, rows[~own], users] = heard[:, ~own] * scene.precoders[:, users, None].conj()
        return {"loops": loops.swapaxes(2, 3), "uplink": uplink}

    def corrected(self, scene: Scene, wanted: Array, give: float) -> dict[str, Array]:
        """The beams after one Newton step on ‖change‖² + Σ|factor·(amplitude − wanted)|².

        The senders' changes count 1/`give` times as much as those of the receive beams.
        """
        arriving, back = self._slopes(scene)
        (_, streams, antennas), (users, own) = scene.beams.shape, scene.precoders.shape[1:]
        senders = self._sender == np.arange(streams + users)[:, None]
        receivers = self._beam == np.arange(scene.rx_beams.shape[1])[:, None]
        gram = (back.conj() @ back.mT) * (give * (senders.T @ senders))
        gram += (arriving @ arriving.conj().mT) * (receivers.T @ receivers)
        diagonal = np.einsum("...ii->...i", gram)
        diagonal += 1 + 1e-13 * diagonal
        excess = np.vecdot(scene.rx_beams[:, self._beam], arriving)
        excess -= self.factors * wanted[:, self._beam, self._column]
        pulls = np.matvec(kernels().invert(gram), excess)[:, None]
        sent = (give * pulls * senders) @ back
        return {
            "beams": scene.beams - sent[:, :streams, :antennas],
            "precoders": scene.precoders - sent[:, streams:, :own],
            "rx_beams": scene.rx_beams - (pulls.conj() * receivers) @ arriving,
        }

    def _slopes(self, scene: Scene) -> tuple[Array, Array]:
        """By the receive beam's conjugate, and the conjugate of that by the sender."""
        arriving, back = (
            columns(scene)[:, self._column],
            _returns(scene)[:, self._beam, self._source],
        )
        for part in (arriving, np.conjugate(back, back)):
            part *= self.factors[..., None]
        return arriving, back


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
