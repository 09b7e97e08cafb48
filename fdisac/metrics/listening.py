"""What receive beams of the base station hear of each source, and how that changes."""

import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fdisac.metrics.metric import DB, Bends, Gradient
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, power, ratio, to_db
from fdisac.model.links import Links


def sources(
    links: Links,
    loops: Any = 0.0,
    uplinks: Any = 0.0,
    *,
    noise: float = 0.0,
    error: float = 0.0,
    distortion: float = 0.0,
) -> Array:
    """A weight for each source, along the last axis: P loops, J uplink users, and three more."""
    count = len(links.kinds)
    lead = np.broadcast_shapes(np.shape(loops)[:-1], np.shape(uplinks)[:-1])
    weights = np.empty((*lead, count + links.uplink.shape[1] + 3))
    weights[..., :count], weights[..., count:-3] = loops, uplinks
    weights[..., -3:] = noise, error, distortion
    return weights


def disturbance(links: Links, loops: Any = 0.0, uplinks: Any = 0.0) -> Array:
    """The weights of N, which disturbs every beam, and of these loops and uplink users besides."""
    return sources(links, links.left + loops, uplinks, noise=1, error=1, distortion=1)


class Listening:
    """Groups of receive beams y, (groups, beams, N_r). A group hears the sum of its beams' powers.

    Every figure at the base station is a weighted sum of these powers, or a ratio of two.

    Attributes:
        whitener: If the beams follow the transmit beams, the inverse covariance that makes them.
        free: Whether the groups are the scene's `rx_beams`, and those are variables.
    """

    def __init__(
        self, scene: Scene, beams: Array, whitener: Array | None = None, *, free: bool = False
    ) -> None:
        self.scene: Scene = weakref.proxy(scene)  # It remembers this: a cycle would outlive both.
        self.beams, self.whitener, self.free = beams, whitener, free
        self._conjugate = beams.conj().reshape(len(beams), -1, beams.shape[-1])
        self._antennas = power(beams).sum(axis=2)
        self.amplitudes = self._heard(scene.echoes)
        self._uplinks = self._heard(scene.uplinks.mT)

    @cached_property
    def powers(self) -> Array:
        """(groups, sources), in the order of `sources`."""
        scene, links = self.scene, self.scene.links
        rest = np.zeros((*self._antennas.shape[:2], 3))
        rest[..., 0] = self._antennas.sum(axis=-1)
        if links.error_power is not None:
            sent = links.error_power * scene.antenna_powers.sum(axis=1)
            rest[..., 1] = rest[..., 0] * sent[:, None]
        if links.rx_distortion:
            rest[..., 2] = links.rx_distortion * np.matvec(self._antennas, scene.arriving_powers)
        if links.tx_distortion:
            rest[..., 2] += links.tx_distortion * np.matvec(self._reach, scene.antenna_powers)
        parts = (energy(self.amplitudes).sum(axis=2), power(self._uplinks).sum(axis=2), rest)
        return np.concatenate(parts, axis=-1)

    @cached_property
    def rows(self) -> Array:
        """yᴴE, (groups, beams, P, N_t)."""
        return self._heard(self.scene.links.every_loop)

    def gradient(self, weights: Array) -> Gradient:
        """Of each group's Σ weight·power, for weights (trials, groups, sources)."""
        scene, links = self.scene, self.scene.links
        (trials, groups), streams = self.beams.shape[:2], scene.beams.shape[1]
        doubled, count = 2 * weights, len(links.kinds)
        loops, uplinks = doubled[..., :count], doubled[..., count:-3]
        heard = (self.amplitudes * loops[:, :, None, :, None]).swapaxes(-1, -2)
        flat = heard.swapaxes(2, 3).reshape(trials, groups, streams, -1)
        beams = (flat.conj() @ self.rows.reshape(trials, groups, flat.shape[-1], -1)).conj()
        by_uplinks = (self._uplinks * uplinks[:, :, None]).mT @ self.beams
        if links.rx_distortion:
            each = 2 * links.rx_distortion * weights[..., -1:] * self._antennas
            by_uplinks += each[:, :, None] * scene.uplinks[:, None]
            arriving = (each[..., None] * links.arriving).reshape(trials, groups, 1, -1)
            looped = arriving * scene.echoes.reshape(trials, 1, -1, streams).conj().mT
            loops_by_row = links.every_loop.reshape(trials, looped.shape[-1], -1)
            looped = looped.reshape(trials, groups * streams, -1) @ loops_by_row
            beams += looped.conj().reshape(beams.shape)
        if links.distorted or links.error_power is not None:
            beams += 2 * self._diagonal(weights)[:, :, None] * scene.beams[:, None]
        gradient = {"beams": beams}
        if uplinks.size:
            gradient["precoders"] = np.vecmat(by_uplinks, links.uplink[:, None]).conj()
        if scene.varying:
            gradient["uplink"] = by_uplinks[..., None] * scene.precoders.conj()[:, None, :, None]
            gradient["loops"] = self._loop_gradient(heard, 2 * weights[..., -1, None, None, None])
        if self.free:
            own = self._own_gradient(weights, loops, uplinks)
            gradient["rx_beams"] = own[:, :, None] * np.eye(groups)[..., None]
        return gradient

    def curvature(self, weights: Array, bends: Mapping[str, Bends]) -> None:
        """Add the curvature of Σ weight·power over all groups. No weight is negative."""
        scene, links = self.scene, self.scene.links
        trials, streams, antennas = scene.beams.shape
        loops = weights[..., : len(links.kinds)]
        heard = np.flatnonzero(loops.any(axis=(0, 1)))
        if self.free:
            bends["heard"].add_diagonal(weights[..., :-3])
            self._own_curvature(weights, bends["rx_beams"])
        elif heard.size:
            each = loops[:, :, None, heard, None] * self._unavoidable[0][:, None, None, heard]
            rows = _by_modes(links, self.rows)[:, :, :, heard].conj()
            each = each + np.zeros((*rows.shape[:-1], 1))
            bends["beams"].add_squares(
                rows.reshape(trials, -1, antennas), each.reshape(trials, -1, streams)
            )
        users = weights[..., len(links.kinds) : -3]
        if not self.free and users.any():
            self._uplink_curvature(users, bends["precoders"])
        if links.distorted or links.error_power is not None:
            bends["beams"].add_diagonal(self._diagonal(weights).sum(axis=1)[:, None])
        if links.rx_distortion:
            mean = np.vecdot(weights[..., -1], self._antennas.mean(axis=-1))
            bends["beams"].add_matrix((links.rx_distortion * mean)[:, None, None] * links.gram)

    @cached_property
    def _reach(self) -> Array:
        """What each group hears of each transmit antenna alone, (groups, N_t)."""
        return (self.scene.links.arriving @ power(self.rows)).sum(axis=2)

    @property
    def _uplink_share(self) -> float:
        """That of U in the covariance behind `whitener`."""
        shared = self.whitener is self.scene.remembered.get(("whitener", 1, 1))
        return 1.0 if shared else self.scene.links.uplink_left

    def _heard(self, arriving: Array) -> Array:
        flat = arriving.reshape(*arriving.shape[:2], -1)
        return (self._conjugate @ flat).reshape(*self.beams.shape[:3], *arriving.shape[2:])

    def _diagonal(self, weights: Array) -> Array:
        """The cost of each transmit antenna's power, (groups, N_t)."""
        links, cost = self.scene.links, np.zeros(1)
        if links.tx_distortion:
            twice = links.rx_distortion * self._antennas @ links.coupling
            cost = links.tx_distortion * weights[..., -1:] * (self._reach + twice)
        if links.error_power is not None:
            white = links.error_power[:, None] * weights[..., -2] * self.powers[..., -3]
            cost = cost + white[..., None]
        return cost + np.zeros((*weights.shape[:2], 1))

    @property
    def _unavoidable(self) -> tuple[Array, Array]:
        """The share of a change that the beams cannot turn away from: (P, L) loops, (J,) users."""
        scene, (trials, antennas, loops, streams) = self.scene, self.scene.echoes.shape
        if (key := ("unavoidable", id(self.whitener))) not in scene.remembered:
            left = scene.links.left
            flat = _by_modes(scene.links, scene.echoes).reshape(trials, antennas, -1)
            arriving = np.concatenate([flat.mT, scene.uplinks], axis=1)
            shares = np.full(arriving.shape[1], self._uplink_share)
            shares[: loops * streams] = np.where(left, left, 1).repeat(streams)
            found = np.ones(arriving.shape[:2])
            if self.whitener is not None:
                seen = np.vecdot(arriving, arriving @ self.whitener.mT).real
                found = np.maximum(1 - shares * seen, 0)
            own, users = found[:, : loops * streams], found[:, loops * streams :]
            scene.remembered[key] = own.reshape(trials, loops, streams), users
        return scene.remembered[key]

    def _uplink_curvature(self, weights: Array, bends: Bends) -> None:
        links, (trials, users, antennas) = self.scene.links, self.scene.precoders.shape
        vectors = np.vecmat(self.beams[:, :, :, None], links.uplink[:, None, None]).conj()
        weights = weights * self._unavoidable[1][:, None]
        each = weights[:, :, None, :, None] * np.eye(users) + np.zeros((*vectors.shape[:-1], 1))
        bends.add_squares(vectors.reshape(trials, -1, antennas), each.reshape(trials, -1, users))

    def _loop_gradient(self, heard: Array, distortion: Array) -> Array:
        """By each loop, (groups, N_r, P, N_t). `heard` is the gradient by the amplitudes."""
        scene, links = self.scene, self.scene.links
        sent = links.tx_distortion * scene.antenna_powers[:, None, None]
        distortion = distortion * links.arriving[:, None]
        rows = heard.mT @ scene.beams.conj()[:, None, None] + distortion * self.rows * sent[:, None]
        gradient = self.beams.mT @ rows.reshape(*rows.shape[:3], -1)
        arriving = scene.echoes @ scene.beams.conj()[:, None] + links.every_loop * sent
        each = links.rx_distortion * distortion * self._antennas[..., None, None]
        return gradient.reshape(*gradient.shape[:3], *rows.shape[3:]) + each * arriving[:, None]

    def _own_curvature(self, weights: Array, bends: Bends) -> None:
        """Of the noise and the distortion, in each group's one beam."""
        scene, links = self.scene, self.scene.links
        bends.add_diagonal(weights[..., -3:-2] + weights[..., -2:-1] * self.powers[..., -2:-1])
        if links.rx_distortion:
            bends.add_diagonal(
                links.rx_distortion * weights[..., -1:] * scene.arriving_powers[:, None]
            )
        if links.tx_distortion:
            columns, powers = scene.distortions.columns, scene.distortions.weights
            bends.add_squares(columns.mT, powers[..., None] * weights[:, None, :, -1])

    def _own_gradient(self, weights: Array, loops: Array, uplinks: Array) -> Array:
        """By each group's one beam, (groups, N_r)."""
        scene, links, beams = self.scene, self.scene.links, self.beams[:, :, 0]
        trials, groups, antennas = beams.shape
        heard = (self.amplitudes[:, :, 0].conj() * loops[..., None]).reshape(trials, groups, -1)
        own = heard @ scene.echoes.reshape(trials, antennas, -1).mT
        own += (self._uplinks[:, :, 0].conj() * uplinks) @ scene.uplinks
        white = weights[..., -3:-2] + weights[..., -2:-1] * self.powers[..., -2:-1]
        if links.rx_distortion:
            white = white + links.rx_distortion * weights[..., -1:] * scene.arriving_powers[:, None]
        if links.tx_distortion:
            columns, powers = scene.distortions.columns, scene.distortions.weights
            rows = self.rows.reshape(trials, groups, -1).conj() * powers[:, None]
            own += 2 * weights[..., -1:] * (rows @ columns.mT)
        return own + 2 * white * beams


