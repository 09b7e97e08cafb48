"""The general method's peers score rightly, on draws that can be repeated. None of it needs JAX."""

from types import SimpleNamespace

import numpy as np
import pytest

import fdisac
from benchmarks.general import growth, speed
from benchmarks.general.channels import SHARED, Site, trial
from benchmarks.general.problems import CASES, GOALS, to_problem
from benchmarks.general.relaxation import Relaxed, fastest
from benchmarks.general.scorer import Scorer
from benchmarks.general.verdict import excess_db, share

every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def test_the_scorer_gives_the_known_values(sample_data):
    arrays = dict(np.load(sample_data / "formulation_case.npz"))
    scorer = Scorer(arrays, beams=arrays)
    names = [key.removeprefix("right_") for key in arrays if key.startswith("right_")]
    assert names
    for name in names:
        np.testing.assert_allclose(scorer.entries(name), arrays[f"right_{name}"], rtol=1e-9)


@every_case
def test_a_draw_depends_on_the_seed_and_its_number_alone(case):
    few, more, other = case.draw(2, seed=5), case.draw(3, seed=5), case.draw(2, seed=6)
    np.testing.assert_equal(few, trial(more, slice(2)))
    for name in few.keys() - SHARED:
        assert not np.allclose(few[name][0], few[name][1])
        assert not np.allclose(few[name], other[name])


@every_case
def test_a_case_becomes_a_problem(case):
    if case.site.surface_elements and not hasattr(fdisac, "Surface"):
        pytest.skip("there is no fdisac.Surface")
    arrays = case.draw(2)
    problem = to_problem(arrays)
    assert (problem.trials, problem.downlink_users) == (2, case.site.downlink_users)
    assert to_problem(trial(arrays, 0)).trials is None


@pytest.mark.parametrize("name", ["crb", "weighted-2"])
def test_the_slopes_are_the_derivatives_of_the_echo(name):
    site = CASES[name].site
    direction = np.array([25.0, -15.0][: 1 + site.planar])
    slopes = site._slopes(2j, direction)
    for slope, step in zip(slopes, 1e-5 * np.eye(len(direction)), strict=False):
        change = 2j * (site._echo(direction + step) - site._echo(direction - step))
        np.testing.assert_allclose(slope, change / 2e-5, atol=1e-7)


@pytest.mark.parametrize(("amplitude", "excess"), [(0.1, 20), (10**0.5, 10)])
def test_the_excess_is_that_of_the_floor_or_of_the_budget(amplitude, excess):
    beams = {"tx_beam": np.array([[amplitude]]), "sensing_beams": np.zeros((0, 1))}
    scorer = Scorer({"h_downlink": np.array([[[10.0]]])}, beams)
    assert excess_db(CASES["crb"], scorer) == pytest.approx(excess)


def test_a_share_is_linear_and_below_one_for_the_worse():
    assert share(CASES["radar-duplex"], 10.0, 20.0) == pytest.approx(0.1)
    assert share(CASES["crb"], 4.0, 1.0) == pytest.approx(0.25)


def timed(name, seconds):
    """A comparison in which one SLSQP start takes 1 s, and the relaxation 2 s."""
    return SimpleNamespace(
        case=CASES[name],
        seconds=seconds,
        proven_seconds=2 * seconds,
        single_seconds=10 * seconds,
        peer_seconds=1.0,
        gaps=np.array([1e-5, 2e-3]),
        relaxed=[Relaxed(1, 2, "SCS"), Relaxed(np.nan, np.nan, "none")] * (name == "crb"),
    )


def test_each_speed_is_held_to_its_own_target():
    found = [timed(name, 1 / 8 if name == "surface" else 1 / 64) for name in GOALS]
    rows = list(speed.rows([*found, timed("weighted-2", 100)]))
    missed = [(row.measure.split()[0], row.ratio, row.target) for row in rows if not row.met]
    assert missed == [("`crb`", 64, 500), ("`surface`", 8, 10), ("`surface`", 0.8, 5)]
    assert rows[0].quality == "largest gap 0.200%; 1 SCS"
    means = [row for row in rows if "mean" in row.measure]
    assert [row.target for row in means] == [30, 5]
    assert means[0].ratio == pytest.approx(64 / 8 ** (1 / 9))
    assert not any(row.target for row in speed.rows(found[:-1]) if "mean" in row.measure)


@pytest.mark.parametrize(
    ("clarabel", "scs", "winner", "seconds", "limit"),
    [
        (("optimal", 2), ("optimal", 1), "SCS", 1.5, 2.5),
        (("optimal", 2), ("optimal_inaccurate", 2.5), "CLARABEL", 2.5, 2.5),
        (("optimal", 2), ("infeasible", 1), "CLARABEL", 2.5, 2.5),
        (("user_limit", 1), ("optimal", 9), "SCS", 9.5, None),
    ],
)
def test_the_faster_solver_that_succeeds_is_the_peer(clarabel, scs, winner, seconds, limit):
    class Problem:
        def solve(self, solver, **options):
            self.status, taken = clarabel if solver == "CLARABEL" else scs
            self.solver_stats = SimpleNamespace(solve_time=taken, setup_time=0.5)
            self.value, self.options = solver, options

    problem = Problem()
    assert fastest(problem) == Relaxed(winner, seconds, winner)
    assert problem.options.get("time_limit_secs") == limit


@pytest.mark.parametrize(("exponent", "met"), [(2, True), (4, False)])
def test_growth_beyond_the_cube_is_a_miss(exponent, met):
    costs = {"crb-duplex": {size: growth.Cost(size**exponent, "") for size in growth.ANTENNAS}}
    (row,) = growth.rows(costs)
    assert (row.ratio, row.met) == (10**exponent, met)
    assert row.quality.startswith(f"N^{exponent}.0")


def test_a_site_with_no_room_for_its_directions_says_so():
    with pytest.raises(ValueError, match="5 directions do not fit apart on 2 antennas"):
        Site(4, (0,), antennas=2).draw(np.random.default_rng(0))
