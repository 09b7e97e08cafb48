"""A solve in progress: it sweeps a batch, and lets each problem leave when it stops."""

import math
import time

import numpy as np

from bcdopt.batch import Compactor, Ledger
from bcdopt.block import with_variables
from bcdopt.errors import SetupError
from bcdopt.result import Result, Status
from bcdopt.settings import Settings
from bcdopt.state import Array, State
from bcdopt.stopping import Progress
from bcdopt.sweep import Sweeper, violation_of

# Once glibc has freed one large block, it keeps the memory of smaller ones for reuse. Otherwise it
# hands each sweep's temporaries back to the system, and a batch spends a tenth on page faults.
np.empty(2**25 - 2**16, np.uint8)


class Run:
    """A solve in progress, from `Solver.start`. Call `step` until `done`, then `result`."""

    def __init__(
        self, solver: Settings, state: State, *, _deadline: float | None = None, _first: int = 0
    ) -> None:
        self._single, self._first, self._sweep = state.batch_size is None, _first, 0
        deadline = deadline_of(solver) if _deadline is None else _deadline
        with np.errstate(all="ignore"):
            state = with_variables(state.batched(), solver.blocks)
            self._sweeper = Sweeper(solver, state, deadline)
        changing = self._sweeper.changing
        self._ledger = Ledger(state, changing, self._sweeper.culprits)
        private = _deadline is not None and solver.stopping.callback is None
        self._compactor = Compactor(changing, in_place=private)
        self._index = np.arange(_first, _first + (state.batch_size or 0))

    @property
    def done(self) -> bool:
        """Whether every problem has stopped."""
        return not self._index.size

    def step(self) -> Progress:
        """Run one sweep of the problems that have not stopped."""
        if self.done:
            raise SetupError("every problem has stopped; start a new run from result().state")
        with np.errstate(all="ignore"):
            progress = self._sweeper.sweep(self._sweep + 1, self._index)
        self._sweep += 1
        self._ledger.record(self._index - self._first, progress.objective, progress.violation)
        if self._sweeper.status.any():
            self._release(progress)
        return progress

    def result(self) -> Result:
        """The outcome so far. Problems that have not stopped have the status RUNNING."""
        running = []
        if not self.done:
            point, size = self._sweeper.point, len(self._index)
            zeros = np.zeros(size, int)
            fields = self._fields(point.value, violation_of(point.residuals, size), zeros, zeros)
            running.append(self._ledger.entry(point.state, np.arange(size), fields))
        result = self._ledger.result(running, self._sweeper.seconds)
        for index, reason in self._sweeper.reasons.items():
            if result.status[index - self._first] is Status.REFERENCE_FAILED:
                result.reason[index - self._first] = reason
        return result[0] if self._single else result

    def _fields(
        self, value: Array, violation: Array, status: Array, culprit: Array
    ) -> dict[str, Array]:
        return {
            "index": self._index,
            "objective": value,
            "violation": violation,
            "status": status,
            "culprit": culprit,
            "sweeps": np.full(len(status), self._sweep),
        }

    def _release(self, progress: Progress) -> None:
        sweeper = self._sweeper
        stopped = sweeper.status != 0
        fields = self._fields(
            progress.objective, progress.violation, sweeper.status, sweeper.culprit
        )
        self._ledger.close(self._ledger.entry(progress.state, np.flatnonzero(stopped), fields))
        rows = self._compactor.survivors(stopped)
        self._index = self._index[rows]
        if rows.size:  # What is carried may be a view of the data, which moves last.
            sweeper.carry(
                lambda array: array[rows], lambda state: self._compactor.keep(state, rows)
            )


def deadline_of(solver: Settings) -> float:
    """When a solve that begins now must stop."""
    seconds = solver.stopping.max_seconds
    return math.inf if seconds is None else time.perf_counter() + seconds
