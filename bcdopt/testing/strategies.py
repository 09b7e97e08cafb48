"""Hypothesis strategies for the arrays that blocks take.

Entries are Gaussian, from a drawn seed, because independent extreme floats mostly test the
conic solver. The cases that break closed forms are drawn on purpose: zeros, and low rank.
"""

import math
from typing import Any

import numpy as np
from hypothesis import strategies as st

from bcdopt.state import Array

__all__ = ["complex_arrays", "complex_matrices", "log_uniform", "unit_vectors", "weights"]

_seeds = st.integers(0, 2**32 - 1)


def _gaussian(seed: Any, shape: int | tuple[int, ...]) -> Array:
    generator = np.random.default_rng(seed)
    return (generator.normal(size=shape) + 1j * generator.normal(size=shape)) / math.sqrt(2)


def log_uniform(low: float, high: float) -> st.SearchStrategy[float]:
    """Positive numbers, spread evenly over the decades from `low` to `high`."""
    return st.integers(0, 1000).map(lambda step: low * (high / low) ** (step / 1000))


def weights(low: float = 1e-2, high: float = 1e2) -> st.SearchStrategy[float]:
    """Weights of an objective: one, zero, or `log_uniform`."""
    return st.one_of(st.sampled_from([1.0, 0.0]), log_uniform(low, high), log_uniform(low, high))


def complex_arrays(shape: int | tuple[int, ...], scale: float = 1.0) -> st.SearchStrategy[Array]:
    """Arrays of CN(0, scale²) entries."""
    return _seeds.map(lambda seed: scale * _gaussian([seed, *np.atleast_1d(shape)], shape))


def unit_vectors(size: int) -> st.SearchStrategy[Array]:
    """Complex vectors of norm one."""
    vectors = _seeds.map(lambda seed: _gaussian([seed, size, 0, 1], size))
    return vectors.map(lambda vector: vector / np.linalg.norm(vector))


def complex_matrices(
    rows: int, columns: int, scale: float = 1.0, *, min_rank: int = 0
) -> st.SearchStrategy[Array]:
    """Matrices with entries of size about `scale`: of full rank, or of any from `min_rank` up."""
    full = min(rows, columns)

    def build(seed: int, rank: int) -> Array:
        if rank == full:
            return scale * _gaussian([seed, rows, columns], (rows, columns))
        left, right = _gaussian([seed, 1], (rows, rank)), _gaussian([seed, 2], (rank, columns))
        return scale * left @ right / math.sqrt(max(rank, 1))

    return st.builds(build, _seeds, st.one_of(st.just(full), st.integers(min_rank, full)))
