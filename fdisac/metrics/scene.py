"""Beams on their links: what arrives where, and the best beams to receive it with."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fdisac.model.checks import Array
from fdisac.model.covariance import NUMPY, Algebra, Sources, inverse_covariance
from fdisac.model.linalg import energy, power, unit
from fdisac.model.links import Links


class Scene:
    """What metrics are computed from. Noise and budgets are one, and the first axis is trials.

    Attributes:
        links: The channels.
        beams: Every stream of the base station, (L, N_t): one for each downlink user, then those
            that only sense.
        precoders: The uplink users' beams, (J, N_u).
        fixed_rx_beams: Whether `rx_beams` were given. If not, they follow the other beams.
        varying: Whether the channels depend on a variable.
    """

    def __init__(
        self,
        links: Links,
        beams: Array,
        precoders: Array,
        *,
        rx_beams: Array | None = None,
        radar_beams: Array | None = None,
        combiners: Array | None = None,
        varying: bool = False,
        algebra: Algebra = NUMPY,
    ) -> None:
        self.links, self.beams, self.precoders = links, beams, precoders
        self.fixed_rx_beams, self._algebra = rx_beams is not None, algebra
        self.varying = varying
        self.remembered: dict[Any, Any] = {}
        given = {"rx_beams": rx_beams, "radar_beams": radar_beams, "combiners": combiners}
        vars(self).update({name: unit(beam) for name, beam in given.items() if beam is not None})

    @property
    def arrays(self) -> Mapping[str, Array]:
        """The problem's own `arrays`, in its units. `links` holds its budgets and noise powers."""
        return self.links.arrays

    @cached_property
    def covariance(self) -> Array:
        """R, the sum of xxᴴ over all streams, (N_t, N_t)."""
        return self.beams.mT @ self.beams.conj()

    @cached_property
    def antenna_powers(self) -> Array:
        """diag(R), (N_t,)."""
        return power(self.beams).sum(axis=1)

    @cached_property
    def echoes(self) -> Array:
        """Each stream through each loop, (N_r, P, L)."""
        return self.links.echoes(self.beams)

    @cached_property
    def uplinks(self) -> Array:
        """g_j, each uplink user at the receive antennas, (J, N_r)."""
        return np.matvec(self.links.uplink, self.precoders)

    @cached_property
    def arriving_powers(self) -> Array:
        """diag(Φ), all that reaches each receive antenna, (N_r,)."""
        links = self.links
        looped = energy(self.echoes) @ links.arriving
        if links.tx_distortion:
            looped += links.tx_distortion * np.matvec(links.coupling, self.antenna_powers)
        return 1 + power(self.uplinks).sum(axis=1) + looped

    @cached_property
    def distortions(self) -> Sources:
        """Each transmit antenna through each loop, (N_r, P·N_t), and the distortion it carries."""
        links = self.links
        powers = links.tx_distortion * links.arriving[:, None] * self.antenna_powers[:, None]
        columns = links.every_loop.reshape(*self.echoes.shape[:2], -1)
        return Sources(columns, powers.reshape(len(powers), -1))

    def whitener(self, targets: float, uplinks: float) -> Array | None:
        """(N + targets·Σ H_r[R] + uplinks·U)⁻¹, (N_r, N_r), or None for the identity."""
        uplinks *= bool(self.uplinks.shape[1])
        if (key := ("whitener", targets, uplinks)) not in self.remembered:
            self.remembered[key] = self._whitener(targets, uplinks)
        return self.remembered[key]

    @cached_property
    def rx_beams(self) -> Array:
        """A unit receive beam for each uplink user or, with none, the first radar beam."""
        if not self.uplinks.shape[1]:
            return self.radar_beams[:, :1]
        return unit(self.uplinks @ self.whitener(1, 1).mT)  # type: ignore[union-attr]

    @property
    def radar_whitener(self) -> Array | None:
        """What turns any target's echo into its best beam.

        A target's own echo in the covariance changes only the length of that beam. So with an
        uplink that is not cancelled, the uplink users' whitener serves.
        """
        links = self.links
        shared = links.uplink_left == 1 and links.uplink.shape[1]
        return self.whitener(bool(shared) or links.tx_steering.shape[1] > 1, links.uplink_left)

    @cached_property
    def radar_beams(self) -> Array:
        """A unit receive beam for each target, (M, N_r)."""
        echoes = self.echoes[:, :, self.links.kinds == "target"].transpose(0, 2, 3, 1)
        whitener = self.radar_whitener
        whitened = echoes if whitener is None else echoes @ whitener.mT[:, None]
        if echoes.shape[2] == 1:
            return unit(whitened[:, :, 0])
        return unit(np.vecmat(_leading(echoes.conj() @ whitened.mT).conj(), whitened))

    @cached_property
    def downlinks(self) -> Array:
        """Each stream at each downlink user's antennas, (K, N_d, L)."""
        return self.links.downlink @ self.beams.mT[:, None]

    @cached_property
    def crossings(self) -> Array | None:
        """Each uplink user at each downlink user's antennas, (K, J, N_d), or None."""
        cross = self.links.cross
        return None if cross is None else np.matvec(cross, self.precoders[:, None])

    @cached_property
    def user_whiteners(self) -> Array | None:
        """(All that a downlink user hears but its stream)⁻¹, (K, N_d, N_d), or None for I."""
        links, arriving = self.links, self.downlinks
        _, users, _, streams = arriving.shape
        parts = [Sources(arriving, 1 - np.eye(users, streams))] * (streams > 1)
        if self.crossings is not None:
            parts.append(Sources(self.crossings.mT, np.ones(self.precoders.shape[1])))
        if links.tx_distortion:
            parts.append(
                Sources(links.downlink, links.tx_distortion * self.antenna_powers[:, None])
            )
        white = np.ones(arriving.shape[:3])
        return inverse_covariance(white, parts, self._algebra) if parts else None

    @cached_property
    def combiners(self) -> Array:
        """Each downlink user's unit receive beam, (K, N_d)."""
        if self.links.downlink.shape[2] == 1:
            return np.ones(self.links.downlink.shape[:3], complex)
        own, whiteners = np.diagonal(self.downlinks, axis1=1, axis2=3).mT, self.user_whiteners
        return unit(own if whiteners is None else np.matvec(whiteners, own))

    def _whitener(self, targets: float, uplinks: float) -> Array | None:
        links, (trials, streams, _) = self.links, self.beams.shape
        antennas = links.rx_steering.shape[-1]
        shares = links.left + targets * links.of_kind("target")
        parts = [Sources(self.uplinks.mT, np.full(self.uplinks.shape[1], 1.0 * uplinks))] * (
            uplinks > 0
        )
        if shares.any():
            parts.append(Sources(self.echoes.reshape(trials, antennas, -1), shares.repeat(streams)))
        if links.tx_distortion:
            parts.append(self.distortions)
        if not parts and not links.rx_distortion and links.error_power is None:
            return None
        white = np.ones((trials, antennas))
        if links.rx_distortion:
            white += links.rx_distortion * self.arriving_powers
        if links.error_power is not None:
            white += (links.error_power * self.antenna_powers.sum(axis=1))[:, None]
        return inverse_covariance(white, parts, self._algebra)


def _leading(matrices: Array) -> Array:
    """A leading eigenvector of each positive semidefinite matrix. Those of rank one are cheap."""
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1).real
    column = diagonal.argmax(axis=-1, keepdims=True)
    vectors = np.matvec(matrices, np.arange(matrices.shape[-1]) == column)
    higher = energy(vectors) < (1 - 1e-9) * diagonal.max(axis=-1) * diagonal.sum(axis=-1)
    if higher.any():
        vectors[higher] = np.linalg.eigh(matrices[higher]).eigenvectors[..., -1]
    return vectors
