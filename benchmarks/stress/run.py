"""Draw, solve and audit the batches of one family, and count what is found."""

import time
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

import fdisac
from benchmarks.stress import convex, general, paper, surface
from benchmarks.stress.audit import FAULTS, Answer, audit
from benchmarks.stress.batch import Batch
from benchmarks.stress.gaps import Largest

FAMILIES = {
    "paper": paper.draw,
    "general": general.draw,
    "harsh": paper.harsh,
    "convex": convex.draw,
    "surface": surface.draw,
}
TRIALS = dict.fromkeys(FAMILIES, paper.TRIALS) | dict.fromkeys(
    ("general", "convex", "surface"), general.TRIALS
)


def batch_of(family: str, seed: int, number: int, trials: int | None = None) -> Batch:
    """One batch, which depends on nothing but these arguments."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family), number])
    return FAMILIES[family](rng, trials or TRIALS[family])


@dataclass
class Tally:
    """The counts of one family. `found` holds the batch and the trial of each finding, by kind."""

    problems: int = 0
    seconds: float = 0.0
    statuses: Counter[str] = field(default_factory=Counter)
    antennas: Counter[int] = field(default_factory=Counter)
    found: dict[str, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))

    @property
    def faults(self) -> int:
        return sum(len(self.found[kind]) for kind in FAULTS)


def run(
    family: str, problems: int, seed: int, largest: Largest | None = None, trials: int | None = None
) -> Tally:
    """Whole batches of `trials`, until there have been at least `problems`."""
    tally, started = Tally(), time.process_time()
    trials = trials or TRIALS[family]
    for number in range(-(-problems // trials)):
        tally.problems += trials
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", fdisac.InputWarning)
                batch = batch_of(family, seed, number, trials)
                answer = Answer.of(batch, batch.solve())
        except Exception:
            tally.found["exception"] += [(number, trial) for trial in range(trials)]
            continue
        tally.statuses.update(answer.status.tolist())
        tally.antennas[max(batch.arrays["h_radar"].shape[2:])] += trials
        for kind, flags in audit(batch, answer).items():
            tally.found[kind] += [(number, int(trial)) for trial in np.flatnonzero(flags)]
        if largest is not None:
            largest.add(family, number, batch, answer)
    tally.seconds = time.process_time() - started
    return tally
