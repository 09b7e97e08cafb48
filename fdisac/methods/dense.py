"""Dense building blocks for CVXPY references. No closed form uses them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bcdopt import State, Subproblem, squared_norm
from bcdopt.reference import STIFF_PENALTY
from bcdopt.spheres import flattened
from fdisac.model.checks import Array


def variable(like: Array) -> Any:
    """A complex CVXPY variable of the same shape."""
    import cvxpy as cp

    return cp.Variable(np.shape(like), complex=True)


def quadratic_form(x: Any, matrix: Array) -> Any:
    """xᴴMx for a positive semidefinite M, as a sum of squares."""
    values, vectors = np.linalg.eigh(matrix)
    return squared_norm((np.sqrt(np.maximum(values, 0)) * vectors).conj().T @ x)


def sphere_form(
    state: State,
    name: str,
    x: Any,
    *,
    cost: Any,
    matrix: Array,
    squares: Sequence[tuple[Array, Any]],
    residuals: Mapping[str, tuple[Array, Any]],
    conjugate: bool = False,
) -> Subproblem:
    """Minimise cost + xᴴMx + Σ|row·x − target|² + penalties over ‖x‖ = 1, as a convex problem.

    Args:
        state: One problem.
        name: The variable's name.
        x: The variable.
        cost: A convex cost that depends on x only through real linear forms.
        matrix: M.
        squares: Pairs (row, target).
        residuals: For each coupling constraint, (row, target) of its residual row·x − target.
        conjugate: The Objective's residuals are the conjugates of these.
    """
    import cvxpy as cp
    from scipy.linalg import null_space

    squares, held = list(squares), {}
    for key, (row, target) in residuals.items():
        penalty, multiplier = state[f"{key}_penalty"], state[f"{key}_multiplier"]
        if penalty <= STIFF_PENALTY:
            # A row of mere rounding is zero: the other beam then nulls the residual by itself.
            length = np.linalg.norm(row)
            held[key] = row / length if length**2 > 1e-3 * penalty else 0 * row
            continue
        shifted = target - penalty * (np.conj(multiplier) if conjugate else multiplier)
        squares.append((row / np.sqrt(2 * penalty), shifted / np.sqrt(2 * penalty)))
    rows = np.array([row for row, _ in squares]).reshape(-1, x.size)
    targets = np.array([target for _, target in squares])
    free = null_space(np.array(list(held.values()))) if held else np.eye(x.size)
    matrix, pull = matrix + rows.conj().T @ rows, rows.conj().T @ targets
    cost = cost + flattened(x, matrix, pull, free) + np.sum(np.abs(targets) ** 2)
    constraints = [row @ x == 0 for row in held.values()]
    return Subproblem(
        cp.Minimize(cost), {name: x}, constraints, spheres={name: 1.0}, enforces=list(held)
    )
