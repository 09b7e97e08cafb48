"""The quadratic cost of a step in a matrix variable."""

import math
from typing import Any

import numpy as np

from bcdopt.state import Array

_MOST_RELIEF = 0.9


class Curvature:
    """The cost Σ_l x_lᴴA_l x_l of a step whose rows are x_l. It starts at zero; add terms to it.

        A_l = diag(d_l) + M + Σ_r weight_rl·v_r v_rᴴ

    Each A_l must end positive definite. Every array has a leading axis of problems.

    Args:
        like: The variable. Its last axis is n, and any between that and the problems are rows.

    Attributes:
        diagonal: d, (rows, n).
        matrix: M, (n, n), or None.
    """

    def __init__(self, like: Array) -> None:
        self.diagonal: Array = np.zeros(shape_as_rows(like))
        self._real = like.dtype.kind != "c"
        self.matrix: Array | None = None
        self._added: list[tuple[Array, Array]] = []
        self._subtracted: list[tuple[Array, Array]] = []

    def add_diagonal(self, diagonal: Any) -> None:
        """Add to d whatever broadcasts to (problems, rows, n)."""
        self.diagonal += diagonal

    def add_matrix(self, matrix: Array) -> None:
        """Add a Hermitian matrix, which all rows share."""
        problems, _, size = self.diagonal.shape
        matrix = _spread(matrix.real if self._real else matrix, (problems, size, size))
        self.matrix = matrix if self.matrix is None else self.matrix + matrix

    def add_squares(self, vectors: Array, weights: Any) -> None:
        """Add weight_rl·|v_rᴴx_l|² for each vector r and row l."""
        self._added += self._pairs(vectors, weights)

    def subtract_squares(self, vectors: Array, weights: Any) -> None:
        """Take away such squares, as a convex gain does, but at most nine tenths of diag(d_l)."""
        self._subtracted += self._pairs(vectors, weights)

    @property
    def squares(self) -> list[tuple[Array, Array]]:
        """Each pair of vectors, (count, n), and weights, (count, rows), of either sign."""
        if not self._subtracted:
            return self._added
        # The trace of d^-½·(Σ weight·vvᴴ)·d^-½ is no less than its largest eigenvalue.
        ease = 1 / self.diagonal.mT
        trace = sum((np.abs(v) ** 2 @ ease * w).sum(axis=1) for v, w in self._subtracted)
        share = -_MOST_RELIEF / np.maximum(trace, _MOST_RELIEF)[:, None]
        return self._added + [(vectors, share * weights) for vectors, weights in self._subtracted]

    def factors(self) -> Array:
        """The Cholesky factors of all rows, end to end, as the kernels read them."""
        from bcdopt.kernels.factors import factor_rows

        (problems, rows, size), squares = self.diagonal.shape, self.squares
        vectors = [np.empty((problems, 0, size), complex), *(pair[0] for pair in squares)]
        weights = [np.empty((problems, 0, rows)), *(pair[1] for pair in squares)]
        matrix = np.empty((0, size, size)) if self.matrix is None else self.matrix
        return factor_rows(
            self.diagonal,
            np.ascontiguousarray(matrix, complex),
            np.ascontiguousarray(np.concatenate(vectors, axis=1)),
            np.ascontiguousarray(np.concatenate(weights, axis=1)),
        ).reshape(problems, -1)

    def _pairs(self, vectors: Array, weights: Any) -> list[tuple[Array, Array]]:
        weights = _spread(weights, (*vectors.shape[:2], self.diagonal.shape[1]))
        split = self._real and vectors.dtype.kind == "c"
        return [(part, weights) for part in ((vectors.real, vectors.imag) if split else (vectors,))]


def _spread(array: Any, shape: tuple[int, ...]) -> Array:
    return array if getattr(array, "shape", None) == shape else array + np.zeros(shape)


def shape_as_rows(variable: Array) -> tuple[int, int, int]:
    """That of a batch of any shape, as (problems, rows, n)."""
    shape = variable.shape
    return shape[0], math.prod(shape[1:-1]), shape[-1] if len(shape) > 1 else 1
