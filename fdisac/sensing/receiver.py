"""The radar receiver, from samples to detections."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fdisac.model.checks import Array, InputError, integer, number
from fdisac.model.linalg import to_db
from fdisac.sensing import cfar, range_doppler, uplink
from fdisac.sensing.angle import angle_spectrum
from fdisac.sensing.capture import Capture
from fdisac.sensing.range_doppler import RangeDopplerMap
from fdisac.sensing.waveform import echo_of


@attrs.frozen(kw_only=True, eq=False)
class Detection:
    """One peak of the map over the threshold. Residual SI is one too, at 0 m and 0 m/s.

    Attributes:
        range_m: Finer than a bin.
        velocity_mps: Finer than a bin.
        angle_deg: From broadside. NaN with one antenna, which cannot tell directions.
        power_db: That of its cell in the map.
        angle_spectrum: A function from angles in degrees to the linear power of this echo, with
            the SI and the uplink whitened. `angle_deg` is its peak.
    """

    range_m: float
    velocity_mps: float
    angle_deg: float
    power_db: float
    angle_spectrum: Callable[[ArrayLike], Array] = attrs.field(repr=False)


@attrs.frozen(kw_only=True, eq=False)
class Observation:
    """What a `Receiver` makes of a frame.

    Attributes:
        detections: Strongest first. Empty if no cell is over its threshold.
        map: The range-Doppler map.
        alarms: Whether each cell of the map is over its threshold.
        uplink_symbols: The decoded uplink, in one row.
    """

    detections: tuple[Detection, ...]
    map: RangeDopplerMap = attrs.field(repr=False)
    alarms: Array = attrs.field(repr=False)
    uplink_symbols: Array = attrs.field(repr=False)


@attrs.frozen(kw_only=True)
class Receiver:
    """Decode and subtract the uplink, form the map, detect, and estimate. Call it on a `Capture`.

    It knows the downlink symbols and the uplink's pilots, and no channel.

    Attributes:
        range_bins: Rows of the map, from zero range.
        false_alarm_rate: The chance that a cell of noise alone is over its threshold.
        training_cells: Cells in range from which each cell's noise is estimated.
        guard_cells: Cells on each side that are left out of that estimate.
        pilots: Known symbols at the start of the uplink, or as many as the capture has.
        subtract_uplink: False leaves the uplink to the matched filter, as the paper does.
        max_detections: How many of the strongest peaks are estimated and returned.
    """

    range_bins: int = attrs.field(default=64, validator=integer(2))
    false_alarm_rate: float = attrs.field(default=1e-6, validator=number(above=0, at_most=1))
    training_cells: int = attrs.field(default=32, validator=integer(1))
    guard_cells: int = attrs.field(default=2, validator=integer(0))
    pilots: int = attrs.field(default=1024, validator=integer(2))
    subtract_uplink: bool = True
    max_detections: int = attrs.field(default=8, validator=integer(0))

    def __attrs_post_init__(self) -> None:
        least = self.training_cells + 2 * self.guard_cells + 1
        if self.range_bins < least:
            raise InputError(
                f"range_bins must be at least {least} to hold training_cells and guard_cells, "
                f"not {self.range_bins}"
            )

    def __call__(self, capture: Capture) -> Observation:
        self._check(capture)
        stream = capture.beam_output
        decoded, expected = uplink.decode(stream, capture.uplink_symbols[: self.pilots])
        if self.subtract_uplink:
            stream = stream - expected
        profiles = range_doppler.matched_filter(stream, capture.downlink_symbols, self.range_bins)
        tapered = range_doppler.taper(profiles)
        power, shifts = range_doppler.doppler_power(tapered)
        level = cfar.threshold(power, self.false_alarm_rate, self.training_cells, self.guard_cells)
        alarms = power > level
        detections = tuple(
            _estimate(capture, *range_doppler.refine(tapered, row, shifts[col]), power[row, col])
            for row, col in cfar.peaks(power, alarms)[: self.max_detections]
        )
        return Observation(
            detections=detections,
            map=RangeDopplerMap(
                power=power,
                ranges_m=capture.range_bin_m * np.arange(self.range_bins),
                velocities_mps=capture.velocity_bin_mps * shifts,
            ),
            alarms=alarms,
            uplink_symbols=decoded.reshape(-1),
        )

    def _check(self, capture: Capture) -> None:
        if not isinstance(capture, Capture):
            raise InputError(f"capture must be a Capture, not {type(capture).__name__}")
        antennas, blocks, samples = capture.samples.shape
        if samples < self.range_bins:
            raise InputError(f"range_bins is {self.range_bins}, but a block has {samples} samples")
        if blocks < 8:
            raise InputError(f"a Doppler spectrum needs at least 8 blocks, not {blocks}")
        if blocks * samples < 2 * antennas:
            raise InputError(f"{antennas} antennas need a frame of at least {2 * antennas} samples")


def _estimate(capture: Capture, delay: float, doppler: float, power: float) -> Detection:
    spectrum = angle_spectrum(
        capture.samples.reshape(len(capture.samples), -1),
        echo_of(capture.downlink_symbols, delay, doppler).reshape(-1),
        capture.spacing_wavelengths,
    )
    return Detection(
        range_m=delay * capture.range_bin_m,
        velocity_mps=doppler * capture.velocity_bin_mps,
        angle_deg=spectrum.peak_deg(),
        power_db=float(to_db(power)),
        angle_spectrum=spectrum,
    )
