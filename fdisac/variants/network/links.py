"""Every way from a sender to a receiver, as one kind of thing.

A link's channels are (problems, receivers, senders, paths, rows, columns), where an axis of
receivers or senders has length one if they all share the matrix.
"""

import numpy as np

from bcdopt import State, derived
from fdisac.methods.engine import back
from fdisac.model.checks import Array


@derived
def tx_beam(state: State) -> Array:
    """p_k = s_k·v_k."""
    return state.tx_direction * state.tx_amplitude[..., None]


class Link:
    """The amplitudes yᴴHx with which the streams of `sender` reach the beams of `receiver`.

    The state holds H as `h_NAME`, and the amplitudes that are put up with, z, as `NAME`.

    Attributes:
        arriving: Gives Hx of a state.
        heard: Gives Hᴴy.
        amplitudes: Gives yᴴHx, (problems, receivers, senders, paths).
    """

    def __init__(self, name: str, receiver: str, sender: str, *, wanted: bool = False) -> None:
        self.name, self.receiver, self.sender, self.wanted = name, receiver, sender, wanted

        def arriving(state: State) -> Array:
            sent = tx_beam(state) if sender == "tx_direction" else state[sender]
            return np.matvec(state[f"h_{name}"], sent[:, None, :, None])

        def heard(state: State) -> Array:
            return back(state[f"h_{name}"], state[receiver][:, :, None, None])

        def amplitudes(state: State) -> Array:
            return np.vecdot(state[receiver][:, :, None, None], self.arriving(state))

        self.arriving, self.heard, self.amplitudes = map(derived, (arriving, heard, amplitudes))

    def signal(self, state: State) -> Array:
        """What each user's own stream gives, (problems, users)."""
        return own(self.amplitudes(state))

    def unwanted(self, values: Array) -> Array:
        """`values`, one for each amplitude, with zero for each user's own stream."""
        return values * (1 - np.eye(values.shape[1]))[..., None] if self.wanted else values

    def allowed(self, state: State) -> Array | float:
        """z, which is zero for the SI."""
        return 0.0 if self is SI else state[self.name]


SI = Link("si", "rx_beam", "tx_direction")
ECHO = Link("echo", "rx_beam", "tx_direction")
UPLINK = Link("uplink", "rx_beam", "uplink_precoder", wanted=True)
DOWNLINK = Link("downlink", "downlink_combiner", "tx_direction", wanted=True)
CROSS = Link("cross", "downlink_combiner", "uplink_precoder")


def interfering(state: State) -> list[Link]:
    """The links that carry interference in this problem, and so have a z."""
    return [link for link in (ECHO, UPLINK, DOWNLINK, CROSS) if link.name in state]


def constrained(state: State) -> list[Link]:
    """The links with a coupling constraint: amplitudes = z."""
    return [SI, *interfering(state)]


def own(values: Array) -> Array:
    """The entries of a wanted link where receiver and sender are one user's."""
    users = np.arange(max(values.shape[1:3]))
    return values[:, users % values.shape[1], users % values.shape[2], 0]
