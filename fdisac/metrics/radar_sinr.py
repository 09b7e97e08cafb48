"""`radar_sinr_db`."""

from collections.abc import Mapping

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient, heard
from fdisac.metrics.forms import EVERY, Form, Piece, Shape, Term
from fdisac.metrics.listening import Listening, Ratio, disturbance, sources
from fdisac.metrics.metric import Bends, Gradient, Metric, once, strongest
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import to_db
from fdisac.model.links import Links, constant


class RadarSinr(Metric):
    """Each target's echo over noise, distortion, SI, clutter, the other echoes and the uplink."""

    name, plural, label, unit = "radar_sinr_db", "radar_sinrs_db", "Radar SINR", "dB"
    has_channel_gradient = True

    @once
    def ratio(self, scene: Scene) -> Ratio:
        beams = scene.radar_beams[:, :, None]
        return Ratio(Listening(scene, beams, scene.radar_whitener), *_echo_and_rest(scene.links))

    def entries(self, scene: Scene) -> Array:
        return self.ratio(scene).level_db

    def statement(self, given: Covariances) -> list[Quotient]:
        echoes = given.loops("target")
        every = given.radar_noise + sum(echoes)
        pairs = zip(given.scene.radar_beams[given.trial], echoes, strict=True)
        return [Quotient(heard(beam, own), heard(beam, every - own)) for beam, own in pairs]

    def gradient(self, scene: Scene) -> Gradient:
        return self.ratio(scene).gradient()

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        """Any stream may light the target, so the goal hardly changes as they trade that part."""
        ratio = self.ratio(scene)
        ratio.curvature(prices, bends, maximize=True)
        rows = ratio.listening.rows[:, :, 0][:, own_echoes(scene.links)]
        bends["beams"].subtract_squares(rows.conj(), (prices * ratio.wanted_slope)[..., None])

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        return whole_echoes(scene.links)

    def best(self, links: Links) -> Array:
        return loudest_echoes_db(links)

    def aims(self, links: Links) -> list[Array]:
        return [links.tx_steering]


@constant
def own_echoes(links: Links) -> Array:
    """For each target, which loop is its echo."""
    return np.eye(len(links.kinds), dtype=bool)[links.kinds == "target"]


@constant
def _echo_and_rest(links: Links) -> tuple[Array, Array]:
    own = own_echoes(links)
    return sources(links, own), disturbance(links, links.of_kind("target") - own, links.uplink_left)


def loudest_echoes_db(links: Links) -> Array:
    """The echo SNR of each target with both beams aimed at it."""
    return to_db(strongest(links.every_loop[:, :, links.kinds == "target"].swapaxes(1, 2)))


def whole_echoes(links: Links) -> list[Piece]:
    """All of each target's echo, on every receive antenna, over the noise alone."""
    targets = links.every_loop[:, :, links.kinds == "target"].swapaxes(1, 2)
    return [Piece(Shape.DECIBELS, Form([Term("beams", targets, EVERY)]))]
