"""The matched filter, the range-Doppler map, and estimates between its cells."""

from collections.abc import Callable

import attrs
import numpy as np

from fdisac.model.checks import Array
from fdisac.model.linalg import energy, ratio


@attrs.frozen(kw_only=True, eq=False)
class RangeDopplerMap:
    """Power by range and velocity. Noise of unit power a sample gives cells of unit mean.

    Attributes:
        power: (ranges, velocities), linear.
        ranges_m: The range of each row, from zero.
        velocities_mps: The velocity of each column, ascending.
    """

    power: Array
    ranges_m: Array
    velocities_mps: Array

    @property
    def peak(self) -> tuple[float, float]:
        """The range in m and the velocity in m/s of the strongest cell."""
        row, column = np.unravel_index(self.power.argmax(), self.power.shape)
        return float(self.ranges_m[row]), float(self.velocities_mps[column])


def matched_filter(stream: Array, symbols: Array, lags: int) -> Array:
    """Σₙ stream[m, n]·conj(s[mN + n − lag]) for each lag and block m: (lags, blocks).

    An echo runs across the blocks' borders, so each block's reference starts in the one before.
    """
    from scipy import fft

    samples = symbols.shape[1]
    size = fft.next_fast_len(samples + lags - 1)
    reference = np.zeros((len(symbols), size), np.complex128)
    reference[:, :samples] = symbols
    reference[:, size - lags + 1 :] = np.roll(symbols[:, samples - lags + 1 :], 1, axis=0)
    product = fft.fft(reference, overwrite_x=True).conj()
    product *= fft.fft(stream, size)
    scale = np.sqrt(energy(symbols.reshape(-1)) / len(symbols))
    return fft.ifft(product, overwrite_x=True)[:, :lags].T / scale


def taper(profiles: Array) -> Array:
    """`profiles` under a Blackman window of unit energy along the blocks.

    Its sidelobes, 58 dB down, lie under the floor that a random waveform leaves in the paper's
    frame.
    """
    window = np.blackman(profiles.shape[-1] + 1)[:-1]
    return profiles * (window / np.sqrt(energy(window)))


def doppler_power(tapered: Array) -> tuple[Array, Array]:
    """The power of each cell, and the Doppler shift of each column in cycles a frame."""
    blocks = tapered.shape[-1]
    spectrum = np.fft.fftshift(np.fft.fft(tapered), axes=-1)
    return np.abs(spectrum) ** 2, np.arange(blocks) - blocks // 2


def refine(tapered: Array, lag: int, doppler: int) -> tuple[float, float]:
    """The delay in samples and the Doppler shift in cycles a frame of the peak at that cell.

    The shift maximises the spectrum between its cells. The delay is the least-squares fit of the
    pulse's autocorrelation, a sinc, to the neighbouring lags at that shift.
    """
    blocks = tapered.shape[-1]

    def tone(cycles: float) -> Array:
        return np.exp(-2j * np.pi * cycles / blocks * np.arange(blocks))

    shift = argmax(lambda cycles: abs(tapered[lag] @ tone(cycles)), doppler - 1, doppler + 1)
    lags = np.arange(max(lag - 2, 0), min(lag + 3, len(tapered)))
    heard = tapered[lags] @ tone(shift)

    def fit(delay: float) -> float:
        pulse = np.sinc(lags - delay)
        return float(ratio(abs(pulse @ heard) ** 2, pulse @ pulse))

    return argmax(fit, max(lag - 0.75, 0), lag + 0.75), (shift + blocks / 2) % blocks - blocks / 2


def argmax(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function with one peak between `low` and `high` has it."""
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(lambda x: -function(x), bounds=(low, high), method="bounded").x)
