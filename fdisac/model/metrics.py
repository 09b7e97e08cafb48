"""The one function that scores every method, from its beams and the channels."""

import attrs
import numpy as np

from fdisac.model.checks import Array
from fdisac.model.linalg import energy, leading_pair, ratio
from fdisac.model.options import Weights
from fdisac.model.problem import Problem


@attrs.frozen(kw_only=True)
class Score:
    """Rates in bit/s/Hz, and linear gains and powers over the noise. One value per trial."""

    uplink_sinr: Array
    downlink_sinr: Array
    uplink_snr: Array
    echo_snr: Array
    residual_si: Array
    tx_gain: Array
    rx_gain: Array
    uplink_rate: Array
    downlink_rate: Array

    def objective(self, weights: Weights) -> Array:
        """f."""
        return (
            weights.uplink * self.uplink_rate
            + weights.downlink * self.downlink_rate
            + weights.tx_gain * self.tx_gain
            + weights.rx_gain * self.rx_gain
        )


def rate(sinr: Array) -> Array:
    """log₂(1 + γ), in bit/s/Hz."""
    return np.log1p(sinr) / np.log(2)


def score(
    problem: Problem,
    tx_beam: Array,
    rx_beam: Array,
    uplink_precoder: Array,
    downlink_combiner: Array,
) -> Score:
    """Score p, w, ω and u. Nothing depends on the lengths of w and u."""

    def received(combiner: Array, channel: Array, beam: Array) -> Array:
        return np.vecdot(combiner, np.matvec(channel, beam))

    noise = problem.noise_power * energy(rx_beam)
    echo = received(rx_beam, problem.h_radar, tx_beam)
    leak = received(rx_beam, problem.h_si, tx_beam)
    uplink = np.abs(received(rx_beam, problem.h_uplink, uplink_precoder)) ** 2
    downlink = np.abs(received(downlink_combiner, problem.h_downlink, tx_beam)) ** 2
    uplink_sinr = ratio(uplink, np.abs(echo + leak) ** 2 + noise)
    downlink_sinr = ratio(downlink, problem.downlink_noise_power * energy(downlink_combiner))
    return Score(
        uplink_sinr=uplink_sinr,
        downlink_sinr=downlink_sinr,
        uplink_snr=ratio(uplink, noise),
        echo_snr=ratio(np.abs(echo) ** 2, noise),
        residual_si=ratio(np.abs(leak) ** 2, noise),
        tx_gain=np.abs(np.vecdot(problem.tx_steering, tx_beam)) ** 2 / problem.downlink_power,
        rx_gain=ratio(np.abs(np.vecdot(problem.rx_steering, rx_beam)) ** 2, energy(rx_beam)),
        uplink_rate=rate(uplink_sinr),
        downlink_rate=rate(downlink_sinr),
    )


def full_duplex_rate(problem: Problem) -> Array:
    """The sum-rate of both links at once, each on its best beam, with no SI and no echo."""
    real = problem.truth or problem
    uplink = leading_pair(real.h_uplink)[1] ** 2 * real.uplink_power
    downlink = leading_pair(real.h_downlink)[1] ** 2 * real.downlink_power
    return rate(uplink / real.noise_power) + rate(downlink / real.downlink_noise_power)


def half_duplex_rate(problem: Problem) -> Array:
    """The sum-rate when the links take equal turns, each on its best beam."""
    return full_duplex_rate(problem) / 2
