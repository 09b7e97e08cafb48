"""Many starts per trial: a short heat for each, and a final for those that might still win."""

from collections.abc import Sequence

import attrs
import numpy as np

import bcdopt
from bcdopt import State
from fdisac.methods import engine
from fdisac.methods.certified.feasibility import meets_floor, restored, with_beams
from fdisac.methods.certified.schedule import bend
from fdisac.methods.certified.starts import Start
from fdisac.model.beams import Beams, History, Status
from fdisac.model.checks import Array

HEAT_SWEEPS = 4

HEAT_MARGIN = 3e-4
"""A start that ends its heat more than this share behind its trial's best is dropped."""

MOMENTUM_SWEEPS = 50
"""After the heat, sweeps are extrapolated up to this one. Plain ones settle what is left."""


@attrs.frozen(eq=False)
class _Paused:
    """Starts that have run their heat and not converged."""

    rows: Array
    variables: dict[str, Array]
    history: Array
    promise: Array


class Race:
    """Runs starts through a solver, and keeps the best feasible result of each trial.

    Call `heat` with starts as often as needed, then `final`. The slow starts of all heats
    share that one run, because a sweep of a few trials costs nearly as much as one of many.

    Attributes:
        level: The best true objective seen, or −∞ while a trial has no feasible beams.
        bend: `schedule.bend` where that was seen.
        status: How the start that won each trial ended.
    """

    def __init__(self, solver: bcdopt.Solver, data: State) -> None:
        trials, rx_antennas, tx_antennas = data.h_si.shape
        self._solver, self._data = solver, data
        self._batch = engine.chunk_size(rx_antennas, tx_antennas)
        self._paused: list[_Paused] = []
        self.level, self.bend = np.full(trials, -np.inf), np.zeros(trials)
        self.status = np.full(trials, Status.FAILED, object)
        self._value = np.full(trials, -np.inf)
        self._rx_beam = np.zeros((trials, rx_antennas), complex)
        self._tx_beam = np.zeros((trials, tx_antennas), complex)
        self._sweeps = np.zeros(trials, int)
        self._history = np.empty((trials, 0))

    def best(self) -> Start:
        """The winning beams of every trial, which are zero while it has none."""
        return Start(np.arange(len(self.level)), self._rx_beam.copy(), self._tx_beam.copy())

    def fall_back_on(self, beams: Start, feasible: Array) -> None:
        """Give every trial beams to keep if no start does better."""
        state = with_beams(self._data, beams.rx_beam, beams.tx_beam)
        self._value = np.where(feasible, self._true_value(state), -np.inf)
        self._rx_beam, self._tx_beam = beams.rx_beam.copy(), beams.tx_beam.copy()
        self.level = self._value.copy()
        self.status[feasible], self.status[~feasible] = Status.CONVERGED, Status.FLOOR_UNREACHABLE

    def heat(
        self, starts: Sequence[Start], careful: Array | None = None, quiet: bool = False
    ) -> None:
        """Run `starts` for a few sweeps.

        Args:
            starts: Where to begin.
            careful: If given, only these trials are sure to keep their starts for the final.
                They also get firmer penalties, which are slower and swing less.
            quiet: Begin with the least z_e allowed, so that the beams try to cancel the echo.
        """
        if not starts:
            return
        every = Start.joined(starts)
        for first in range(0, len(every.rows), self._batch):
            start = every[first : first + self._batch]
            rows, spared = start.rows, True if careful is None else careful[start.rows]
            state = with_beams(self._select(rows), start.rx_beam, start.tx_beam)
            if careful is not None:
                state = state.replace(firmness=np.where(spared, 2.5, 1.0))
            if quiet:
                state = state.replace(echo=np.full(len(rows), max(state.echo_floor, 0) + 0j))
            self._run(rows, state, np.empty((len(rows), 0)), spared)

    def final(self) -> None:
        """Run to the end every start that is still in the race."""
        while self._paused:
            paused, self._paused = self._paused, []
            rows, history, promise = (
                np.concatenate([getattr(p, n) for p in paused])
                for n in ("rows", "history", "promise")
            )
            variables = {
                name: np.concatenate([p.variables[name] for p in paused])
                for name in paused[0].variables
            }
            kept = np.flatnonzero(promise >= self.level[rows] * (1 - HEAT_MARGIN))
            for first in range(0, len(kept), self._batch):
                part = kept[first : first + self._batch]
                state = self._select(rows[part]).replace(
                    **{n: v[part] for n, v in variables.items()}
                )
                self._run(rows[part], state, history[part], True)

    def beams(self, tx_amplitude: float) -> Beams:
        """The winners, with p scaled to its budget."""
        return Beams(
            tx_beam=tx_amplitude * self._tx_beam,
            rx_beam=self._rx_beam,
            status=self.status,
            iterations=self._sweeps,
            history=History(self._history[:, : self._sweeps.max()]),
        )

    def _run(self, rows: Array, state: State, history: Array, spared: Array | bool) -> None:
        """The next leg of starts that have `history` behind them."""
        done, stopping = history.shape[1], self._solver.stopping
        until = min(n for n in (HEAT_SWEEPS, MOMENTUM_SWEEPS, np.inf) if n > done)
        until = int(min(until, stopping.max_sweeps))
        result = self._solver.replace(
            stopping=attrs.evolve(stopping, max_sweeps=until - done),
            extrapolation=bcdopt.Extrapolation() if done == HEAT_SWEEPS else None,
        ).solve(state)
        history = np.concatenate([history, result.history.objective], axis=1)
        going = (result.status == bcdopt.Status.MAX_SWEEPS) & (until < stopping.max_sweeps)
        value = self._judge(rows, result, history, ~going)
        if going.any():
            promise = np.where(spared, np.inf, np.maximum(value, result.objective))
            names = vars(result.state).keys() - vars(self._data).keys()
            variables = {name: result.state[name][going] for name in names}
            self._paused.append(_Paused(rows[going], variables, history[going], promise[going]))

    def _select(self, rows: Array) -> State:
        return self._data if np.array_equal(rows, np.arange(len(self.level))) else self._data[rows]

    def _true_value(self, state: State) -> Array:
        return np.asarray(sum(self._solver.objective.terms(state).values()))

    def _judge(self, rows: Array, result: bcdopt.Result, history: Array, ended: Array) -> Array:
        """Make the beams feasible and score them. Those not `ended` win only by a margin."""
        exact = restored(result.state)
        value = np.where(meets_floor(exact), self._true_value(exact), -np.inf)
        trials, leading = _leaders(rows, value, self.level)
        self.level[trials], self.bend[trials] = value[leading], bend(result.state)[leading]
        claim = np.where(ended, value, value * (1 - 2e-4))
        trials, won = _leaders(rows, claim, self._value)
        self._value[trials], self.status[trials] = claim[won], engine.statuses(result)[won]
        self._rx_beam[trials], self._tx_beam[trials] = exact.rx_beam[won], exact.tx_beam[won]
        self._sweeps[trials] = result.sweeps[won] + history.shape[1] - result.sweeps.max()
        length = max(history.shape[1], self._history.shape[1])
        self._history = engine.padded(self._history, length)
        self._history[trials] = engine.padded(history[won], length)
        return value


def _leaders(rows: Array, value: Array, record: Array) -> tuple[Array, Array]:
    """The trials whose `record` is beaten, and the start that beats it in each.

    Rounding may not decide between equals, so the earliest start within 1e-9 of the best leads.
    """
    top = record.copy()
    np.fmax.at(top, rows, value)
    enough = top[rows] - 1e-9 * np.abs(top[rows])
    better = np.flatnonzero((value >= enough) & (record[rows] < enough))
    trials, first = np.unique(rows[better], return_index=True)
    return trials, better[first]
