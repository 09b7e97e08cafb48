"""The channels and budgets of one design problem, or of a batch of trials."""

from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fdisac.model.arrays import Geometry
from fdisac.model.checks import Array, InputError, check_array, check_number
from fdisac.model.extras import RANKS, Extras, checked_arrays, concatenated
from fdisac.model.linalg import leading_pair, scaled, take

CHANNELS = ("h_downlink", "h_uplink", "h_radar", "h_si")
CHANNEL_LAYOUT = "receive × transmit, or trials × receive × transmit"
_RANKS = dict.fromkeys(CHANNELS, 2) | {"tx_steering": 1, "rx_steering": 1}
_ALL_RANKS = _RANKS | {f"extras.{name}": rank for name, rank in RANKS.items()}


@attrs.frozen(init=False, eq=False, repr=False)
class Problem:
    """Channels, power budgets and noise.

    Each channel is receive × transmit, with an optional leading axis of trials. A channel
    without that axis is shared by all trials. The arrays are copied and kept read-only.

    Attributes:
        h_downlink: H_d, (N_d, N_t).
        h_uplink: H_u, (N_r, N_u).
        h_radar: H_r, (N_r, N_t).
        h_si: H_si, (N_r, N_t).
        downlink_power: P_d. All powers are linear, in any one unit; the defaults are watts.
        uplink_power: P_u.
        noise_power: σ_u², per receive antenna of the base station.
        downlink_noise_power: σ_d². Default: `noise_power`.
        tx_steering: b, (N_t,). Default: the leading right singular vector of H_r, of norm √N_t.
        rx_steering: a, (N_r,). Default: the leading left one, of norm √N_r.
        geometry: The directions of target and users, if known.
        extras: Further users and targets, clutter, phase shifters, or uncertainty in H_si.
        truth: If these channels are estimates, the real ones. Designs are scored on them.
    """

    h_downlink: Array
    h_uplink: Array
    h_radar: Array
    h_si: Array
    downlink_power: float
    uplink_power: float
    noise_power: float
    downlink_noise_power: float
    tx_steering: Array
    rx_steering: Array
    geometry: Geometry | None
    extras: Extras | None
    truth: "Problem | None"

    def __init__(
        self,
        *,
        h_downlink: ArrayLike,
        h_uplink: ArrayLike,
        h_radar: ArrayLike,
        h_si: ArrayLike,
        downlink_power: float = 0.1,
        uplink_power: float = 0.01,
        noise_power: float = 10**-12.4,
        downlink_noise_power: float | None = None,
        tx_steering: ArrayLike | None = None,
        rx_steering: ArrayLike | None = None,
        geometry: Geometry | None = None,
        extras: Extras | None = None,
        truth: "Problem | None" = None,
    ) -> None:
        given = zip(CHANNELS, (h_downlink, h_uplink, h_radar, h_si), strict=True)
        arrays = {name: check_array(name, value, (2, 3), CHANNEL_LAYOUT) for name, value in given}
        _check_antennas(arrays)
        arrays |= _steering(arrays["h_radar"], tx_steering, rx_steering)
        if downlink_noise_power is None:
            downlink_noise_power = noise_power
        powers = {
            "downlink_power": downlink_power,
            "uplink_power": uplink_power,
            "noise_power": noise_power,
            "downlink_noise_power": downlink_noise_power,
        }
        if extras is not None:
            arrays |= {f"extras.{n}": array for n, array in checked_arrays(extras, arrays).items()}
        arrays = _share_trials(arrays)
        if extras is not None:
            found: dict[str, Any] = {name: arrays.pop(f"extras.{name}", None) for name in RANKS}
            extras = attrs.evolve(extras, **found)
            if not extras.arrays() and extras.phase_bits is None:
                extras = None
        self._set(
            **arrays,
            **{name: check_number(name, value, above=0) for name, value in powers.items()},
            geometry=geometry,
            extras=extras,
            truth=truth,
        )
        if truth is not None and not (
            isinstance(truth, Problem)
            and all(getattr(truth, name).shape == getattr(self, name).shape for name in CHANNELS)
            and truth._counts() == self._counts()
        ):
            raise InputError("truth must be a Problem whose channels have the shapes of these")

    @property
    def trials(self) -> int | None:
        """The length of the trials axis, or None without one."""
        return len(self.h_si) if self.h_si.ndim == 3 else None

    @property
    def tx_antennas(self) -> int:
        """N_t."""
        return self.h_si.shape[-1]

    @property
    def rx_antennas(self) -> int:
        """N_r."""
        return self.h_si.shape[-2]

    @property
    def downlink_users(self) -> int:
        """K."""
        return self._count("h_downlink")

    @property
    def uplink_users(self) -> int:
        """J."""
        return self._count("h_uplink")

    @property
    def targets(self) -> int:
        """M."""
        return self._count("h_radar")

    @property
    def features(self) -> tuple[str, ...]:
        """What a method must list in its `serves` to be given this problem."""
        if self.extras is None:
            return ()
        present = {
            "several users": self.downlink_users + self.uplink_users > 2,
            "cross-link interference": self.extras.h_cross is not None,
            "several targets": self.targets > 1,
            "clutter": self.extras.h_clutter is not None,
            "phase shifters": self.extras.phase_bits is not None,
        }
        return tuple(name for name, found in present.items() if found)

    def require_one_of_each(self, what: str) -> None:
        """Raise if this problem has more users, targets or paths than `what` can describe."""
        if more := [feature for feature in self.features if feature != "phase shifters"]:
            raise InputError(f"{what} does not cover {' or '.join(more)}")

    def every(self, name: str) -> Array:
        """The channel or steering vector `name` of all users or targets, with an axis for them."""
        first = getattr(self, name)[..., None, *[slice(None)] * _RANKS[name]]
        others = getattr(self.extras, name, None)
        return first if others is None else concatenated([first, others], RANKS[name])

    def __getitem__(self, index: Any) -> Self:
        """One trial (without a trials axis), or several by slice, indices or mask."""
        if self.trials is None:
            raise InputError("this problem has no trials axis to index")
        rows = index if isinstance(index, slice) else np.arange(self.trials)[index]
        if isinstance(rows, np.integer):
            return self._map(lambda array: array[rows])
        return self._map(lambda array: take(array, rows))

    def batched(self) -> Self:
        """This problem with a trials axis, of length one if it had none."""
        return self if self.trials is not None else self._map(lambda array: array[None])

    def __repr__(self) -> str:
        return (
            f"Problem(trials={self.trials}, tx_antennas={self.tx_antennas}, "
            f"rx_antennas={self.rx_antennas})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(type(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def _count(self, name: str) -> int:
        others = getattr(self.extras, name, None)
        return 1 if others is None else 1 + others.shape[-3]

    def _counts(self) -> tuple[int, int, int]:
        return self.downlink_users, self.uplink_users, self.targets

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _map(self, change: Any) -> Self:
        """Apply `change` to the trials axis of every array, without checking them again."""
        result = object.__new__(type(self))
        result._set(**self.__getstate__() | {name: change(getattr(self, name)) for name in _RANKS})
        if self.extras is not None:
            result._set(extras=self.extras.mapped(change))
        if self.truth is not None:
            result._set(truth=self.truth._map(change))
        return result


def _check_antennas(arrays: dict[str, Array]) -> None:
    rx, tx = arrays["h_si"].shape[-2:]
    needs = {"h_radar": (rx, tx), "h_uplink": (rx, "N_u"), "h_downlink": ("N_d", tx)}

    def fits(shape: tuple[int, ...], need: tuple[Any, Any]) -> bool:
        return all(isinstance(n, str) or n == size for size, n in zip(shape, need, strict=True))

    for name, need in needs.items():
        shape = arrays[name].shape
        if not fits(shape[-2:], need):
            hint = "; it would fit transposed" if fits(shape[:-3:-1], need) else ""
            raise InputError(
                f"{name} has shape {shape}, but h_si has shape {arrays['h_si'].shape}, so it must "
                f"be {need[0]} × {need[1]} (receive × transmit, any trials axis first){hint}"
            )


def _steering(h_radar: Array, tx: ArrayLike | None, rx: ArrayLike | None) -> dict[str, Array]:
    defaults = leading_pair(h_radar) if tx is None or rx is None else ()
    result = {}
    for name, value, axis, side in (("tx_steering", tx, -1, 2), ("rx_steering", rx, -2, 0)):
        antennas = h_radar.shape[axis]
        if value is None:
            result[name] = scaled(defaults[side], np.sqrt(antennas))
            continue
        layout = f"a vector of {antennas} entries, or trials × {antennas}"
        result[name] = check_array(name, value, (1, 2), layout)
        if result[name].shape[-1] != antennas:
            raise InputError(f"{name} must be {layout}, but has shape {result[name].shape}")
    return result


def _share_trials(arrays: dict[str, Array]) -> dict[str, Array]:
    counts = {name: len(array) for name, array in arrays.items() if array.ndim > _ALL_RANKS[name]}
    if not counts:
        return arrays
    trials = max(counts.values())
    if set(counts.values()) - {1, trials}:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the numbers of trials differ: {listed}")
    return {
        name: np.broadcast_to(array, (trials, *array.shape[array.ndim - _ALL_RANKS[name] :]))
        for name, array in arrays.items()
    }
