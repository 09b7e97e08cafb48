"""The general problems, with a surface that has any of its ways in and out."""

from numpy.random import Generator

from benchmarks.stress import general
from benchmarks.stress.batch import Arrays, Batch
from benchmarks.stress.drawing import amplitudes, rician


def draw(rng: Generator, trials: int) -> Batch:
    """The known beams come with their own phases."""
    return general.draw(rng, trials, draw_channels)


def draw_channels(rng: Generator, trials: int) -> Arrays:
    """Up to 16 elements. About 2% of the trials have one that reaches nobody."""
    arrays, elements = general.draw_channels(rng, trials), int(rng.choice([1, 4, 8, 16]))
    (down, user, tx), rx = arrays["h_downlink"].shape[1:], arrays["h_radar"].shape[2]
    shapes = {"from_tx": (elements, tx), "to_downlink": (down, user, elements)}
    if "h_si" in arrays and rng.random() < 0.6:
        shapes["to_rx"] = (rx, elements)
    if "h_uplink" in arrays and rng.random() < 0.6:
        shapes["from_uplink"] = (arrays["h_uplink"].shape[1], elements, user)
    for name, shape in shapes.items():
        arrays[name] = amplitudes(rng, -10, 10) * rician(rng, trials, *shape)
        if name.startswith("to"):
            arrays[name][rng.random(trials) < 0.02, ..., 0] = 0
    return arrays
