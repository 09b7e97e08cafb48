"""pymanopt on the same problem: conjugate gradients on a product of two spheres."""

import numpy as np
import pymanopt
from numpy.typing import NDArray

from benchmarks.peers import Instance

Point = NDArray[np.float64]


def conjugate_gradient(instance: Instance, starts: int = 3, seed: int = 0) -> float:
    """The best f from random starts, with w projected off the SI and the analytic gradient."""
    split, generator = 2 * len(instance.a), np.random.default_rng(seed)
    spheres = [pymanopt.manifolds.Sphere(2 * len(side)) for side in (instance.a, instance.b)]
    manifold = pymanopt.manifolds.Product(spheres)

    @pymanopt.function.numpy(manifold)
    def cost(w: Point, p: Point) -> float:
        return instance.unconstrained(np.concatenate([w, p]))[0]

    @pymanopt.function.numpy(manifold)
    def gradient(w: Point, p: Point) -> list[Point]:
        return np.split(instance.unconstrained(np.concatenate([w, p]))[1], [split])

    problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
    optimizer = pymanopt.optimizers.ConjugateGradient(min_gradient_norm=3e-2, verbosity=0)
    best = -np.inf
    for _ in range(starts):
        point = [x / np.linalg.norm(x) for x in np.split(instance.random_start(generator), [split])]
        best = max(best, -optimizer.run(problem, initial_point=point).cost)
    return best
