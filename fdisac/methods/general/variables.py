"""The gradients of the metrics by users' own variables, through the channels that those change."""

import math

import numpy as np

from bcdopt import State
from fdisac.methods.general.amplitudes import Weighted
from fdisac.methods.general.objective import Part
from fdisac.methods.general.units import Frame
from fdisac.metrics.metric import Gradient, joined_entries, summed_entries
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.variable import Variable, by_differences

_BY_CHAIN_RULE = {"h_downlink", "h_uplink", "h_cross", "h_si", "h_radar", "h_clutter"}
_KINDS = {"h_si": "si", "h_radar": "target", "h_clutter": "clutter"}
_OF_LINKS = ("downlink", "uplink", "cross", "loops")
_CHUNK_ENTRIES = 2**21


def gradients(frame: Frame, state: State, scene: Scene, parts: list[Part]) -> list[Gradient]:
    """`Part.gradient` of each, by the beams and by each of the frame's variables."""
    found = [dict(part.gradient(scene)) for part in parts]
    if not frame.variables:
        return found
    by_links = [{name: one.pop(name) for name in _OF_LINKS if name in one} for one in found]
    counts = [part.values.shape[1] for part in parts]
    for variable in frame.variables:
        name, parameters = variable.name, state[variable.name]
        added = frame.additions(variable, state)
        chained = [p.metric.has_channel_gradient and added.keys() <= _BY_CHAIN_RULE for p in parts]
        if numbers := np.flatnonzero(chained).tolist():  # One call serves them all.
            sizes = [counts[n] for n in numbers]
            joined = joined_entries([by_links[n] for n in numbers], sizes)
            rest = _chained(frame, state, scene, variable, joined, sum(sizes))
            for number, size in zip(numbers, sizes, strict=True):
                found[number][name], rest = rest[:, :size], rest[:, size:]
        for part, own, done in zip(parts, found, chained, strict=True):
            if not done:

                def entries(moved: Array, name: str = name, part: Part = part) -> Array:
                    return part.metric.entries(frame.scene(state.replace(**{name: moved})))

                each = {name: by_differences(entries, parameters)}
                own |= summed_entries(each, part.slopes) if part.summed else each
    return found


def crosstalk_count(frame: Frame, state: State) -> int:
    """How many amplitudes that downlink users hear of other streams the variables change."""
    changed = any("h_downlink" in frame.additions(one, state) for one in frame.variables)
    return changed * state.downlink.shape[1] * (state.beams.shape[1] - 1)


def crosstalk(frame: Frame, state: State, scene: Scene, costs: Array) -> Gradient:
    """Of the real, then the imaginary parts of √cost·uᴴH_k x_l, for user k and stream l ≠ k.

    The streams null these amplitudes. So a variable that moves them is dear by itself and cheap if
    the streams follow: a narrow valley, which no curvature of one variable alone describes.
    """
    (trials, users, streams), links = costs.shape, scene.links
    user, stream = np.nonzero(1 - np.eye(users, streams))
    turns = np.sqrt(costs[:, None, user, stream]) * np.array([[1], [1j]])
    user, stream, rows = np.tile(user, 2), np.tile(stream, 2), np.arange(2 * len(user))
    combiners = turns.reshape(trials, -1, 1) * scene.combiners[:, user]
    beams = np.zeros((trials, len(rows), *scene.beams.shape[1:]), complex)
    beams[:, rows, stream] = np.vecmat(combiners, links.downlink[:, user]).conj()
    channels = np.zeros((trials, len(rows), *links.downlink.shape[1:]), complex)
    channels[:, rows, user] = combiners[..., None] * scene.beams[:, stream, None].conj()
    found = {"beams": beams}
    for variable in frame.variables:
        if "h_downlink" in frame.additions(variable, state):
            chained = {"downlink": channels}
            found[variable.name] = _chained(frame, state, scene, variable, chained, len(rows))
    return found


def write_heard(
    frame: Frame, state: State, scene: Scene, weighted: Weighted, zeros: Gradient
) -> None:
    """Complete `weighted.write_gradients` with those by each variable."""
    for variable in frame.variables:
        added = frame.additions(variable, state)
        loops = np.isin(scene.links.kinds, [_KINDS.get(name, "") for name in added])
        sources = np.append(loops, np.full(scene.precoders.shape[1], "h_uplink" in added))
        every, size = weighted.rows_hearing(sources), scene.links.every_loop.size
        for first in range(0, len(every), count := max(_CHUNK_ENTRIES // size, 1)):
            gradient = weighted.channel_gradients(scene, rows := every[first : first + count])
            found = _chained(frame, state, scene, variable, gradient, len(rows))
            zeros[variable.name][:, rows] = found


def _chained(
    frame: Frame, state: State, scene: Scene, variable: Variable, gradient: Gradient, count: int
) -> Array:
    """From the `gradient` of `count` functions by the links to that by `variable`."""
    by_channel = {
        channel: _by_channel(gradient, channel, scene, count, shape)
        for channel, shape in frame.additions(variable, state).items()
    }
    return variable.gradient(state[variable.name], frame.problem_of(state), by_channel)


def _by_channel(
    gradient: Gradient, name: str, scene: Scene, count: int, shape: tuple[int, ...]
) -> Array:
    """From the links' units and layout to those of an addition to the problem's channel."""
    links, key = scene.links, "loops" if name in _KINDS else name.removeprefix("h_")
    lead = (len(scene.beams), count)
    if key not in gradient:
        return np.broadcast_to(0j, (*lead, *shape))
    if key == "loops":
        loops = links.kinds == _KINDS[name]
        part = (gradient[key][:, :, :, loops] * links.amplitudes[loops, None]).swapaxes(2, 3)
    else:
        sent = links.downlink_power if key == "downlink" else links.uplink_power
        noise = links.noise_power if key == "uplink" else links.downlink_noise_power
        part = gradient[key] * math.sqrt(sent / noise)
    if math.prod(part.shape[2:]) > math.prod(shape):  # One addition serves every frequency.
        part = part.sum(axis=2)
    return part.reshape(*lead, *shape)
