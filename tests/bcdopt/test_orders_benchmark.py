"""Orders and extrapolation on Algorithm 1, through the benchmark that reports them."""

import numpy as np
import pytest

import bcdopt
import fdisac
from bcdopt.testing import check_monotone
from benchmarks import orders

PROBLEM = fdisac.Scenario().draw(trials=8, seed=0)
OPTIONS = fdisac.Options(weights=fdisac.Weights.priority(100))
SETTINGS = orders.candidates(list(orders.SYMBOLS)[::-1], list(orders.SYMBOLS))


def test_there_is_one_order_for_each_acyclic_orientation_of_the_blocks_that_meet():
    # Triangles (ρ_u, ω, w), (ρ_u, w, p) and (ρ_d, u, p): the chromatic polynomial is
    # k(k − 1)²(k − 2)³, and its magnitude at −1 counts the orientations.
    assert len(orders.distinct_orders()) == 1 * 2**2 * 3**3


def test_extrapolation_lowers_the_sweeps_to_a_given_f():
    settings = {label: SETTINGS[label] for label in (orders.PAPER, orders.EXTRAPOLATED)}
    goal, racers = orders.race(settings, PROBLEM, OPTIONS, sweeps=400, bound=1.0)
    design = fdisac.solve(PROBLEM, "paper", OPTIONS.weights, max_iterations=200, tolerance=0)
    assert goal == pytest.approx(design.objective.mean())
    assert racers[orders.PAPER].sweeps == 200
    assert racers[orders.EXTRAPOLATED].sweeps < 200 / 3


def test_extrapolation_keeps_algorithm_1_monotone_and_on_its_null():
    method = fdisac.PaperMethod(extrapolation=bcdopt.Extrapolation())
    design = fdisac.solve(PROBLEM, method, OPTIONS.weights)
    history = design.history.objective
    assert np.nanmin(np.diff(history) / np.abs(history[:, 1:])) > -1e-8
    assert design.residual_si_db.max() < -100


@pytest.mark.parametrize("label", [label for label in SETTINGS if "extrapolated" not in label])
def test_every_setting_ascends(label):
    solver = orders.METHOD.solver(OPTIONS).replace(**SETTINGS[label])
    assert check_monotone(solver, orders.METHOD.state(PROBLEM, OPTIONS), sweeps=5) is None


def test_the_whole_study_runs(monkeypatch):
    monkeypatch.setattr(orders, "distinct_orders", lambda: [list(orders.SYMBOLS)])
    monkeypatch.setattr("fdisac.methods.paper.method.MAX_SWEEPS", 5)
    (study,) = orders.measure([100], draws=2, sweeps=6, checked=1)
    text = orders.tables(study)
    assert all(f"| {item.label} |" in text for item in (*study.racers.values(), *study.finishes))
    assert all(0.5 < end.share < 1 and not end.stationary for end in study.finishes)
    assert len(orders.plot([study]).axes[0].lines) == 5
