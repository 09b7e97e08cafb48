"""A problem that fails stops alone, keeps its last good values and names the block."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bcdopt import Extrapolation, Solver, State, Status
from tests.bcdopt.problems import (
    Fit,
    FitReference,
    Misfit,
    PowerStep,
    Rayleigh,
    assert_same_results,
    consensus_solver,
    consensus_state,
    custom,
    fit_entries,
    fit_solver,
    fit_state,
    minimum_of,
    rayleigh_state,
    sweeps,
)


def spoilt(change, **settings):
    """A solver whose block Y goes wrong on problem 1, in the third sweep."""

    class Spoilt(Fit):
        def update(self, state):
            y = super().update(state)
            return np.where(((state.row == 1) & (state.clock == 3))[:, None], change(y), y)

    clock = custom(lambda state: state.clock + 1, ("clock",))
    solver = Solver([clock, Fit("x"), Spoilt("y")], Misfit(), **settings)
    return solver.solve(fit_state().replace(row=np.arange(4), clock=0))


@pytest.mark.parametrize(
    ("change", "guard", "status"),
    [
        (lambda y: y * np.nan, False, Status.NON_FINITE),
        (lambda y: y / 0, True, Status.NON_FINITE),
        (lambda y: y + 10, True, Status.NOT_MONOTONE),
    ],
    ids=["nan", "infinity", "worse"],
)
def test_only_that_problem_stops(change, guard, status):
    result = spoilt(change, guard=guard)
    assert list(result.failed) == [False, True, False, False]
    assert (result.status[1], result.culprit[1], result.sweeps[1]) == (status, "Y", 2)
    assert result.message[1] == f"Y: {status.message}"
    good = fit_solver(stopping=sweeps(2)).solve(fit_state())
    assert_array_equal(result.state.x[1], good.state.x[1])
    assert result.objective[1] == good.objective[1]
    assert np.isnan(result.history.objective[1, 2:]).all()
    assert_same_results(result[[0, 2, 3]], fit_solver().solve(fit_state())[[0, 2, 3]])


def test_without_the_guard_a_worse_step_is_taken():
    result = spoilt(lambda y: y + 10)
    assert result.history.objective[1, 2] > result.history.objective[1, 1]
    assert result.converged.all()


@pytest.mark.parametrize(
    ("block", "status"), [(Fit, Status.NON_FINITE), (FitReference, Status.REFERENCE_FAILED)]
)
def test_nan_in_the_data_names_the_first_block_that_met_it(block, status):
    entries = fit_entries(2)
    entries["b"][0, 0] = np.nan
    result = fit_solver(block, stopping=sweeps(1)).solve(State(**entries))
    assert list(result.status) == [status, Status.MAX_SWEEPS]
    assert list(result.culprit) == ["X", ""]
    assert_array_equal(result.state.x[0], entries["x"][0])


@pytest.mark.parametrize("extrapolation", [None, Extrapolation()])
@pytest.mark.parametrize(("guard", "culprit"), [(False, "Cost"), (True, "Custom")])
def test_an_objective_that_is_not_finite_stops_the_problem(guard, culprit, extrapolation):
    block, objective = custom(lambda state: state.x - 1), minimum_of(lambda s: np.log(s.x))
    solver = Solver([block], objective, guard=guard, extrapolation=extrapolation)
    result = solver.solve(State.single(x=2.5))
    assert result.culprit == culprit
    assert 0 < result.state.x < 1


def test_huge_values_are_not_taken_for_infinite():
    solver = Solver([custom(lambda state: state.x)], minimum_of(lambda s: s.x))
    assert solver.solve(State.single(x=1e300)).converged


@pytest.mark.parametrize(
    ("solver", "state"),
    [
        (fit_solver(), fit_state()),
        (consensus_solver(), consensus_state()),
        (Solver([PowerStep()], Rayleigh()), rayleigh_state()),
    ],
    ids=["minimum", "multipliers", "maximum"],
)
def test_the_guard_passes_sound_blocks_even_at_rounding_level(solver, state):
    assert not solver.replace(guard=True, stopping=sweeps(100)).solve(state).failed.any()


def test_the_guard_allows_a_reference_the_accuracy_of_its_solver():
    class Rough(FitReference):
        def reference(self, state):
            return super().reference(state.replace(b=state.b * (1 + 1e-4)))

    optimum = fit_solver(stopping=sweeps(200)).solve(fit_state()[0])
    result = fit_solver(Rough, guard=True, stopping=sweeps(1)).solve(optimum.state)
    assert result.objective > optimum.objective * (1 + 1e-10)
    assert_allclose(result.objective, optimum.objective, rtol=1e-7)
    assert not result.failed
