"""Where the sweeps begin. No start depends on a trial's place in its batch, or on the units.

A start is beams and z. Where z is zero, the sweeps look for beams that null that interference,
and seldom find that it would be better to put up with it, or to silence a user.
"""

import itertools
import math
from collections.abc import Collection, Iterator

import numpy as np

from bcdopt import State
from fdisac.methods.engine import back
from fdisac.model.checks import Array
from fdisac.model.linalg import leading_pair, unit
from fdisac.variants.network.blocks import Beam, RxBeams, TxDirections
from fdisac.variants.network.feasibility import unsplit
from fdisac.variants.network.links import CROSS, DOWNLINK, ECHO, UPLINK, Link, own

_EVERY_LINK = (ECHO, UPLINK, DOWNLINK, CROSS)

_RECIPES: tuple[tuple[float, float, Collection[Link], Beam | None], ...] = (
    (0.6, 0.6, (), None),
    (0.02, 0.9, (), RxBeams()),
    (0.9, 0.02, (), TxDirections()),
    (0.9, 0.9, (ECHO,), None),
    (0.9, 0.9, _EVERY_LINK, None),
    (0.6, 0.6, (), TxDirections()),
    (0.6, 0.6, (), RxBeams()),
)
"""The shares of w and p on the targets, the links put up with, and who first takes every null."""

_MOST_SUBSETS = 12


def _at_beams(
    data: State, rx_beam: Array, tx_beam: Array, uplinks: Array, accepted: Collection[Link]
) -> State:
    """The state at W and P. Users are matched to their own streams, and only `uplinks` send."""
    tx_direction = unit(tx_beam)
    state = data.replace(
        rx_beam=unit(rx_beam),
        tx_direction=tx_direction,
        tx_amplitude=unit(np.linalg.norm(tx_beam, axis=-1)),
        uplink_precoder=unit(back(own(data.h_uplink), rx_beam)) * uplinks[:, None],
        downlink_combiner=unit(np.matvec(own(data.h_downlink), tx_direction)),
    )
    present = (True, len(uplinks) > 1, tx_beam.shape[1] > 1, "h_cross" in data)
    z = {
        link.name: link.unwanted(link.amplitudes(state)) * (link in accepted)
        for link in itertools.compress(_EVERY_LINK, present)
    }
    z[ECHO.name] = z[ECHO.name] * (1 - data.is_clutter[:, None, None])
    return state.replace(**z)


def alone(data: State, rx_beam: Array, tx_beam: Array) -> State:
    """The start at a design for the first users, with all others silent."""
    uplinks, downlinks = (np.arange(own(h).shape[1]) == 0 for h in (data.h_uplink, data.h_downlink))
    rx_beams = np.repeat(rx_beam[:, None], len(uplinks), axis=1)
    return _at_beams(data, rx_beams, tx_beam[:, None] * downlinks[:, None], uplinks, _EVERY_LINK)


def _towards(beams: Array, steering: Array, share: float) -> Array:
    """Unit beams with about `share` of their power moved to the targets."""
    aims = unit(steering)[:, None]
    phases = np.exp(1j * np.angle(np.vecdot(beams[:, :, None], aims)))
    return unit(math.sqrt(1 - share) * beams + math.sqrt(share) * unit(np.vecmat(phases, aims)))


def scattered(data: State, count: int, seed: int) -> Iterator[State]:
    """`count` starts of `_RECIPES` and then at random, and some with users silent."""
    generator = np.random.default_rng(seed)
    rx_users, tx_users = leading_pair(own(data.h_uplink))[0], leading_pair(own(data.h_downlink))[2]
    (uplinks, rx_antennas), (downlinks, tx_antennas) = rx_users.shape[1:], tx_users.shape[1:]

    def random(like: Array) -> Array:
        users, size = like.shape[1:]
        beams = unit(generator.normal(size=(users, 2 * size)).view(complex))
        return np.broadcast_to(beams, like.shape)

    def start(number: int, sending: Array, receiving: Array) -> State:
        rx_share, tx_share, accepted, first = _RECIPES[number % len(_RECIPES)]
        if number < len(_RECIPES):
            rx = _towards(rx_users, data.rx_steering, rx_share)
            tx = _towards(tx_users, data.tx_steering, tx_share)
            state = _at_beams(data, rx, tx * receiving[:, None], sending, accepted)
        else:
            state = _at_beams(data, random(rx_users), random(tx_users), sending, ())
            own_beams = ("uplink_precoder", "downlink_combiner")
            state = state.replace(**{name: random(state[name]) for name in own_beams})
        if first is None:
            return state
        (name,) = first.variables
        return state.replace(**{name: unit(first.apply(unsplit(state))[name])})

    all_up, all_down = np.ones(uplinks, bool), np.ones(downlinks, bool)
    for number in range(count):
        yield start(number, all_up, all_down)
    if uplinks > 1 or "h_cross" in data:
        for sending in _subsets(uplinks, rx_antennas, generator):
            yield start(0, sending, all_down)
    if downlinks > 1:
        room = max(tx_antennas - uplinks, min(tx_antennas, rx_antennas - 1), 1)
        for receiving in _subsets(downlinks, room, generator):
            yield start(0, all_up, receiving)


def _subsets(users: int, room: int, generator: np.random.Generator) -> list[Array]:
    """Masks of all users but one, or of as many as there is `room` for: all such, or a sample."""
    size = min(users - 1, room)
    if math.comb(users, size) > _MOST_SUBSETS:
        return [generator.permutation(users) < size for _ in range(_MOST_SUBSETS)]
    return [np.isin(range(users), kept) for kept in itertools.combinations(range(users), size)]
