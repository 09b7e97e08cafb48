"""The subproblem of a `QuasiNewtonBlock` in CVXPY, from the definitions and with dense matrices."""

import numpy as np

from bcdopt.kernels.curvature import Curvature
from bcdopt.quasi_newton.layout import Layout
from bcdopt.quasi_newton.limits import Limits
from bcdopt.quasi_newton.tangent import Tangent
from bcdopt.reference import Subproblem
from bcdopt.state import Array, State


def step_subproblem(
    layout: Layout,
    tangent: Tangent,
    gradients: Array,
    limits: Limits,
    state: State,
    pairs: Array,
    scaling: float,
) -> Subproblem:
    """For a batch of one. The variable "step" has two real numbers for each entry of `layout`."""
    import cvxpy as cp

    hessian = _stated(layout, tangent) / scaling
    for step, change in pairs[::-1]:
        if step @ change > 0:
            pushed = hessian @ step
            hessian += np.outer(change, change) / (step @ change)
            hessian -= np.outer(pushed, pushed) / (step @ pushed)
    values, vectors = np.linalg.eigh(hessian)
    root = (vectors * np.sqrt(np.maximum(values, 0) / 2)).T
    d = cp.Variable(len(hessian))
    gain = gradients[0] @ d - cp.sum_squares(root @ d)
    multipliers, penalties = (limits.read(state, kind)[0] for kind in ("multiplier", "penalty"))
    for i, (multiplier, penalty) in enumerate(zip(multipliers, penalties, strict=True)):
        linear = limits.values[0, i] + gradients[1 + i] @ d
        short = (penalty * multiplier - linear) / np.sqrt(2 * penalty)
        short = cp.pos(short) if i < limits.inequalities else short
        gain -= cp.square(short) - penalty * multiplier**2 / 2
    return Subproblem(cp.Maximize(gain), {"step": d})


def _stated(layout: Layout, tangent: Tangent) -> Array:
    """The real matrix of the curvature that `tangent` states."""
    from scipy.linalg import block_diag

    rows = [
        matrix
        for name, value in layout.variables.items()
        if value.size
        for matrix in _rows(tangent.curvature(name, value))
    ]
    whole = block_diag(*rows)
    real = np.kron(whole.real, np.eye(2)) + np.kron(whole.imag, [[0, -1], [1, 0]])
    couplings = layout.joined(tangent.couplings, tangent.coupling_count)[0]
    return real + couplings.T @ couplings


def _rows(curvature: Curvature) -> list[Array]:
    shared = 0 if curvature.matrix is None else curvature.matrix[0]
    matrices = [np.diag(diagonal) + shared + 0j for diagonal in curvature.diagonal[0]]
    for vectors, weights in curvature.squares:
        for vector, each in zip(vectors[0], weights[0], strict=True):
            for matrix, weight in zip(matrices, each, strict=True):
                matrix += weight * np.outer(vector, vector.conj())
    return matrices
