"""Every claim of a batch's design, held against the scorer and against other known beams."""

from dataclasses import dataclass

import numpy as np

import fdisac
from benchmarks.stress.batch import Array, Arrays, Batch
from benchmarks.stress.general import metrics
from benchmarks.stress.scorer import PLURALS, SILENCE, Scorer, power

ALLOWED_EXCESS_DB = 0.01
NULL = 1e-10
"""SI over the noise that counts as none. The docs give it as −100 dB."""
ROUNDING = 1e-6

FAULTS = (
    "exception",
    "NaN",
    "broken budget",
    "broken null",
    "broken limit",
    "misreported figure",
    "false bound",
    "false floor-unreachable",
    "false infeasible",
)
MISSES = ("feasible, but limits-unmet", "feasible, but failed", "convex, but unproven")
"""These are no false claims, but designs or proofs that were there to be found."""


@dataclass
class Answer:
    """All that a design claims, as arrays."""

    beams: Arrays
    figures: Arrays
    status: Array
    objective: Array
    bound: Array
    gap: Array

    @classmethod
    def of(cls, batch: Batch, design: fdisac.Design) -> "Answer":
        names = metrics(batch)
        names += [PLURALS[name] for name in names if name in PLURALS]
        figures = {name: getattr(design, name) for name in {*names, *batch.terms}}
        claims = (design.status.astype(str), design.objective, design.bound, design.gap)
        return cls(batch.beams_of(design), figures, *claims)


@np.errstate(all="ignore")
def audit(batch: Batch, answer: Answer) -> dict[str, Array]:
    """For each kind of fault or miss, the trials that have it."""
    own, status = Scorer(batch, answer.beams), answer.status
    claimed = np.isin(status, ("converged", "max-iterations"))
    numbers = [*answer.beams.values(), *answer.figures.values()]
    numbers += [answer.objective, answer.bound, answer.gap]
    feasible = _is_feasible(batch, own)
    beaten = (claimed | feasible) & _beats(batch, answer.objective, answer.bound)
    for beams in batch.known:
        other = Scorer(batch, beams)
        allowed = _is_feasible(batch, other)
        value = _objective(batch, {name: other.value(name) for name in batch.terms})
        beaten |= allowed & _beats(batch, value, answer.bound)
        feasible |= allowed
    return {
        "NaN": np.any([_any(np.isnan(array)) for array in numbers], axis=0),
        "broken budget": _breaks_budget(own),
        "broken null": (claimed | (status == "floor-unreachable")) & _breaks_null(batch, own),
        "broken limit": claimed & _breaks_limit(batch, own, ALLOWED_EXCESS_DB + ROUNDING),
        "misreported figure": np.any(list(misreported(batch, answer).values()), axis=0),
        "false bound": beaten,
        "false floor-unreachable": feasible & (status == "floor-unreachable"),
        "false infeasible": feasible & (status == "infeasible"),
        "feasible, but limits-unmet": feasible & (status == "limits-unmet"),
        "feasible, but failed": feasible & (status == "failed"),
        "convex, but unproven": batch.convex
        & claimed
        & ~_is_nothing(batch, own)
        & (answer.gap > 1e-3),
    }


def misreported(batch: Batch, answer: Answer) -> dict[str, Array]:
    """For each figure, the trials in which the scorer gets another value."""
    scorer = Scorer(batch, answer.beams)
    total = _objective(batch, answer.figures)
    wrong = {"objective": ~np.isclose(answer.objective, total, 1e-9, 1e-12, equal_nan=True)}
    for name, reported in answer.figures.items():
        true, least = scorer.linear(name), 1e-12 if "power" not in name and name != "crb" else 0
        if name.endswith("_db"):  # In amplitudes, as the rounding of a null is.
            reported, true, least = 10 ** (reported / 20), np.sqrt(true + SILENCE), 1e-7
        wrong[name] = _any(~np.isclose(reported, true, ROUNDING, least) & ~np.isnan(true))
    return wrong


def _is_nothing(batch: Batch, scorer: Scorer) -> Array:
    """Whether the goal is all but zero, of which no share can be proven."""
    name, *_ = batch.terms
    unit = batch.powers["downlink_power"] if "power" in name else 1
    return scorer.linear(name) < NULL * unit


def _objective(batch: Batch, figures: Arrays) -> Array:
    return sum(weight * figures[name] for name, weight in batch.terms.items() if weight)


def _beats(batch: Batch, value: Array, bound: Array) -> Array:
    sign = -1 if "minimize" in batch.request else 1
    in_db = any(name.endswith("_db") for name in batch.terms)
    return sign * (value - bound) > ROUNDING * (np.abs(value) + in_db) + 1e-20


def _is_feasible(batch: Batch, scorer: Scorer) -> Array:
    """Whether the beams keep everything, with none of the excess that a design is allowed."""
    broken = _breaks_budget(scorer) | _breaks_null(batch, scorer, NULL**1.5)
    return ~(broken | _breaks_limit(batch, scorer, 0, unknown=True))


def _breaks_budget(scorer: Scorer) -> Array:
    names = ("rx_beam", "radar_beam", "downlink_combiner")
    lengths = np.concatenate([power(scorer.beams[name]).sum(-1) for name in names], axis=1)
    if "surface_coefficients" in scorer.beams:
        lengths = np.concatenate([lengths, power(scorer.beams["surface_coefficients"])], axis=1)
    return _any(scorer.budget_shares > 1 + ROUNDING) | _any(np.abs(lengths - 1) > ROUNDING)


def _breaks_null(batch: Batch, scorer: Scorer, most: float = NULL) -> Array:
    return _any(scorer.leak > most) & batch.needs_null


def _breaks_limit(batch: Batch, scorer: Scorer, excess_db: float, unknown: bool = False) -> Array:
    """`unknown` is the verdict on a figure that the scorer cannot give."""
    broken = np.zeros(len(batch), bool)
    for name, sign, level in batch.limits:
        values, level = scorer.linear(name), 10 ** (level / 10) if name.endswith("_db") else level
        kept = sign * 10 * np.log10(values / level) >= -excess_db
        if name.endswith("_db") and sign < 0 and excess_db:
            kept |= values <= NULL
        broken |= _any(np.where(np.isnan(values), unknown, ~kept))
    return broken


def _any(flags: Array) -> Array:
    return flags.any(axis=tuple(range(1, flags.ndim)))
