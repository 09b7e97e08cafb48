"""Moves between local optima that differ in who is served."""

import attrs
import numpy as np

from bcdopt import State
from fdisac.methods.general.amplitudes import sent_powers
from fdisac.methods.general.starts import QUIET
from fdisac.model.checks import Array
from fdisac.model.covariance import Sources, inverse_covariance
from fdisac.model.linalg import energy, leading_pair, unit
from fdisac.model.problem import Problem

_BACK = 0.3


@attrs.frozen
class Switches:
    """Silence each user who is served, and serve each who is silent: a sum of rates needs both."""

    downlinks: bool
    uplinks: bool

    @classmethod
    def among(cls, problem: Problem) -> "Switches":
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
