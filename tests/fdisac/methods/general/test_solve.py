"""`fdisac.solve` with the general method, from channels to a design."""

import copy

import attrs
import cvxpy as cp
import numpy as np
import pytest

import fdisac
from benchmarks.general.channels import trial
from benchmarks.general.problems import CASES, to_problem
from benchmarks.general.scorer import Scorer
from benchmarks.general.verdict import ALLOWED_EXCESS_DB, excess_db, goal_value
from benchmarks.stress.run import batch_of
from fdisac.metrics.catalogue import METRICS
from tests.fdisac.metrics.cases import (
    OPTIONAL,
    SURFACE,
    design_of,
    draw,
    problem_of,
    stacked,
)

DUPLEX = {"maximize": "radar_sinr_db", "at_least": {"downlink_sinr_db": 6, "uplink_sinr_db": 3}}


def solve(case, units=None, **arguments):
    design = fdisac.solve(problem_of(case, **units or {}), "general", **arguments)
    assert np.all(design.status == fdisac.Status.CONVERGED), design.message
    return design


def plain(seed=0, **sizes):
    """Downlink users of one antenna and targets, and nothing else."""
    return draw(seed, **{"down": 1, "targets": 1, "user": 1} | sizes, without=OPTIONAL)


def duplex(seed):
    return draw(seed, up=1, targets=1, without=SURFACE)


def test_the_least_power_for_one_user_is_its_floor_over_its_gain():
    case = plain(user=2)
    design = solve(case, minimize="total_power", at_least={"downlink_sinr_db": 12})
    gain = np.linalg.norm(case["h_downlink"][0], 2) ** 2
    assert design.total_power == pytest.approx(10**1.2 / gain, rel=1e-3)
    assert design.sensing_beams.shape == (0, 5)


def test_the_radar_alone_uses_the_leading_singular_vectors():
    case = plain()
    design = solve(case, maximize="radar_sinr_db")
    left, sizes, right = np.linalg.svd(case["h_radar"][0])
    assert 10 ** (design.radar_sinr_db / 10) == pytest.approx(sizes[0] ** 2, rel=1e-3)
    assert abs(np.vdot(left[:, 0], design.radar_beam)) == pytest.approx(1, abs=1e-3)
    assert abs(right[0] @ design.tx_beam) == pytest.approx(1, abs=1e-3)
    assert design.sensing_beams.shape == (0, 5)


def test_max_min_fairness_agrees_with_bisection():
    case = plain(down=3, tx=3)
    beams, inverse_root = cp.Variable((3, 3), complex=True), cp.Parameter(nonneg=True)
    heard = case["h_downlink"][:, 0] @ beams
    floors = [
        cp.norm(cp.hstack([heard[k, np.arange(3) != k], np.ones(1)]))
        <= inverse_root * cp.real(heard[k, k])
        for k in range(3)
    ]
    least = cp.Problem(cp.Minimize(cp.norm(beams, "fro")), floors)
    low, high = 0.0, 30.0
    while high - low > 1e-3:
        middle = (low + high) / 2
        inverse_root.value = 10 ** (-middle / 20)
        low, high = (middle, high) if least.solve(cp.CLARABEL) <= 1 else (low, middle)
    design = solve(case, maximize="downlink_sinr_db")
    np.testing.assert_allclose(design.downlink_sinrs_db, low, atol=0.01)


@pytest.mark.parametrize("name", [name for name in CASES if name != "surface"])
def test_a_benchmark_keeps_its_limits_and_its_bound_when_rescored(name):
    case = CASES[name]
    arrays = case.draw(2)
    designs = fdisac.solve(to_problem(arrays), "general", **case.arguments)
    assert list(designs.status) == ["converged"] * 2
    assert (case.sense * (designs.bound - designs.objective) >= 0).all()
    assert not case.convex or designs.gap.max() < 1e-3
    for number in range(2):
        design = designs[number]
        names = ("tx_beam", "sensing_beams", "uplink_precoder")
        beams = {name: np.atleast_2d(getattr(design, name)) for name in names}
        scorer = Scorer(trial(arrays, number), beams)
        assert excess_db(case, scorer) <= ALLOWED_EXCESS_DB
        assert design.objective == pytest.approx(goal_value(case, scorer), rel=1e-6)


