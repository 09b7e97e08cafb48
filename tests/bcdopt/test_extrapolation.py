import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bcdopt import Extrapolation, SetupError, Solver, State, Stopping
from tests.bcdopt.problems import (
    PowerStep,
    Rayleigh,
    consensus_solver,
    consensus_state,
    custom,
    fit_solver,
    fit_state,
    least_misfit,
    minimum_of,
    rayleigh_state,
    sweeps,
)


def test_a_slow_problem_takes_far_fewer_sweeps():
    state, stopping = fit_state(likeness=10), Stopping(relative_change=1e-10, max_sweeps=10_000)
    plain = fit_solver(stopping=stopping).solve(state)
    fast = fit_solver(stopping=stopping, extrapolation=Extrapolation()).solve(state)
    assert fast.converged.all()
    assert_allclose(fast.objective, least_misfit(state), rtol=1e-7)
    assert (fast.sweeps < plain.sweeps / 3).all()


@given(seed=st.integers(0, 1000), likeness=st.sampled_from([0, 1, 3, 30]))
def test_a_minimised_objective_never_rises(seed, likeness):
    solver = fit_solver(extrapolation=Extrapolation(), stopping=sweeps(60))
    history = solver.solve(fit_state(likeness=likeness, seed=seed)).history.objective
    assert (np.diff(history) <= 1e-14 * history[:, 1:]).all()


def test_a_maximised_objective_never_falls_and_the_point_stays_feasible():
    state = rayleigh_state(6)
    result = Solver([PowerStep()], Rayleigh(), extrapolation=Extrapolation()).solve(state)
    changes = np.diff(result.history.objective)
    assert np.nanmin(changes) == 0  # Some leaps were discarded, and none was kept at a loss.
    assert_allclose(np.linalg.norm(result.state.x, axis=1), 1)
    assert_allclose(result.objective, np.linalg.eigvalsh(state.matrix)[:, -1], rtol=1e-7)


def halve(state):
    return state.x / 2


def test_the_momentum_is_as_documented():
    def course(extrapolation):
        solver = Solver([custom(halve)], minimum_of(lambda s: abs(s.x)), stopping=sweeps(3))
        return solver.replace(extrapolation=extrapolation).solve(State.single(x=16.0))

    # θ is 0, then 1/4, then 2/5.
    assert_allclose(course(Extrapolation()).history.objective, [8, 3, 0.5])
    assert_allclose(course(Extrapolation(0.25)).history.objective, [8, 3, 0.875])
    assert_allclose(course(Extrapolation(0)).history.objective, [8, 4, 2])


@pytest.mark.parametrize("guard", [False, True])
def test_a_leap_out_of_the_domain_is_discarded_and_is_no_failure(guard):
    block = custom(lambda state: np.sqrt(state.x) ** 2 / 10)
    solver = Solver([block], minimum_of(lambda s: 1 + s.x), extrapolation=Extrapolation())
    result = solver.replace(guard=guard).solve(State.single(x=1.0))
    assert result.converged
    assert_allclose(result.history.objective[:4], [1.1, 1.1, 1.01, 1.01])


def test_integers_are_not_extrapolated():
    blocks = [custom(halve), custom(lambda state: state.count + 1, ("count",), name="Count")]
    solver = Solver(blocks, minimum_of(lambda s: s.x), extrapolation=Extrapolation())
    result = solver.replace(stopping=sweeps(3)).solve(State.single(x=1.0, count=0))
    assert_array_equal(result.state.count, 3)


def test_it_works_with_multipliers():
    state = consensus_state()
    result = consensus_solver(extrapolation=Extrapolation()).solve(state)
    assert result.converged.all()
    assert_allclose(result.state.x, (state.x_goal + state.y_goal) / 2, atol=1e-4)


def test_momentum_above_one_is_refused():
    with pytest.raises(SetupError, match="max_momentum"):
        Extrapolation(1.5)
