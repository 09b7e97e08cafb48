"""Designs where it matters which antennas or scatterers the transmitter nulls."""

import itertools

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import fdisac
from benchmarks.general.problems import CASES, to_problem
from fdisac.methods.general.nulls import Nulls
from fdisac.model.channels import uncertain_steering

RADIO = fdisac.Scenario(tx_antennas=5, rx_antennas=5, with_uplink=False, digital_cancellation_db=40)
RADAR = {"maximize": "radar_sinr_db", "at_least": {"downlink_sinr_db": 10}}
WAYS = {
    "transmit antennas": ({"tx_distortion_db": -35}, lambda p: np.tile(np.eye(5), (20, 1, 1))),
    "receive antennas": ({"rx_distortion_db": -30}, lambda p: p.h_si),
    "scatterers": (
        {"clutter_angles_deg": [-60, -10, 15, 30], "clutter_level_db": 50},
        lambda p: p.extras.h_clutter[:, :, 0],
    ),
}


@pytest.fixture
def searched(monkeypatch):
    """How many trials were given moves, each time that they were asked."""
    found, moves = [], Nulls.__call__

    def counted(self, state):
        rows, changes = moves(self, state)
        found.append(len(rows))
        return rows, changes

    monkeypatch.setattr(Nulls, "__call__", counted)
    return found


def nulling(problem, rows):
    """The smaller problem whose beams are those that null `rows`. Of antennas, it drops those."""
    if np.isrealobj(rows):
        free = np.eye(5)[:, ~rows[0].any(axis=0)][None]
    else:
        free = np.linalg.svd(rows).Vh[:, rows.shape[1] :].conj().mT
    changes = {name: getattr(problem, name) @ free for name in ("h_downlink", "h_radar", "h_si")}
    if problem.extras is not None:
        changes["extras"] = fdisac.Extras(h_clutter=problem.extras.h_clutter @ free[:, None])
    return attrs.evolve(problem, **changes, tx_steering=None, estimation=None)


@pytest.mark.parametrize("kind", WAYS)
def test_the_search_comes_near_the_best_of_every_choice_of_nulls(monkeypatch, kind):
    """Of up to three, and in the mean: it changes one at a time, so single draws stay short."""
    settings, ways = WAYS[kind]
    problem = RADIO.replace(**settings).draw(20)
    design, rows = fdisac.solve(problem, **RADAR), ways(problem)
    monkeypatch.setattr(Nulls, "may_matter", False)
    best = unsearched = fdisac.solve(problem, **RADAR).radar_sinr_db
    for size in (1, 2, 3):
        for chosen in itertools.combinations(range(rows.shape[1]), size):
            found = fdisac.solve(nulling(problem, rows[:, chosen]), **RADAR)
            best = np.maximum(best, np.where(found.status == "converged", found.radar_sinr_db, -99))
    short, before = (np.maximum(best - db, 0).mean() for db in (design.radar_sinr_db, unsearched))
    assert (design.status == "converged").all()
    assert (design.radar_sinr_db >= unsearched).all()
    assert short < 0.2 < 0.5 < before


def test_a_trial_is_searched_as_if_it_were_alone(searched):
    problem = RADIO.replace(tx_distortion_db=-35).draw(4)
    problem = attrs.evolve(problem, h_si=problem.h_si * np.array([1, 1e-2, 1, 1e-2])[:, None, None])
    together = fdisac.solve(problem, **RADAR).radar_sinr_db
    assert searched[0] == 2
    alone = [fdisac.solve(problem[k], **RADAR).radar_sinr_db for k in range(4)]
    assert_allclose(together, alone, atol=1e-3)


def test_weak_distortion_and_two_scatterers_cost_no_search(searched):
    case = CASES["radar-duplex"]
    fdisac.solve(to_problem(case.draw(8)), **case.arguments)
    assert searched == [0]


@pytest.mark.parametrize("rough", [{"tolerance": 1e-4}, {"max_iterations": 100}])
def test_a_rough_design_is_not_searched(searched, rough):
    fdisac.solve(RADIO.replace(tx_distortion_db=-35).draw(), **RADAR, **rough)
    assert searched == []


def climbed_sinr_db(problem, start):
    """The radar SINR of one stream at full power, where SciPy's BFGS ends."""
    scale = np.sqrt(problem.downlink_power / problem.noise_power)
    loops = scale * np.concatenate([problem.h_si[None], problem.extras.si_error_modes])
    echo = scale * problem.h_radar

    def loss(x):
        beam = x.view(complex)
        wanted, heard = echo @ beam, loops @ beam
        rx = np.linalg.solve(x @ x * np.eye(len(wanted)) + heard.T @ heard.conj(), wanted)
        sinr = np.vdot(wanted, rx).real
        slope = rx @ echo.conj() - (heard @ rx.conj()) @ (rx @ loops.conj())
        return -np.log(sinr), -2 * (slope - np.vdot(rx, rx) * beam).view(float) / sinr

    found = minimize(loss, (start / np.linalg.norm(start)).view(float), jac=True, method="BFGS")
    return -10 * found.fun / np.log(10)


@pytest.mark.parametrize(("angle", "spread"), [(3, 1), (5, 3)])
def test_a_target_beside_an_uncertain_si_stays_in_view(monkeypatch, angle, spread):
    radio = fdisac.Scenario(with_uplink=False, target_angle_deg=angle, si_angle_error_deg=spread)
    problem = attrs.evolve(radio.draw(3), truth=None)
    mean, *modes = uncertain_steering(radio.tx_antennas, 0, spread, 0.5)
    apart = [mean - np.linalg.pinv(np.conj(modes[:k])) @ np.conj(modes[:k]) @ mean for k in (4, 8)]
    starts = [*apart, *modes[:2]]
    reference = [max(climbed_sinr_db(problem[k], start) for start in starts) for k in range(3)]
    design = fdisac.solve(problem, maximize="radar_sinr_db")
    assert (design.status == "converged").all()
    assert_allclose(design.radar_sinr_db, reference, atol=0.01)
    monkeypatch.setattr(Nulls, "around_known_si", lambda *_: (np.arange(0), []))
    assert (fdisac.solve(problem, maximize="radar_sinr_db").radar_sinr_db + 15 < reference).all()
