"""The subproblems in CVXPY: one minorant, written user by user from the definitions.

Whichever variables a block owns are CVXPY's, and the rest are numbers. It shares no product or
derivative with the closed forms.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcdopt import State, Subproblem, squared_norm
from fdisac.methods.dense import variable

_ENDS = {
    "si": ("rx_beam", "tx_beam"),
    "echo": ("rx_beam", "tx_beam"),
    "uplink": ("rx_beam", "uplink_precoder"),
    "downlink": ("downlink_combiner", "tx_beam"),
    "cross": ("downlink_combiner", "uplink_precoder"),
}
_BEAMS = ("rx_beam", "tx_direction", "uplink_precoder", "downlink_combiner")


class _Point:
    """The model's quantities at a state, some of whose entries are replaced by `free`."""

    def __init__(self, state: State, free: dict[str, Any]) -> None:
        self.state, self.entries = state, vars(state) | free

    def beam(self, name: str, user: int) -> Any:
        if name == "tx_beam":
            return self.entries["tx_amplitude"][user] * self.entries["tx_direction"][user]
        return self.entries[name][user]

    def amplitudes(self, link: str, receiver: int, sender: int) -> Any:
        """yᴴHx over the paths."""
        channels = self.state[f"h_{link}"]
        paths = channels[min(receiver, len(channels) - 1), min(sender, channels.shape[1] - 1)]
        y, x = self.beam(_ENDS[link][0], receiver), self.beam(_ENDS[link][1], sender)
        return (y.conj() @ paths) @ x if isinstance(y, np.ndarray) else (paths @ x) @ y.conj()

    def disturbance(self, link: str, user: int) -> Any:
        """The noise and interference of a user of `link`."""
        names = ("echo", "uplink") if link == "uplink" else ("downlink", "cross")
        total = 1 + sum(_power(self.entries[name][user]) for name in names if name in self.state)
        if link == "uplink":
            total = total + self.state.si_error_power * _power(self.entries["tx_amplitude"])
        return total

    def clutter(self, user: int) -> Any:
        """C_j."""
        paths = np.flatnonzero(self.state.is_clutter)
        return sum(_power(self.entries["echo"][user, :, path]) for path in paths)


def _power(value: Any) -> Any:
    return np.linalg.norm(value) ** 2 if isinstance(value, np.ndarray) else squared_norm(value)


def _real(value: Any) -> Any:
    import cvxpy as cp

    return cp.real(value) if isinstance(value, cp.Expression) else np.real(value)


def _rates(link: str, k: float, users: int, now: _Point, new: _Point) -> Any:
    """k·ln(1 + |s|²/n): Cauchy–Schwarz in s, and the tangent in n. No block moves both."""
    import cvxpy as cp

    total = 0.0
    for user in range(users if k else 0):
        signal, noise = now.amplitudes(link, user, user)[0], now.disturbance(link, user)
        whole = noise + abs(signal) ** 2
        share = noise / whole + _real(np.conj(signal) / whole * new.amplitudes(link, user, user)[0])
        slope = (1 / whole - 1 / noise) * (new.disturbance(link, user) - noise)
        total = total + k * (np.log(whole / noise) + 2 * cp.log(share) + slope)
    return total


def _gain(name: str, steering: Any, users: int, now: _Point, new: _Point) -> Any:
    """(mean over targets of the amplitude gain)², by its tangent in the beams and the clutter."""
    receiving = name == "rx_beam"
    levels = [1 + now.clutter(user) if receiving else 1.0 for user in range(users)]
    scales = [(level * (users if receiving else 1)) ** -0.5 for level in levels]
    root, linear = 0.0, 0.0
    for vector in steering:
        aims = [scales[user] * (vector.conj() @ now.beam(name, user)) for user in range(users)]
        length = np.linalg.norm(aims)
        root += length / len(steering)
        for user in range(users if length else 0):
            moved = _real(
                np.conj(aims[user]) * scales[user] * (vector.conj() @ new.beam(name, user))
            )
            if receiving:
                rise = (1 + new.clutter(user)) / levels[user] - 1
                moved = moved - abs(aims[user]) ** 2 / 2 * rise
            linear = linear + moved / (length * len(steering))
    return 2 * root * linear - root**2


def minorant(state: State, names: Sequence[str]) -> Subproblem:
    """The subproblem of the block that owns `names`."""
    import cvxpy as cp

    free = {name: variable(state[name]) for name in names}
    constraints = []
    if "tx_amplitude" in free:
        s = free["tx_amplitude"] = cp.Variable(state.tx_amplitude.shape)
        constraints = [s >= 0, cp.norm(s) <= 1]
    for name in set(_BEAMS) & set(names):
        constraints += [cp.norm(free[name][user]) <= 1 for user in range(len(state[name]))]
    now, new = _Point(state, {}), _Point(state, free)
    uplinks, downlinks = len(state.rx_beam), len(state.tx_direction)
    value = _rates("uplink", state.k_uplink, uplinks, now, new)
    value += _rates("downlink", state.k_downlink, downlinks, now, new)
    value += state.alpha_tx * _gain("tx_beam", state.tx_steering, downlinks, now, new)
    value += state.alpha_rx * _gain("rx_beam", state.rx_steering, uplinks, now, new)
    for link in (name for name in _ENDS if name == "si" or name in state):
        penalty, multiplier = state[f"{link}_penalty"], state[f"{link}_multiplier"]
        for pair in np.ndindex(*penalty.shape[:2]):
            residual = -new.entries[link][pair] if link in state else 0
            if link not in ("uplink", "downlink") or pair[0] != pair[1]:
                residual = residual + new.amplitudes(link, *pair)
            if isinstance(residual, cp.Expression):
                value -= cp.real(multiplier[pair].conj() @ residual)
                value -= squared_norm(cp.multiply((2 * penalty[pair]) ** -0.5, residual))
    return Subproblem(cp.Maximize(value), free, constraints)
