"""The one loop: sweep the blocks, test each problem, update its penalty, let it leave."""

import cmath
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from bcdopt.batch import CODES, Compactor, Ledger
from bcdopt.block import Block, propose, with_variables
from bcdopt.errors import SetupError
from bcdopt.guard import worsened
from bcdopt.objective import penalty_costs, residuals_of, sign_of, terms_of
from bcdopt.orders import due
from bcdopt.result import Result, Status
from bcdopt.state import Array, State, blend, locked, squared_norms, updated, where
from bcdopt.stopping import Progress

if TYPE_CHECKING:
    from bcdopt.solver import Solver


@attrs.define
class _Point:
    """A state and its objective."""

    state: State
    terms: Array
    residuals: dict[str, Array]
    value: Array


class Run:
    """A solve in progress, from `Solver.start`. Call `step` until `done`, then `result`."""

    def __init__(
        self, solver: "Solver", state: State, *, _deadline: float | None = None, _first: int = 0
    ) -> None:
        self._solver, self._single = solver, state.batch_size is None
        self._blocks = {block.name: block for block in solver.blocks}
        self._names = list(self._blocks)
        self._variables = list(dict.fromkeys(n for b in solver.blocks for n in b.variables))
        self._sign = sign_of(solver.objective)
        self._period = max(solver.order.every.values(), default=1)
        self._deadline = deadline_of(solver) if _deadline is None else _deadline
        self._seconds = dict.fromkeys(self._names, 0.0)
        self._reasons: dict[int, str] = {}
        self._sweep = 0

        state = with_variables(state.batched(), solver.blocks)
        with np.errstate(all="ignore"):
            kept = solver.schedule.start(state, residuals_of(solver.objective, state))
            self._point = self._evaluate(state.replace(**kept))
        self._changing = [*self._variables, *kept]
        self._ledger = Ledger(state, self._changing)
        private = _deadline is not None and solver.stopping.callback is None
        self._compactor = Compactor(self._changing, in_place=private)

        size = state.batch_size or 0
        self._index = np.arange(_first, _first + size)
        self._first = _first
        self._status = np.zeros(size, np.int8)
        self._culprit = np.full(size, "", object)
        self._calm = np.zeros(size, int)
        self._streak = np.zeros(size, int)
        self._previous = {n: state[n] for n in self._variables if solver.extrapolation}

    @property
    def done(self) -> bool:
        """Whether every problem has stopped."""
        return not self._index.size

    def step(self) -> Progress:
        """Run one sweep of the problems that have not stopped."""
        if self.done:
            raise SetupError("every problem has stopped; start a new run from result().state")
        with np.errstate(all="ignore"):
            progress = self._advance()
            self._decide(progress)
            self._update_penalties(progress)
            if self._status.any():
                self._release(progress)
        return progress

    def result(self) -> Result:
        """The outcome so far. Problems that have not stopped have the status RUNNING."""
        running = []
        if not self.done:
            point = self._point
            violation = _violation(point.residuals, len(self._index))
            rows = np.arange(len(self._index))
            running.append(self._entry(point.state, point.value, violation, rows))
        result = self._ledger.result(running, self._seconds)
        for index, reason in self._reasons.items():
            if result.status[index - self._first] is Status.REFERENCE_FAILED:
                result.reason[index - self._first] = reason
        return result[0] if self._single else result

    def _evaluate(self, state: State) -> _Point:
        objective = self._solver.objective
        first, *rest = terms_of(objective, state).values()
        return self._priced(state, sum(rest, first), residuals_of(objective, state))

    def _priced(self, state: State, terms: Array, residuals: dict[str, Array]) -> _Point:
        value = terms
        for cost in penalty_costs(state, residuals).values():
            value = value - cost if self._sign > 0 else value + cost
        return _Point(state, terms, residuals, value)

    def _advance(self) -> Progress:
        """One sweep. A problem on which it fails, or whose leap was bad, stays where it was."""
        solver, before = self._solver, self._point
        blocks = [self._blocks[name] for name in due(solver.order, self._names, self._sweep)]
        state = before.state
        if solver.extrapolation:
            moving = {name for block in blocks for name in block.variables}
            state = solver.extrapolation.leap(state, self._previous, self._streak, moving)
        after = self._evaluate(self._run_blocks(blocks, state))
        self._fail(~np.isfinite(after.value), Status.NON_FINITE, type(solver.objective).__name__)
        undone = self._status != 0
        if solver.extrapolation:
            leapt = self._streak > 0
            undone |= leapt & (self._sign * (after.value - before.value) < 0)
            self._status[leapt], self._culprit[leapt] = 0, ""
        if undone.any():
            after = self._evaluate(blend(undone, before.state, after.state, self._variables))
        calm = self._is_calm(before, after)
        if solver.extrapolation:
            self._previous = {name: before.state[name] for name in self._variables}
            self._streak = np.where(undone | calm, 0, self._streak + 1)
            calm &= ~leapt
        if self._period > 1:  # Every block must have had its turn.
            self._calm = np.where(calm, self._calm + 1, 0)
            calm = self._calm >= self._period
            self._calm[calm] = 0  # The penalty may change now, and each needs another turn.
        self._point, self._sweep = after, self._sweep + 1
        violation = _violation(after.residuals, len(calm))
        self._ledger.record(self._index - self._first, after.value, violation)
        return Progress(
            self._sweep, self._index, after.state, after.value, after.residuals, violation, calm
        )

    def _run_blocks(self, blocks: Sequence[Block], state: State) -> State:
        for block in blocks:
            began, name = time.perf_counter(), block.name
            try:
                values, failures = propose(block, state)
            except Exception as error:
                error.add_note(f"in block {name}, sweep {self._sweep + 1}")
                raise
            if failures:
                failed = np.isin(np.arange(len(self._index)), list(failures))
                for row in np.flatnonzero(failed & (self._status == 0)):
                    self._reasons[self._index[row]] = failures[int(row)]
                self._fail(failed, Status.REFERENCE_FAILED, name)
            for variable, value in values.items():
                if not _surely_finite(value):
                    broken = np.asarray(~np.isfinite(value).reshape(len(value), -1).all(axis=1))
                    self._fail(broken, Status.NON_FINITE, name)
                    values[variable] = locked(where(broken, state[variable], value))
            before, state = state, updated(state, values)
            self._seconds[name] += time.perf_counter() - began
            if self._solver.guard:
                worse = worsened(self._solver.objective, block, before, state)
                self._fail(worse, Status.NOT_MONOTONE, name)
        return state

    def _fail(self, mask: Array, status: Status, culprit: str) -> None:
        if mask.any():
            self._culprit[mask & (self._status == 0)] = culprit
            self._stop(mask, status)

    def _stop(self, mask: Array | bool, status: Status) -> None:
        self._status[mask & (self._status == 0)] = CODES[status]

    def _is_calm(self, before: _Point, after: _Point) -> Array:
        stopping = self._solver.stopping
        if stopping.relative_change is None:
            calm = np.full(len(self._index), stopping.step is not None)
        else:
            change = np.abs(after.value - before.value)
            calm = change <= stopping.relative_change * np.abs(after.value)
        if stopping.step is not None:
            for name in self._variables:
                new = after.state[name] * 1.0
                moved = squared_norms(new - before.state[name])
                calm &= moved <= stopping.step**2 * squared_norms(new)
        return calm

    def _decide(self, progress: Progress) -> None:
        stopping = self._solver.stopping
        if progress.settled.any():
            if stopping.violation is None:
                feasible = self._solver.schedule.satisfied(progress)
            else:
                feasible = progress.violation <= stopping.violation
            self._stop(progress.settled & feasible, Status.CONVERGED)
        if stopping.callback is not None:
            answer = stopping.callback(progress)
            if answer is not None:
                if np.shape(answer) not in ((), progress.index.shape):
                    raise SetupError(
                        f"the callback must return one truth value, or one for each of the "
                        f"{len(progress.index)} running problems, not shape {np.shape(answer)}"
                    )
                self._stop(np.asarray(answer, bool), Status.CALLBACK)
        if self._sweep >= stopping.max_sweeps:
            self._stop(True, Status.MAX_SWEEPS)
        if time.perf_counter() >= self._deadline:
            self._stop(True, Status.MAX_SECONDS)

    def _update_penalties(self, progress: Progress) -> None:
        if not progress.residuals or self._status.all():
            return
        changes = self._solver.schedule.update(progress)
        if changes:
            unknown = changes.keys() - self._changing
            if unknown:
                raise SetupError(f"the schedule updates {sorted(unknown)}, which start() must give")
            point = self._point
            state = updated(point.state, {name: locked(value) for name, value in changes.items()})
            self._point = self._priced(state, point.terms, point.residuals)

    def _entry(self, state: State, value: Array, violation: Array, rows: Array) -> dict[str, Array]:
        fields = {
            "index": self._index,
            "objective": value,
            "violation": violation,
            "status": self._status,
            "culprit": self._culprit,
        }
        entry = self._ledger.entry(state, rows, fields)
        return entry | {"sweeps": self._sweep - (entry["culprit"] != "")}

    def _release(self, progress: Progress) -> None:
        stopped = self._status != 0
        rows = np.flatnonzero(stopped)
        self._ledger.close(
            self._entry(progress.state, progress.objective, progress.violation, rows)
        )
        if len(rows) == len(stopped):
            self._index = self._index[:0]
            return
        point = self._point
        # Residuals and the last point may be views of the data: gather them before it moves.
        rows = self._compactor.survivors(stopped)
        residuals = {name: residual[rows] for name, residual in point.residuals.items()}
        self._previous = {name: value[rows] for name, value in self._previous.items()}
        terms, value = point.terms[rows], point.value[rows]
        self._point = _Point(self._compactor.keep(point.state, rows), terms, residuals, value)
        self._index, self._status = self._index[rows], self._status[rows]
        self._culprit, self._calm = self._culprit[rows], self._calm[rows]
        self._streak = self._streak[rows]


def deadline_of(solver: "Solver") -> float:
    """When a solve that begins now must stop."""
    seconds = solver.stopping.max_seconds
    return math.inf if seconds is None else time.perf_counter() + seconds


def _surely_finite(value: Array) -> bool:
    # Not a dot product: at this length BLAS would wake its threads, which costs more than a sweep.
    return cmath.isfinite(np.add.reduce(value, None))


def _violation(residuals: dict[str, Array], size: int) -> Array:
    violation = np.zeros(size)
    for residual in residuals.values():
        worst = np.abs(residual)
        if worst.ndim > 1:
            worst = worst.reshape(size, -1).max(axis=1, initial=0)
        violation = np.maximum(violation, worst)
    return violation
