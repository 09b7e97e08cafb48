"""f for any number of users, targets and paths, with all interference split off as z."""

from typing import Any

import numpy as np

from bcdopt import Objective, State, derived
from fdisac.methods.engine import power
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, ratio
from fdisac.variants.network.links import (
    DOWNLINK,
    ECHO,
    SI,
    UPLINK,
    Link,
    constrained,
    interfering,
    tx_beam,
)


def _taken(state: State, receiver: str) -> Any:
    links = (link for link in interfering(state) if link.receiver == receiver)
    return sum(power(state[link.name]).sum(axis=(2, 3)) for link in links)


@derived
def uplink_disturbance(state: State) -> Array:
    """n_j = 1 + ε‖s‖² + Σ|z|², where ε is the white error in H_si."""
    unknown = state.si_error_power * energy(state.tx_amplitude)
    return 1 + unknown[:, None] + _taken(state, "rx_beam")


@derived
def downlink_disturbance(state: State) -> Array:
    """n_k = 1 + Σ|z|²."""
    return np.ones(state.downlink_combiner.shape[:2]) + _taken(state, "downlink_combiner")


def rate_terms(state: State, link: Link) -> tuple[float, Array, Array]:
    """k, the signal powers S and the disturbances n of a wanted link's Σ k·ln(1 + S/n)."""
    if link is UPLINK:
        return state.k_uplink, power(link.signal(state)), uplink_disturbance(state)
    return state.k_downlink, power(link.signal(state)), downlink_disturbance(state)


@derived
def clutter(state: State) -> Array:
    """C_j."""
    return np.vecdot(state.is_clutter, power(state.echo).sum(axis=2).transpose(1, 0, 2)).T


def _pull(steering: Array, beams: Array) -> Array:
    """The derivative by each conjugate beam of G = (mean over targets of ‖(aᴴx_i)_i‖)².

    G is convex and of degree two, so its tangent is a minorant, and G = Σ Re(pullᴴx).
    """
    aims = np.vecdot(steering[:, None], beams[:, :, None])
    lengths = np.sqrt(power(aims).sum(axis=1, keepdims=True))
    factor = ratio(lengths.mean(axis=2, keepdims=True), lengths * lengths.shape[2])
    return np.matvec(steering.mT[:, None], aims * factor)


@derived
def tx_pull(state: State) -> Array:
    """α₃·∂G_t/∂p̄_k."""
    return state.alpha_tx * _pull(state.tx_steering, tx_beam(state))


@derived
def rx_pull(state: State) -> Array:
    """α₄·∂G_r/∂w̄_j."""
    discount = (state.rx_beam.shape[1] * (1 + clutter(state)))[..., None] ** -0.5
    return state.alpha_rx * discount * _pull(state.rx_steering, state.rx_beam * discount)


def tx_shares(state: State) -> Array:
    """Each stream's part of α₃·G_t."""
    return np.vecdot(tx_pull(state), tx_beam(state)).real


def rx_shares(state: State) -> Array:
    """Each receive beam's part of α₄·G_r."""
    return np.vecdot(rx_pull(state), state.rx_beam).real


def rate_price(state: State, link: Link) -> Array:
    """−∂f/∂n of each user of a wanted link. f is convex in n, so the tangent is a minorant."""
    k, signal, noise = rate_terms(state, link)
    return k * signal / (noise * (noise + signal))


def price(state: State, link: Link) -> Array:
    """κ = −∂f/∂|z|², shaped to broadcast against z."""
    victim = UPLINK if link.receiver == "rx_beam" else DOWNLINK
    cost = rate_price(state, victim)[..., None, None]
    if link is not ECHO:
        return cost
    sensing = rx_shares(state) / (1 + clutter(state))
    return cost + sensing[..., None, None] * state.is_clutter[:, None, None]


class NetworkObjective(Objective):
    """Σ k·ln(1 + S/n) over all users + α₃·G_t + α₄·G_r, with one constraint for each link.

    A link's residual is its unwanted amplitudes less its z, and has one β for each entry.
    """

    batched = True

    def terms(self, state: State) -> dict[str, Any]:
        terms = {}
        for link in (UPLINK, DOWNLINK):
            k, signal, noise = rate_terms(state, link)
            terms[link.name] = k * np.log1p(signal / noise).sum(axis=1)
        return terms | {
            "tx_gain": tx_shares(state).sum(axis=1),
            "rx_gain": rx_shares(state).sum(axis=1),
        }

    def residuals(self, state: State) -> dict[str, Any]:
        return {
            link.name: link.unwanted(link.amplitudes(state)) - link.allowed(state)
            for link in constrained(state)
        }

    def residual_rounding(self, state: State) -> dict[str, Any]:
        size = power(state.h_si).reshape(len(state.h_si), -1).sum(axis=1) * state.rx_beam.shape[1]
        return {SI.name: np.finfo(float).eps * np.sqrt(size)}