def test_the_power_is_turned_down_under_heavy_distortion():
    case = draw(0, down=1, up=1, targets=1, tx=3, rx=3, user=1, without=(*SURFACE, "h_cross"))
    case |= {"tx_distortion_db": -10.0, "rx_distortion_db": -10.0}
    design = solve(case, maximize={"uplink_rate": 3, "downlink_rate": 1})
    assert 0 < design.antenna_powers.sum() < 0.2
    louder = design.tx_beam[None] / np.linalg.norm(design.tx_beam)
    beams = {"tx_beam": louder, "sensing_beams": louder[:0]}
    full = design_of(case | beams | {"uplink_precoder": design.uplink_precoder[None]})
    assert design.objective > 3 * full.uplink_rate + full.downlink_rate + 1


def test_the_crb_of_a_whole_response_matrix_needs_streams_of_full_rank():
    """tr(R⁻¹) is least for R = I/N_t."""
    case = plain(tx=3, rx=3)
    case |= {"slopes": np.eye(9).reshape(9, 3, 3), "slope_weights": np.ones(9)}
    case |= {"slopes": np.concatenate([case["slopes"], 1j * case["slopes"]])}
    design = solve(case | {"slope_weights": np.ones(18)}, minimize="crb")
    assert design.sensing_beams.shape == (2, 3)
    assert design.crb == pytest.approx(18 * 3 / (2 * case["samples"]), rel=1e-3)


def test_one_user_and_several_targets_need_a_sensing_stream():
    """Four targets at the corners of a tetrahedron on the Bloch sphere: only R = I/2 serves all."""
    turns = np.exp(2j * np.pi * np.arange(3) / 3)
    aims = np.array([[1, 0], *([3**-0.5, (2 / 3) ** 0.5 * turn] for turn in turns)])
    case = plain(targets=4, tx=2, rx=4) | {"h_radar": np.eye(4)[..., None] * aims[:, None]}
    design = solve(case, maximize="radar_sinr_db", at_least={"downlink_sinr_db": 5})
    assert len(design.sensing_beams) > 0
    np.testing.assert_allclose(design.scene.covariance[0], np.eye(2) / 2, atol=1e-3)
    assert 10 ** (design.radar_sinr_db / 10) == pytest.approx(0.5, rel=1e-3)


def test_a_trial_does_not_depend_on_its_batch():
    cases = [duplex(seed) for seed in (0, 2, 4)]
    together = solve(stacked(cases), **DUPLEX)
    for number, case in enumerate(cases):
        alone = solve(case, **DUPLEX)
        assert alone.iterations == together.iterations[number]
        np.testing.assert_allclose(alone.tx_beam, together.tx_beam[number], atol=1e-6)


def test_a_design_does_not_depend_on_the_units():
    units = {"down": 40.0, "up": 0.2, "noise": 1e-13, "user_noise": 3e-12}
    one, other = solve(duplex(0), **DUPLEX), solve(duplex(0), units, **DUPLEX)
    assert other.objective == pytest.approx(one.objective, abs=1e-6)
    np.testing.assert_allclose(other.tx_beam / 40**0.5, one.tx_beam, atol=1e-6)
    np.testing.assert_allclose(other.uplink_precoder / 0.2**0.5, one.uplink_precoder, atol=1e-6)


def test_impossible_limits_are_named_and_spare_the_rest_of_the_batch():
    cases = [duplex(seed) for seed in (0, 2, 4)]
    cases[1]["h_uplink"] *= 1e-2
    assert np.linalg.norm(cases[1]["h_uplink"]) ** 2 < 1  # Under the floor with no interference.
    design = fdisac.solve(problem_of(stacked(cases)), "general", **DUPLEX)
    assert list(design.status) == ["converged", "infeasible", "converged"]
    assert "uplink_sinr_db is" in design.message[1]
    assert "under its floor of 3" in design.message[1]
    assert design.antenna_powers[1].sum() <= 1 + 1e-9
    assert design.objective[0] == pytest.approx(solve(cases[0], **DUPLEX).objective, abs=1e-6)


