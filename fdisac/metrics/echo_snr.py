"""`echo_snr_db`."""

from collections.abc import Mapping

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient
from fdisac.metrics.forms import Piece
from fdisac.metrics.listening import rx_listening, sources
from fdisac.metrics.metric import DB, Bends, Gradient, Metric
from fdisac.metrics.radar_sinr import loudest_echoes_db, own_echoes, whole_echoes
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import to_db
from fdisac.model.links import Links, constant


class EchoSnr(Metric):
    """Each target's echo over the noise alone, per sample: the mean over the receive beams."""

    name, plural, label, unit = "echo_snr_db", "echo_snrs_db", "Echo SNR", "dB"
    uses_rx_beams = True
    has_channel_gradient = True

    def linear(self, scene: Scene) -> Array:
        """The entries as power ratios."""
        return rx_listening(scene).powers.mean(axis=1) @ _targets(scene.links).T

    def entries(self, scene: Scene) -> Array:
        return to_db(self.linear(scene))

    def statement(self, given: Covariances) -> list[Quotient]:
        echoes = map(given.in_rx_beams, given.loops("target"))
        return [Quotient(sum(powers) / len(powers)) for powers in echoes]

    def gradient(self, scene: Scene) -> Gradient:
        beams = scene.rx_beams.shape[1]
        slopes = (DB / beams / (self.linear(scene) + 1e-40)).T[..., None, None] * np.ones(
            (beams, 1)
        )
        pairs = zip(slopes, _targets(scene.links), strict=True)
        each = [rx_listening(scene).gradient(slope * target) for slope, target in pairs]
        return {name: np.stack([one[name].sum(axis=1) for one in each], axis=1) for name in each[0]}

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        rows = rx_listening(scene).rows[:, :, 0, scene.links.kinds == "target"].conj()
        trials, beams, _, antennas = rows.shape
        weights = np.tile(DB / beams * prices / (self.linear(scene) + 1e-40), beams)
        bends["beams"].subtract_squares(rows.reshape(trials, -1, antennas), weights[..., None])

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        return whole_echoes(scene.links)

    def best(self, links: Links) -> Array:
        return loudest_echoes_db(links)

    def aims(self, links: Links) -> list[Array]:
        return [links.tx_steering]


@constant
def _targets(links: Links) -> Array:
    return sources(links, own_echoes(links))
