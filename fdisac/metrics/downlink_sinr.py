"""`downlink_sinr_db`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient, heard, passed
from fdisac.metrics.forms import EVERY, Form, Piece, Shape, Term, own
from fdisac.metrics.metric import DB, Bends, Gradient, Metric, once, strongest
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, power, to_db
from fdisac.model.links import Links


class Heard(NamedTuple):
    """What each downlink user's combiner u gives.

    Attributes:
        rows: uᴴH_k, (K, N_t).
        amplitudes: Of each stream, (K, L).
        crossings: Of each uplink user, (K, J), or None.
        signal: The power of its own stream, (K,).
        noise: That of all else, (K,).
    """

    rows: Array
    amplitudes: Array
    crossings: Array | None
    signal: Array
    noise: Array


class DownlinkSinr(Metric):
    """Each downlink user's stream over noise, distortion, the other streams and the uplink."""

    name, plural, label, unit = "downlink_sinr_db", "downlink_sinrs_db", "Downlink SINR", "dB"
    has_channel_gradient, senses = True, False

    @once
    def heard(self, scene: Scene) -> Heard:
        links, combiners = scene.links, scene.combiners
        rows = np.vecmat(combiners, links.downlink)
        amplitudes, crossings = rows @ scene.beams.mT, None
        noise = 1 + np.vecdot(power(amplitudes), 1 - np.eye(*amplitudes.shape[1:]))
        if links.tx_distortion:
            noise += links.tx_distortion * np.matvec(power(rows), scene.antenna_powers)
        if scene.crossings is not None:
            crossings = np.vecdot(combiners[:, :, None], scene.crossings)
            noise += energy(crossings)
        signal = power(np.diagonal(amplitudes, axis1=1, axis2=2))
        return Heard(rows, amplitudes, crossings, signal, noise)

    def entries(self, scene: Scene) -> Array:
        heard = self.heard(scene)
        return to_db(heard.signal / heard.noise)

    def statement(self, given: Covariances) -> list[Quotient]:
        links, trial, found = given.links, given.trial, []
        for user, combiner in enumerate(given.scene.combiners[trial]):
            channel, own = links.downlink[trial, user], given.streams[user]
            others = [passed(channel, given.sent + given.distortion - own)]
            if links.cross is not None:
                others += map(passed, links.cross[trial, user], given.precoders)
            wanted = heard(combiner, passed(channel, own))
            found.append(Quotient(wanted, 1 + heard(combiner, *others)))
        return found

    @once
    def gradient(self, scene: Scene) -> Gradient:
        links, heard = scene.links, self.heard(scene)
        harm = 2 * DB / heard.noise[..., None]
        own = np.eye(*heard.amplitudes.shape[1:]) > 0
        slopes = heard.amplitudes * np.where(own, 2 * DB / (heard.signal[..., None] + 1e-40), -harm)
        gradient = {"beams": slopes[..., None] * heard.rows.conj()[:, :, None]}
        if links.tx_distortion:
            cost = links.tx_distortion * harm * power(heard.rows)
            gradient["beams"] -= cost[:, :, None] * scene.beams[:, None]
        if heard.crossings is not None:
            gradient["precoders"] = -(harm * heard.crossings)[..., None] * _cross_vectors(scene)
        if scene.varying:
            users = np.eye(own.shape[0])[..., None] * scene.combiners[:, None]
            rows = slopes @ scene.beams.conj()
            rows -= links.tx_distortion * harm * heard.rows * scene.antenna_powers[:, None]
            gradient["downlink"] = users[..., None] * rows[:, :, None, None]
            if heard.crossings is not None:
                rows = -(harm * heard.crossings)[..., None] * scene.precoders.conj()[:, None]
                gradient["cross"] = users[:, :, :, None, :, None] * rows[:, :, None, :, None]
        return gradient

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        links, heard = scene.links, self.heard(scene)
        harm = DB * prices / heard.noise
        others = (1 - np.eye(*heard.amplitudes.shape[1:])) * _unavoidable(scene)
        if "crosstalk" in bends:
            bends["crosstalk"].add_diagonal(harm[..., None] * others)
        else:
            bends["beams"].add_squares(heard.rows.conj(), harm[..., None] * others)
        if links.tx_distortion:
            bends["beams"].add_diagonal(links.tx_distortion * harm[:, None] @ power(heard.rows))
        if scene.crossings is not None:
            vectors = _cross_vectors(scene)
            trials, _, users, antennas = vectors.shape
            each = (harm[..., None, None] * np.eye(users)).reshape(trials, -1, users)
            bends["precoders"].add_squares(vectors.reshape(trials, -1, antennas), each)

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        """Exact for users with one antenna. More antennas might turn away all but the noise."""
        links, (trials, users, antennas, size) = scene.links, scene.links.downlink.shape
        mine = own(users, users + 1)
        signal = Form([Term("beams", links.downlink, mine)])
        if antennas > 1:
            return [Piece(Shape.DECIBELS, signal)]
        terms = [Term("beams", links.downlink, 1 - mine)]
        if links.tx_distortion:
            terms.append(Term("beams", links.downlink * np.eye(size), links.tx_distortion * EVERY))
        if links.cross is not None:
            terms.append(
                Term("precoders", links.cross[:, :, :, 0], np.eye(links.cross.shape[2])[None])
            )
        return [Piece(Shape.DECIBELS, signal, Form(terms, np.ones((trials, users))))]

    def best(self, links: Links) -> Array:
        return to_db(strongest(links.downlink))


def _unavoidable(scene: Scene) -> Array | float:
    """The share of a change in each stream that each user cannot turn away from, (K, L)."""
    arriving = scene.downlinks
    if arriving.shape[2] == 1 or scene.user_whiteners is None:
        return 1.0
    return np.maximum(1 - np.vecdot(arriving.mT, (scene.user_whiteners @ arriving).mT).real, 0)


def _cross_vectors(scene: Scene) -> Array:
    """H_crossᴴu, (K, J, N_u)."""
    return np.vecmat(scene.combiners[:, :, None], scene.links.cross).conj()  # type: ignore[arg-type]