def _by_modes(links: Links, by_loop: Array) -> Array:
    """`by_loop`, (..., P, n), for the modes of a band in place of its frequencies.

    Frequencies that are alike change together, so a beam turns away from them as from one.
    """
    if not links.has_band:
        return by_loop
    return np.expand_dims(links.band_modes, tuple(range(1, by_loop.ndim - 2))) @ by_loop


def rx_listening(scene: Scene) -> Listening:
    """What the scene's `rx_beams` hear, each a group of its own."""
    if "rx_listening" not in scene.remembered:
        free = scene.fixed_rx_beams
        whitener = None if free else scene.whitener(1, 1)
        found = Listening(scene, scene.rx_beams[:, :, None], whitener, free=free)
        scene.remembered["rx_listening"] = found
    return scene.remembered["rx_listening"]


class Ratio:
    """Each group's `wanted` power over its `unwanted`, in dB. Both are weights of sources."""

    def __init__(self, listening: Listening, wanted: Array, unwanted: Array) -> None:
        self.listening = listening
        above, below = np.vecdot(wanted, listening.powers), np.vecdot(unwanted, listening.powers)
        self.linear = ratio(above, below)
        self.level_db = to_db(self.linear)
        self._wanted, self._unwanted, self._above, self._below = wanted, unwanted, above, below

    @cached_property
    def wanted_slope(self) -> Array:
        """The dB in one more unit of wanted power."""
        return DB / (self._above + 1e-40)

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        harm = DB / (self._below + 1e-40)
        return self._wanted * self.wanted_slope[..., None], self._unwanted * harm[..., None]

    def gradient(self) -> Gradient:
        """Of `level_db`."""
        return self.listening.gradient(np.subtract(*self._slopes))

    def curvature(self, prices: Array, bends: Mapping[str, Bends], *, maximize: bool) -> None:
        """As `Metric.curvature`."""
        self.listening.curvature(prices[..., None] * self._slopes[maximize], bends)
