import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fdisac
from fdisac import Scenario

CHANNELS = ("h_downlink", "h_uplink", "h_radar", "h_si")


def mean_db(channel):
    return 10 * np.log10(np.mean(abs(channel) ** 2))


def test_a_draw_depends_on_the_seed_and_its_number_alone():
    many = Scenario().draw(9, seed=4)
    for other in (Scenario().draw(3, seed=4, first=5), Scenario().draw(8, seed=4)[5:]):
        for name in CHANNELS:
            assert_array_equal(getattr(other, name), getattr(many, name)[5:8])
    assert_array_equal(Scenario().draw(seed=4).h_si, many.h_si[0])
    assert not np.allclose(Scenario().draw(9, seed=5).h_si, many.h_si, atol=0)


def test_levels_follow_the_link_budget():
    problem = Scenario().draw(400)
    at_one_metre = 20 * math.log10(299_792_458 / 2.4e9 / (4 * math.pi))
    assert mean_db(problem.h_uplink) == pytest.approx(at_one_metre - 22, abs=0.05)
    assert mean_db(problem.h_downlink) == pytest.approx(at_one_metre - 44, abs=0.05)
    assert mean_db(problem.h_si) == pytest.approx(-94 + 60 - 20, abs=0.05)
    assert mean_db(problem.h_radar) == pytest.approx(-134.15, abs=0.01)
    strong = Scenario.preset("strong-echo").draw()
    assert mean_db(strong.h_radar) == pytest.approx(-134.15 - 10 * math.log10(1.545e-5), abs=0.01)
    assert_allclose([problem.downlink_power, problem.uplink_power], [0.1, 0.01])


@pytest.mark.parametrize("factor", [0, 1, 10, math.inf])
def test_the_rician_factor_is_the_share_of_the_direct_path(factor):
    channel = Scenario(rician_factor=factor).draw(500).h_uplink
    share = np.mean(abs(channel.mean(axis=0)) ** 2) / np.mean(abs(channel) ** 2)
    assert share == pytest.approx(1 - 1 / (1 + factor), abs=0.01)


def test_channels_point_at_the_stated_angles_and_not_at_their_mirrors():
    problem, angles = Scenario(rician_factor=math.inf).draw(), np.arange(-90, 91)
    for beam, angle in (
        (problem.h_radar[:, 0], 45),
        (problem.h_radar[0].conj(), 45),
        (problem.h_uplink[:, 0], -50),
        (problem.h_downlink[0].conj(), -30),
    ):
        assert angles[fdisac.beampattern(beam, angles).argmax()] == angle
    assert_allclose(fdisac.steering_vector(3, 30), [1, 1j, -1], atol=1e-12)


def test_near_field_si_has_the_level_and_more_than_one_path():
    h_si = Scenario(si_model="near-field", si_rician_factor=math.inf).draw().h_si
    assert mean_db(h_si) == pytest.approx(-54)
    assert np.linalg.matrix_rank(h_si, rtol=1e-3) > 1


def test_designs_use_the_estimate_and_are_scored_on_the_truth():
    problem = Scenario(si_error_db=-40).draw(200)
    assert_array_equal(problem.truth.h_si, Scenario().draw(200).h_si)
    assert mean_db(problem.h_si - problem.truth.h_si) == pytest.approx(-94, abs=0.1)
    residual = 10 ** (fdisac.solve(problem, "nsp").residual_si_db / 10)
    assert 10 * np.log10(residual.mean()) == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario(tx_antennas=0), "tx_antennas"),
        (lambda: Scenario(rx_antennas=2.5), "rx_antennas"),
        (lambda: Scenario(rician_factor=-1), "rician_factor"),
        (lambda: Scenario(si_level_db=math.nan), "si_level_db"),
        (lambda: Scenario(target_angle_deg=120), "target_angle_deg"),
        (lambda: Scenario(si_model="nearfield"), "did you mean 'near-field'"),
        (lambda: Scenario.preset("strong"), "preset 'strong'"),
        (lambda: Scenario().replace(si_level=3), "did you mean 'si_level_db'"),
        (lambda: Scenario(measured={"h_si": np.ones((3, 3))}), "measured h_si has shape"),
        (lambda: Scenario().draw(0), "trials"),
        (lambda: Scenario().draw(seed=-1), "seed"),
        (lambda: fdisac.Weights(uplink=-1), "uplink"),
        (lambda: fdisac.Weights.priority(math.inf), "priority"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(fdisac.InputError, match=message):
        make()
