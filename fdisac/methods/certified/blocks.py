"""Three blocks, each the exact optimum of a concave minorant that touches the objective."""

from typing import Any

import numpy as np

from bcdopt import Block, Logarithm, Quadratic, QuadraticBlock, Square, State, Subproblem, derived
from fdisac.methods.certified import references
from fdisac.methods.certified.objective import disturbance, rx_aim, tx_aim, uplink_snr
from fdisac.methods.engine import (
    back,
    downlink_in,
    echo,
    echo_in,
    echo_out,
    leak,
    leak_in,
    leak_out,
    uplink_out,
)
from fdisac.model.checks import Array
from fdisac.model.linalg import clipped


def rx_penalties(state: State) -> list[Square]:
    """The costs of both coupling constraints, as functions of w."""
    return [
        Square.penalty(
            leak_in(state), state.si_penalty, state.si_multiplier.conj(), state.leak.conj()
        ),
        Square.penalty(
            echo_in(state), state.echo_penalty, state.echo_multiplier.conj(), state.echo.conj()
        ),
    ]


def tx_penalties(state: State) -> list[Square]:
    """The costs of both coupling constraints, as functions of p."""
    return [
        Square.penalty(leak_out(state), state.si_penalty, state.si_multiplier, state.leak),
        Square.penalty(echo_out(state), state.echo_penalty, state.echo_multiplier, state.echo),
    ]


class RxBeam(QuadraticBlock):
    """max 2k_u·ln(n + Re w₀ᴴH_uH_uᴴw) + 2α₄·Re w₀ᴴaaᴴw − penalties, over ‖w‖ = 1."""

    variables = ("rx_beam",)
    exact = False
    batched = True

    def quadratic(self, state: State) -> Quadratic:
        signal = np.matvec(state.h_uplink, uplink_out(state))
        return Quadratic(
            rx_penalties(state),
            logarithm=Logarithm(signal, 2 * state.k_uplink, offset=disturbance(state)),
            linear=state.rx_steering * (state.alpha_rx * rx_aim(state))[..., None],
            sphere=1.0,
        )

    def reference(self, state: State) -> Subproblem:
        return references.rx_beam(state)


class TxBeam(QuadraticBlock):
    """max 2k_d·ln(1 + Re p₀ᴴH_dᴴH_d p) + 2α₃·Re p₀ᴴbbᴴp − penalties, over ‖p‖ ≤ 1."""

    variables = ("tx_beam",)
    exact = False
    batched = True

    def quadratic(self, state: State) -> Quadratic:
        signal = back(state.h_downlink, downlink_in(state))
        return Quadratic(
            tx_penalties(state),
            logarithm=Logarithm(signal, 2 * state.k_downlink, offset=1.0),
            linear=state.tx_steering * (state.alpha_tx * tx_aim(state))[..., None],
            ball=1.0,
        )

    def reference(self, state: State) -> Subproblem:
        return references.tx_beam(state)


@derived
def interference_price(state: State) -> Array:
    """κ = −∂f/∂n: the slope of the uplink's term, which is convex in n."""
    noise, signal = disturbance(state), uplink_snr(state)
    return state.k_uplink * signal / (noise * (noise + signal))


class Interference(Block):
    """min κ|z_e + z_s|² + c_e|z_e − v_e|² + c_s|z_s − v_s|², over Re z_e ≥ F and |z_s| ≤ C.

    v is the true product plus βλ (and βα_e), and c = 1/(2β). F is the floor, or −∞, and C the
    cap, or 0.
    """

    variables = ("echo", "leak")
    exact = False
    batched = True

    def update(self, state: State) -> dict[str, Any]:
        price, stiffness = interference_price(state), 0.5 / state.echo_penalty
        wish = echo(state) + state.echo_penalty * (state.echo_multiplier + state.echo_reward)
        z_leak = _best_leak(state, price, stiffness, wish) if state.si_cap else 0 * wish
        z_echo = (stiffness * wish - price * z_leak) / (stiffness + price)
        return {"echo": z_echo + np.maximum(state.echo_floor - z_echo.real, 0), "leak": z_leak}

    def reference(self, state: State) -> Subproblem:
        return references.interference(state)


def _best_leak(state: State, price: Array, stiffness: Array, wish: Array) -> Array:
    """z_s, with z_e eliminated: first without the floor, then on it where that breaks it."""
    own = 0.5 / state.si_penalty
    pull = own * leak(state) + state.si_multiplier / 2
    series = price * stiffness / (price + stiffness)
    free = clipped((pull - series * wish) / (own + series), state.si_cap)
    if np.all(state.echo_floor < 0):
        return free
    low = (stiffness * wish - price * free).real < state.echo_floor * (stiffness + price)
    # On the floor Re z_e is fixed, so the two real parts of z_s feel different curvatures.
    floor, axes = np.where(low, state.echo_floor, 0), np.eye(2)
    held = Quadratic(
        [Square(axes[0], price, -floor), Square(axes[1], series, -wish.imag)],
        identity=own,
        linear=np.stack([pull.real, pull.imag], axis=-1),
        ball=state.si_cap,
    ).minimize()
    return np.where(low, held[..., 0] + 1j * held[..., 1], free)
