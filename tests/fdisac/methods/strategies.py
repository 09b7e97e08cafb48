"""Hypothesis strategies for whole problems, with noise and budgets of one."""

import numpy as np
from hypothesis import strategies as st

import fdisac
from bcdopt.testing import strategies as arrays

weights = st.builds(fdisac.Weights, *[arrays.weights()] * 4)


@st.composite
def problems(draw, antennas=st.integers(2, 6), si_db=(-10, 30), signal_db=(-10, 20)):  # noqa: B008
    """Any sizes and ranks, zero channels included. H_r is the target alone, or anything."""
    rx, tx, up, down = draw(antennas), draw(antennas), *(draw(st.integers(1, 3)) for _ in "ud")

    def matrix(rows, columns, levels_db):
        scale = 10 ** (draw(st.integers(*levels_db)) / 20)
        return draw(arrays.complex_matrices(rows, columns, scale))

    a, b = (np.sqrt(n) * draw(arrays.unit_vectors(n)) for n in (rx, tx))
    target = np.outer(a, b.conj()) * 10 ** (draw(st.integers(*signal_db)) / 20) / np.sqrt(rx * tx)
    return fdisac.Problem(
        h_downlink=matrix(down, tx, signal_db),
        h_uplink=matrix(rx, up, signal_db),
        h_radar=target if draw(st.booleans()) else matrix(rx, tx, signal_db),
        h_si=matrix(rx, tx, si_db),
        downlink_power=1,
        uplink_power=1,
        noise_power=1,
        tx_steering=b,
        rx_steering=a,
    )


def complex_numbers(scale=1.0):
    return arrays.complex_arrays(1, scale)
