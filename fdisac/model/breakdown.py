"""The figures of each user and each target, for any number of them."""

import attrs
import numpy as np

from fdisac.model.checks import Array
from fdisac.model.extras import Extras
from fdisac.model.linalg import energy, unit
from fdisac.model.problem import Problem


@attrs.frozen(kw_only=True)
class Breakdown:
    """Linear powers over the noise, and gains. The last axis is that of users or of targets.

    Attributes:
        uplink_snr: (J,), of each user in its own receive beam.
        uplink_sinr: (J,).
        downlink_sinr: (K,).
        residual_si: (J,), with the mean power of any stated error in H_si.
        clutter: (J,).
        echo_snr: (M,), the mean over the receive beams.
        tx_gain: (M,).
        rx_gain: (M,), against noise and clutter: the mean over the receive beams.
    """

    uplink_snr: Array
    uplink_sinr: Array
    downlink_sinr: Array
    residual_si: Array
    clutter: Array
    echo_snr: Array
    tx_gain: Array
    rx_gain: Array


def by_user(beam: Array, users: int) -> Array:
    """A design's beam with an axis of users, which it lacks when there is only one."""
    return beam if users > 1 else beam[..., None, :]


def breakdown(
    problem: Problem,
    tx_beam: Array,
    rx_beam: Array,
    uplink_precoder: Array,
    downlink_combiner: Array,
) -> Breakdown:
    """Score P, W, Ω and U. Paths add in power, except the SI and the first target's echo."""
    extras = problem.extras or Extras()
    base_noise, user_noise = problem.noise_power**0.5, problem.downlink_noise_power**0.5
    p = by_user(tx_beam, problem.downlink_users)
    omega = by_user(uplink_precoder, problem.uplink_users)
    w = unit(by_user(rx_beam, problem.uplink_users))
    u = unit(by_user(downlink_combiner, problem.downlink_users)) / user_noise

    def returned(paths: Array) -> Array:
        """(paths, J, K)."""
        return w.conj()[..., None, :, :] @ paths @ p.mT[..., None, :, :] / base_noise

    def total(paths: Array | None) -> Array:
        return np.zeros(w.shape[:-1]) if paths is None else energy(returned(paths)).sum(axis=-2)

    echoes, leak = returned(problem.every("h_radar")), returned(problem.h_si[..., None, :, :])
    clutter, unknown = total(extras.h_clutter), total(extras.si_error_modes)
    if extras.si_error_power is not None:
        unknown += (extras.si_error_power * energy(p).sum(-1))[..., None] / problem.noise_power
    looped = energy(echoes[..., 0, :, :] + leak[..., 0, :, :]) + clutter + unknown
    looped += energy(echoes[..., 1:, :, :]).sum(axis=-2)

    arriving = np.matvec(problem.every("h_uplink"), omega) / base_noise
    uplink, other_uplinks = _own_and_others(w.conj() @ arriving.mT)
    downlink, disturbance = _own_and_others(np.vecmat(u, problem.every("h_downlink")) @ p.mT)
    if extras.h_cross is not None:
        crossing = np.matvec(extras.h_cross, omega[..., None, :, :])
        disturbance += energy(np.vecdot(u[..., None, :], crossing))
    heard = np.abs(problem.every("rx_steering").conj() @ w.mT) ** 2
    return Breakdown(
        uplink_snr=uplink,
        uplink_sinr=uplink / (1 + other_uplinks + looped),
        downlink_sinr=downlink / (1 + disturbance),
        residual_si=energy(leak[..., 0, :, :]) + unknown,
        clutter=clutter,
        echo_snr=energy(echoes).mean(axis=-1),
        tx_gain=energy(problem.every("tx_steering").conj() @ p.mT) / problem.downlink_power,
        rx_gain=(heard / (1 + clutter[..., None, :])).mean(axis=-1),
    )


def _own_and_others(amplitudes: Array) -> tuple[Array, Array]:
    """The power on the diagonal, and in the rest of each row."""
    own = np.abs(np.diagonal(amplitudes, axis1=-2, axis2=-1)) ** 2
    return own, energy(amplitudes * (1 - np.eye(own.shape[-1])))
