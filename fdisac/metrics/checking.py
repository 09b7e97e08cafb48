"""Checks of what a metric returns, with errors that name it."""

import numpy as np

from fdisac.metrics.metric import Gradient, Metric
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array, InputError
from fdisac.model.links import Links

BEAMS = ("beams", "precoders", "rx_beams")
"""The variables of a scene."""


def any_scene(links: Links) -> Scene:
    """Some beams on `links`, to try a metric on."""
    beams = np.ones((*links.downlink.shape[:2], links.downlink.shape[-1]), complex)
    return Scene(links, beams, np.ones(links.uplink[:, :, 0].shape, complex))


def entries_of(metric: Metric, scene: Scene) -> Array:
    """`metric.entries`, which must be real and of shape (trials, entries)."""
    entries = np.asarray(metric.entries(scene))
    if entries.ndim != 2 or len(entries) != len(scene.beams) or entries.dtype.kind not in "fiu":
        raise InputError(
            f"entries of metric {metric.name!r} must be real, of shape (trials, entries) = "
            f"({len(scene.beams)}, ...), not {entries.dtype} of shape {entries.shape}"
            + ": add [:, None] for one entry"
            * (entries.ndim == 1)
        )
    return entries


def gradient_of(metric: Metric, scene: Scene) -> Gradient:
    """`metric.gradient`, which must have the shapes of the scene's variables."""
    lead = entries_of(metric, scene).shape
    try:
        gradient = metric.gradient(scene)
    except NotImplementedError:
        raise InputError(
            f"{metric.name} cannot be a goal or a limit, because it defines neither "
            "gradient(scene) nor minorant(scene). To report it, pass it in metrics=[...]"
        ) from None
    allowed = BEAMS if metric.uses_rx_beams or metric.has_channel_gradient else BEAMS[:2]
    if not isinstance(gradient, dict) or not (gradient.keys() <= set(allowed) or scene.varying):
        raise InputError(
            f"gradient of metric {metric.name!r} must return a dict with some of the keys "
            f"{', '.join(allowed)}" + " (and rx_beams, with uses_rx_beams)" * (len(allowed) < 3)
        )
    for name in gradient.keys() & BEAMS:
        shape = (*lead, *getattr(scene, name).shape[1:])
        if np.shape(gradient[name]) != shape:
            raise InputError(
                f"gradient of metric {metric.name!r} has shape {np.shape(gradient[name])} for "
                f"{name}, not (trials, entries, ...) = {shape}"
            )
    return gradient
