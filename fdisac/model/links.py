"""Who reaches whom through which channel, in units where every noise and budget is one."""

import copy
import math
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from fdisac.model.checks import Array, distinct
from fdisac.model.extras import Extras
from fdisac.model.linalg import energy, from_db, power, scaled
from fdisac.model.problem import Problem

KINDS = ("si", "target", "clutter", "error", "cancelled")

_PERFECT_DB = 300
_NEGLIGIBLE = 1e-6


Constant = TypeVar("Constant", bound=Callable[..., Any])


def constant(function: Constant) -> Constant:
    """Remember `function(links, ...)`, which depends on no trial. Do not change what it gives."""

    @wraps(function)
    def remembered(links: "Links", *arguments: Any) -> Any:
        if (key := (function.__qualname__, *arguments)) not in links.constants:
            links.constants[key] = function(links, *arguments)
        return links.constants[key]

    return remembered  # type: ignore[return-value]


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Links:
    """The channels of a batch. Every array has a leading axis of trials.

    A loop is a path from the base station's transmitter back into its receiver. Loops differ in
    delay, so they add as powers. Each frequency of a band is a loop with its share of the power.

    Attributes:
        downlink: (K, N_d, N_t).
        uplink: (J, N_r, N_u).
        cross: (K, J, N_d, N_u), or None.
        loops: Groups of loops, each (N_r, loops, N_t), and not yet times their `amplitudes`.
        amplitudes: One factor for each loop, (P,).
        kinds: What each loop is, (P,): "si", "target", "clutter", "error" for a mode of the stated
            error in H_si, or "cancelled" for what a canceller that knows an estimate leaves.
        left: The share of each loop's power that disturbs every receive beam, (P,).
        error_power: ε, the white part of the stated error in H_si, or None.
        tx_steering: (M, N_t).
        rx_steering: (M, N_r).
        slopes: (N_r, Q, N_t), times √(2·samples), or None.
        slope_weights: (Q,), or None.
        tx_distortion: κ.
        rx_distortion: β.
        uplink_left: 1/ξ_u.
        downlink_power: P_d, in the problem's unit.
        uplink_power: P_u, likewise.
        noise_power: σ_u², likewise.
        downlink_noise_power: σ_d², likewise.
        arrays: The problem's own `arrays`, as they are.
    """

    downlink: Array
    uplink: Array
    cross: Array | None
    loops: tuple[Array, ...]
    amplitudes: Array
    kinds: Array
    left: Array
    error_power: Array | None
    tx_steering: Array
    rx_steering: Array
    slopes: Array | None
    slope_weights: Array | None
    tx_distortion: float
    rx_distortion: float
    uplink_left: float
    downlink_power: float
    uplink_power: float
    noise_power: float
    downlink_noise_power: float
    arrays: Mapping[str, Array]

    @classmethod
    def of(cls, problem: Problem, truth: Problem | None = None) -> Self:
        """The links of `problem`, or of `truth` for a base station that knows only `problem`."""
        real, hardware = truth or problem, problem.hardware
        extras, estimation = real.extras or Extras(), real.estimation or problem.estimation
        loop = math.sqrt(real.downlink_power / real.noise_power)
        si, si_left = _band(real), _left(hardware.digital_cancellation_db)
        if truth is None and not (si[0].any() or distinct(si).any()):
            si_left = 0.0
        groups = [
            ("si", si, si_left),
            ("target", real.every("h_radar"), 0.0),
            ("clutter", extras.h_clutter, 1.0),
            ("error", extras.si_error_modes, 1.0),
        ]
        if truth is not None and si_left < 1:
            groups[0] = ("si", si, 0.0)
            groups.append(("cancelled", si - (1 - math.sqrt(si_left)) * _band(problem), 1.0))
        kinds, loops, left = zip(*(group for group in groups if group[1] is not None), strict=True)
        counts = [group.shape[1] for group in loops]
        shares = [si.shape[1] ** -0.5 if kind in ("si", "cancelled") else 1 for kind in kinds]

        def over_noise(channel: Any, sender: float, noise: float) -> Any:
            return None if channel is None else scaled(channel, math.sqrt(sender / noise))

        down, up, user_noise = real.downlink_power, real.uplink_power, real.downlink_noise_power
        slopes = weights = None
        if estimation is not None:
            sent, weights = 2 * estimation.samples * down, estimation.weights
            slopes = over_noise(estimation.slopes.swapaxes(1, 2), sent, real.noise_power)
        return cls(
            downlink=over_noise(real.every("h_downlink"), down, user_noise),
            uplink=over_noise(real.every("h_uplink"), up, real.noise_power),
            cross=over_noise(extras.h_cross, up, user_noise),
            loops=tuple(group.swapaxes(1, 2) for group in loops),
            amplitudes=loop * np.repeat(shares, counts),
            kinds=np.repeat(kinds, counts),
            left=np.repeat(left, counts),
            error_power=None if extras.si_error_power is None else extras.si_error_power * loop**2,
            tx_steering=real.every("tx_steering"),
            rx_steering=real.every("rx_steering"),
            slopes=slopes,
            slope_weights=weights,
            tx_distortion=_level(hardware.tx_distortion_db),
            rx_distortion=_level(hardware.rx_distortion_db),
            uplink_left=_left(hardware.uplink_cancellation_db),
            downlink_power=down,
            uplink_power=up,
            noise_power=real.noise_power,
            downlink_noise_power=user_noise,
            arrays={**problem.arrays, **real.arrays},
        )

    @property
    def distorted(self) -> bool:
        """Whether the hardware has any distortion."""
        return bool(self.tx_distortion or self.rx_distortion)

    @property
    def has_band(self) -> bool:
        """Whether the SI has several frequencies."""
        return bool(self.kinds[1] == "si")

    @property
    def ideal(self) -> bool:
        """Whether there is one frequency of SI, no distortion, and no canceller but the null."""
        si = self.kinds == "si"
        return bool(si.sum() == self.left[si][0] == 1 and not (self.distorted or self.uplink_left))

    @cached_property
    def self_disturbing(self) -> bool:
        """Whether what the base station sends can add to N, which disturbs every receive beam."""
        if self.distorted or self.error_power is not None:
            return True
        return bool((energy(self.every_loop).sum(axis=1) @ self.left > _NEGLIGIBLE).any())

    @cached_property
    def arriving(self) -> Array:
        """One for each loop that reaches the antennas, and so is distorted; zero for the rest."""
        return ((self.kinds != "error") & (self.kinds != "cancelled")).astype(float)

    @cached_property
    def every_loop(self) -> Array:
        """All loops, each times its amplitude, (N_r, P, N_t)."""
        return np.concatenate(self.loops, axis=2) * self.amplitudes[:, None]

    @cached_property
    def coupling(self) -> Array:
        """The power gain from each transmit to each receive antenna, (N_r, N_t)."""
        return self.arriving @ power(self.every_loop)

    @cached_property
    def gram(self) -> Array:
        """Σ EᴴE over the loops that arrive, (N_t, N_t)."""
        rows = self.every_loop[:, :, self.arriving > 0]
        rows = rows.reshape(len(rows), -1, rows.shape[-1])
        return rows.conj().mT @ rows

    @cached_property
    def band_modes(self) -> Array:
        """A unitary mix of the loops, (P, P), that makes the SI's frequencies orthogonal."""
        (trials, _, count, _), band = self.every_loop.shape, np.count_nonzero(self.kinds == "si")
        flat = self.every_loop[:, :, :band].swapaxes(1, 2).reshape(trials, band, -1)
        modes = np.tile(np.eye(count, dtype=complex), (trials, 1, 1))
        gram = np.nan_to_num(flat.conj() @ flat.mT)
        modes[:, :band, :band] = np.linalg.eigh(gram).eigenvectors.mT
        return modes

    @cached_property
    def constants(self) -> dict[Any, Any]:
        """What `constant` functions have found."""
        return {}

    @constant
    def of_kind(self, *kinds: str) -> Array:
        """One for each loop of these kinds, and zero for the rest."""
        return sum((self.kinds == kind).astype(float) for kind in kinds)  # type: ignore[return-value]

    def with_si_left(self, share: float) -> Self:
        """These links, if the canceller left only that share of the SI that it leaves now."""
        links = copy.copy(self)
        vars(links).update(left=np.where(self.kinds == "si", share, 1) * self.left, constants={})
        vars(links).pop("self_disturbing", None)
        return links

    def echoes(self, beams: Array) -> Array:
        """What the streams `beams`, (L, N_t), bring through each loop, (N_r, P, L)."""
        if "every_loop" in vars(self):
            return through(self.every_loop, beams)
        parts = [through(group, beams) for group in self.loops]
        return np.concatenate(parts, axis=2) * self.amplitudes[:, None]


def through(channels: Array, beams: Array) -> Array:
    """Hx for channels (rows, count, N_t) and streams (L, N_t), as (rows, count, L)."""
    trials, rows, count, antennas = channels.shape
    product = channels.reshape(trials, rows * count, antennas) @ beams.mT
    return product.reshape(trials, rows, count, beams.shape[1])


def _band(problem: Problem) -> Array:
    band = getattr(problem.extras, "h_si_band", None)
    return problem.h_si[:, None] if band is None else band


def _level(level_db: float | None) -> float:
    return 0.0 if level_db is None else from_db(level_db)


def _left(cancellation_db: float | None) -> float:
    perfect = cancellation_db is None or cancellation_db >= _PERFECT_DB
    return 0.0 if perfect else from_db(-cancellation_db)  # type: ignore[operator]
