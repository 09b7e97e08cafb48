"""What one sweep of Algorithm 1 costs, against dense NumPy, CVXPY and the bare products."""

import functools
from collections.abc import Callable, Iterator
from types import SimpleNamespace

import numpy as np

import bcdopt
import fdisac
from benchmarks import dense
from benchmarks.timing import Row, duration, median_seconds

SWEEPS = 40
PENALTY = 1e-3
"""The peers cannot see β = 1e-25, so beams are compared at this one. Ours costs the same at any."""


def start(antennas: int, draws: int, penalty: float = 1e-25) -> bcdopt.State:
    """The first state of Algorithm 1 on the paper's scenario."""
    problem = fdisac.Scenario(tx_antennas=antennas, rx_antennas=antennas).draw(draws)
    return fdisac.PaperMethod(penalty=penalty).state(problem)


def solver(sweeps: int = SWEEPS, penalty: float = 1e-25, compiled: bool = False) -> bcdopt.Solver:
    """Algorithm 1 for exactly that many sweeps, with its objective and history."""
    stopping = bcdopt.Stopping(relative_change=None, max_sweeps=sweeps)
    method = fdisac.PaperMethod(penalty=penalty)
    return method.solver().replace(stopping=stopping, compiled=compiled)


def dense_beams(state: bcdopt.State, sweeps: int = 1) -> np.ndarray:
    """p after sweeps of the dense version, on one draw or a stack."""
    variables = SimpleNamespace(**vars(state))
    for _ in range(sweeps):
        dense.sweep(variables, PENALTY)
    return variables.tx_beam


def bare_products(state: bcdopt.State, chunk: int, sweeps: int = SWEEPS) -> Callable[[], None]:
    """Hp and Hᴴw for H_si and H_r, which no sweep can do without."""

    def run() -> None:
        for first in range(0, len(state.h_si), chunk):
            part = state[first : first + chunk]
            for _ in range(sweeps):
                for channel in (part.h_si, part.h_radar):
                    np.matvec(channel, part.tx_beam)
                    np.matvec(channel.mT, part.rx_beam)

    return run


def against_dense(draws: int) -> list[Row]:
    """Per draw and sweep. The looped peer is timed on a tenth of the draws."""
    state, moderate = start(16, draws), start(16, draws, PENALTY)
    singles = [moderate[k] for k in range(max(draws // 10, 1))]
    exact = solver(3, PENALTY, compiled=True).solve(moderate).state.tx_beam
    distance = np.median(np.linalg.norm(dense_beams(moderate, 3) - exact, axis=-1))
    ours, plain, looped, stacked = median_seconds(
        lambda: solver(compiled=True).solve(state),
        lambda: solver().solve(state),
        lambda: [dense_beams(one) for one in singles],
        lambda: dense_beams(moderate),
    )
    ours, plain = ours / SWEEPS / draws, plain / SWEEPS / draws
    looped, stacked = looped / len(singles), stacked / draws
    name = "Algorithm 1, per sweep, against dense NumPy"
    return [
        Row.timed(name, ours, looped, f"p differs by {distance:.0e}", at_least=200),
        Row.timed("The same with `compiled=False`", plain, looped),
        Row.timed("The same, compiled, with the peer on stacked draws", ours, stacked),
    ]


def against_cvxpy(draws: int) -> Row:
    """The same six blocks, each solved through its reference."""
    state, closed = start(16, draws, PENALTY), solver(2, PENALTY)
    referenced = closed.replace(blocks=[bcdopt.ByReference(block) for block in closed.blocks])
    few = state[:3]
    first, second = referenced.solve(few).objective, closed.solve(few).objective
    ours, peer = median_seconds(
        lambda: solver(SWEEPS, PENALTY, compiled=True).solve(state),
        lambda: referenced.solve(few),
        repeats=3,
    )
    ours, peer = ours / SWEEPS / draws, peer / 2 / 3
    quality = f"f_g differs by {np.abs(first / second - 1).max():.0e}"
    name = "The same, against the six blocks through CVXPY"
    return Row.timed(name, ours, peer, quality)


def against_products(draws: int) -> Iterator[Row]:
    """At N = 256. The peer gets whichever chunk size suits the cache best."""
    state = start(256, draws)
    scatter = np.random.default_rng(0).normal(size=(256, 256))
    cases = (
        ("A sweep at N = 256, against its bare channel products", state, 2),
        (
            "The same with an H_r of full rank, which has no short cut",
            state.replace(h_radar=state.h_radar * (1 + 0.3 * scatter)),
            None,
        ),
    )
    for name, case, target in cases:
        peers = [bare_products(case, chunk) for chunk in (1, 16)]
        ours, *bare = median_seconds(functools.partial(solver().solve, case), *peers, repeats=5)
        ours, limit = ours / SWEEPS / draws, min(bare) / SWEEPS / draws
        yield Row(name, duration(ours), duration(limit), ours / limit, at_most=target)
