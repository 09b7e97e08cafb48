"""A bound on each array's share of the paper's f, as if nothing interfered."""

import math

import numpy as np

from fdisac.model.checks import Array
from fdisac.model.linalg import energy
from fdisac.model.links import Links
from fdisac.model.options import Weights

_STEPS = 25
_GOLDEN = (math.sqrt(5) - 1) / 2


def shares_without_interference(links: Links, weights: Weights) -> tuple[Array, Array]:
    """That of the transmit array, and that of the receive array."""
    uplinks = links.uplink.conj().mT
    tx = _one_budget(links.downlink, weights.downlink, links.tx_steering, weights.tx_gain)
    gain = weights.rx_gain / uplinks.shape[1]  # Each receive beam has a budget of its own.
    rx = _one_budget(uplinks[:, :, None], weights.uplink, links.rx_steering[:, None], gain)
    return tx, rx.sum(axis=1)


def _one_budget(channels: Array, rate_weight: float, steering: Array, gain_weight: float) -> Array:
    """A bound on Σ k·ln(1 + ‖H_i x_i‖²) + x_iᴴBx_i over Σ‖x_i‖² ≤ 1, with no interference.

    B is the weighted mean of bbᴴ, and xᴴBx is no less than the gain, by Jensen's inequality.
    Take any μ over B's eigenvalues, and g_i = λ_max(H_i(μI − B)⁻¹H_iᴴ). The tangent of slope
    1/g_i to each rate then gives the bound μ + Σ c(g_i). A golden-section search picks μ.
    """
    k, users = rate_weight / math.log(2), channels.shape[-3]
    _, sizes, axes = np.linalg.svd(steering, full_matrices=False)
    gains = sizes**2 * (gain_weight / steering.shape[-2])
    along = channels @ axes.mT[..., None, :, :]
    aside = channels - along @ axes.conj()[..., None, :, :]
    gram = aside @ aside.conj().mT
    top = gains[..., 0] + 0 * energy(gram[..., 0, 0, :])
    if k == 0:
        return top

    def bound(log_excess: Array) -> Array:
        excess = k * users * np.exp(log_excess)
        gaps = excess[..., None] + (gains[..., :1] - gains)
        inverse = (along / gaps[..., None, None, :]) @ along.conj().mT
        inverse = inverse + gram / (top + excess)[..., None, None, None]
        snr = np.maximum(k * np.linalg.eigvalsh(inverse)[..., -1], 1)
        return top + excess + k * (np.log(snr) - 1 + 1 / snr).sum(axis=-1)

    low, high = np.full(top.shape, -20.0), np.zeros(top.shape)
    inner = low + _GOLDEN * (high - low)
    least = bound(inner)
    for _ in range(_STEPS):  # The new point mirrors the inner one, and the worse becomes an end.
        mirrored = low + high - inner
        better = (value := bound(mirrored)) < least
        inner, worse = np.where(better, mirrored, inner), np.where(better, inner, mirrored)
        low, high = np.where(worse < inner, worse, low), np.where(worse < inner, high, worse)
        least = np.where(better, value, least)
    return least
