"""A penalty for each amplitude, matched to how readily the two beams behind it give way."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from bcdopt import PenaltySchedule, Progress, State, multiplier_step
from fdisac.methods.engine import power
from fdisac.model.checks import Array
from fdisac.model.linalg import energy
from fdisac.variants.network.links import DOWNLINK, SI, UPLINK, constrained, interfering
from fdisac.variants.network.objective import price, rate_terms, rx_shares, tx_shares

_MATCH = 4.0
"""A first penalty is this many times as stiff as the objective."""

_SLOW_SWEEPS = 40
"""After so many sweeps every penalty is twice as hard."""

_STUBBORN = 1e-4
"""A residual that costs this share of f is in conflict with others, and hardens at once."""


def _stiffnesses(state: State) -> dict[str, Array]:
    """For each beam by name: turning it by a small angle θ costs about this times θ²."""
    rates = {}
    for link in (UPLINK, DOWNLINK):
        k, signal, noise = rate_terms(state, link)
        rates[link] = k * (signal / (signal + noise) + 1e-3)
    return {
        "rx_beam": rates[UPLINK] + rx_shares(state),
        "uplink_precoder": rates[UPLINK],
        "tx_direction": rates[DOWNLINK] + tx_shares(state),
        "downlink_combiner": rates[DOWNLINK],
    }


@attrs.frozen
class EntrywisePenalty(PenaltySchedule):
    """λ ← λ + r/β after every sweep, as in ADMM, with a β for each entry that slowly hardens.

    The entries differ by many orders of magnitude, so no one β would suit them all.

    Attributes:
        tolerance: The most that the residuals of a converged problem may cost, over its f.
    """

    tolerance: float = 1e-5

    def start(self, state: State, residuals: Mapping[str, Array]) -> dict[str, Any]:
        if "si_penalty" in state:
            names = (f"{name}_{part}" for name in residuals for part in ("penalty", "multiplier"))
            return {name: state[name] for name in names}
        prices = {
            f"{link.name}_multiplier": 2 * price(state, link) * state[link.name]
            for link in interfering(state)
        }
        return {"si_multiplier": 0 * residuals["si"], **prices, **_penalties(state, 0)}

    def update(self, progress: Progress) -> dict[str, Any]:
        penalties = _penalties(progress.state, progress.sweep)
        limit = _STUBBORN * np.abs(progress.objective)[:, None, None, None]
        for link, residual in progress.residuals.items():
            name = f"{link}_penalty"
            last = progress.state[name]
            most = last * np.where(power(residual) / last > limit, 0.75, 1.03)
            penalties[name] = np.clip(penalties[name], last / 2, most)
        return multiplier_step(progress) | penalties

    def satisfied(self, progress: Progress) -> Array:
        cost = sum(
            (power(residual) / progress.state[f"{name}_penalty"]).sum(axis=(1, 2, 3))
            for name, residual in progress.residuals.items()
        )
        return cost <= self.tolerance * np.abs(progress.objective)


def _penalties(state: State, sweep: int) -> dict[str, Array]:
    stiffness, hardness = _stiffnesses(state), 1 + (sweep / _SLOW_SWEEPS) ** 2
    give = {name: 1 / value for name, value in stiffness.items()}
    give["tx_direction"] = give["tx_direction"] * state.tx_amplitude**2
    penalties = {}
    for link in constrained(state):
        reach = energy(link.arriving(state)) * give[link.receiver][:, :, None, None]
        reach = reach + energy(link.heard(state)) * give[link.sender][:, None, :, None]
        penalty = reach / (2 * _MATCH) + 1e-20
        if link is not SI:  # Interference that costs little needs no stiff penalty.
            least = (
                1e-6 * stiffness[link.receiver][:, :, None, None] / (1 + power(state[link.name]))
            )
            penalty = np.maximum(penalty, 1 / (4 * price(state, link) + least))
        penalties[f"{link.name}_penalty"] = penalty / hardness
    return penalties
