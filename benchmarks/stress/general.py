"""Random mixes of goals, limits, users, targets, clutter, hardware, bands and stated error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import fdisac
from benchmarks.stress import drawing
from benchmarks.stress.batch import Array, Arrays, Batch
from benchmarks.stress.drawing import amplitudes, gaussian, off, outer, rician, unit
from benchmarks.stress.scorer import LESS_IS_BETTER, PLURALS, Scorer

TRIALS = 50
_HARDWARE = {
    "tx_distortion_db": (-80, -25),
    "rx_distortion_db": (-80, -25),
    "digital_cancellation_db": (1, 60),
    "uplink_cancellation_db": (0, 30),
}
_OF_ONE_BEAM = ("rx_gain", "echo_snr_db", "residual_si_db", "clutter_db")


def metrics(batch: Batch) -> list[str]:
    """Those that have a meaning for `batch`."""
    needs = dict.fromkeys(("uplink_sinr_db", "uplink_rate"), "h_uplink")
    needs |= dict.fromkeys(("antenna_si_db", "residual_si_db"), "h_si")
    needs |= {"clutter_db": "h_clutter", "crb": "slopes"}
    names = (*PLURALS, "sum_rate", "total_power", "crb", "clutter_db")
    return [name for name in names if needs.get(name, "h_radar") in batch.arrays]


def draw(
    rng: Generator, trials: int, channels: Callable[[Generator, int], Arrays] | None = None
) -> Batch:
    """Limits are what some known beams reach. One batch in eight has them at the edge.

    Its trials are one draw, moved by 1%, and its known beams are the best found for one metric.
    """
    ideal, edge = rng.random() < 0.25, rng.random() < 0.125
    hardware = {
        name: float(rng.integers(*levels))
        for name, levels in _HARDWARE.items()
        if not ideal and rng.random() < 0.5
    }
    arrays = (channels or draw_channels)(rng, trials)
    if edge:
        arrays = {name: near_the_first(rng, name, array) for name, array in arrays.items()}
    batch = Batch(arrays, drawing.powers(rng), hardware)
    names = metrics(batch)
    odds = np.array([0.4 if name in _OF_ONE_BEAM else 1 for name in names])

    def some(count: int) -> list[str]:
        return rng.choice(names, count, replace=False, p=odds / odds.sum()).tolist()

    kind = rng.choice(["one", "sum", "f"], p=[0.6, 0.25, 0.15])
    if kind == "one":
        batch.request = best(*some(1))
    elif kind == "sum":
        terms = some(rng.integers(2, 4))
        batch.request["maximize"] = {n: _sign(n) * round(rng.uniform(0.2, 2), 2) for n in terms}
    else:
        weights = 10 ** rng.uniform(-1, 1, 4) * (rng.random(4) > 0.15)
        batch.request["weights"] = fdisac.Weights(*weights.tolist())
    batch.known = [
        some_beams(rng, batch, aimed=aimed) for aimed in (rng.random() < 0.5, True, False)
    ]
    limited = some(rng.integers(edge, 4))
    if edge:
        batch.known.insert(0, batch.beams_of(replace(batch, request=best(limited[0])).solve()))
    add_limits(rng, batch, limited, 0.5 if edge else rng.choice([0, 0, 0, 0.1, 0.5]))
    return batch


def _sign(name: str) -> int:
    return -1 if name in LESS_IS_BETTER else 1


def best(name: str) -> dict[str, dict[str, float]]:
    return {"maximize" if _sign(name) > 0 else "minimize": {name: 1.0}}


def add_limits(rng: Generator, batch: Batch, names: list[str], missing: float) -> None:
    """Levels that the first known beams miss in about this share of the trials."""
    scorer = Scorer(batch, batch.known[0])
    for name in names:
        key, sign = PLURALS.get(name, name) if rng.random() < 0.4 else name, _sign(name)
        linear = scorer.linear(key).reshape(len(batch), -1)
        usable = (linear > 1e-12).all(axis=1)
        if usable.any():
            levels = sign * np.quantile(sign * scorer.value(key)[usable], missing, axis=0)
            levels = levels - sign * 1e-6 * (1 if name.endswith("_db") else levels)
            side = "at_least" if sign > 0 else "at_most"
            batch.request.setdefault(side, {})[key] = levels.tolist()


def near_the_first(rng: Generator, name: str, array: Array) -> Array:
    if name not in ("h_downlink", "h_uplink", "h_radar", "h_clutter", "slopes"):
        return array[:1].repeat(len(array), axis=0)
    return array[:1] * (1 + 0.01 * rng.standard_normal((*array.shape[:2], 1, 1)))


def draw_channels(rng: Generator, trials: int) -> Arrays:
    """About 2% of the trials have each degeneracy: a zero, repeated or aligned channel."""
    tx, rx = drawing.antennas(rng, (0.66, 0.3, 0.035))
    down, up, targets, user = (int(n) for n in rng.integers([1, 0, 1, 1], [4, 3, 3, 3]))
    b, a = drawing.steering(rng, tx, trials, targets), drawing.steering(rng, rx, trials, targets)

    def some(share: float = 0.02) -> Array:
        return rng.random(trials) < share

    def level(low_db: float, high_db: float, *users: int) -> Array:
        return amplitudes(rng, low_db, high_db) * amplitudes(rng, -3, 3, trials, *users)

    radar = outer(a, b) + 0.5 * (rng.random() < 0.25) * gaussian(rng, trials, targets, rx, tx)
    shapes = {
        "h_radar": radar,
        "h_downlink": rician(rng, trials, down, user, tx),
        "h_uplink": rician(rng, trials, up, rx, user),
        "h_clutter": rician(rng, trials, rng.integers(1, 3) * (rng.random() < 0.4), rx, tx),
    }
    aligned = {"h_downlink": radar[:, :1, :1], "h_uplink": radar[:, :1, :, :1]}
    for name, shape in shapes.items():
        on_target, same, zero = some(), some(), some()
        shape[on_target, :1] = aligned.get(name, radar[:, :1])[on_target]
        shape[same] = shape[same, :1]
        shape[zero, :1] = 0
    arrays = {
        name: shape * level(-15 if name == "h_radar" else -5, 30, shape.shape[1])
        for name, shape in shapes.items()
        if shape.size
    }
    if up and rng.random() < 0.4:
        arrays["h_cross"] = gaussian(rng, trials, down, up, user, user) * level(-10, 10, down, up)
    if rng.random() < 0.9:
        size = 10 ** (rng.choice(drawing.SI_LEVELS_DB) / 20)
        si = np.where(some()[:, None, None], radar[:, 0], rician(rng, trials, rx, tx))
        arrays["h_si"] = size * si
        if rng.random() < 0.25:
            spread = amplitudes(rng, -60, -6) * gaussian(rng, trials, 3, rx, tx)
            arrays["h_si_band"] = size * (si[:, None] + spread * np.array([1, 0, 1])[:, None, None])
        if rng.random() < 0.12:
            arrays["si_error_power"] = np.full(trials, 10 ** rng.uniform(-2, 1))
        if rng.random() < 0.12:
            arrays["si_error_modes"] = gaussian(rng, trials, 2, rx, tx) * level(-10, 20, 2)
    slopes = {"slopes": gaussian(rng, trials, 2, rx, tx) * level(-10, 10, 2)}
    slopes["slope_weights"] = np.tile([1.5, rng.integers(2)], (trials, 1))
    return arrays | slopes | {"tx_steering": b, "rx_steering": a}


def some_beams(rng: Generator, batch: Batch, *, aimed: bool) -> Arrays:
    """Random or matched streams, and receive beams that null the SI where they have room."""
    trials, surface = len(batch), {}
    if "from_tx" in batch.arrays:
        phases = rng.uniform(0, 2 * np.pi, batch.arrays["from_tx"].shape[:2])
        surface["surface_coefficients"] = np.exp(1j * phases)
    arrays = batch.channels(surface)
    down = arrays["h_downlink"]
    up = arrays.get("h_uplink", arrays["h_radar"][:, :0, :, :1])
    sent = np.concatenate([down[:, :, 0].conj(), arrays["tx_steering"]], axis=1)
    sent = sent[:, : down.shape[1] + rng.integers(3)]
    sent = unit(sent if aimed else gaussian(rng, *sent.shape)) / sent.shape[1] ** 0.5
    sent = sent * (1 if rng.random() < 0.75 else 10 ** rng.uniform(-2, 0))
    precoders = unit(gaussian(rng, trials, up.shape[1], up.shape[3]))
    heard = {"radar_beam": unit(arrays["rx_steering"])}
    heard["rx_beam"] = unit(np.matvec(up, precoders)) if up.size else heard["radar_beam"][:, :1]
    if "h_si" in arrays and up.shape[2] > sent.shape[1]:
        heard = {name: off(beams, arrays["h_si"] @ sent.mT) for name, beams in heard.items()}
    return {
        **heard,
        **surface,
        "tx_beam": sent[:, : down.shape[1]],
        "sensing_beams": sent[:, down.shape[1] :],
        "uplink_precoder": precoders,
        "downlink_combiner": unit(np.matvec(down, sent[:, : down.shape[1]])),
    }
