"""Functions that are affine in the covariances of the beams, from which bounds are made."""

import enum
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import power, ratio, to_db
from fdisac.model.links import through


class Term(NamedTuple):
    """For each entry, Σ over rows v and beams x of mask·|v·x|².

    Attributes:
        variable: "beams" or "precoders".
        rows: (trials, entries, rows, n).
        mask: Broadcasts to (entries, rows, senders). The senders of "beams" are each downlink
            user's stream, and then all the others together.
        turns: For one entry and a mask of one number: gives, for some trials, directions
            (trials, count, rows, n). The rows plus any real mix of them make as true a bound.
    """

    variable: str
    rows: Array
    mask: Array
    turns: Callable[[Array], Array] | None = None

    def weights(self, count: int) -> Array:
        """`mask` for `count` beams, of which the last sender may stand for several."""
        senders = np.minimum(np.arange(count), self.mask.shape[-1] - 1)
        return self.mask[..., senders] + np.zeros((*self.rows.shape[1:3], 1))

    def amplitudes(self, scene: Scene) -> Array:
        """v·x, (trials, entries, rows, beams)."""
        return through(self.rows, getattr(scene, self.variable))


class Form(NamedTuple):
    """A constant, (trials, entries), plus `terms`."""

    terms: Sequence[Term] = ()
    constant: Array | float = 0.0

    def value(self, scene: Scene) -> Array:
        """(trials, entries)."""
        total = np.asarray(self.constant)
        for term in self.terms:
            powers = power(term.amplitudes(scene))
            total = total + (powers * term.weights(powers.shape[-1])).sum(axis=(2, 3))
        return total


class Shape(enum.Enum):
    """How a metric's entry follows from a quotient q."""

    PLAIN = enum.auto()
    DECIBELS = enum.auto()
    RATE = enum.auto()
    RECIPROCAL = enum.auto()

    def of(self, q: Array) -> tuple[Array, Array]:
        """The entry, and its derivative by q."""
        if self is Shape.DECIBELS:
            return to_db(q), 10 / math.log(10) / (q + 1e-40)
        if self is Shape.RATE:
            return np.log1p(q) / math.log(2), 1 / ((1 + q) * math.log(2))
        if self is Shape.RECIPROCAL:
            return np.where(q > 0, ratio(1.0, q), np.inf), -ratio(1.0, q**2)
        return q, np.ones(q.shape)

    def inverse(self, entry: Array) -> Array:
        """The q that gives `entry`."""
        if self is Shape.DECIBELS:
            return 10 ** (entry / 10)
        if self is Shape.RATE:
            return np.expm1(np.minimum(entry, 300) * math.log(2))
        return 1 / entry if self is Shape.RECIPROCAL else entry


class Piece(NamedTuple):
    """Some entries of a metric, which no beams make better than shape(above/below).

    `below` is at least one.
    """

    shape: Shape
    above: Form
    below: Form = Form(constant=1.0)


EVERY = np.ones((1, 1, 1))
"""The mask that takes every beam."""


def own(users: int, senders: int) -> Array:
    """The mask that gives each entry the beam of its own user."""
    return np.eye(users, senders)[:, None]
