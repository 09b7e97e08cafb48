"""The six subproblems in CVXPY, written from the definitions with dense matrices.

They share no product, kernel or simplification with the closed forms that they check.
"""

from typing import Any

import numpy as np

from bcdopt import State, Subproblem, squared_norm
from fdisac.methods.dense import quadratic_form, sphere_form, variable


def _uplink_errors(state: State, w: Any, precoder: Any, p: Any) -> list[Any]:
    """The amplitudes whose powers add up to E_BS: of s_u, of s_d and of the noise."""
    return [
        w.conj() @ (state.h_uplink @ precoder) - 1,
        w.conj() @ ((state.h_radar + state.h_si) @ p),
        np.sqrt(state.noise) * w,
    ]


def _downlink_errors(state: State, u: Any, p: Any) -> list[Any]:
    """The amplitudes whose powers add up to E_d."""
    return [u.conj() @ (state.h_downlink @ p) - 1, u]


def _total(weight: float, errors: list[Any]) -> Any:
    return sum(
        weight * np.linalg.norm(e) ** 2
        if isinstance(e, np.ndarray | np.generic)
        else squared_norm(np.sqrt(weight) * e)
        for e in errors
    )


def _mse_weight(name: str, k: float, errors: list[Any]) -> Subproblem:
    import cvxpy as cp

    rho, mse = cp.Variable(), _total(1.0, errors)
    # ln ρ = ln(ρE) − ln E: the solver then sees a number near one, whatever the SINR.
    gain = k * (cp.log(rho * mse) - np.log(mse) - rho * mse + 1)
    return Subproblem(cp.Maximize(gain), {name: rho}, [rho * mse >= 1e-30])


def uplink_weight(state: State) -> Subproblem:
    errors = _uplink_errors(state, state.rx_beam, state.uplink_precoder, state.tx_beam)
    return _mse_weight("uplink_mse_weight", state.k_uplink, errors)


def downlink_weight(state: State) -> Subproblem:
    errors = _downlink_errors(state, state.downlink_combiner, state.tx_beam)
    return _mse_weight("downlink_mse_weight", state.k_downlink, errors)


def uplink_precoder(state: State) -> Subproblem:
    import cvxpy as cp

    omega = variable(state.uplink_precoder)
    signal, _, noise = _uplink_errors(state, state.rx_beam, omega, state.tx_beam)
    cost = _total(state.k_uplink * state.uplink_mse_weight, [signal, noise])
    return Subproblem(cp.Minimize(cost), {"uplink_precoder": omega}, [cp.norm(omega) <= 1])


def downlink_combiner(state: State) -> Subproblem:
    import cvxpy as cp

    u = variable(state.downlink_combiner)
    weight = state.k_downlink * state.downlink_mse_weight
    cost = _total(weight, _downlink_errors(state, u, state.tx_beam))
    return Subproblem(cp.Minimize(cost), {"downlink_combiner": u})


def _z_matrix(steering: Any) -> Any:
    outer = np.outer(steering, steering.conj())
    return outer - np.trace(outer).real * np.eye(len(steering))


def rx_beam(state: State) -> Subproblem:
    import cvxpy as cp

    w = variable(state.rx_beam)
    errors = _uplink_errors(state, w, state.uplink_precoder, state.tx_beam)
    cost = _total(state.k_uplink * state.uplink_mse_weight, errors)
    cost += quadratic_form(w, -state.alpha_rx * _z_matrix(state.rx_steering))
    residual = w.conj() @ (state.h_si @ state.tx_beam)
    return Subproblem(cp.Minimize(cost), {"rx_beam": w}).penalized(state, "si", residual)


def tx_beam(state: State) -> Subproblem:
    import cvxpy as cp

    p, w, u = variable(state.tx_beam), state.rx_beam, state.downlink_combiner
    uplink = np.sqrt(state.k_uplink * state.uplink_mse_weight)
    downlink = np.sqrt(state.k_downlink * state.downlink_mse_weight)
    rows = [
        uplink * w.conj() @ (state.h_radar + state.h_si),
        downlink * u.conj() @ state.h_downlink,
    ]
    return sphere_form(
        state,
        "tx_beam",
        p,
        cost=cp.Constant(0),
        matrix=-state.alpha_tx * _z_matrix(state.tx_steering),
        squares=[(rows[0], 0), (rows[1], downlink)],
        residuals={"si": (w.conj() @ state.h_si, 0)},
    )
