"""What a certified design costs, against general-purpose solvers that reach the same f."""

import functools
import time
from collections.abc import Callable

import numpy as np

import fdisac
from benchmarks.manifold import conjugate_gradient
from benchmarks.peers import Instance, lbfgsb
from benchmarks.timing import Row, median_seconds

SCIPY_FTOL = 2.2e-9
_FTOLS = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7, SCIPY_FTOL)
_SAMPLE = 100


def instances(problem: fdisac.Problem, count: int) -> list[Instance]:
    """The first draws, for a peer. It is not charged for preparing them."""
    return [Instance.of(problem[k], fdisac.Weights()) for k in range(count)]


def rows(draws: int) -> list[Row]:
    """The paper's scenario at ϱ = 1. Quality is the shortfall from the best f of any solver."""
    problem = fdisac.Scenario().draw(draws)
    design, every = fdisac.solve(problem), instances(problem, draws)
    sample = every[:_SAMPLE]
    default = np.array([lbfgsb(instance, ftol=SCIPY_FTOL) for instance in every])
    best = np.maximum(default, design.objective)

    def shortfall(values: np.ndarray) -> np.ndarray:
        return np.maximum(1 - values / best[: len(values)], 0)

    def quality(values: np.ndarray) -> str:
        short = shortfall(values)
        return f"{np.median(short):.0e} (worst {short.max():.0e})"

    def each(peer: Callable[[Instance], float], among: list[Instance]) -> np.ndarray:
        return np.array([peer(instance) for instance in among])

    # Equal quality: the loosest ftol at which the peer's median shortfall is no more than ours.
    for ftol in _FTOLS:
        matched = functools.partial(lbfgsb, ftol=ftol)
        if np.median(shortfall(each(matched, sample))) <= np.median(shortfall(design.objective)):
            break
    singles = [problem[k] for k in range(len(sample))]
    interpreted = fdisac.CertifiedMethod(compiled=False)
    batch, bounded, plain, single, peer, strict = median_seconds(
        lambda: fdisac.solve(problem).objective,
        lambda: fdisac.solve(problem).upper_bound,
        lambda: fdisac.solve(problem, interpreted).objective,
        lambda: [fdisac.solve(one).objective for one in singles],
        lambda: each(matched, sample),
        lambda: each(functools.partial(lbfgsb, ftol=SCIPY_FTOL), sample),
    )
    began = time.perf_counter()
    riemannian = each(conjugate_gradient, sample)
    manifold = (time.perf_counter() - began) / len(sample)
    batch, bounded, plain = batch / draws, bounded / draws, plain / draws
    single, peer, strict = (seconds / len(sample) for seconds in (single, peer, strict))

    row = Row.timed
    both = f"ours {quality(design.objective)}; peer {quality(each(matched, every))}"
    return [
        row(
            f"Certified design, against L-BFGS-B at equal quality (ftol {ftol:g})",
            batch,
            peer,
            both,
            100,
        ),
        row(
            "The same, with the bound", bounded, peer, f"median gap {np.median(design.gap):.2%}", 40
        ),
        row("The same without the bound, with `compiled=False`", plain, peer),
        row("One single design, warm", single, peer, "", 2),
        row("Against L-BFGS-B at SciPy's default ftol", batch, strict, f"peer {quality(default)}"),
        row(
            "Against pymanopt's conjugate gradients", batch, manifold, f"peer {quality(riemannian)}"
        ),
    ]
