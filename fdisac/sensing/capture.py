"""One frame of samples, with what the base station knows about it."""

from functools import cached_property

import attrs
import numpy as np

from fdisac.model.channels import SPEED_OF_LIGHT_MPS
from fdisac.model.checks import Array, InputError, check_array, number
from fdisac.model.linalg import energy, ratio, to_db

_LAYOUTS = {
    "samples": (3, "antennas × blocks × samples per block"),
    "rx_beam": (1, "a vector"),
    "downlink_symbols": (2, "blocks × samples per block"),
    "uplink_symbols": (1, "a vector"),
}


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Capture:
    """Baseband samples at one a symbol, from `simulate` or from your own radio.

    Attributes:
        samples: y at each receive antenna: (antennas, blocks, samples per block). The blocks
            follow one another without a gap. `simulate` scales the noise to unit power.
        rx_beam: w, (antennas,).
        downlink_symbols: s_d as it was sent, (blocks, samples per block).
        uplink_symbols: The unit-power QPSK s_u from the start of the frame, as far as it is known,
            in one row. A `Receiver` reads only its pilots.
        carrier_hz: f_c.
        bandwidth_hz: Ω, the sampling rate.
        spacing_wavelengths: δ of the receive array.
    """

    samples: Array
    rx_beam: Array
    downlink_symbols: Array
    uplink_symbols: Array
    carrier_hz: float = attrs.field(validator=number(above=0))
    bandwidth_hz: float = attrs.field(validator=number(above=0))
    spacing_wavelengths: float = attrs.field(default=0.5, validator=number(above=0))

    def __attrs_post_init__(self) -> None:
        for name, (axes, layout) in _LAYOUTS.items():
            object.__setattr__(self, name, check_array(name, getattr(self, name), (axes,), layout))
        shape = self.samples.shape
        for name, need in (("rx_beam", shape[:1]), ("downlink_symbols", shape[1:])):
            if getattr(self, name).shape != need:
                raise InputError(
                    f"{name} has shape {getattr(self, name).shape}, but samples has shape "
                    f"{shape}, so it must have {need}"
                )
        if self.uplink_symbols.size > self.downlink_symbols.size:
            raise InputError("uplink_symbols is longer than the frame")
        for name in ("rx_beam", "downlink_symbols", "uplink_symbols"):
            if not getattr(self, name).any():
                raise InputError(f"{name} is all zero")

    @cached_property
    def beam_output(self) -> Array:
        """wᴴy/‖w‖, (blocks, samples per block)."""
        return np.tensordot(self.rx_beam.conj() / np.sqrt(energy(self.rx_beam)), self.samples, 1)

    @property
    def uplink_sinr_db(self) -> float:
        """The SINR of the known uplink symbols in `beam_output`, measured from the samples."""
        gain, disturbance = fit_gain(self.beam_output, self.uplink_symbols)
        power = abs(gain) ** 2 * energy(self.uplink_symbols) / self.uplink_symbols.size
        return float(to_db(ratio(power, disturbance)))

    @property
    def range_bin_m(self) -> float:
        """The range of one sample of round-trip delay."""
        return SPEED_OF_LIGHT_MPS / (2 * self.bandwidth_hz)

    @property
    def velocity_bin_mps(self) -> float:
        """The velocity of one cycle of Doppler shift a frame."""
        frame_s = self.downlink_symbols.size / self.bandwidth_hz
        return SPEED_OF_LIGHT_MPS / (2 * self.carrier_hz * frame_s)

    def __repr__(self) -> str:
        return "Capture(antennas={}, blocks={}, block_samples={})".format(*self.samples.shape)


def fit_gain(stream: Array, symbols: Array) -> tuple[complex, float]:
    """The least-squares gain of `symbols` at the start of `stream`, and the mean power left."""
    heard = stream.reshape(-1)[: len(symbols)]
    gain = ratio(np.vdot(symbols, heard), energy(symbols))
    return complex(gain), float(energy(heard - gain * symbols)) / len(symbols)
