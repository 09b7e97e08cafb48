"""Designs for a receiver with no more antennas than there are streams, and no canceller."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdisac
from fdisac.methods.general import crowding

RADIO = {"tx_antennas": 6, "rx_antennas": 2, "extra_downlink_angles_deg": [10]}
RADAR = {"maximize": "radar_sinr_db", "at_least": {"downlink_sinr_db": 10}}


@pytest.fixture
def stages(monkeypatch):
    """Those that the trials were given, each time that they were asked."""
    found, count = [], crowding._stages
    monkeypatch.setattr(crowding, "_stages", lambda *a: found.append(count(*a)) or found[-1])
    return found


def without_stages(monkeypatch, problem, **arguments):
    monkeypatch.setattr(crowding, "_stages", lambda *a: np.zeros(len(a[-1].beams), int))
    return fdisac.solve(problem, **arguments)


def echo_of_a_matched_beam_db(problem):
    """The most, by CVXPY, if w is aimed at the target and the transmitter alone nulls its SI."""
    w = problem.rx_steering / np.linalg.norm(problem.rx_steering)
    free = np.linalg.svd((w.conj() @ problem.h_si)[None]).Vh[1:].conj().T
    users = problem.every("h_downlink")[:, 0] @ free
    users *= np.sqrt(problem.downlink_power / problem.downlink_noise_power)
    echo = w.conj() @ problem.h_radar @ free * np.sqrt(problem.downlink_power / problem.noise_power)
    streams = [cp.Variable((len(echo),) * 2, hermitian=True) for _ in users]
    sent = sum(streams)

    def heard(row, covariance):
        return cp.real(row @ covariance @ row.conj())

    limits = [cp.real(cp.trace(sent)) <= 1, *(own >> 0 for own in streams)]
    for row, own in zip(users, streams, strict=True):
        limits.append(heard(row, own) >= 10 * (1 + heard(row, sent - own)))
    most = cp.Problem(cp.Maximize(heard(echo / np.linalg.norm(echo), sent)), limits).solve("SCS")
    return 10 * np.log10(most * np.linalg.norm(echo) ** 2)


@pytest.mark.parametrize("si_level_db", [60, 100])
def test_no_matched_beam_with_an_exact_null_does_better(monkeypatch, si_level_db):
    radio = fdisac.Scenario(**RADIO, downlink_antennas=1, with_uplink=False)
    problem = radio.replace(si_level_db=si_level_db).draw(3)
    known = np.array([echo_of_a_matched_beam_db(problem[k]) for k in range(3)])
    design = fdisac.solve(problem, **RADAR)
    assert (design.status == "converged").all()
    assert (design.radar_sinr_db > known - 0.01).all()
    creeping = without_stages(monkeypatch, problem, **RADAR, max_iterations=100)
    assert (creeping.radar_sinr_db < known - 0.3).any()


@pytest.mark.parametrize("elements", [0, 4])
def test_a_converged_sum_rate_leaves_nothing_to_a_tighter_tolerance(monkeypatch, elements):
    users = {"rx_antennas": 4, "extra_downlink_angles_deg": [10, -60, 25]}
    problem = fdisac.SurfaceScenario(**RADIO | users, surface_elements=elements).draw(2)
    rate = fdisac.solve(problem, maximize="sum_rate").sum_rate
    tight = fdisac.solve(problem, maximize="sum_rate", tolerance=1e-7, max_iterations=100)
    assert_allclose(rate, tight.sum_rate, rtol=1e-3)
    assert (without_stages(monkeypatch, problem, maximize="sum_rate").sum_rate < 0.995 * rate).any()


def test_each_trial_gets_the_stages_of_its_own_si(stages):
    problem = fdisac.Scenario(**RADIO).draw(3)
    problem = problem.plus({"h_si": problem.h_si * np.array([-0.999, 0, 9])[:, None, None]})
    design = fdisac.solve(problem, **RADAR)
    assert 0 >= stages[0][0] < stages[0][1] < stages[0][2]
    alone = [fdisac.solve(problem[k], **RADAR).objective for k in range(3)]
    assert_allclose(design.objective, alone, atol=1e-3)


def test_spare_antennas_and_a_goal_that_ignores_the_si_need_none(stages):
    fdisac.solve(fdisac.Scenario(**RADIO | {"rx_antennas": 5}).draw(), **RADAR)
    fdisac.solve(fdisac.Scenario(**RADIO).draw(), maximize="downlink_sinr_db")
    assert not np.concatenate(stages).any()
