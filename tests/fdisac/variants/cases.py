"""Small problems with every kind of extra, at levels that a conic solver can resolve."""

from hypothesis import strategies as st

import fdisac
from bcdopt.testing.strategies import weights

any_weights = st.builds(fdisac.Weights, *[weights(0.1, 10)] * 4)
seeds = st.integers(0, 2**32 - 1)


def gaussian(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def small(antennas=4, **fields):
    return fdisac.Scenario(tx_antennas=antennas, rx_antennas=antennas, **fields)


def random_problem(generator, downlinks=1, uplinks=1, targets=1, paths=0, rx=3, tx=4, trials=1):
    """With `paths`, it has that many scatterers and modes of error, and a cross-link."""

    def channels(*shape):
        return gaussian(generator, trials, *shape) if min(shape) else None

    extras = fdisac.Extras(
        h_downlink=channels(downlinks - 1, 2, tx),
        h_uplink=channels(uplinks - 1, rx, 2),
        h_cross=channels(downlinks, uplinks, 2, 2) if paths else None,
        h_radar=channels(targets - 1, rx, tx),
        h_clutter=channels(paths, rx, tx),
        si_error_modes=channels(paths, rx, tx),
        si_error_power=0.3 if paths else None,
    )
    return fdisac.Problem(
        h_downlink=channels(2, tx),
        h_uplink=channels(rx, 2),
        h_radar=channels(rx, tx),
        h_si=channels(rx, tx),
        downlink_power=2.0,
        uplink_power=0.5,
        noise_power=0.4,
        downlink_noise_power=0.7,
        extras=extras,
    )


EVERYTHING = {
    "extra_downlink_angles_deg": (10, -60),
    "extra_uplink_angles_deg": (20,),
    "cross_link_level_db": 10,
    "extra_target_angles_deg": (-10,),
    "clutter_angles_deg": (30,),
}
