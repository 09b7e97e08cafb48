"""Goals and limits that are convex in the covariances, so that every design must be proven."""

from dataclasses import replace

from numpy.random import Generator

from benchmarks.stress import drawing, general
from benchmarks.stress.batch import Batch

_LINEAR = ("total_power", "antenna_power", "antenna_si_db", "tx_gain")


def draw(rng: Generator, trials: int) -> Batch:
    """Users of one antenna, one target, no uplink, and a perfect canceller.

    As among the general problems, some channels are zero or aligned, and limits are what known
    beams reach. One batch in four has them at the edge.
    """
    edge, drawn = rng.random() < 0.25, general.draw_channels(rng, trials)
    kept = ("h_si", "slopes", "slope_weights")
    arrays = {name: drawn[name] for name in kept if name in drawn}
    arrays |= {name: drawn[name][:, :1] for name in ("tx_steering", "rx_steering")}
    echoes = drawing.amplitudes(rng, -15, 30, trials, 1)
    arrays["h_radar"] = echoes * drawing.outer(arrays["rx_steering"], arrays["tx_steering"])
    arrays["h_downlink"] = drawn["h_downlink"][:, :, :1]
    if edge:
        arrays = {name: general.near_the_first(rng, name, array) for name, array in arrays.items()}
    hardware = {"digital_cancellation_db": 300.0} if "h_si" in arrays else {}
    batch = Batch(arrays, drawing.powers(rng), hardware, convex=True)
    exact = (*_LINEAR, "crb", "radar_sinr_db", "downlink_sinr_db")
    names = rng.permutation([name for name in general.metrics(batch) if name in exact]).tolist()
    batch.request, limited = general.best(names[0]), names[1 : rng.integers(2, 5)]
    batch.known = [general.some_beams(rng, batch, aimed=aimed) for aimed in (True, False)]
    if edge:
        best = replace(batch, request=general.best(limited[0])).solve()
        batch.known.insert(0, batch.beams_of(best))
    general.add_limits(rng, batch, limited, 0.5 if edge else float(rng.choice([0, 0.1, 0.5])))
    return batch
