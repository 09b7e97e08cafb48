"""A problem as the network's blocks see it, with noise and budgets of one."""

import math

import attrs
import numpy as np

from bcdopt import Shared, State
from fdisac.methods import engine
from fdisac.model.extras import Extras, concatenated
from fdisac.model.linalg import scaled
from fdisac.model.options import Weights
from fdisac.model.problem import Problem

_LEAST_WEIGHT = 1e-7
"""A link without weight gets this share, so that it still has the best beams that are left."""


def data_state(problem: Problem, weights: Weights, *, robust: bool) -> State:
    """The data of a batch. Only if `robust` does it hold the uncertainty in H_si."""
    extras = problem.extras or Extras()
    base = math.sqrt(problem.downlink_power / problem.noise_power)
    paths = [problem.every("h_radar"), extras.h_clutter, extras.si_error_modes if robust else None]
    counts = [0 if part is None else part.shape[1] for part in paths]
    white = extras.si_error_power if robust and extras.si_error_power is not None else 0.0
    least = _LEAST_WEIGHT * (sum(attrs.astuple(weights)) or 1.0)
    weights = attrs.evolve(
        weights, uplink=max(weights.uplink, least), downlink=max(weights.downlink, least)
    )
    downlink = math.sqrt(problem.downlink_power / problem.downlink_noise_power)
    uplink = math.sqrt(problem.uplink_power / problem.noise_power)
    echoes = concatenated([part for part in paths if part is not None], rank=3)
    state = State(
        h_si=scaled(problem.h_si, base)[:, None, None, None],
        h_echo=scaled(echoes, base)[:, None, None],
        h_uplink=scaled(problem.every("h_uplink"), uplink)[:, None, :, None],
        h_downlink=scaled(problem.every("h_downlink"), downlink)[:, :, None, None],
        is_clutter=Shared(np.repeat([0.0, 1.0, 0.0], counts)),
        si_error_power=white * base**2,
        tx_steering=problem.every("tx_steering"),
        rx_steering=problem.every("rx_steering"),
        **engine.weight_entries(weights),
    )
    if extras.h_cross is None:
        return state
    cross = math.sqrt(problem.uplink_power / problem.downlink_noise_power)
    return state.replace(h_cross=scaled(extras.h_cross, cross)[:, :, :, None])
