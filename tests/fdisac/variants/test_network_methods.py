import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdisac
from benchmarks.variant_peers import bfgs
from fdisac import Scenario, Weights
from fdisac.variants import MultiTargetMethod, MultiUserMethod, RobustMethod
from tests.fdisac.variants.cases import EVERYTHING, small

QUICK = MultiUserMethod(starts=2)
"""For tests of properties that do not depend on how broad the search is."""


@pytest.mark.filterwarnings("ignore:.robust. gives the design of")
@pytest.mark.parametrize(
    ("method", "preset", "priority"),
    [("multi-user", "paper", 1), ("multi-target", "strong-echo", 1), ("robust", "paper", 100)],
)
def test_with_one_user_one_target_and_no_error_the_base_optimum_is_reached(
    method, preset, priority
):
    problem, weights = Scenario.preset(preset).draw(8), Weights.priority(priority)
    design, base = fdisac.solve(problem, method, weights), fdisac.solve(problem, weights=weights)
    assert (design.objective >= 0.999 * base.objective).all()
    assert design.tx_beam.shape == base.tx_beam.shape
    assert design.method == method


def test_the_base_optimum_is_found_without_the_certified_start():
    class OwnStarts(MultiUserMethod):
        def states(self, problem, options=None):
            return super().states(problem, options)[1:]

    problem = Scenario().draw(8)
    design, base = fdisac.solve(problem, OwnStarts()), fdisac.solve(problem)
    assert (design.objective >= 0.999 * base.objective).all()


SINGLE = {"uplink_antennas": 1, "downlink_antennas": 1}


@pytest.mark.parametrize(
    ("method", "priority", "fields"),
    [
        ("multi-user", 1, {"extra_downlink_angles_deg": 10}),
        ("multi-user", 1, {**SINGLE, "extra_uplink_angles_deg": 20, "cross_link_level_db": 10}),
        ("multi-target", 1, {"extra_target_angles_deg": -10, "clutter_angles_deg": (20, -65)}),
        ("multi-target", 0.1, {"extra_target_angles_deg": 10, "radar_cross_section_m2": 1.0}),
        ("robust", 1, {"si_angle_error_deg": 1, "si_error_db": -50}),
    ],
)
def test_small_cases_reach_multi_start_scipy(method, priority, fields):
    problem = attrs.evolve(small(**fields).draw(seed=3), truth=None)
    design = fdisac.solve(problem, method, Weights.priority(priority))
    peer = bfgs(problem, design.weights, starts=4)
    assert 0.99 * peer <= design.objective <= design.upper_bound
    assert design.objective <= 1.05 * peer  # A peer that finds nothing would prove nothing.


USERS = {"extra_downlink_angles_deg": 10, "extra_uplink_angles_deg": 20, "cross_link_level_db": 10}
TARGETS = {"extra_target_angles_deg": -10, "clutter_angles_deg": (20, -65)}
STRONG_ECHOES = {"extra_target_angles_deg": 10, "radar_cross_section_m2": 1.0}
ERROR = {"si_angle_error_deg": 2}


def estimated(fields, trials):
    return attrs.evolve(small(**fields).draw(trials, seed=11), truth=None)


@pytest.mark.parametrize(
    ("method", "priority", "fields", "released"),
    [
        ("multi-user", 1, USERS, [55.142]),
        ("multi-user", 10, {"extra_downlink_angles_deg": (10, -60, 25)}, [503.622]),
        ("multi-target", 1, TARGETS, [31.430, 31.331]),
        ("multi-target", 0.1, STRONG_ECHOES, [5.096, 4.973]),
        ("robust", 1, ERROR, [31.827, 31.895, 30.765]),
    ],
)
def test_f_is_no_lower_than_in_release_06e9c19(method, priority, fields, released):
    design = fdisac.solve(estimated(fields, len(released)), method, Weights.priority(priority))
    assert (design.objective >= 0.995 * np.array(released)).all()


every_method = pytest.mark.parametrize(
    ("method", "fields"),
    [
        (MultiUserMethod(starts=1), {"extra_downlink_angles_deg": 10}),
        (MultiTargetMethod(starts=1), TARGETS),
        (RobustMethod(starts=1), ERROR),
    ],
    ids=["multi-user", "multi-target", "robust"],
)


