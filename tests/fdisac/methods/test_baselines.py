import math

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdisac

PROBLEM = fdisac.Scenario().draw(5)


def test_nsp_is_the_projection_of_its_definition():
    design = fdisac.solve(PROBLEM[0], fdisac.NspMethod(radar_share=0.3))
    target, user = fdisac.steering_vector(16, [45, -30])
    p = math.sqrt(0.3) * target + math.sqrt(0.7) * user
    nulls = np.stack([PROBLEM.h_si[0] @ p, user], axis=1)
    nulls /= np.linalg.norm(nulls, axis=0)
    w = target - nulls @ np.linalg.pinv(nulls) @ target
    assert_allclose(design.tx_beam, math.sqrt(0.1) * p / np.linalg.norm(p))
    assert_allclose(design.rx_beam, w / np.linalg.norm(w), atol=1e-12)


@pytest.mark.parametrize("sizes", [(2, 2), (3, 8), (8, 3)])
@pytest.mark.parametrize("angles_known", [True, False])
def test_nsp_always_nulls_the_si(sizes, angles_known):
    problem = fdisac.Scenario(tx_antennas=sizes[0], rx_antennas=sizes[1]).draw(5)
    problem = problem if angles_known else attrs.evolve(problem, geometry=None)
    assert (fdisac.solve(problem, "nsp").residual_si_db < -150).all()


def test_radar_only_has_the_full_gain_and_the_most_echo():
    design = fdisac.solve(PROBLEM, "radar-only")
    assert_allclose([design.tx_gain, design.rx_gain], 16)
    assert_allclose(design.echo_snr_db, 20 - 134.15 + 94 + 10 * np.log10(256), atol=0.02)


def test_comm_only_points_at_the_users():
    design = fdisac.solve(PROBLEM, "comm-only")
    assert_allclose(fdisac.beampattern(design.tx_beam, -30), 16)
    assert_allclose(fdisac.beampattern(design.rx_beam, -50), 16)


def test_the_references_are_the_rates_with_nothing_in_the_way():
    clear = attrs.evolve(PROBLEM, h_si=0 * PROBLEM.h_si, h_radar=0 * PROBLEM.h_radar)
    best = fdisac.solve(clear, weights=fdisac.Weights(1, 1, 0, 0), tolerance=1e-9).sum_rate
    assert_allclose(fdisac.full_duplex_rate(PROBLEM), best, rtol=1e-6)
    assert_allclose(fdisac.half_duplex_rate(PROBLEM), best / 2, rtol=1e-6)