def test_a_ceiling_that_only_far_less_power_keeps_is_kept():
    """The SI has full rank and the users hear only noise, so a dB of the ceiling is one of SINR."""
    scenario = fdisac.Scenario(
        tx_antennas=4, rx_antennas=4, with_uplink=False, extra_downlink_angles_deg=(10,)
    )
    problem = scenario.replace(downlink_antennas=1, si_level_db=80).draw(20)
    fading = np.random.default_rng(0).normal(size=(20, 4, 8)).view(complex)
    problem = attrs.evolve(problem, h_si=np.abs(problem.h_si).mean() * fading)
    mild, deep = (
        fdisac.solve(problem, maximize="downlink_sinr_db", at_most={"antenna_si_db": level})
        for level in (-20, -95)
    )
    assert (deep.status == "converged").all()
    np.testing.assert_allclose(mild.objective - deep.objective, 75, atol=0.02)


def test_an_uplink_floor_that_needs_the_base_station_all_but_silent_is_kept():
    scenario = fdisac.Scenario(
        tx_antennas=4, rx_antennas=4, si_level_db=110, extra_downlink_angles_deg=(10, -60, 25)
    )
    problem = scenario.draw(8)
    fading = np.random.default_rng(0).normal(size=(8, 4, 8)).view(complex)
    problem = attrs.evolve(problem, h_si=np.abs(problem.h_si).mean() * fading)
    alone = (
        problem.uplink_power
        / problem.noise_power
        * np.linalg.norm(problem.h_uplink, 2, (1, 2)) ** 2
    )
    floor = 10 * np.log10(alone.min()) - 0.1
    design = fdisac.solve(problem, minimize="crb", at_least={"uplink_sinr_db": floor})
    assert (design.uplink_sinr_db > floor - 0.01).all()


def test_an_uplink_user_whom_no_metric_wants_falls_silent():
    problem = to_problem(trial(CASES["crb-duplex"].draw(1), 0))
    floors = {"downlink_sinrs_db": [15, 12]}
    design = fdisac.solve(problem, "general", minimize="crb", at_least=floors)
    assert design.status == "converged"
    assert np.linalg.norm(design.uplink_precoder) < 0.1


def test_the_callers_arrays_are_unchanged():
    arrays, levels = CASES["crb-duplex"].draw(1), np.array([15.0, 12.0])
    problem, before = to_problem(arrays), copy.deepcopy(arrays)
    floors = {"downlink_sinrs_db": levels, "uplink_sinr_db": 10}
    design = fdisac.solve(problem, "general", minimize="crb", at_least=floors)
    assert design.status[0] == "converged"
    np.testing.assert_equal(arrays, before)
    np.testing.assert_equal(levels, [15, 12])
    np.testing.assert_equal(problem.h_si, to_problem(before).h_si)


@pytest.mark.parametrize("name", METRICS)
def test_the_bound_is_not_beaten(name):
    metric, case = METRICS[name], draw(3, tx=3, rx=3, without=SURFACE)
    sense = 1 if metric.maximize else -1
    floors = {"downlink_sinrs_db": design_of(case).downlink_sinrs_db - 1}
    arguments = {"maximize" if metric.maximize else "minimize": name, "at_least": floors}
    design = fdisac.solve(problem_of(case), "general", **arguments, max_iterations=20)
    assert sense * design.bound >= sense * design.objective > sense * getattr(design_of(case), name)


@pytest.mark.parametrize(
    ("trial", "priority", "released"), [(12, 0.1, 12.8171), (20, 0.1, 12.8236), (4, 10, 306.804)]
)
def test_modes_of_error_may_be_nulled_by_either_array_or_put_up_with(trial, priority, released):
    """`released` is the f that release 0.1.0 finds."""
    scenario = fdisac.Scenario(tx_antennas=6, rx_antennas=6, si_angle_error_deg=2)
    problem = attrs.evolve(scenario.draw(25, 7), truth=None)[trial]
    design = fdisac.solve(problem, "robust", fdisac.Weights.priority(priority))
    assert design.objective > 0.9999 * released


@pytest.mark.parametrize("number", [44, 139])
def test_random_starts_never_make_a_design_worse(number):
    """In one race with the others, they drop the slow start that wins some of these trials."""
    batch = batch_of("general", 3, number, 12)
    usual, more = (
        fdisac.solve(batch.problem(), fdisac.GeneralMethod(random_starts=count), **batch.request)
        for count in (0, 12)
    )
    assert (more.objective >= usual.objective).all()
    assert (more.objective > 1.005 * usual.objective).any()
