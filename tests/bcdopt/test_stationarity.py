import attrs
import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdisac
from bcdopt import (
    Block,
    Extrapolation,
    FixedPenalty,
    SetupError,
    Solver,
    State,
    Stopping,
    Subproblem,
    measure_stationarity,
)
from tests.bcdopt.problems import (
    Agree,
    Misfit,
    PowerStep,
    Rayleigh,
    consensus_solver,
    consensus_state,
    custom,
    fit_solver,
    fit_state,
    minimum_of,
    rayleigh_state,
)

TIGHT = Stopping(relative_change=1e-13)


def test_without_constraints_the_slope_is_the_gradient_times_the_norm():
    state = fit_state(2)
    error = np.matvec(state.x_matrix, state.x) + np.matvec(state.y_matrix, state.y) - state.b
    expected = {
        name.upper(): np.linalg.norm(2 * np.vecmat(error, state[f"{name}_matrix"]), axis=1)
        * np.linalg.norm(state[name], axis=1)
        for name in "xy"
    }
    found = measure_stationarity(fit_solver(), state)
    assert_allclose(found.slope, expected["X"] + expected["Y"], rtol=1e-6)
    assert_allclose(found.block_slopes["Y"], expected["Y"], rtol=1e-6)


@pytest.mark.parametrize(
    ("solver", "state"),
    [
        (fit_solver(), fit_state()[0]),
        (consensus_solver(maximize=True), consensus_state()[0]),
        (Solver([PowerStep()], Rayleigh()), rayleigh_state()[0]),
    ],
    ids=["free", "coupled", "sphere"],
)
def test_the_optimum_is_stationary_and_the_start_is_not(solver, state):
    end = solver.replace(stopping=TIGHT).solve(state).state
    assert measure_stationarity(solver, end).message == "Stationary."
    assert not measure_stationarity(solver, state).stationary


def test_creeping_is_told_from_convergence():
    solver = fit_solver(stopping=Stopping(relative_change=1e-3))
    result = solver.solve(fit_state(likeness=30)[0])
    assert result.converged
    message = measure_stationarity(solver, result.state).message
    assert message.startswith("Stopped early")
    assert "block X alone" in message


def test_a_hard_penalty_stalls_where_no_single_block_can_gain():
    solver, state = consensus_solver(schedule=FixedPenalty(1e-25)), consensus_state()[0]
    result = solver.solve(state.replace(x=state.x_goal, y=state.x_goal))
    assert result.converged
    found = measure_stationarity(solver, result.state)
    gradient = 2 * np.linalg.norm(state.x_goal - state.y_goal)
    assert_allclose(found.slope, gradient * np.linalg.norm(state.x_goal), rtol=1e-6)
    assert max(found.block_slopes.values()) < 1e-6
    assert found.message.startswith("Stalled on a coupling constraint")


def test_algorithm_1_stalls_on_its_null():
    method = fdisac.PaperMethod(extrapolation=Extrapolation())
    problem = fdisac.Scenario(tx_antennas=4, rx_antennas=4).draw(trials=1, seed=0)
    solver = method.solver(fdisac.Options(tolerance=1e-9))
    result = solver.solve(method.state(problem))[0]
    assert result.converged
    assert measure_stationarity(solver, result.state).message.startswith("Stalled")


class Within(Block):
    """Only its set matters here."""

    variables = ("x",)

    def __init__(self, constraints=lambda x: [], **attributes):
        self.constraints, self.attributes = constraints, attributes

    def reference(self, state):
        x = cp.Variable(state.x.shape, **self.attributes)
        return Subproblem(cp.Minimize(0), {"x": x}, self.constraints(x))


def distance(state):
    return np.sum((state.x - [3, -0.5]) ** 2, axis=-1)


@pytest.mark.parametrize(
    ("block", "cost", "optimum", "other"),
    [
        (Within(nonneg=True), distance, [3, 0], [0, 0]),
        (Within(lambda x: [x <= 1]), distance, [1, -0.5], [1, 1]),
        (Within(), lambda s: distance(s) + 2 * abs(s.x).sum(-1), [2, 0], [0, 0]),
        (Within(), lambda s: distance(s) + (s.x**1.5)[:, 1], [3, 0], [2, 0]),
        (Within(), lambda s: (s.x[:, 0] - 1) ** 2 + (abs(s.x[:, 1]) - 1) ** 2, [1, 1], [1, 0]),
    ],
    ids=["attribute", "constraint", "kink", "edge of the domain", "ridge"],
)
def test_bounds_and_kinks(block, cost, optimum, other):
    state = State(x=np.array([optimum, other], float))
    found = measure_stationarity(Solver([block], minimum_of(cost)), state)
    assert list(found.stationary) == [True, False]


def test_a_large_matrix_variable():
    goal = np.arange(70.0).reshape(10, 7)
    solver = Solver([Within(nonneg=True)], minimum_of(lambda s: ((s.x - goal) ** 2).sum((1, 2))))
    x = goal.copy()
    x[-1, -1] += 1
    found = measure_stationarity(solver, State.single(x=x))
    assert_allclose(found.slope, 2 * x[-1, -1], rtol=1e-5)  # It can fall as far as zero.


def test_a_problem_that_is_not_finite_is_not_stationary():
    found = measure_stationarity(fit_solver(), fit_state()[0].replace(x=np.full(2, np.nan)))
    assert not found.stationary
    assert found.message.startswith("Not measured")


def test_what_cannot_be_measured_is_refused():
    class Pinned(Agree):
        def reference(self, state):
            return attrs.evolve(super().reference(state), enforces=["gap"])

    with pytest.raises(SetupError, match="Custom needs a reference"):
        measure_stationarity(Solver([custom(abs)], Misfit()), fit_state())
    with pytest.raises(SetupError, match=r"result\.state"):
        measure_stationarity(fit_solver(), fit_solver().solve(fit_state()))
    with pytest.raises(SetupError, match="block X enforces"):
        measure_stationarity(consensus_solver().replace(blocks=[Pinned("x")]), consensus_state())
