"""Moves between local optima that differ in which users, or which antennas, are silent."""

import attrs
import numpy as np

from bcdopt import State
from fdisac.methods.general.amplitudes import sent_powers
from fdisac.methods.general.starts import QUIET
from fdisac.methods.general.units import Frame
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.covariance import Sources, inverse_covariance
from fdisac.model.linalg import energy, leading_pair, ratio, unit
from fdisac.model.problem import Problem

_BACK = 0.3
_MOST_ANTENNAS = 32
_SILENT = 0.1
_REVIVED = 8.0
"""An antenna returns with this many times the usual power, so that others give way to it."""


@attrs.frozen
class Users:
    """Silence each user who is served, and serve each who is silent: a sum of rates needs both."""

    downlinks: bool
    uplinks: bool

    @classmethod
    def among(cls, problem: Problem) -> "Users":
        """On the links where there are at least half as many users as antennas."""
        downlinks, uplinks = problem.downlink_users, problem.uplink_users
        return cls(
            downlinks=downlinks > 1 and 2 * (downlinks + uplinks) >= problem.tx_antennas,
            uplinks=uplinks > 1 and 2 * (downlinks + uplinks) >= problem.rx_antennas,
        )

    def __call__(self, state: State) -> tuple[Array, list[dict[str, Array]]]:
        changes = []
        if self.downlinks:
            size = np.sqrt(energy(state.beams).sum(axis=1) / state.downlink.shape[1])
            fresh = leading_pair(state.downlink)[2] * size[:, None, None]
            changes += [{"beams": beams} for beams in _switched(state.beams, fresh)]
        if self.uplinks:
            fresh = unit(leading_pair(state.uplink)[2])
            for user, precoders in enumerate(_switched(state.precoders, fresh)):
                changes.append({"precoders": precoders} | _listening(state, precoders, user))
        before = sent_powers(state.beams, state.precoders)
        for change in changes:
            after = sent_powers(*(change.get(name, state[name]) for name in ("beams", "precoders")))
            change["hush"] = np.where(after < 0.01 * before, _BACK * before, np.inf)
        return np.arange(len(state.beams) if changes else 0), changes


def _listening(state: State, precoders: Array, user: int) -> dict[str, Array]:
    """Any free receive beams, with that of `user` turned to it as far as the others allow."""
    if "rx_beams" not in state:
        return {}
    rx_beams, arriving = state.rx_beams.copy(), np.matvec(state.uplink, precoders)
    others = Sources(arriving.mT, 1.0 * (np.arange(arriving.shape[1]) != user))
    avoid = inverse_covariance(np.ones(arriving[:, 0].shape), [others])
    rx_beams[:, user] = unit(np.matvec(avoid, rx_beams[:, user] + 0.5 * unit(arriving[:, user])))
    return {"rx_beams": rx_beams}


def _switched(beams: Array, fresh: Array) -> list[Array]:
    silent = energy(beams[:, : fresh.shape[1]]) < 0.01 * energy(fresh)
    found = []
    for user in range(fresh.shape[1]):
        found.append(beams.copy())
        found[-1][:, user] = np.where(silent[:, [user]], fresh[:, user], QUIET**2 * beams[:, user])
    return found


@attrs.frozen
class Antennas:
    """Silence each antenna that sends, and revive each that is silent, under strong distortion.

    An antenna's distortion then costs the receiver a null, almost whatever its power.
    """

    frame: Frame

    def __call__(self, state: State) -> tuple[Array, list[dict[str, Array]]]:
        scene = self.frame.scene(state)
        powers = scene.antenna_powers
        usual = ratio(energy(powers), powers.sum(axis=1))[:, None]
        loudness = usual * _distortion_gains(scene)
        rows = np.flatnonzero(np.median(loudness, axis=1) > 1)
        factors = np.where(powers < _SILENT * usual, ratio(_REVIVED * usual, powers) ** 0.5, QUIET)
        loudest = np.argsort(-loudness[rows], axis=1)[:, :_MOST_ANTENNAS]
        each = np.where(loudest.T[..., None] == np.arange(powers.shape[1]), factors[rows], 1)
        return rows, [{"beams": state.beams[rows] * one[:, None]} for one in each]


def _distortion_gains(scene: Scene) -> Array:
    """That of each antenna, over all else that disturbs the beam which hears it best, (N_t,)."""
    links, columns, powers = scene.links, scene.distortions.columns, scene.antenna_powers
    heard = np.vecdot(columns.mT, (scene.whitener(0, 0) @ columns).mT).real  # type: ignore[operator]
    heard = links.tx_distortion * links.arriving @ heard.reshape(len(heard), -1, powers.shape[1])
    return heard / np.maximum(1 - powers * heard, 1e-9)  # The whitener held its own too.
