"""Where the SI of the streams leaves the receiver no antenna to spare.

The streams must then line up their SI, so that it misses some direction at the receiver. Beams that
do so lie in a curved valley, as narrow as the SI is strong, along which steps only creep. Under a
better canceller that valley is wide. So a design moves there, and follows as it narrows again.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcdopt import State
from fdisac.methods.general.block import Beamformers
from fdisac.methods.general.objective import GoalObjective
from fdisac.methods.general.race import Outcome, race, rows_of, with_block
from fdisac.methods.general.units import Frame
from fdisac.metrics.goal import Goal
from fdisac.model.checks import Array
from fdisac.model.linalg import energy, from_db, to_db, unit

_STAGE_DB = 15
"""The canceller worsens by this much at a time."""

_WIDE_DB = 20
"""The first stage leaves no more SI than this, over the noise and distortion at an antenna."""


class Crowding:
    """Finds the designs of crowded trials by way of better cancellers."""

    def __init__(self, solver: Any, data: State) -> None:
        self._solver, self._data = solver, data
        self._reached = np.full(len(data.beams), np.nan)

    def race(self, starts: Sequence[dict[str, Array]]) -> Outcome:
        """Race the starts. In a crowded trial, where the stages take them sets the pace."""
        rows, found = self._by_stages(np.arange(len(self._reached)), starts)
        if found is None:
            return race(self._solver, self._data, starts)
        record = np.full(len(self._reached), -np.inf)
        self._reached[rows], record[rows] = found.value, found.record
        best = race(self._solver, self._data, starts, record)
        kept = found.supersedes(best[rows])
        return best.replaced(rows[kept], found[kept])

    def finished(self, best: Outcome) -> Outcome:
        """Take through the stages each crowded design that did not come from them."""
        rows, found = self._by_stages(np.flatnonzero(best.value != self._reached), [best.variables])
        if found is None:
            return best
        better = found.supersedes(best[rows])
        return best.followed_by(rows[better], found[better])

    def _by_stages(
        self, rows: Array, starts: Sequence[dict[str, Array]]
    ) -> tuple[Array, Outcome | None]:
        """Those of `rows` that are crowded, and where their best start ends."""
        goal, frame = self._solver.objective.goal, self._solver.objective.frame
        if self._solver.objective.null or not (rows.size and frame.shared.self_disturbing):
            return rows[:0], None
        stages = _stages(goal, frame, self._data.replace(**starts[0])[rows])
        parts, places = [], []
        for count in np.unique(stages[stages > 0]):
            places.append(some := rows[stages == count])
            data, own = self._data[some], [rows_of(start, some) for start in starts]
            for stage in range(count, -1, -1):
                objective = GoalObjective(goal, frame.with_si_left(from_db(-stage * _STAGE_DB)))
                solver = with_block(self._solver, Beamformers(objective))
                own = [(found := race(solver, data, own)).variables]
            parts.append(found)
        return (np.concatenate(places), Outcome.joined(parts)) if parts else (rows[:0], None)


def _stages(goal: Goal, frame: Frame, state: State) -> Array:
    """How many each trial needs. It is judged on streams as many as its own, but not lined up."""
    probes = np.random.default_rng(0).normal(size=(*state.beams.shape[1:], 2)).view(complex)
    sent = energy(state.beams) > 0
    beams = unit(probes[..., 0]) * (sent / np.sqrt(sent.sum(axis=1, keepdims=True)))[..., None]
    scene = frame.scene(state := state.replace(beams=beams))
    links, whitener = scene.links, scene.whitener(0, 0)
    if whitener is None:
        return np.zeros(len(beams), int)
    heard = scene.echoes * np.sqrt(links.left)[:, None]
    columns = heard.reshape(*heard.shape[:2], -1)
    taken = np.vecdot(columns, whitener @ columns).real.sum(axis=1)  # The antennas that it uses up.
    wanted = links.uplink.shape[1] + links.rx_steering.shape[1]
    crowded = taken + wanted > len(whitener[0]) - 0.5
    if crowded.any():
        cancelled = frame.with_si_left(0.5).scene(state)
        changes = [metric.entries(cancelled) != metric.entries(scene) for metric in goal.metrics]
        crowded &= np.concatenate(changes, axis=1).any(axis=1)
    si = energy(heard[:, :, links.kinds == "si"]).sum(axis=2).mean(axis=1)
    floor = 1 + (links.tx_distortion + links.rx_distortion) * scene.arriving_powers.mean(axis=1)
    stages = np.ceil((to_db(si / floor) - _WIDE_DB) / _STAGE_DB)
    return np.where(crowded, np.nan_to_num(stages), 0).astype(int)
