"""QPSK streams, and what a moving target does to them."""

import math

import numpy as np

from fdisac.model.checks import Array

_QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / math.sqrt(2)


def qpsk(generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent QPSK symbols of unit power."""
    return _QPSK[generator.integers(4, size=shape, dtype=np.uint8)]


def echo_of(symbols: Array, delay: float, doppler: float) -> Array:
    """`symbols` (blocks, samples) late by `delay` samples and turning `doppler` cycles a frame.

    Pulses are band-limited, so the delay need not be whole. The frame is taken to repeat.
    """
    blocks, samples = symbols.shape

    def turning(cycles: float) -> Array:
        slow = np.exp(2j * np.pi * cycles / blocks * np.arange(blocks))
        return np.outer(slow, np.exp(2j * np.pi * cycles / symbols.size * np.arange(samples)))

    spectrum = np.fft.fft(symbols.reshape(-1))
    spectrum *= turning(-delay).reshape(-1)
    spectrum[(symbols.size + 1) // 2 :] *= np.exp(2j * np.pi * delay)  # Negative frequencies.
    return np.fft.ifft(spectrum, out=spectrum).reshape(symbols.shape) * turning(doppler)
