"""The physical set-up from which problems are drawn."""

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from fdisac.model import channels
from fdisac.model.arrays import Geometry, steering_vector
from fdisac.model.checks import (
    Array,
    InputError,
    check_array,
    check_integer,
    integer,
    number,
    one_of,
    read_only,
    unknown_name,
)
from fdisac.model.linalg import energy, from_db
from fdisac.model.problem import CHANNEL_LAYOUT, CHANNELS, Problem

PRESETS: dict[str, dict[str, Any]] = {"paper": {}, "strong-echo": {"radar_cross_section_m2": 1.0}}

_FADING_STREAM, _ERROR_STREAM = 0, 1


def _count(default: int) -> Any:
    return attrs.field(default=default, validator=integer(1))


def _positive(default: float) -> Any:
    return attrs.field(default=default, validator=number(above=0))


def _level(default: float | None) -> Any:
    return attrs.field(default=default, validator=number(at_least=-300, at_most=300))


def _angle(default: float) -> Any:
    return attrs.field(default=default, validator=number(at_least=-90, at_most=90))


def _factor(default: float) -> Any:
    return attrs.field(default=default, validator=number(at_least=0, infinite=True))


def _check_measured(given: Mapping[str, Any]) -> dict[str, Array]:
    for name in given:
        if name not in CHANNELS:
            raise unknown_name("measured channel", name, CHANNELS)
    return {name: check_array(name, value, (2, 3), CHANNEL_LAYOUT) for name, value in given.items()}


def _same_arrays(first: Mapping[str, Array], second: Mapping[str, Array]) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)


