"""Trials that share a configuration, as plain arrays, and the way to `fdisac` and back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fdisac

Array = Any
Arrays = dict[str, Array]

CHANNELS = ("h_downlink", "h_uplink", "h_radar", "h_si", "tx_steering", "rx_steering")
EXTRAS = ("h_cross", "h_clutter", "h_si_band", "si_error_modes", "si_error_power")
SURFACE = ("from_tx", "from_uplink", "to_downlink", "to_rx")
SAMPLES = 32

_REFLECTIONS = {
    "h_downlink": ("to_downlink", "from_tx", "tkdl,tl,tln->tkdn"),
    "h_cross": ("to_downlink", "from_uplink", "tkdl,tl,tjlu->tkjdu"),
    "h_uplink": ("to_rx", "from_uplink", "trl,tl,tjlu->tjru"),
    "h_si": ("to_rx", "from_tx", "trl,tl,tln->trn"),
}


@dataclass
class Batch:
    """Channels are in units of the noise and the budgets, and have an axis of users or targets.

    Attributes:
        arrays: The channels, each with a leading axis of trials.
        powers: The budgets and the noise powers, as arguments of `fdisac.Problem`.
        hardware: The arguments of `fdisac.Hardware`.
        request: The arguments of `fdisac.solve`.
        known: Other beams for the same trials. Those that keep the limits test the claims.
        convex: Whether every design must be proven optimal.
    """

    arrays: Arrays
    powers: dict[str, float]
    hardware: dict[str, float] = field(default_factory=dict)
    request: dict[str, Any] = field(default_factory=dict)
    known: list[Arrays] = field(default_factory=list)
    convex: bool = False

    def __len__(self) -> int:
        return len(self.arrays["h_radar"])

    @property
    def has_goal(self) -> bool:
        return "maximize" in self.request or "minimize" in self.request

    @property
    def terms(self) -> dict[str, float]:
        """The weight of each metric in the objective."""
        if self.has_goal:
            return self.request.get("maximize") or self.request["minimize"]
        alpha = self.request.get("weights", fdisac.Weights())
        rates = {"uplink_rate": alpha.uplink, "downlink_rate": alpha.downlink}
        return rates | {"tx_gain": alpha.tx_gain, "rx_gain": alpha.rx_gain}

    @property
    def limits(self) -> list[tuple[str, int, Array]]:
        """Each limit's name, 1 for a floor or −1 for a ceiling, and its level."""
        floors = {"echo_snr_db": self.request.get("min_echo_snr_db")}
        ceilings = {"residual_si_db": self.request.get("max_residual_si_db")}
        floors |= self.request.get("at_least", {})
        ceilings |= self.request.get("at_most", {})
        return [
            (name, sign, np.asarray(level))
            for sign, levels in ((1, floors), (-1, ceilings))
            for name, level in levels.items()
            if level is not None
        ]

    @property
    def needs_null(self) -> bool:
        """The paper's f has its null, on the paper's hardware and unless a cap replaces it."""
        capped = any(name.startswith("residual_si") for name, _, _ in self.limits)
        real = self.hardware or {"h_si_band", "from_tx"} & self.arrays.keys()
        return not (self.has_goal or capped or real)

    def channels(self, beams: Arrays) -> Arrays:
        """`arrays`, with what any surface adds under the coefficients of `beams`."""
        found = dict(self.arrays)
        for name, (to, come, sums) in _REFLECTIONS.items():
            if to in found and come in found:
                added = np.einsum(sums, found[to], beams["surface_coefficients"], found[come])
                found[name] = found.get(name, 0) + added
                if name == "h_si" and "h_si_band" in found:
                    found["h_si_band"] = found["h_si_band"] + added[:, None]
        return found

    def problem(self) -> fdisac.Problem:
        """The same physics in the units of `powers`."""
        down, up = self.powers["downlink_power"], self.powers["uplink_power"]
        noise, user_noise = self.powers["noise_power"], self.powers["downlink_noise_power"]
        gains = {"h_downlink": user_noise / down, "h_uplink": noise / up}
        gains |= {"h_cross": user_noise / up, "si_error_power": (noise / down) ** 2}
        gains |= dict.fromkeys(("tx_steering", "rx_steering", "slope_weights"), 1.0)
        gains |= dict(zip(SURFACE, (1 / down, 1 / up, user_noise, noise), strict=True))
        real = {n: array * gains.get(n, noise / down) ** 0.5 for n, array in self.arrays.items()}
        estimation, surface = None, {name: real[name] for name in SURFACE if name in real}
        if "slopes" in real:
            estimation = fdisac.Estimation(
                slopes=real["slopes"], weights=real["slope_weights"], samples=SAMPLES
            )
        return fdisac.Problem.from_users(
            **{name: real[name] for name in CHANNELS if name in real},
            extras=fdisac.Extras(**{name: real[name] for name in EXTRAS if name in real}),
            hardware=fdisac.Hardware(**self.hardware),
            estimation=estimation,
            surface=fdisac.Surface(**surface) if surface else None,
            **self.powers,
        )

    def solve(self) -> fdisac.Design:
        return fdisac.solve(self.problem(), **self.request)

    def beams_of(self, design: fdisac.Design) -> Arrays:
        """The beams of `design`, for budgets of one and each with an axis of users or targets."""
        budgets = dict.fromkeys(("tx_beam", "sensing_beams"), self.powers["downlink_power"])
        budgets["uplink_precoder"] = self.powers["uplink_power"]
        beams = {}
        for name in (*budgets, "rx_beam", "radar_beam", "downlink_combiner"):
            beam = getattr(design, name) / budgets.get(name, 1) ** 0.5
            beams[name] = beam if beam.ndim == 3 else beam[:, None]
        if "from_tx" in self.arrays:
            beams["surface_coefficients"] = design.surface_coefficients
        return beams
