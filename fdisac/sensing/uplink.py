"""Decoding the uplink, so that it can be taken out from over the echo."""

import math

import numpy as np

from fdisac.model.checks import Array
from fdisac.sensing.capture import fit_gain


def decode(stream: Array, pilots: Array) -> tuple[Array, Array]:
    """The likeliest QPSK symbols in `stream`, and the uplink's expected part of `stream`.

    The gain and the power of all else come from the `pilots` that open the stream. The expected
    part uses soft decisions: where the uplink cannot be decoded, hard ones would follow the echo
    or the SI, and subtracting them would plant false targets.
    """
    gain, disturbance = fit_gain(stream, pilots)
    matched = (np.conj(gain) * stream).view(np.float64)
    hard = np.copysign(math.sqrt(0.5), matched).view(np.complex128)
    matched *= math.sqrt(2) / max(disturbance, 1e-30 * abs(gain) ** 2, 1e-300)
    soft = np.tanh(matched, out=matched).view(np.complex128)
    soft *= math.sqrt(0.5)
    soft.reshape(-1)[: len(pilots)] = pilots
    return hard, gain * soft
