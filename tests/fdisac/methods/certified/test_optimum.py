"""The certified method against SciPy, which shares none of its algebra."""

import math

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import fdisac
from benchmarks.peers import Instance, bfgs, lbfgsb, slsqp

PRESETS = ("paper", "strong-echo")
CASES = {
    "as it is": {},
    "Rayleigh": {"rician_factor": 0},
    "line of sight": {"rician_factor": math.inf},
    "2 antennas": {"tx_antennas": 2, "rx_antennas": 2},
    "4 antennas": {"tx_antennas": 4, "rx_antennas": 4},
    "2 by 12": {"tx_antennas": 2, "rx_antennas": 12},
    "12 by 3": {"tx_antennas": 12, "rx_antennas": 3},
    "target at the uplink user": {"target_angle_deg": -50},
    "target at the downlink user": {"target_angle_deg": -30},
    "target at the SI": {"target_angle_deg": 0},
}


def draw(preset, trials, antennas=16, **fields):
    fields = {"tx_antennas": antennas, "rx_antennas": antennas} | fields
    return fdisac.Scenario.preset(preset).replace(**fields).draw(trials, seed=3)


def with_scatter(problem):
    """The same with an H_r of full rank."""
    noise = np.random.default_rng(0).normal(size=(*problem.h_radar.shape, 2)) @ [1, 1j]
    return attrs.evolve(problem, h_radar=problem.h_radar + 0.3 * abs(problem.h_radar) * noise)


def assert_optimal(problem, priorities, peer):
    """Each draw has a priority of its own, which covers more ground in the time."""
    for trial, priority in enumerate(priorities):
        weights = fdisac.Weights.priority(priority)
        design = fdisac.solve(problem[trial], weights=weights)
        best = peer(Instance.of(problem[trial], weights))
        assert design.objective >= 0.999 * best
        assert design.upper_bound >= best
        assert design.residual_si_db < -100
        assert design.status == "converged"


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("case", CASES)
def test_reaches_multi_start_bfgs(preset, case):
    problem = draw(preset, 4, 16 if case == "as it is" else 8, **CASES[case])
    assert_optimal(problem, (0.01, 1, 10, 1000), lambda instance: bfgs(instance, starts=4))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_full_rank_radar_channel(preset):
    problem = with_scatter(draw(preset, 4, 6))
    assert_optimal(problem, (0.01, 1, 10, 1000), lambda instance: bfgs(instance, starts=4))


@pytest.mark.parametrize("preset", PRESETS)
def test_64_antennas(preset):
    assert_optimal(draw(preset, 3, 64), (0.01, 3, 1000), lambda i: lbfgsb(i, ftol=1e-9))


def test_the_comparison_can_fail():
    problem, weights = draw("paper", None), fdisac.Weights.priority(10)
    best = bfgs(Instance.of(problem, weights), starts=2)
    assert fdisac.solve(problem, "paper", weights).objective < 0.999 * best


def test_the_measured_bowtie_array(sample_data):
    design = fdisac.solve(fdisac.load_channels(sample_data / "bowtie_channels.mat"))
    assert design.objective >= 35.85
    assert design.residual_si_db < 0


def most_echo_db(problem):
    """By duality: the least ‖H_r − λH_si‖₂ over complex λ."""
    instance = Instance.of(problem, fdisac.Weights())
    radar, si = (h / np.linalg.norm(h, 2) for h in (instance.radar, instance.si))
    settings = {"xatol": 1e-7, "fatol": 1e-10, "initial_simplex": [[0, 0], [0.3, 0], [0, 0.3]]}
    least = minimize(
        lambda x: np.linalg.norm(radar - complex(*x) * si, 2),
        [0, 0],
        method="Nelder-Mead",
        options=settings,
    )
    return 20 * np.log10(least.fun * np.linalg.norm(instance.radar, 2))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "weights",
    [fdisac.Weights.priority(10), fdisac.Weights(1, 1, 0, 0), fdisac.Weights(1, 0, 0.2, 0)],
)
def test_a_floor_holds_and_costs_no_more_than_slsqp_s(preset, weights):
    problem = draw(preset, 4, 8)
    for trial, place in enumerate((0, 0.5, 0.9, 1)):
        floor_db = -20 + place * (most_echo_db(problem[trial]) - 0.4 + 20)
        design = fdisac.solve(problem[trial], weights=weights, min_echo_snr_db=floor_db)
        best = slsqp(Instance.of(problem[trial], weights), floor_db, starts=3)
        assert np.isfinite(best)
        assert design.echo_snr_db >= floor_db - 1e-6
        assert design.residual_si_db < -100
        assert 0.995 * best <= design.objective <= design.upper_bound
        assert not design.target_lost


@pytest.mark.parametrize(("floor_db", "cap_db"), [(None, 0), (None, 35), (-6, 10)])
def test_a_cap_replaces_the_null(floor_db, cap_db):
    problem, weights = draw("paper", None, 6), fdisac.Weights.priority(0.3)
    null = fdisac.solve(problem, weights=weights, min_echo_snr_db=floor_db)
    design = fdisac.solve(
        problem, weights=weights, min_echo_snr_db=floor_db, max_residual_si_db=cap_db
    )
    assert -100 < design.residual_si_db <= cap_db + 1e-6
    assert null.objective < design.objective <= design.upper_bound
    assert design.objective >= 0.995 * slsqp(Instance.of(problem, weights), floor_db, cap_db, 3)


@pytest.mark.parametrize("fields", [{}, {"target_angle_deg": 0}, {"rician_factor": 0}])
def test_an_unreachable_floor_reports_the_most_possible(fields):
    problem = draw("paper", 8, 3, **fields)
    most = np.array([most_echo_db(problem[k]) for k in range(8)])
    floor_db = np.median(most)
    design = fdisac.solve(problem, min_echo_snr_db=floor_db)
    over = most < floor_db
    assert_array_equal(design.status, np.where(over, "floor-unreachable", "converged"))
    assert_allclose(design.echo_snr_db[over], most[over], atol=0.005)
    assert (design.echo_snr_db[~over] >= floor_db - 1e-6).all()
    assert (design.residual_si_db < -100).all()
    first = over.argmax()
    assert f"most that can is {design.echo_snr_db[first]:.2f} dB" in design.message[first]


def test_beats_nsp_at_its_own_echo():
    problem = fdisac.Scenario().draw(25)
    nsp, rates = fdisac.solve(problem, "nsp"), fdisac.Weights(1, 1, 0, 0)
    ours = [
        fdisac.solve(problem[k], weights=rates, min_echo_snr_db=floor_db).sum_rate
        for k, floor_db in enumerate(nsp.echo_snr_db)
    ]
    assert np.median(ours) >= 1.15 * np.median(nsp.sum_rate)


def test_a_design_that_gives_up_the_target_says_so():
    problem = draw("strong-echo", None)
    blind = fdisac.solve(problem)
    assert blind.target_lost
    assert "min_echo_snr_db" in blind.message
    assert not fdisac.solve(problem, weights=fdisac.Weights.priority(0.01)).target_lost


def test_sweeps_are_limited_and_recorded():
    problem = draw("paper", 20)
    for limit in (2, 6, None):
        design = fdisac.solve(problem, max_iterations=limit)
        assert design.iterations.max() <= (limit or 300)
        assert ("max-iterations" in design.status) == (limit is not None)
        assert_array_equal(np.isfinite(design.history.objective).sum(axis=1), design.iterations)
        assert (design.residual_si_db < -100).all()
    last = design.history.objective[np.arange(20), design.iterations - 1]
    assert_allclose(last, design.objective, rtol=1e-4)
