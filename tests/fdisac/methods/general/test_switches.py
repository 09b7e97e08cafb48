"""Designs under distortion so strong that some transmit antennas are best silent."""

import itertools

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdisac
from benchmarks.general.problems import CASES, to_problem
from fdisac.methods.general import switches

RADIO = fdisac.Scenario(tx_antennas=5, rx_antennas=5, with_uplink=False, tx_distortion_db=-35)
RADAR = {"maximize": "radar_sinr_db", "at_least": {"downlink_sinr_db": 10}}


@pytest.fixture
def searched(monkeypatch):
    """How many trials were given moves, each time that they were asked."""
    found, moves = [], switches.Antennas.__call__

    def counted(self, state):
        rows, changes = moves(self, state)
        found.append(len(rows))
        return rows, changes

    monkeypatch.setattr(switches.Antennas, "__call__", counted)
    return found


def only(problem, antennas):
    names = ("h_downlink", "h_radar", "h_si", "tx_steering")
    return attrs.evolve(
        problem, estimation=None, **{name: getattr(problem, name)[..., antennas] for name in names}
    )


def test_no_subset_of_the_antennas_does_better(monkeypatch):
    problem = RADIO.draw(6)
    design = fdisac.solve(problem, **RADAR)
    monkeypatch.setattr(switches.Antennas, "__call__", lambda *_: (np.arange(0), []))
    subsets = [list(s) for size in (2, 3, 4, 5) for s in itertools.combinations(range(5), size)]
    each = np.array([fdisac.solve(only(problem, s), **RADAR).radar_sinr_db for s in subsets])
    assert (design.status == "converged").all()
    assert (design.radar_sinr_db > each.max(axis=0) - 0.01).all()
    assert (each[-1] < each.max(axis=0) - 1).any()  # All antennas, and no search.


def test_a_trial_is_searched_as_if_it_were_alone(searched):
    problem = RADIO.draw(4)
    problem = attrs.evolve(problem, h_si=problem.h_si * np.array([1, 1e-2, 1, 1e-2])[:, None, None])
    together = fdisac.solve(problem, **RADAR).radar_sinr_db
    assert searched[0] == 2
    alone = [fdisac.solve(problem[k], **RADAR).radar_sinr_db for k in range(4)]
    assert_allclose(together, alone, atol=1e-3)


def test_weak_distortion_costs_no_search(searched):
    case = CASES["rate-no-canceller"]
    fdisac.solve(to_problem(case.draw(8)), **case.arguments)
    assert searched == [0]
