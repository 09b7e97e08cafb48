"""Six blocks, each the exact optimum of a concave minorant that touches the objective.

Given z, users meet only in the power budget, so one block sets the beams of all of them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcdopt import Block, Logarithm, Quadratic, QuadraticBlock, Square, State, Subproblem
from fdisac.methods.engine import power
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, ratio
from fdisac.variants.network import references
from fdisac.variants.network.links import DOWNLINK, UPLINK, Link, constrained, interfering, own
from fdisac.variants.network.objective import price, rate_price, rate_terms, rx_pull, tx_pull

_NEWTON_STEPS = 100


def _costs(state: State, link: Link) -> tuple[Array, Array]:
    """c and t, where the link's penalty is Σ c·|amplitude − t|² up to a constant."""
    penalty, multiplier = state[f"{link.name}_penalty"], state[f"{link.name}_multiplier"]
    return link.unwanted(0.5 / penalty), link.allowed(state) - penalty * multiplier


class Beam(QuadraticBlock):
    """max 2k·ln(n + Re s̄₀s) + 2·Re pullᴴx − penalties, over ‖x‖ ≤ 1, for each user's x.

    s is the amplitude of that user's own stream on the link `serves`.
    """

    serves: Link
    exact = False
    batched = True

    def pull(self, state: State) -> Array | None:
        """The slope of the sensing term."""
        return None

    def squares(self, state: State) -> list[Square]:
        """The penalties of every link that this beam sends or receives on."""
        squares = []
        for link in constrained(state):
            if link.receiver in self.variables:
                weights, targets = _costs(state, link)
                vectors, targets = link.arriving(state), targets.conj()
            elif link.sender in self.variables:
                parts = (link.heard(state), *_costs(state, link))
                vectors, weights, targets = (part.swapaxes(1, 2) for part in parts)
            else:
                continue
            squares += [
                Square(vectors[:, :, i, path], weights[:, :, i, path], targets[:, :, i, path])
                for i, path in np.ndindex(*weights.shape[2:])
            ]
        return squares

    def quadratic(self, state: State) -> Quadratic:
        link = self.serves
        k, _, noise = rate_terms(state, link)
        signal = link.signal(state)[..., None]
        if link.receiver in self.variables:
            towards = own(link.arriving(state)) * signal.conj()
        else:
            towards = own(link.heard(state)) * signal
        logarithm = Logarithm(towards, 2 * k, offset=noise)
        return Quadratic(
            self.squares(state), logarithm=logarithm, linear=self.pull(state), ball=1.0
        )

    def reference(self, state: State) -> Subproblem:
        return references.minorant(state, self.variables)


class RxBeams(Beam):
    """w_j, which serves uplink user j and looks at the targets."""

    variables = ("rx_beam",)
    serves = UPLINK

    def pull(self, state: State) -> Array:
        return rx_pull(state)


class UplinkPrecoders(Beam):
    """ω_j. Its length is the user's power control."""

    variables = ("uplink_precoder",)
    serves = UPLINK


class DownlinkCombiners(Beam):
    """u_k."""

    variables = ("downlink_combiner",)
    serves = DOWNLINK


class TxDirections(Beam):
    """v_k of p_k = s_k·v_k, which serves downlink user k and lights the targets."""

    variables = ("tx_direction",)
    serves = DOWNLINK

    def pull(self, state: State) -> Array:
        return tx_pull(state)

    def beam_quadratic(self, state: State) -> Any:
        """The cost as a function of p_k."""
        return super().quadratic(state)

    def quadratic(self, state: State) -> Quadratic:
        cost, s = self.beam_quadratic(state), state.tx_amplitude[..., None]
        log = cost.logarithm
        return Quadratic(
            [Square(square.vector * s, square.weight, square.target) for square in cost.squares],
            logarithm=Logarithm(log.vector * s, log.weight, log.offset),
            linear=cost.linear * s,
            ball=1.0,
        )


class TxAmplitudes(Block):
    """max Σ 2k·ln(n + a·s) + 2d·s − c·s², over s ≥ 0 and ‖s‖ ≤ 1: the cost of p along each v."""

    variables = ("tx_amplitude",)
    exact = False
    batched = True

    def update(self, state: State) -> Array:
        cost, v = TxDirections().beam_quadratic(state), state.tx_direction
        c = (state.si_error_power * rate_price(state, UPLINK).sum(axis=1))[:, None]
        d = np.vecdot(cost.linear, v).real
        for square in cost.squares:
            along = np.vecdot(square.vector, v)
            c = c + square.weight * power(along)
            d = d + square.weight * (along * square.target.conj()).real
        a = np.vecdot(cost.logarithm.vector, v).real / cost.logarithm.offset
        return _share_budget(state.k_downlink, np.maximum(a, 0), c, d, state.tx_amplitude)

    def reference(self, state: State) -> Subproblem:
        return references.minorant(state, self.variables)


def _share_budget(k: float, a: Array, c: Array, d: Array, guess: Array) -> Array:
    """s solves k·a/(1 + a·s) + d = (c + μ)·s, and Newton's method in a bracket finds μ."""
    rise = np.maximum(k * a + d, 0)

    def at(mu: Array) -> Array:
        t = c + mu[:, None]
        middle = t - a * d
        root = np.sqrt(middle**2 + 4 * t * a * rise)
        s = np.where(middle > 0, ratio(2 * rise, middle + root), ratio(root - middle, 2 * t * a))
        return s * (rise > 0)

    high = k * a.shape[1] + np.sqrt(energy(np.maximum(d, 0))) + 1e-100
    low = 1e-12 * high  # It stands in for zero, where s could be unbounded.
    mu = np.clip(np.vecdot(guess, k * a / (1 + a * guess) + d - c * guess), low, high)
    mu = np.where(energy(at(low)) <= 1, low, mu)
    for _ in range(_NEWTON_STEPS):
        s = at(mu)
        total = energy(s)
        done = (
            (np.abs(total - 1) < 1e-12) | ((total < 1) & (mu <= low)) | (high <= low * (1 + 1e-14))
        )
        if done.all():
            break
        low, high = np.where(total > 1, mu, low), np.where(total > 1, high, mu)
        slope = 2 * (s**2 / (c + mu[:, None] + k * (a / (1 + a * s)) ** 2)).sum(axis=1)
        newton = mu + ratio(total * (total - 1), slope)
        mu = np.where(
            done, mu, np.where((low < newton) & (newton < high), newton, np.sqrt(low * high))
        )
    return s / np.sqrt(np.maximum(total, 1))[:, None]


class Interference(Block):
    """min κ|z|² + c·|z − v|² for each z of the links `names`, so z = c·v/(c + κ).

    v is the true amplitude plus βλ, and c = 1/(2β).
    """

    exact = False
    batched = True

    def __init__(self, names: Sequence[str]) -> None:
        self.variables = tuple(names)

    def update(self, state: State) -> dict[str, Array]:
        found = {}
        for link in interfering(state):
            penalty, multiplier = state[f"{link.name}_penalty"], state[f"{link.name}_multiplier"]
            wish = link.unwanted(link.amplitudes(state)) + penalty * multiplier
            found[link.name] = wish / (1 + 2 * penalty * price(state, link))
        return found

    def reference(self, state: State) -> Subproblem:
        return references.minorant(state, self.variables)
