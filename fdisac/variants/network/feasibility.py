"""From the end of a run to beams that null the SI exactly, and their true objective."""

import numpy as np

from bcdopt import State
from fdisac.methods.engine import power
from fdisac.model.checks import Array
from fdisac.model.linalg import unit
from fdisac.variants.network import blocks
from fdisac.variants.network.links import SI, interfering
from fdisac.variants.network.objective import NetworkObjective, price

_EXACT = 1e-25


def true_to_beams(state: State) -> State:
    """The state with unit receive beams, and each z at the amplitude that it stands for."""
    state = state.replace(
        rx_beam=unit(state.rx_beam), downlink_combiner=unit(state.downlink_combiner)
    )
    return state.replace(
        **{link.name: link.unwanted(link.amplitudes(state)) for link in interfering(state)}
    )


def unsplit(state: State) -> State:
    """Prices under which a beam's block nulls the SI, and pays κ·|amplitude|² for the rest.

    Where z is true to the beams, that block then ascends f itself.
    """
    reach = power(state.h_si).sum(axis=(-2, -1)) + np.ones(SI.amplitudes(state).shape)
    weight = state.k_uplink + state.k_downlink + state.alpha_tx + state.alpha_rx
    entries = {"si_penalty": _EXACT * reach / weight, "si_multiplier": 0j * reach}
    for link in interfering(state):
        slope = price(state, link) + np.full(state[link.name].shape, 1e-100)
        entries[f"{link.name}_penalty"] = 0.5 / slope
        entries[f"{link.name}_multiplier"] = 2 * slope * state[link.name]
    return state.replace(**entries)


def restored(state: State) -> tuple[State, Array]:
    """The better of W and P taking the rest of the null, and its f."""
    state = unsplit(true_to_beams(state))
    by_rx, by_tx = (
        true_to_beams(b.apply(state)) for b in (blocks.RxBeams(), blocks.TxDirections())
    )
    rx_value, tx_value = (sum(NetworkObjective().terms(side).values()) for side in (by_rx, by_tx))
    # P can always give way, if only by shrinking. W cannot.
    leaks = power(SI.amplitudes(by_rx)).sum(axis=(1, 2, 3))
    on_rx = (rx_value > tx_value) & (leaks <= 1e-24 * power(state.h_si).sum(axis=(1, 2, 3, 4, 5)))
    beams = {
        name: np.where(on_rx[:, None, None], by_rx[name], by_tx[name])
        for name in ("rx_beam", "tx_direction")
    }
    return state.replace(**beams), np.where(on_rx, rx_value, tx_value)
