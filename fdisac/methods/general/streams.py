"""How many streams without data a design needs."""

import numpy as np

from bcdopt import State
from fdisac.methods.general.block import Beamformers
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.race import KEPT, with_levels
from fdisac.model.checks import Array
from fdisac.model.linalg import energy

WORTH = 1e-3
"""A stream is tried if all the power in it might gain this much, to first order."""

_WEAK = (1e-4, 1e-6, 1e-8)
"""Shares of the power under which streams are removed, if that is harmless."""

_HARMLESS = 1e-4
_PROBE = 1e-9
_FIRST_SHARE = 0.05


def marginal_gains(block: Beamformers, state: State) -> Array:
    """Z, such that one more stream s without data changes the Lagrangian by sᴴZs while it is weak.

    It is read from the gradient by a very weak stream on each antenna.
    """
    trials, streams, antennas = state.beams.shape
    size = _PROBE * np.sqrt(energy(state.beams).sum(axis=1) + 1e-100)[:, None, None]
    probed = state.replace(beams=np.concatenate([state.beams, size * np.eye(antennas)], axis=1))
    probed = with_levels(block.objective, probed)
    weights = np.concatenate([np.ones((trials, 1)), state.limits_multiplier], axis=1)
    gradients = block.gradients(probed, block.objective.reading(probed))["beams"]
    gradients = gradients[:, : weights.shape[1], streams:]
    gains = np.einsum("tf,tfln->tnl", weights, gradients) / (2 * size)
    return np.nan_to_num((gains + gains.conj().mT) / 2, posinf=0, neginf=0)


def with_one_more(block: Beamformers, state: State, worth: float) -> tuple[Array, Array]:
    """The trials that another stream may help, and their beams with it."""
    gains = marginal_gains(block, state)
    if block.objective.null:  # It may use only the directions that no receive beam hears.
        heard = state.rx_beams.conj() @ state.every_loop[:, :, 0]
        unheard = np.eye(gains.shape[-1]) - np.linalg.pinv(heard) @ heard
        gains = unheard @ gains @ unheard
    missed = np.maximum(-block.objective.slacks(with_levels(block.objective, state))["limits"], 0)
    beams, sent = state.beams, energy(state.beams).sum(axis=1)
    most = np.linalg.eigvalsh(gains)[:, -1] * sent
    doubt = 0.2 * np.vecdot(state.limits_multiplier, missed)
    rows = np.flatnonzero(most > worth * state.urgency + doubt)
    best = np.linalg.eigh(gains[rows]).eigenvectors[:, None, :, -1]
    stream = best * np.sqrt(_FIRST_SHARE * sent[rows])[:, None, None]
    return rows, np.concatenate([beams[rows] * np.sqrt(1 - _FIRST_SHARE), stream], axis=1)


def pruned(objective: GoalObjective, state: State) -> State:
    """`state` with orthogonal sensing streams, the strongest first. Needless ones are zero."""
    users, state = state.downlink.shape[1], with_levels(objective, state)
    if state.beams.shape[1] == users:
        return state
    _, sizes, directions = np.linalg.svd(np.nan_to_num(state.beams[:, users:]), full_matrices=False)
    shares = sizes**2 / energy(state.beams).sum(axis=1, keepdims=True)

    def with_streams(amplitudes: Array) -> State:
        beams = np.zeros(state.beams.shape, complex)
        beams[:, :users] = state.beams[:, :users]
        beams[:, users : users + sizes.shape[1]] = directions * amplitudes[..., None]
        return with_levels(objective, state.replace(beams=beams))

    for weak in (shares <= share for share in _WEAK):
        if (weak & (sizes > 0)).any():
            fewer = with_streams(sizes * ~weak)
            loss = (value := objective.terms(state)["goal"]) - objective.terms(fewer)["goal"]
            if len(objective.goal.terms) > 1:  # They may all but cancel.
                loss = loss / np.minimum(np.abs(value), 1)
            kept = objective.slacks(fewer)["limits"].min(axis=1) >= -KEPT
            sizes = sizes * ~(weak & (kept & (loss <= _HARMLESS))[:, None])
    return with_streams(sizes)
