"""Inequalities that are affine in the covariances, and the most that a sum of them can be."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fdisac.metrics.forms import Form, Term
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array

_ROUNDING = 1e-13


class Inequalities(NamedTuple):
    """constant + Σ factor·form ≥ 0, on a scale of about one. Arrays are (trials, count).

    Attributes:
        forms: Each with a factor for each of its entries. One inequality takes the sum of them.
        term: If they stand for a term of the goal, its number. Its multipliers have a fixed sum.
        ceilings: Whether they only ever tighten as more is sent.
    """

    constant: Array
    forms: Sequence[tuple[Form, Array]]
    multipliers: Array
    term: int | None = None
    ceilings: bool = False


def senders_of(scene: Scene) -> dict[str, tuple[int, int]]:
    """For each variable, how many covariances it has, and their size."""
    _, users, _, antennas = scene.links.downlink.shape
    return {"beams": (users + 1, antennas), "precoders": scene.precoders.shape[1:]}


def weights_of(term: Term, factors: Array, senders: int) -> Array:
    """What each row counts, (trials, entries, rows, senders), or with one sender for all alike."""
    return factors[..., None, None] * term.weights(senders if term.mask.shape[-1] > 1 else 1)


def grams(rows: Array, weights: Array) -> Array:
    """For each sender, Σ weight·vᴴv over the `rows` v, which are (..., rows, n)."""
    rows = rows[..., None, :, :]
    return (rows.conj().mT * weights.mT[..., None, :]) @ rows


class Affine:
    """Σ multiplier·inequality, which is constant + Σ tr(Z·covariance) over the senders."""

    def __init__(self, scene: Scene, parts: Sequence[Inequalities]) -> None:
        trials = len(scene.beams)
        self.constant, self._constants_size, self._size = np.zeros((3, trials))
        self.matrices = {
            name: np.zeros((trials, count, size, size), complex)
            for name, (count, size) in senders_of(scene).items()
        }
        for part in parts:
            self._shift(part.multipliers * part.constant)
            for form, factors in part.forms:
                self._add(form, part.multipliers * factors)

    def most(self, ceilings: "Affine") -> Array:
        """Its largest value within the budgets, given that `ceilings` is not negative."""
        # An eigenvalue is no less than any diagonal entry, which shows most ceilings to be idle.
        tops, caps = self._largest(top_eigenvalues), ceilings._largest(_top_entries)
        if (-caps > ceilings.constant[:, None]).any():
            caps = ceilings._largest(top_eigenvalues)
        with np.errstate(divide="ignore", invalid="ignore"):
            traces = np.where(caps < 0, np.minimum(ceilings.constant[:, None] / -caps, 1), 1)
        gain = np.vecdot(np.maximum(tops, 0), traces)
        return self.constant + gain + _ROUNDING * (self._constants_size + gain)

    def _add(self, form: Form, factors: Array) -> None:
        self._shift(factors * form.constant)
        for term in form.terms:
            matrices = self.matrices[term.variable]
            trials, senders, size, _ = matrices.shape
            rows = term.rows.reshape(trials, -1, size)
            weights = weights_of(term, factors, senders).reshape(*rows.shape[:2], -1)
            matrices += grams(rows, weights)
            self._size += np.vecmat(np.vecdot(rows, rows).real, np.abs(weights)).sum(axis=1)

    def _shift(self, constants: Array) -> None:
        self.constant += constants.sum(axis=1)
        self._constants_size += np.abs(constants).sum(axis=1)

    def _largest(self, top: Callable[[Array], Array]) -> Array:
        """The `top` of the matrices under each budget, rounded up."""
        streams, users = map(top, self.matrices.values())
        found = np.concatenate([streams.max(axis=1, keepdims=True), users], axis=1)
        return found + _ROUNDING * self._size[:, None]


def top_eigenvalues(matrices: Array) -> Array:
    """The largest of each Hermitian matrix, or NaN if it is not finite."""
    from bcdopt.kernels.eigenvalues import largest_eigenvalues

    stack = matrices.reshape(math.prod(matrices.shape[:-2]), *matrices.shape[-2:])
    found = largest_eigenvalues(np.ascontiguousarray(stack)) if stack.size else np.empty(0)
    return found.reshape(matrices.shape[:-2])


def _top_entries(matrices: Array) -> Array:
    return np.einsum("...ii->...i", matrices).real.max(axis=-1, initial=-np.inf)
