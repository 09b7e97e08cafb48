"""A large batch in chunks of trials, and their beams joined again."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from bcdopt import State
from bcdopt.result import stacked_histories
from fdisac.model.beams import Beams, History
from fdisac.model.checks import Array
from fdisac.model.problem import Problem

CHUNK_ENTRIES = 2**21


def chunk_size(rx_antennas: int, tx_antennas: int) -> int:
    """How many trials to work on at a time, so that temporaries do not grow with the batch."""
    return max(CHUNK_ENTRIES // (rx_antennas + 16) // (tx_antennas + 16), 16)


def chunks(problem: Problem) -> list[slice]:
    """Equal runs of trials, none longer than `chunk_size`."""
    trials, size = len(problem.h_si), chunk_size(problem.rx_antennas, problem.tx_antennas)
    size = -(-trials // -(-trials // size))
    return [slice(first, first + size) for first in range(0, trials, size)]


def joined(parts: Sequence[Beams]) -> Beams:
    """The beams of consecutive chunks, as one batch."""
    if len(parts) == 1:
        return parts[0]
    if parts[0].sensing_beams is not None:
        most = max(part.sensing_beams.shape[1] for part in parts)  # type: ignore[union-attr]
        parts = [attrs.evolve(p, sensing_beams=padded(p.sensing_beams, most)) for p in parts]
    histories = [part.history.objective for part in parts if part.history is not None]
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in attrs.asdict(parts[0], recurse=False).items()
        if isinstance(value, np.ndarray)
    }
    history = History(stacked_histories(histories)) if histories else None
    variables = {n: np.concatenate([p.variables[n] for p in parts]) for n in parts[0].variables}
    return Beams(**fields, **_joined_states(parts), history=history, variables=variables)


def _joined_states(parts: Sequence[Beams]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if parts[0].state is not None:
        found["state"] = State.join([part.state for part in parts])
    if parts[0].channels is not None:
        found["channels"] = Problem.joined([part.channels for part in parts])  # type: ignore[misc]
    return found


def padded(beams: Any, count: int) -> Array:
    """A batch of streams, with silent ones added up to `count`."""
    trials, streams, antennas = beams.shape
    return np.concatenate([beams, np.zeros((trials, count - streams, antennas))], axis=1)
