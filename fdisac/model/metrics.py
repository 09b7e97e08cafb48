"""The one function that scores every method, from its beams and the channels."""

import attrs
import numpy as np

from fdisac.model.breakdown import Breakdown, breakdown
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, leading_pair, ratio
from fdisac.model.options import Weights
from fdisac.model.problem import Problem


@attrs.frozen(kw_only=True)
class Score:
    """Rates in bit/s/Hz, and linear gains and powers over the noise. One value per trial.

    With several users or targets, rates are sums, each gain is the square of the targets' mean
    amplitude, and every other figure is the worst.
    """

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
    if problem.extras is not None:
        return _summary(breakdown(problem, tx_beam, rx_beam, uplink_precoder, downlink_combiner))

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


def _summary(each: Breakdown) -> Score:
    return Score(
        uplink_sinr=each.uplink_sinr.min(axis=-1),
        downlink_sinr=each.downlink_sinr.min(axis=-1),
        uplink_snr=each.uplink_snr.min(axis=-1),
        echo_snr=each.echo_snr.min(axis=-1),
        residual_si=each.residual_si.max(axis=-1),
        tx_gain=np.sqrt(each.tx_gain).mean(axis=-1) ** 2,
        rx_gain=np.sqrt(each.rx_gain).mean(axis=-1) ** 2,
        uplink_rate=rate(each.uplink_sinr).sum(axis=-1),
        downlink_rate=rate(each.downlink_sinr).sum(axis=-1),
    )


def strongest_gain(problem: Problem, name: str) -> Array:
    """‖H‖₂² of the channel `name` of each user or target, along the last axis."""
    others = getattr(problem.extras, name, None)
    gains = [leading_pair(getattr(problem, name))[1][..., None]]
    return np.concatenate(gains + ([] if others is None else [leading_pair(others)[1]]), -1) ** 2


def _water_filled(snr: Array) -> Array:
    """The SNRs after the best split of one budget among users who do not interfere."""
    floors = np.sort(1 / np.maximum(snr, 1e-100), axis=-1)
    level = ((1 + floors.cumsum(axis=-1)) / np.arange(1, snr.shape[-1] + 1)).min(axis=-1)
    return np.maximum(level[..., None] * snr - 1, 0) if snr.shape[-1] > 1 else snr


def full_duplex_rate(problem: Problem) -> Array:
    """The sum-rate of both links at once, each on its best beam, with no interference at all."""
    real = problem.truth or problem
    uplink = strongest_gain(real, "h_uplink") * real.uplink_power / real.noise_power
    downlink = strongest_gain(real, "h_downlink") * real.downlink_power / real.downlink_noise_power
    return rate(uplink).sum(axis=-1) + rate(_water_filled(downlink)).sum(axis=-1)


def half_duplex_rate(problem: Problem) -> Array:
    """The sum-rate when the links take equal turns, each on its best beam."""
    return full_duplex_rate(problem) / 2
