import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bcdopt import (
    AugmentedLagrangian,
    Cyclic,
    FixedPenalty,
    GeometricPenalty,
    PenaltyDualDecomposition,
    PenaltySchedule,
    Progress,
    SetupError,
    State,
    Stopping,
    multiplier_step,
)
from tests.bcdopt.problems import consensus_solver, consensus_state, sweeps

STATE = consensus_state()
MIDWAY, APART = (STATE.x_goal + STATE.y_goal) / 2, STATE.x_goal - STATE.y_goal


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    "schedule",
    [AugmentedLagrangian(), AugmentedLagrangian(every=None), PenaltyDualDecomposition()],
    ids=["admm", "multipliers", "pdd"],
)
def test_the_optimum_and_its_multiplier_are_found(schedule, maximize):
    result = consensus_solver(maximize, schedule=schedule).solve(STATE)
    assert result.converged.all()
    assert_allclose(result.state.x, MIDWAY, atol=1e-4)
    assert_allclose(result.state.gap_multiplier, APART, atol=1e-4)
    assert_array_equal(result.violation, np.abs(result.state.x - result.state.y).max(axis=1))


@pytest.mark.parametrize("penalty", [0.1, 3.0])
def test_a_fixed_penalty_leaves_the_residual_that_theory_gives(penalty):
    solver = consensus_solver(schedule=FixedPenalty(penalty), stopping=sweeps(100))
    state = solver.solve(STATE.replace(gap_penalty=77.0)).state
    assert_allclose(state.x - state.y, APART * penalty / (1 + penalty))
    assert not state.gap_multiplier.any()


def test_a_geometric_penalty_closes_the_gap_without_multipliers():
    stopping = Stopping(violation=1e-2, max_sweeps=5000)
    solver = consensus_solver(schedule=GeometricPenalty(every=None), stopping=stopping)
    result = solver.solve(STATE)
    assert result.converged.all()
    assert_allclose(result.state.x, MIDWAY, atol=2e-2)
    assert not result.state.gap_multiplier.any()


def penalties(schedule, stopping, **settings):
    seen = []
    watched = attrs.evolve(stopping, callback=lambda p: seen.append(p.state.gap_penalty[0]))
    consensus_solver(schedule=schedule, stopping=watched, **settings).solve(STATE[0])
    return seen


def test_a_geometric_penalty_shrinks_on_time_and_down_to_its_floor():
    schedule = GeometricPenalty(penalty=8, shrink=0.25, every=2, min_penalty=1)
    assert penalties(schedule, sweeps(7)) == [8, 8, 2, 2, 1, 1, 1]
    assert penalties(GeometricPenalty(penalty=0.5, every=1, min_penalty=1), sweeps(2)) == [0.5] * 2


def test_a_slow_block_sees_every_penalty():
    always_calm = Stopping(relative_change=1e9, max_sweeps=7)
    seen = penalties(GeometricPenalty(penalty=4), always_calm, order=Cyclic(every={"Y": 3}))
    assert seen == [4, 4, 4, 2, 2, 2, 1]


def test_pdd_moves_the_multiplier_when_near_and_the_penalty_when_far():
    state = State(r_penalty=np.full(3, 2.0), r_multiplier=np.ones(3), pdd_threshold=np.full(3, 5.0))
    residual, settled = np.array([4.0, 6.0, 4.0]), np.array([True, True, False])
    progress = Progress(1, np.arange(3), state, np.zeros(3), {"r": residual}, residual, settled)
    changes = PenaltyDualDecomposition(shrink=0.25, decay=0.5).update(progress)
    assert_array_equal(changes["r_multiplier"], [3, 1, 1])
    assert_array_equal(changes["r_penalty"], [2, 0.5, 2])
    assert_array_equal(changes["pdd_threshold"], [2, 3, 5])


def test_a_warm_start_keeps_multipliers_and_penalties():
    solver = consensus_solver(schedule=AugmentedLagrangian(shrink=0.99))
    first = solver.solve(STATE)
    second = solver.solve(first.state)
    assert first.sweeps.min() > 10
    assert second.sweeps.max() <= 3
    assert (second.state.gap_penalty <= first.state.gap_penalty).all()


def test_a_schedule_of_your_own_decides_what_is_feasible():
    class Loose(PenaltySchedule):
        def update(self, progress):
            return multiplier_step(progress)

        def satisfied(self, progress):
            return progress.violation < 1e-2

    stopping = Stopping(relative_change=1.0)
    result = consensus_solver(schedule=Loose(), stopping=stopping).solve(STATE)
    assert result.converged.all()
    assert ((result.violation > 1e-3) & (result.violation < 1e-2)).all()


def test_a_schedule_may_change_only_what_it_declared():
    class Stray(PenaltySchedule):
        def update(self, progress):
            return {"x_goal": progress.state.x}

    with pytest.raises(SetupError, match="x_goal"):
        consensus_solver(schedule=Stray()).solve(STATE)


def test_a_multiplier_of_the_wrong_shape_is_refused():
    with pytest.raises(SetupError, match=r"gap_multiplier .* \(3, 3\)"):
        consensus_solver().solve(STATE.replace(gap_multiplier=np.zeros(3)))


@pytest.mark.parametrize(
    ("name", "value"),
    [("penalty", 0), ("shrink", 1.5), ("every", 0), ("min_penalty", np.inf), ("decay", 0)],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(SetupError, match=f"{name} must"):
        PenaltyDualDecomposition(**{name: value})
