"""Convex problems are proven to 0.1% where that is hardest."""

import attrs
import numpy as np
import pytest

import fdisac
from benchmarks.general.problems import CASES, to_problem
from benchmarks.stress.run import batch_of
from fdisac.methods.general import certificate, convex, dual, relaxation
from fdisac.metrics import crb
from fdisac.metrics.catalogue import METRICS
from fdisac.metrics.scene import Scene
from fdisac.model.linalg import unit
from fdisac.model.links import Links

ALONE = fdisac.Scenario(downlink_antennas=1, with_uplink=False, digital_cancellation_db=300)
FLOOR = {"minimize": "crb", "at_least": {"downlink_sinr_db": 10}}


def assert_proven(design):
    assert np.all(design.status == "converged")
    assert np.all((design.gap > 0) & (design.gap < 1e-3))


def test_multipliers_at_which_several_directions_tie_are_proven(monkeypatch):
    case = CASES["crb-per-antenna"]
    design = fdisac.solve(to_problem(case.draw(4, seed=1))[3], **case.arguments)
    assert_proven(design)
    assert_proven(attrs.evolve(design, state=None))
    monkeypatch.setattr(certificate.Certificate, "tighten", lambda *_: 0)
    assert attrs.evolve(design, state=None).gap > 1e-3


def test_a_crb_is_proven_where_the_best_beams_barely_light_the_target():
    design = fdisac.solve(ALONE.replace(tx_antennas=12, rx_antennas=6).draw(4), **FLOOR)
    assert design.tx_gain.max() < 0.1
    assert_proven(design)


@pytest.mark.parametrize("si", [{}, {"digital_cancellation_db": 0, "si_level_db": -300}])
def test_a_design_that_stalls_in_a_flat_valley_goes_on(si, monkeypatch):
    scenario = ALONE.replace(**si, tx_antennas=24, extra_downlink_angles_deg=[-60, -10, 15])
    problem, goal = scenario.draw(16)[15], FLOOR | {"at_least": {"downlink_sinr_db": 0}}
    design = fdisac.solve(problem, **goal)
    assert_proven(design)
    monkeypatch.setattr(convex, "can_prove", lambda *_: False)
    assert fdisac.solve(problem, **goal).crb > 1.001 * design.crb


@pytest.mark.parametrize("targets", [[], [-20]])
def test_limits_just_inside_the_edge_are_proven_and_just_outside_are_infeasible(targets):
    problem = ALONE.replace(tx_antennas=12, rx_antennas=4, extra_target_angles_deg=targets).draw(3)
    ceiling = {"at_most": {"antenna_power": problem.downlink_power / 12}}
    edges = fdisac.solve(problem, maximize="downlink_sinr_db", **ceiling).objective
    for trial, edge in enumerate(edges):
        inside, outside = (
            fdisac.solve(problem[trial], **FLOOR | {"at_least": {"downlink_sinr_db": x}}, **ceiling)
            for x in (edge - 0.03, edge + 0.1)
        )
        assert_proven(inside)
        assert outside.status == "infeasible"


def test_a_proof_is_not_reused_for_other_limits_or_channels():
    scenario = ALONE.replace(tx_antennas=4, rx_antennas=4, downlink_power_dbm=-10)
    problem = scenario.draw()
    edge = fdisac.solve(problem, maximize="downlink_sinr_db").objective
    design = fdisac.solve(problem, minimize="crb", at_least={"downlink_sinr_db": edge - 1})
    free = attrs.evolve(design, options=attrs.evolve(design.options, at_least=None))
    assert free.bound <= fdisac.solve(problem, minimize="crb").crb < 0.9 * design.bound
    louder = attrs.evolve(problem, h_downlink=3 * problem.h_downlink)
    assert attrs.evolve(design, problem=louder).bound < 0.9 * design.bound


def test_no_turn_of_the_crbs_tangent_passes_the_crb(monkeypatch):
    problem = ALONE.replace(tx_antennas=4, rx_antennas=3, extra_target_angles_deg=[-20]).draw(50)
    rng = np.random.default_rng(0)
    beams = unit(rng.normal(size=(50, 3, 8)).view(complex)) / 2
    scene, trials = Scene(Links.of(problem), beams, np.empty((50, 0, 1), complex)), np.arange(50)

    def best_share():
        """The largest bound that any turn gives, by least squares, over the crb."""
        (term,) = METRICS["crb"].relaxation(scene)[0].above.terms
        rows = np.concatenate([term.rows, term.turns(trials)], axis=1) @ beams.mT[:, None]
        columns = rows.reshape(50, rows.shape[1], -1).view(float)[:, ::-1].mT
        return np.linalg.qr(columns).R[:, -1, -1] ** -2 / METRICS["crb"].entries(scene)[:, 0]

    np.testing.assert_allclose(best_share(), 1, rtol=1e-6)
    right = crb._turns
    monkeypatch.setattr(crb, "_turns", lambda *given: np.roll(right(*given), 1, axis=2))
    assert np.abs(best_share() - 1).max() > 1e-3


def test_a_design_on_the_very_edge_is_compared_with_those_that_keep_the_limits_exactly():
    batch = batch_of("convex", 0, 40)
    design = fdisac.solve(batch.problem()[37], **batch.request)
    assert 1 < design.crb / batch.request["at_most"]["crb"] < 1.002
    assert design.status == "converged"
    assert 0 <= design.gap < 1e-3


def test_an_infeasible_crb_has_a_finite_bound():
    problem = ALONE.replace(tx_antennas=4, rx_antennas=4).draw(2)
    design = fdisac.solve(problem, minimize="crb", at_least={"downlink_sinr_db": 60})
    assert (design.status == "infeasible").all()
    assert np.isfinite(design.bound).all()


def test_the_bound_on_a_sum_does_not_trust_newtons_method(monkeypatch):
    problem, right = ALONE.replace(tx_antennas=4, rx_antennas=4).draw(3), dual.minimized
    goal = {"maximize": {"tx_gain": 1, "antenna_power": -1 / problem.downlink_power}}
    best, rough = (fdisac.solve(problem, **goal, max_iterations=n) for n in (None, 1))

    def shrunk(*given):
        parts, covariances = right(*given)
        return [part._replace(multipliers=part.multipliers / 9) for part in parts], covariances

    monkeypatch.setattr(relaxation, "_ROUNDS", ())
    monkeypatch.setattr(dual, "minimized", shrunk)
    assert (attrs.evolve(rough).bound >= best.objective).all()
    monkeypatch.setattr(certificate, "_normalized", lambda parts: parts)
    assert (rough.bound < best.objective).any()


def test_arrays_too_large_for_newtons_method_still_get_a_design_and_a_bound(monkeypatch):
    monkeypatch.setattr(dual, "_MOST_ENTRIES", 0)
    case = CASES["crb-per-antenna"]
    design = fdisac.solve(to_problem(case.draw(4, seed=1))[3], **case.arguments)
    assert design.status == "converged"
    assert 0 < design.gap < 0.05


def test_a_design_that_needs_a_millionth_of_the_budget_is_proven():
    batch = batch_of("convex", 0, 63)
    design = fdisac.solve(batch.problem()[13], **batch.request)
    assert design.total_power < 1e-6 * design.problem.downlink_power
    assert_proven(design)
