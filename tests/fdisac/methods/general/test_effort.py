"""How much work a design and its proof take, counted in sweeps and so without a clock."""

import attrs
import numpy as np
import pytest

import bcdopt
import fdisac
from benchmarks.general.channels import Site
from benchmarks.general.problems import CASES, Case, to_problem
from fdisac.methods.general import dual, proofs, search, switches, variables
from fdisac.metrics import downlink_sinr, listening

USERS = {"extra_downlink_angles_deg": (10, -60, 25), "extra_uplink_angles_deg": (20,)}


@pytest.fixture
def runs(monkeypatch):
    """The sweeps of each problem, for every run of a quasi-Newton block."""
    found, solve = [], bcdopt.Solver.solve

    def counted(solver, state):
        result = solve(solver, state)
        if isinstance(solver.schedule, bcdopt.QuasiNewton):
            found.append(result.sweeps)
        return result

    monkeypatch.setattr(bcdopt.Solver, "solve", counted)
    return found


def test_a_convex_design_is_proven_with_no_further_sweep_or_step(runs, monkeypatch):
    monkeypatch.setattr(dual, "minimized", None)
    design = fdisac.solve(to_problem(CASES["crb"].draw(6)), **CASES["crb"].arguments)
    monkeypatch.setattr(proofs, "bound", None)
    assert 0 < design.gap.min() <= design.gap.max() < 1e-3
    assert design[2].gap == design.gap[2]
    assert len(runs) == 1


def test_two_starts_that_agree_near_the_bound_end_the_search(runs, monkeypatch):
    problem = fdisac.Scenario(**USERS).draw(2)
    quick = fdisac.solve(problem, "multi-user")
    (sweeps,) = runs
    assert len(sweeps) == 4
    assert sweeps.max() < 70  # With stale pairs in its memory, a start zigzags for up to 300.
    monkeypatch.setattr(search, "_NEAR_CEILING", 0)
    assert (quick.objective > 0.9999 * fdisac.solve(problem, "multi-user").objective).all()
    assert sum(map(len, runs)) > 25


@pytest.mark.parametrize(
    ("owner", "name", "without"),
    [
        (bcdopt.Curvature, "subtract_squares", lambda *_: None),
        (downlink_sinr, "_unavoidable", lambda _: 1.0),
    ],
)
def test_what_flattens_the_curvature_saves_sweeps(runs, monkeypatch, owner, name, without):
    problem = fdisac.Scenario(**USERS).draw(6)
    flat = fdisac.solve(problem, "multi-user")
    monkeypatch.setattr(owner, name, without)
    assert (flat.objective > 0.9999 * fdisac.solve(problem, "multi-user").objective).all()
    assert runs[0].sum() < 0.95 * runs[1].sum()


def test_a_band_is_as_quick_and_as_good_as_its_few_paths(monkeypatch):
    problem, rng = fdisac.Scenario(extra_downlink_angles_deg=[10]).draw(2), np.random.default_rng(0)
    late = np.abs(problem.h_si).mean() * 0.2 * rng.normal(size=(2, 2, 16, 16, 2)) @ [1, 1j]
    paths = np.concatenate([problem.h_si[:, None], late], axis=1)
    # These phases are orthogonal, so the mean power over the band is the sum over the paths.
    band = np.einsum("fd,tdrn->tfrn", np.exp(2j * np.pi * np.outer(range(9), range(3)) / 9), paths)

    def design(si):
        extras = attrs.evolve(problem.extras, h_si_band=si)
        wide = attrs.evolve(problem, h_si=None, extras=extras)
        return fdisac.solve(wide, maximize="radar_sinr_db", at_least={"downlink_sinr_db": 10})

    few, many = design(3**0.5 * paths), design(band)
    np.testing.assert_allclose(many.objective, few.objective, atol=0.01)
    assert many.iterations.sum() < 1.5 * few.iterations.sum()
    monkeypatch.setattr(listening, "_by_modes", lambda _, by_loop: by_loop)
    assert (design(band).objective < few.objective - 0.03).any()


def test_starts_that_agree_far_under_the_bound_do_not(monkeypatch):
    problem = fdisac.Scenario.preset("strong-echo").replace(**USERS).draw(3)[1:]
    wide = fdisac.solve(problem, "multi-user")
    monkeypatch.setattr(search, "_NEAR_CEILING", 1)
    assert (wide.objective > 1.2 * fdisac.solve(problem, "multi-user").objective).any()


def test_a_design_that_misses_its_limits_claims_no_gap():
    problem = fdisac.Scenario(tx_antennas=4, rx_antennas=4, with_uplink=False).draw(2)
    design = fdisac.solve(problem, minimize="crb", at_least={"downlink_sinr_db": 60})
    assert (design.status == "infeasible").all()
    np.testing.assert_array_equal(design.gap, 1)


def test_streams_that_follow_a_surface_need_far_fewer_sweeps(monkeypatch):
    problem, arguments = to_problem(CASES["surface"].draw(2)), CASES["surface"].arguments
    coupled = fdisac.solve(problem, **arguments)
    monkeypatch.setattr(variables, "crosstalk_count", lambda *_: 0)
    apart = fdisac.solve(problem, **arguments)
    assert coupled.iterations.sum() < 0.7 * apart.iterations.sum()
    assert (coupled.objective > 0.9999 * apart.objective).all()


def test_the_winner_among_many_users_follows_the_surface_to_the_end(monkeypatch):
    site = Site(8, (0,), uplink_users=1, surface_elements=32, self_interference=False)
    problem = to_problem(Case("many", {}, site).draw(2))
    arguments = {"maximize": "downlink_sinr_db", "max_iterations": 100}
    design = fdisac.solve(problem, **arguments)
    assert (design.status == "converged").all()
    monkeypatch.setattr(search, "_MOST_CROSSTALK", 0)
    apart = fdisac.solve(problem, **arguments)
    assert (apart.status == "max-iterations").all()
    assert (design.objective > apart.objective + 0.05).all()


@pytest.mark.parametrize("unknown", ["crosstalk_count", "write_heard"])
def test_free_receive_beams_follow_a_surface_to_the_end(monkeypatch, unknown):
    problem = to_problem(CASES["surface"].draw(2))
    design = fdisac.solve(problem, max_iterations=100)
    assert (design.status == "converged").all()
    monkeypatch.setattr(variables, unknown, lambda *_: 0)
    apart = fdisac.solve(problem, max_iterations=100)
    assert (apart.status == "max-iterations").any()
    assert design.objective.sum() > 1.001 * apart.objective.sum()


def test_a_silenced_user_who_comes_back_ends_its_run(runs, monkeypatch):
    problem, arguments = to_problem(CASES["surface"].draw(2)), CASES["surface"].arguments
    design, brief = fdisac.solve(problem, **arguments), runs[1].sum()
    runs.clear()
    monkeypatch.setattr(switches, "_BACK", np.inf)
    assert (design.objective > 0.9999 * fdisac.solve(problem, **arguments).objective).all()
    assert brief < 0.8 * runs[1].sum()
