"""A claim with its verdict, and the comparisons that verdicts share."""

from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fdisac.experiments.sweeps.summary import statistics

MOST = 0.95
"""The share of draws in which a claim about single draws must hold."""


@attrs.frozen(kw_only=True)
class Claim:
    """One statement, and what this run says of it.

    Attributes:
        name: A short identifier.
        statement: What is claimed.
        criterion: The test that decides it.
        measured: This run's values.
        holds: Whether they meet the criterion.
        note: Why it does not hold, where that is known, or how far to trust that it does.
    """

    name: str
    statement: str
    criterion: str
    measured: str
    holds: bool = attrs.field(converter=bool)
    note: str = ""


def decide(*, holds: object, otherwise: str = "", note: str = "", **fields: str) -> Claim:
    """A claim whose note is `otherwise` if it does not hold."""
    return Claim(holds=holds, note=note if holds else otherwise or note, **fields)


def exceeds(larger: ArrayLike, smaller: ArrayLike) -> bool:
    """Whether the 95% interval of the mean difference on the same draws lies above zero."""
    difference = np.asarray(larger) - np.asarray(smaller)
    return statistics(difference[~np.isnan(difference)]).get("ci95_low", 0) > 0


def listing(values: Iterable[ArrayLike], form: str = ".1f") -> str:
    """The values with commas between them."""
    return ", ".join(shown(value, form) for value in values)


def shown(value: ArrayLike, form: str = ".1f") -> str:
    """A number with a proper minus sign."""
    return format(np.asarray(value, float).item(), form).replace("-", "−")


def count(outcomes: ArrayLike) -> str:
    """How many draws are true, out of how many."""
    return f"{int(np.sum(outcomes))} of {np.size(outcomes)}"


def mostly(outcomes: ArrayLike) -> bool:
    """Whether at least `MOST` of the draws are true."""
    return bool(np.asarray(outcomes, float).mean() >= MOST)
