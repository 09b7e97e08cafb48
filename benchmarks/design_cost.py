"""What a certified design costs, against general-purpose solvers that reach the same f."""

import functools
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np

import fdisac
from benchmarks.manifold import conjugate_gradient
from benchmarks.peers import Instance, lbfgsb
from benchmarks.timing import Row, UnavailableError, median_seconds

SCIPY_FTOL = 2.2e-9
_FTOLS = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7, SCIPY_FTOL)
_SAMPLE = 100
_NEAR = 2


def instances(problem: fdisac.Problem, count: int) -> list[Instance]:
    """The first draws, for a peer. It is not charged for preparing them."""
    return [Instance.of(problem[k], fdisac.Weights()) for k in range(count)]


class Draws:
    """The paper's scenario at ϱ = 1.

    Quality is the shortfall from the better of our f and that of L-BFGS-B at SciPy's default ftol.
    """

    def __init__(self, draws: int) -> None:
        self.problem = fdisac.Scenario().draw(draws)
        self.design, self.every = fdisac.solve(self.problem), instances(self.problem, draws)
        self.default = np.array([lbfgsb(instance, ftol=SCIPY_FTOL) for instance in self.every])
        self._best = np.maximum(self.default, self.design.objective)

    def shortfall(self, values: np.ndarray) -> np.ndarray:
        """Of the first draws, which lie along the last axis."""
        return np.maximum(1 - values / self._best[: values.shape[-1]], 0)

    def quality(self, values: np.ndarray) -> str:
        short = self.shortfall(values)
        return f"{np.median(short):.0e} (worst {short.max():.0e})"


_draws = functools.cache(Draws)


def against_optax(draws: int) -> Iterator[Row]:
    """The peer gets the fewest steps that match our median draw, or come near our worst."""
    if not (find_spec("jax") and find_spec("optax")):
        raise UnavailableError("its peer needs JAX and optax: pip install jax optax")
    from benchmarks import optax_peer

    given = _draws(draws)
    channels, ours = optax_peer.stacked(given.every), given.shortfall(given.design.objective)
    name = "Certified design, against optax's default L-BFGS at equal median quality"
    worst = f"The tuned peer, within {_NEAR} times our worst shortfall"
    for label, tuned, starts, statistic, allowed, target in (
        (name, False, 1, np.median, np.median(ours), 6),
        ("The same, with the peer tuned", True, 1, np.median, np.median(ours), 6),
        (worst, True, 1, np.max, _NEAR * ours.max(), None),
        (worst, True, 3, np.max, _NEAR * ours.max(), None),
    ):
        peer = functools.partial(optax_peer.solve, channels, starts=starts, tuned=tuned)
        _, values = peer(optax_peer.MOST_STEPS)  # It also compiles.
        reached = statistic(given.shortfall(values.T), axis=-1) <= allowed
        steps = int(reached.argmax()) + 1 if reached.any() else optax_peer.MOST_STEPS
        run = functools.partial(peer, steps)
        f = np.array([-x.unconstrained(at)[0] for x, at in zip(given.every, run()[0], strict=True)])
        times = median_seconds(
            lambda: fdisac.solve(given.problem).objective, run, repeats=7 if target else 3
        )
        effort = f"{starts} start{'s' * (starts > 1)}, {steps} steps"
        yield Row.timed(
            f"{label} ({effort}{'' if reached.any() else ', **not reached**'})",
            *(seconds / draws for seconds in times),
            f"ours {given.quality(given.design.objective)}; peer {given.quality(f)}",
            target if reached.any() else None,
        )


def rows(draws: int) -> list[Row]:
    """Against SciPy and pymanopt."""
    given = _draws(draws)
    problem, design, every = given.problem, given.design, given.every
    shortfall, quality, sample = given.shortfall, given.quality, every[:_SAMPLE]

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
        row(
            "Against L-BFGS-B at SciPy's default ftol",
            batch,
            strict,
            f"peer {quality(given.default)}",
        ),
        row(
            "Against pymanopt's conjugate gradients", batch, manifold, f"peer {quality(riemannian)}"
        ),
    ]
