"""Algorithm 1 as one would type it from the paper: N×N matrices, and bisection on a multiplier.

It takes one draw or a stack of them. β is added into the matrices, so it must be moderate.
"""

from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.complex128]

BISECTION_STEPS = 50


def _outer(x: Array) -> Array:
    return x[..., :, None] * x.conj()[..., None, :]


def _solve(matrix: Array, vector: Array) -> Array:
    return np.linalg.solve(matrix, vector[..., None])[..., 0]


def _norm(x: Array) -> Array:
    return np.linalg.norm(x, axis=-1, keepdims=True)


def sweep(s: SimpleNamespace, penalty: float) -> None:
    """Update in place the six variables of `s`, which has the entries of `PaperMethod.state`."""
    w, p, omega, u = s.rx_beam, s.tx_beam, s.uplink_precoder, s.downlink_combiner
    noise, looped = np.asarray(s.noise)[..., None], s.h_radar + s.h_si
    rx_eye, tx_eye = np.eye(w.shape[-1]), np.eye(p.shape[-1])

    def heard(combiner: Array, channel: Array, beam: Array) -> Array:
        return np.vecdot(combiner, np.matvec(channel, beam))[..., None]

    rho_u = 1 / (
        abs(heard(w, s.h_uplink, omega) - 1) ** 2
        + abs(heard(w, looped, p)) ** 2
        + noise * _norm(w) ** 2
    )
    rho_d = 1 / (abs(heard(u, s.h_downlink, p) - 1) ** 2 + _norm(u) ** 2)
    up, down = s.k_uplink * rho_u, s.k_downlink * rho_d

    h = np.vecmat(w, s.h_uplink).conj()
    omega = h / _norm(h) * np.minimum(1 / _norm(h), 1)

    h = np.matvec(s.h_uplink, omega)
    matrix = up[..., None] * (_outer(h) + _outer(np.matvec(looped, p)) + noise[..., None] * rx_eye)
    matrix -= s.alpha_rx * (_outer(s.rx_steering) - len(rx_eye) * rx_eye)
    w = _solve(matrix + _outer(np.matvec(s.h_si, p)) / (2 * penalty), up * h)

    h = np.matvec(s.h_downlink, p)
    u = _solve(_outer(h) + np.eye(h.shape[-1]), h)

    h = np.vecmat(u, s.h_downlink).conj()
    matrix = down[..., None] * _outer(h) + up[..., None] * _outer(np.vecmat(w, looped).conj())
    matrix -= s.alpha_tx * (_outer(s.tx_steering) - len(tx_eye) * tx_eye)
    matrix += _outer(np.vecmat(w, s.h_si).conj()) / (2 * penalty)
    pull = down * h
    low = -np.linalg.eigvalsh(matrix)[..., :1]
    high = low + _norm(pull)
    for _ in range(BISECTION_STEPS):
        middle = (low + high) / 2
        p = _solve(matrix + middle[..., None] * tx_eye, pull)
        too_long = _norm(p) > 1
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    s.rx_beam, s.tx_beam, s.uplink_precoder, s.downlink_combiner = w, p, omega, u