@attrs.frozen(kw_only=True)
class Scenario:
    """Arrays, positions, powers and fading. The defaults are the paper's set-up.

    Angles are from broadside. docs/model.md gives the reason for each default that the
    paper leaves open.

    Attributes:
        tx_antennas: N_t, at the base station.
        rx_antennas: N_r, at the base station.
        uplink_antennas: N_u, at the uplink user.
        downlink_antennas: N_d, at the downlink user.
        spacing_wavelengths: δ, between the elements of every array.
        carrier_hz: f_c.
        bandwidth_hz: Ω, also the sampling rate.
        downlink_power_dbm: P_d.
        uplink_power_dbm: P_u.
        noise_power_dbm: σ_u², at the base station.
        downlink_noise_power_dbm: σ_d², at the downlink user.
        target_angle_deg: θ_r.
        target_range_m: r.
        target_velocity_mps: v; positive gives a positive Doppler shift.
        radar_cross_section_m2: σ_r.
        uplink_angle_deg: θ_u, at the base station.
        uplink_range_m: Distance of the uplink user.
        uplink_user_angle_deg: θ′_u, at the uplink user's own array.
        downlink_angle_deg: θ_d, at the base station.
        downlink_range_m: Distance of the downlink user.
        downlink_user_angle_deg: θ′_d, at the downlink user's own array.
        path_loss_exponent: n.
        reference_distance_m: d₀.
        rician_factor: κ of both users, linear: 0 is Rayleigh, inf is pure line of sight.
        si_level_db: Mean SI per receive antenna over the noise, before beamforming.
        si_rician_factor: κ of the SI channel. Default: `rician_factor`.
        si_model: The direct SI path: a plane wave ("far-field") or spherical ("near-field").
        si_tx_angle_deg: Direction of the far-field SI path at the transmit array.
        si_rx_angle_deg: The same at the receive array.
        si_gap_wavelengths: For "near-field": the gap between the two arrays, which lie on one line.
        si_error_db: Mean power of the error in the estimate of H_si, relative to H_si.
            None is perfect knowledge.
        uplink_error_db: The same for H_u.
        downlink_error_db: The same for H_d.
        radar_error_db: The same for H_r.
        measured: Channels that replace the model's, by their names in `Problem`. A single
            matrix is shared by all trials.
    """

    tx_antennas: int = _count(16)
    rx_antennas: int = _count(16)
    uplink_antennas: int = _count(2)
    downlink_antennas: int = _count(2)
    spacing_wavelengths: float = _positive(0.5)
    carrier_hz: float = _positive(2.4e9)
    bandwidth_hz: float = _positive(20e6)
    downlink_power_dbm: float = _level(20.0)
    uplink_power_dbm: float = _level(10.0)
    noise_power_dbm: float = _level(-94.0)
    downlink_noise_power_dbm: float = _level(-94.0)
    target_angle_deg: float = _angle(45.0)
    target_range_m: float = _positive(7.5)
    target_velocity_mps: float = attrs.field(default=20.0, validator=number())
    radar_cross_section_m2: float = attrs.field(default=1.545e-5, validator=number(at_least=0))
    uplink_angle_deg: float = _angle(-50.0)
    uplink_range_m: float = _positive(10.0)
    uplink_user_angle_deg: float = _angle(0.0)
    downlink_angle_deg: float = _angle(-30.0)
    downlink_range_m: float = _positive(100.0)
    downlink_user_angle_deg: float = _angle(0.0)
    path_loss_exponent: float = attrs.field(default=2.2, validator=number(at_least=0, at_most=10))
    reference_distance_m: float = _positive(1.0)
    rician_factor: float = _factor(10.0)
    si_level_db: float = _level(60.0)
    si_rician_factor: float | None = attrs.field(
        default=None, validator=number(at_least=0, infinite=True)
    )
    si_model: str = attrs.field(default="far-field", validator=one_of("far-field", "near-field"))
    si_tx_angle_deg: float = _angle(0.0)
    si_rx_angle_deg: float = _angle(0.0)
    si_gap_wavelengths: float = _positive(2.0)
    si_error_db: float | None = _level(None)
    uplink_error_db: float | None = _level(None)
    downlink_error_db: float | None = _level(None)
    radar_error_db: float | None = _level(None)
    measured: Mapping[str, Array] = attrs.field(
        factory=dict,
        converter=_check_measured,
        eq=attrs.cmp_using(eq=_same_arrays),
        hash=False,
        repr=lambda arrays: repr({name: array.shape for name, array in arrays.items()}),
    )

    def __attrs_post_init__(self) -> None:
        for name, array in self.measured.items():
            fields = CHANNEL_AXES[name]
            if array.shape[-2:] != self._shape(name):
                sizes = " × ".join(f"{field} = {getattr(self, field)}" for field in fields)
                raise InputError(f"measured {name} has shape {array.shape}, but must be {sizes}")
        counts = {name: len(array) for name, array in self.measured.items() if array.ndim == 3}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise InputError(f"the numbers of measured trials differ: {listed}")

    @classmethod
    def preset(cls, name: str) -> Self:
        """The scenario "paper", or "strong-echo": the same with a target of 1 m²."""
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        return cls(**PRESETS[name])

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        fields = attrs.fields_dict(type(self))
        for name in changes:
            if name not in fields:
                raise unknown_name("scenario field", name, fields)
        return attrs.evolve(self, **changes)

    @property
    def wavelength_m(self) -> float:
        """λ."""
        return channels.SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def measured_trials(self) -> int | None:
        """How many trials the measured channels hold, or None if each is a single matrix."""
        return next((len(array) for array in self.measured.values() if array.ndim == 3), None)

    def draw(self, trials: int | None = None, seed: int = 0, *, first: int = 0) -> Problem:
        """Draw trials `first`, `first` + 1, … Draw k depends on (seed, k) alone.

        Without `trials` the problem has no trials axis, unless measured channels have one:
        then it holds all their trials. With estimation error, the problem holds the estimates
        and `problem.truth` the real channels. Powers are in watts.
        """
        seed, first = check_integer("seed", seed), check_integer("first", first)
        held = self.measured_trials
        if trials is None and held is None:
            return self.draw(1, seed, first=first)[0]
        if trials is None:
            trials = max((held or 0) - first, 1)
        rows = range(first, first + check_integer("trials", trials, at_least=1))
        if held is not None and rows.stop > held:
            raise InputError(f"trials: {rows.stop} needed, but the measured channels hold {held}")
        truth = self._problem(self._channels(seed, rows))
        return self._estimate(truth, seed, rows)

    def _shape(self, name: str) -> tuple[int, ...]:
        return tuple(getattr(self, field) for field in CHANNEL_AXES[name])

    def _plane_wave(self, name: str, arrival_deg: float, departure_deg: float) -> Array:
        rx, tx = self._shape(name)
        return np.outer(
            steering_vector(rx, arrival_deg, self.spacing_wavelengths),
            steering_vector(tx, departure_deg, self.spacing_wavelengths).conj(),
        )

    def _path_gain(self, range_m: float) -> float:
        return channels.path_gain(
            range_m, self.wavelength_m, self.path_loss_exponent, self.reference_distance_m
        )

    def _channels(self, seed: int, rows: range) -> dict[str, Array]:
        shapes = [self._shape(name) for name in ("h_downlink", "h_uplink", "h_si")]
        downlink, uplink, si = channels.gaussians(shapes, seed, rows, _FADING_STREAM)
        if self.si_model == "near-field":
            direct = channels.near_field(
                self.rx_antennas,
                self.tx_antennas,
                self.spacing_wavelengths,
                self.si_gap_wavelengths,
            )
        else:
            direct = self._plane_wave("h_si", self.si_rx_angle_deg, self.si_tx_angle_deg)
        echo = channels.echo_gain(
            self.target_range_m, self.wavelength_m, self.radar_cross_section_m2
        )
        drawn = {
            "h_downlink": channels.rician(
                self._plane_wave(
                    "h_downlink", self.downlink_user_angle_deg, self.downlink_angle_deg
                ),
                downlink,
                self.rician_factor,
                self._path_gain(self.downlink_range_m),
            ),
            "h_uplink": channels.rician(
                self._plane_wave("h_uplink", self.uplink_angle_deg, self.uplink_user_angle_deg),
                uplink,
                self.rician_factor,
                self._path_gain(self.uplink_range_m),
            ),
            "h_radar": math.sqrt(echo)
            * self._plane_wave("h_radar", self.target_angle_deg, self.target_angle_deg),
            "h_si": channels.rician(
                direct,
                si,
                self.rician_factor if self.si_rician_factor is None else self.si_rician_factor,
                from_db(self.noise_power_dbm + self.si_level_db - self.downlink_power_dbm),
            ),
        }
        result = {name: read_only(array) for name, array in drawn.items()}
        for name, array in self.measured.items():
            result[name] = array[rows.start : rows.stop] if array.ndim == 3 else array
        return {
            name: np.broadcast_to(array, (len(rows), *array.shape[-2:]))
            for name, array in result.items()
        }

    def _problem(self, matrices: dict[str, Array]) -> Problem:
        # A measured H_r defines the target's direction; a measured user may be anywhere.
        modelled_target = "h_radar" not in self.measured
        tx_steering, rx_steering = (
            steering_vector(antennas, self.target_angle_deg, self.spacing_wavelengths)
            for antennas in (self.tx_antennas, self.rx_antennas)
        )
        geometry = Geometry(
            target_angle_deg=self.target_angle_deg,
            uplink_angle_deg=self.uplink_angle_deg,
            downlink_angle_deg=self.downlink_angle_deg,
            spacing_wavelengths=self.spacing_wavelengths,
        )
        return Problem(
            h_downlink=matrices["h_downlink"],
            h_uplink=matrices["h_uplink"],
            h_radar=matrices["h_radar"],
            h_si=matrices["h_si"],
            downlink_power=from_db(self.downlink_power_dbm - 30),
            uplink_power=from_db(self.uplink_power_dbm - 30),
            noise_power=from_db(self.noise_power_dbm - 30),
            downlink_noise_power=from_db(self.downlink_noise_power_dbm - 30),
            tx_steering=tx_steering if modelled_target else None,
            rx_steering=rx_steering if modelled_target else None,
            geometry=geometry if set(self.measured) <= {"h_si"} else None,
        )

    def _estimate(self, truth: Problem, seed: int, rows: range) -> Problem:
        levels = (
            self.downlink_error_db,
            self.uplink_error_db,
            self.radar_error_db,
            self.si_error_db,
        )
        if all(level is None for level in levels):
            return truth
        shapes = [self._shape(name) for name in CHANNELS]
        errors = channels.gaussians(shapes, seed, rows, _ERROR_STREAM)
        estimates = {}
        for name, level, error in zip(CHANNELS, levels, errors, strict=True):
            if level is not None:
                real = getattr(truth, name)
                mean_power = energy(real).mean(axis=-1) / real.shape[-1]
                estimates[name] = real + error * np.sqrt(from_db(level) * mean_power)[:, None, None]
        return attrs.evolve(truth, **estimates, truth=truth)


CHANNEL_AXES = {
    "h_downlink": ("downlink_antennas", "tx_antennas"),
    "h_uplink": ("rx_antennas", "uplink_antennas"),
    "h_radar": ("rx_antennas", "tx_antennas"),
    "h_si": ("rx_antennas", "tx_antennas"),
}
"""The fields of `Scenario` that give each channel's rows and columns."""
