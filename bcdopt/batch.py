"""The bookkeeping of a batch that shrinks as its problems stop."""

from collections.abc import Mapping, Sequence

import numpy as np

from bcdopt.result import Result, result_of
from bcdopt.state import Array, State, locked, select


class Ledger:
    """Collects the history and the last values of each problem, in the order of `start`."""

    def __init__(self, start: State, changing: Sequence[str], culprits: Sequence[str]) -> None:
        self.start, self.changing, self._culprits = start, changing, culprits
        self._sweeps: list[tuple[Array, Array, Array]] = []
        self._closed: list[dict[str, Array]] = []

    def record(self, index: Array, objective: Array, violation: Array) -> None:
        """Note one sweep of the problems at `index`."""
        self._sweeps.append((index, objective, violation))

    def entry(self, state: State, rows: Array, fields: Mapping[str, Array]) -> dict[str, Array]:
        """The outcome of the problems at `rows` of the running batch."""
        values = {f"state.{name}": state[name].take(rows, 0) for name in self.changing}
        return values | {name: field[rows] for name, field in fields.items()}

    def close(self, entry: dict[str, Array]) -> None:
        """Keep the outcome of problems that have stopped."""
        self._closed.append(entry)

    def result(self, running: Sequence[dict[str, Array]], seconds: Mapping[str, float]) -> Result:
        """Everything so far."""
        entries = [*self._closed, *running]
        order = np.argsort(np.concatenate([entry["index"] for entry in entries]))
        whole = {
            key: np.concatenate([entry[key] for entry in entries])[order] for key in entries[0]
        }
        tables = np.full((2, len(self._sweeps), len(order)), np.nan)
        for sweep, (index, objective, violation) in enumerate(self._sweeps):
            tables[0, sweep][index], tables[1, sweep][index] = objective, violation
        state = self.start.replace(**{name: whole[f"state.{name}"] for name in self.changing})
        return result_of(state, whole, tables, self._culprits, seconds)


class Compactor:
    """Removes stopped problems, filling their places with the last ones.

    Gathering all data whenever one problem leaves would cost as much as a sweep. So the data
    is copied once, and from then on only the rows that move are written. That changes earlier
    states in place, so it is done only when no user can be holding one.
    """

    def __init__(self, changing: Sequence[str], in_place: bool) -> None:
        self._changing, self._in_place = set(changing), in_place
        self._copies: dict[str, Array] = {}

    @staticmethod
    def survivors(stopped: Array) -> Array:
        """The rows that stay, in their new order."""
        size = len(stopped) - np.count_nonzero(stopped)
        rows = np.arange(size)
        rows[stopped[:size]] = size + np.flatnonzero(~stopped[size:])
        return rows

    def keep(self, state: State, rows: Array) -> State:
        """The state of the `survivors`."""
        size = len(rows)
        holes = np.flatnonzero(rows >= size)
        if self._in_place and not self._copies:
            self._copies = {
                name: value.take(rows, 0)
                for name, value in vars(state).items()
                if name not in self._changing and np.ndim(value) and value.strides[0]
            }
            holes = holes[:0]
        # What changes may be a view of the data, so it is gathered before any row moves.
        kept = select(state, rows, size, {n: locked(a[:size]) for n, a in self._copies.items()})
        if holes.size:
            movers = rows[holes]
            for copy in self._copies.values():
                copy[holes] = copy[movers]
        return kept
