"""Sum-rate maximisation in a multi-cell MIMO downlink by WMMSE, on bcdopt alone.

The algorithm is that of Shi, Razaviyayn, Luo and He (2011). With noise of power one, it ascends

    Σ_users (ln det W − tr(W·E) + streams)/ln 2,

where E is a user's MSE matrix. At the best receivers and weights this is the sum-rate.

| Entry | Shape for one problem |
|---|---|
| channels | users, cells, receive antennas, transmit antennas |
| precoders | cells, transmit antennas, streams of the cell |
| receivers | users, receive antennas, streams |
| weights | users, streams, streams |

Users are numbered cell by cell, and streams user by user.
"""

import cvxpy as cp
import numpy as np

import bcdopt
from bcdopt.testing import check_block, check_monotone


def adjoint(matrix):
    return matrix.conj().mT


def wanted(state):
    """(users, streams, all streams): the rows of I that pick each user's own streams."""
    users, _, streams = state.receivers.shape[-3:]
    return np.eye(users * streams).reshape(users, streams, -1)


@bcdopt.derived
def arrivals(state):
    """(..., users, receive antennas, all streams): how every stream reaches every user."""
    by_cell = state.channels @ state.precoders[..., None, :, :, :]
    return np.concatenate(np.moveaxis(by_cell, -3, 0), axis=-1)


@bcdopt.derived
def mse(state):
    """E = (UᴴHV − wanted)(UᴴHV − wanted)ᴴ + UᴴU."""
    error = adjoint(state.receivers) @ arrivals(state) - wanted(state)
    return error @ adjoint(error) + adjoint(state.receivers) @ state.receivers


class WeightedMse(bcdopt.Objective):
    batched = True

    def terms(self, state):
        cost = np.linalg.trace(state.weights @ mse(state)).real - state.weights.shape[-1]
        return {"rate": np.sum(np.linalg.slogdet(state.weights)[1] - cost, axis=-1) / np.log(2)}


def weighted_mse_reference(state, receivers, precoders):
    """Σ tr(W·E)/ln 2 in CVXPY, user by user. One of the two arguments is a variable."""
    cost = 0
    for user, channels in enumerate(state.channels):
        root, hear = adjoint(np.linalg.cholesky(state.weights[user])), receivers[user].conj().T
        heard = cp.hstack([hear @ h @ precoders[cell] for cell, h in enumerate(channels)])
        cost += bcdopt.squared_norm(root @ (heard - wanted(state)[user]))
        cost += bcdopt.squared_norm(cp.Constant(root) @ hear)
    return cp.Minimize(cost / np.log(2))


class Receivers(bcdopt.Block):
    """U = (I + Σ HVVᴴHᴴ)⁻¹·HV, the MMSE receiver."""

    variables = ("receivers",)
    batched = True

    def update(self, state):
        heard = arrivals(state)
        covariance = heard @ adjoint(heard) + np.eye(heard.shape[-2])
        return np.linalg.solve(covariance, heard @ wanted(state).mT)

    def reference(self, state):
        u = cp.Variable(state.receivers.shape, complex=True)
        cost = weighted_mse_reference(state, u, state.precoders)
        return bcdopt.Subproblem(cost, {"receivers": u})


class Weights(bcdopt.Block):
    """W = E⁻¹."""

    variables = ("weights",)
    batched = True

    def update(self, state):
        return np.linalg.inv(mse(state))

    def reference(self, state):
        w = cp.Variable(state.weights.shape, complex=True)
        gain = sum(cp.log_det(w[k]) - cp.real(cp.trace(w[k] @ e)) for k, e in enumerate(mse(state)))
        hermitian = [w[k] == w[k].H for k in range(w.shape[0])]
        return bcdopt.Subproblem(cp.Maximize(gain / np.log(2)), {"weights": w}, hermitian)


class Precoders(bcdopt.Block):
    """For each cell, min ‖GV − T‖² over ‖V‖² ≤ power. The kernel finds the multiplier."""

    variables = ("precoders",)
    batched = True

    def update(self, state):
        batch, cells, antennas, streams = state.precoders.shape
        root = adjoint(np.linalg.cholesky(state.weights))
        rows = (root @ adjoint(state.receivers))[:, :, None] @ state.channels
        rows = rows.swapaxes(1, 2).reshape(batch, cells, -1, antennas)
        targets = (root @ wanted(state)).reshape(batch, -1, cells, streams)
        squares = [
            bcdopt.Square(np.kron(rows[:, :, row].conj(), column), target=targets[:, row, :, index])
            for row in range(rows.shape[2])
            for index, column in enumerate(np.eye(streams))
        ]
        flat = bcdopt.Quadratic(squares, ball=np.sqrt(state.power)).minimize()
        return flat.reshape(state.precoders.shape)

    def reference(self, state):
        v = cp.Variable(state.precoders.shape, complex=True)
        budgets = [bcdopt.squared_norm(v[cell]) <= state.power for cell in range(v.shape[0])]
        cost = weighted_mse_reference(state, state.receivers, v)
        return bcdopt.Subproblem(cost, {"precoders": v}, budgets)


def draw(trials, cells=3, users_per_cell=2, transmit=4, receive=2, streams=2, snr_db=10, seed=0):
    """Rayleigh channels, and random precoders at full power."""
    generator, users = np.random.default_rng(seed), cells * users_per_cell

    def gaussian(*shape):
        return generator.normal(size=(trials, *shape, 2)) @ [1, 1j] / np.sqrt(2)

    power, precoders = 10 ** (snr_db / 10), gaussian(cells, transmit, users_per_cell * streams)
    return bcdopt.State(
        channels=gaussian(users, cells, receive, transmit),
        power=power,
        precoders=precoders * np.sqrt(power) / np.linalg.matrix_norm(precoders, keepdims=True),
        receivers=np.zeros((trials, users, receive, streams), complex),
        weights=bcdopt.Shared(np.tile(np.eye(streams, dtype=complex), (users, 1, 1))),
    )


def sum_rate(state):
    """Σ log₂ det(I + signal·(interference + I)⁻¹), from the precoders alone."""
    heard = arrivals(state)
    total = heard @ adjoint(heard) + np.eye(heard.shape[-2])
    signal = heard @ wanted(state).mT
    nats = np.linalg.slogdet(total)[1] - np.linalg.slogdet(total - signal @ adjoint(signal))[1]
    return nats.sum(axis=-1) / np.log(2)


SOLVER = bcdopt.Solver(
    [Receivers(), Weights(), Precoders()],
    WeightedMse(),
    stopping=bcdopt.Stopping(relative_change=1e-6),
)


def main():
    # One sweep in, no variable has its trivial first value.
    small = SOLVER.start(draw(1, cells=2, users_per_cell=1, transmit=3)).step().state
    for block in SOLVER.blocks:
        check_block(block, SOLVER.objective, small)
    state = draw(20)
    check_monotone(SOLVER, state)

    print(f"3 cells of 2 users, 4 × 2 antennas, 10 dB; mean of {state.batch_size} draws")
    print(f"random precoders    {sum_rate(state).mean():6.2f} bit/s/Hz")
    for label, momentum in (("WMMSE", None), ("WMMSE, extrapolated", bcdopt.Extrapolation())):
        result = SOLVER.replace(extrapolation=momentum).solve(state)
        rate = sum_rate(result.state)
        print(f"{label:19} {rate.mean():6.2f} bit/s/Hz in {result.sweeps.mean():.0f} sweeps")
        np.testing.assert_allclose(result.objective, rate, rtol=1e-5)
    return result


if __name__ == "__main__":
    main()
