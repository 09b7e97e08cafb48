"""A certificate's inequalities as dense matrices: c_i + Σ_k tr(A_ik·X_k) ≥ 0, budgets included."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdisac.methods.general.affine import Inequalities, grams, weights_of
from fdisac.metrics.forms import Term
from fdisac.model.checks import Array


class Turn(NamedTuple):
    """A term factor·Σ vᴴv of inequality `number`, whose `rows` v may move along `directions`."""

    number: int
    variable: str
    factor: Array
    rows: Array
    directions: Array

    def slopes(self) -> Array:
        """Of the term along each direction, (trials, directions, n, n)."""
        half = (self.factor[:, None, None] * self.rows.conj().mT)[:, None] @ self.directions
        return half + half.conj().mT

    def bend(self, covariance: Array) -> Array:
        """The second derivatives of tr(term·`covariance`)."""
        tall = self.directions.reshape(len(covariance), -1, covariance.shape[-1])
        shape = (*self.directions.shape[:2], -1)
        left, right = (x.reshape(shape).view(float) for x in (tall @ covariance, tall))
        return 2 * self.factor[:, None, None] * (left @ right.mT)

    def moved(self, step: Array) -> tuple["Turn", Array]:
        """After a step along the directions, with the change of the term, (trials, 1, n, n)."""
        rows = self.rows + combined(step, self.directions)
        change = rows.conj().mT @ rows - self.rows.conj().mT @ self.rows
        return self._replace(rows=rows), (self.factor[:, None, None] * change)[:, None]


class Dense(NamedTuple):
    """Some trials. The last inequalities are the budgets: the base station's, then each user's.

    Attributes:
        constants: c, (trials, inequalities).
        matrices: A for each variable, (trials, inequalities, senders, n, n).
        terms: One where an inequality belongs to a term of the goal, (trials, terms, inequalities).
    """

    constants: Array
    matrices: dict[str, Array]
    terms: Array
    turns: list[Turn]

    @classmethod
    def of(
        cls, senders: dict[str, tuple[int, int]], parts: Sequence[Inequalities], trials: Array
    ) -> "Dense":
        """`parts` on these `trials`."""
        count = sum(part.constant.shape[1] for part in parts)
        shape = (len(trials), count + 1 + senders.get("precoders", (0,))[0])
        constants, terms, end = np.ones(shape), np.full(shape[1], -1), 0
        matrices = {name: np.zeros((*shape, k, n, n), complex) for name, (k, n) in senders.items()}
        for part in parts:
            own = slice(end, end := end + part.constant.shape[1])
            constants[:, own], lead = part.constant[trials], constants[:, own].shape
            terms[own] = -1 if part.term is None else part.term
            for form, factors in part.forms:
                constants[:, own] += (factors * form.constant)[trials].reshape(*lead, -1).sum(2)
                for term in (term for term in form.terms if term.variable in senders):
                    k, n = senders[term.variable]
                    weights = weights_of(term, factors[trials], k)
                    weights = weights.reshape(*lead, -1, weights.shape[-1])
                    rows = term.rows[trials].reshape(*lead, -1, n)
                    matrices[term.variable][:, own] += grams(rows, weights)
        matrices["beams"][:, count] = -np.eye(senders["beams"][1])
        for user in range(shape[1] - count - 1):
            matrices["precoders"][:, count + 1 + user, user] = -np.eye(senders["precoders"][1])
        turns = [
            Turn(
                number,
                term.variable,
                factor[trials],
                term.rows[trials, 0],
                directions(term, trials),
            )
            for number, term, factor in turning(parts)
        ]
        groups = terms == np.unique(terms[terms >= 0])[:, None]
        return cls(constants, matrices, np.tile(1.0 * groups, (len(trials), 1, 1)), turns)

    @property
    def places(self) -> list[slice]:
        """Where the directions of each turn stand in a step, which begins with the multipliers."""
        counts = [self.constants.shape[1], *(turn.directions.shape[1] for turn in self.turns)]
        ends = np.cumsum(counts).tolist()
        return list(map(slice, ends, ends[1:]))

    def slacks(self, multipliers: Array) -> dict[str, Array]:
        """S_k = −Σ multiplier_i·A_ik."""
        return {name: combined(-multipliers, part) for name, part in self.matrices.items()}

    def slopes(self, name: str, multipliers: Array) -> Array:
        """Of −S_k by the logarithm of each multiplier, then each turn: (trials, k, all, n, n)."""
        matrices = self.matrices[name].swapaxes(1, 2)
        found = [matrices * multipliers[:, None, :, None, None]]
        for turn in self.turns:
            weight = multipliers[:, turn.number, None, None, None]
            slopes = (weight * turn.slopes())[:, None] if turn.variable == name else 0
            shape = (*matrices.shape[:2], turn.directions.shape[1], *matrices.shape[3:])
            found.append(np.broadcast_to(slopes, shape))
        return np.concatenate(found, axis=2)


def turning(parts: Sequence[Inequalities]) -> Iterator[tuple[int, Term, Array]]:
    """Each term whose rows may turn, with the number of its inequality and its factor."""
    number = 0
    for part in parts:
        for form, factors in part.forms:
            for term in (term for term in form.terms if term.turns):
                yield number, term, factors[:, 0] * term.mask.item()
        number += part.constant.shape[1]


def directions(term: Term, trials: Array) -> Array:
    """Those in which the rows of a `turning` term may move."""
    assert term.turns is not None
    return term.turns(trials)


def combined(weights: Array, arrays: Array) -> Array:
    """Σ weight·array along the second axis, for real weights and complex arrays."""
    flat = arrays.reshape(*weights.shape, math.prod(arrays.shape[2:])).view(float)
    return np.vecmat(weights, flat).view(complex).reshape(len(arrays), *arrays.shape[2:])