@every_method
def test_a_floor_on_the_echo_and_a_cap_on_the_si_are_kept(method, fields):
    problem, weights = estimated(fields, None), Weights.priority(100)
    assert fdisac.solve(problem, method, weights, max_iterations=20).echo_snr_db < -21
    limits = {"min_echo_snr_db": -20, "max_residual_si_db": -30}
    # So far under the noise, f hardly depends on the SI: only a close optimum settles its level.
    design = fdisac.solve(problem, method, weights, **limits, tolerance=1e-13)
    assert design.status == "converged"
    assert design.echo_snr_db >= -20.01
    assert -100 < design.residual_si_db <= -29.99  # The cap has replaced the null.


@every_method
def test_the_solver_takes_the_starts_to_the_methods_f(method, fields):
    problem = estimated(fields, 1)

    def f(state):
        beams = fdisac.Beams(
            tx_beam=state.beams.squeeze()[None] * problem.downlink_power**0.5,
            rx_beam=state.rx_beams[:, 0],
        )
        return fdisac.solve(problem, lambda *_: beams).objective

    def solved(state):
        result = method.solver(state).solve(state)
        assert result.converged.all()
        assert not np.allclose(result.state.beams, state.beams)
        return result.state

    starts, wanted = method.states(problem), 0.995 * fdisac.solve(problem, method).objective
    assert any(f(solved(start)) >= wanted for start in starts)


@pytest.fixture(scope="module")
def crowded():
    return fdisac.solve(small(10, **EVERYTHING).draw(3), QUICK)


def test_every_user_is_served_with_the_si_and_the_clutter_nulled(crowded):
    assert (crowded.status == "converged").all()
    assert (crowded.tx_beam.shape, crowded.rx_beam.shape) == ((3, 3, 10), (3, 2, 10))
    leaks = crowded.rx_beam.conj() @ crowded.problem.h_si @ crowded.tx_beam.mT
    assert np.abs(leaks).max() ** 2 < 1e-15 * crowded.problem.noise_power
    assert min(crowded.downlink_rates.min(), crowded.uplink_rates.min()) > 5
    assert min(crowded.tx_gains.min(), crowded.rx_gains.min()) > 0.5
    assert crowded.clutter_db.max() < -20


def test_a_trial_depends_neither_on_its_batch_nor_on_the_unit_of_power(crowded):
    problem = crowded.problem[1]
    powers = ("downlink_power", "uplink_power", "noise_power", "downlink_noise_power")
    milliwatts = attrs.evolve(problem, **{name: 1e3 * getattr(problem, name) for name in powers})
    assert_allclose(fdisac.solve(milliwatts, QUICK).objective, crowded.objective[1], 1e-6)


def test_users_are_dropped_when_the_array_cannot_serve_them_all():
    problem = small(3, **SINGLE, extra_downlink_angles_deg=(10, -60, 60)).draw(2, seed=1)
    design = fdisac.solve(problem, "multi-user", Weights.priority(10))
    assert ((design.downlink_rates > 1).sum(axis=1) == 2).all()
    assert design.residual_si_db.max() < -100


@pytest.mark.parametrize("weights", [Weights(0, 0, 0, 0), Weights(0, 1, 0, 0), Weights(0, 0, 1, 1)])
def test_zero_weights_give_a_finite_feasible_design(weights):
    problem = small(extra_downlink_angles_deg=10, clutter_angles_deg=5).draw()
    design = fdisac.solve(problem, QUICK, weights, max_iterations=12)
    assert 0 <= design.objective <= design.upper_bound
    assert design.residual_si_db < -100


@pytest.mark.parametrize("channel", ["h_si", "h_radar", "h_uplink", "h_downlink"])
def test_a_zero_channel_gives_a_finite_feasible_design(channel):
    problem = small(extra_downlink_angles_deg=10).draw()
    problem = attrs.evolve(problem, **{channel: 0 * getattr(problem, channel)})
    design = fdisac.solve(problem, QUICK, max_iterations=12)
    assert 0 < design.objective <= design.upper_bound
    assert design.residual_si_db < -100


@pytest.mark.parametrize(
    ("error", "less_db"), [({"si_angle_error_deg": 2}, 15), ({"si_error_db": -40}, 0)]
)
def test_under_its_error_the_robust_design_leaves_less_si(error, less_db):
    problem, weights = small(8, **error).draw(30), Weights(10, 1, 1, 1)
    plain, robust = (
        fdisac.solve(problem, m, weights) for m in ("certified", RobustMethod(starts=1))
    )
    assert plain.score.residual_si.mean() > 10 ** (less_db / 10) * robust.score.residual_si.mean()
    assert (robust.mean_residual_si_db < plain.mean_residual_si_db - less_db).all()
    assert robust.objective.mean() > plain.objective.mean()
