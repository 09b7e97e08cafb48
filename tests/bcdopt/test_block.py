import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bcdopt import (
    Block,
    ByReference,
    Damped,
    ReferenceFailure,
    SetupError,
    Solver,
    State,
    Status,
    Stopping,
    Subproblem,
)
from bcdopt.testing import check_block
from tests.bcdopt.problems import (
    Agree,
    Consensus,
    Fit,
    FitReference,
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
    sweeps,
)


class OneAtATime(Fit):
    batched = False

    def update(self, state):
        assert state.batch_size is None
        return np.linalg.lstsq(*self.system(state))[0]


class Unused(Fit):
    def update(self, state):
        raise AssertionError("the closed form ran")


@pytest.mark.parametrize(
    "block",
    [FitReference, OneAtATime, lambda name: ByReference(Unused(name))],
    ids=["reference only", "one problem", "by reference"],
)
def test_every_kind_of_block_takes_the_same_steps(block):
    state = fit_state(2)
    expected = fit_solver(stopping=sweeps(2)).solve(state)
    result = fit_solver(block, stopping=sweeps(2)).solve(state)
    assert_allclose(result.state.y, expected.state.y, atol=1e-7)


def test_a_block_may_own_several_variables():
    swap = custom(lambda state: {"y": state.x, "x": state.y}, ("x", "y"), batched=False)
    state = fit_state()
    assert_array_equal(swap.apply(state).x, state.y)
    assert_array_equal(swap.apply(state[0]).y, state.x[0])


def test_an_infeasible_reference_stops_that_problem_alone():
    class Boxed(Block):
        variables = ("x",)

        def reference(self, state):
            x = cp.Variable()
            return Subproblem(cp.Minimize(x), {"x": x}, [x >= 1, x <= state.top])

    state = State(top=np.array([2.0, 0.0]), x=2.0)
    result = Solver([Boxed()], minimum_of(lambda s: s.x)).solve(state)
    assert list(result.status) == [Status.CONVERGED, Status.REFERENCE_FAILED]
    assert_allclose(result.state.x, [1, 2])
    with pytest.raises(ReferenceFailure, match=r"block Boxed, problem 1: .*infeasible"):
        Boxed().apply(state)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (custom(lambda s: None), "Custom must return an array"),
        (custom(lambda s: s.x, ("x", "y")), "Custom must return a dict of x, y"),
        (custom(lambda s: {"z": s.x}), r"Custom owns \['x'\], but returned \['z'\]"),
        (custom(lambda s: s.x[0]), r"Custom returned x of shape \(2,\)"),
        (custom(lambda s: s.x, "x"), "tuple of names"),
        (type("Empty", (Block,), {"variables": ("x",)})(), "Empty must define update"),
    ],
)
def test_a_malformed_block_is_named(block, message):
    with pytest.raises(SetupError, match=message):
        Solver([block], Misfit()).solve(fit_state())


class TestDamped:
    def test_through_cvxpy_it_is_ridge_regression_towards_the_last_point(self):
        state = fit_state()[0]
        matrix, target = Fit("x").system(state)
        stacked = np.vstack([matrix, 2 * np.eye(2)]), np.concatenate([target, 2 * state.x])
        assert_allclose(Damped(Fit("x"), 8).apply(state).x, np.linalg.lstsq(*stacked)[0], atol=1e-7)

    def test_on_a_sphere_it_is_a_shifted_power_step(self):
        state = rayleigh_state()[0]
        image = state.matrix @ state.x + 3 * state.x
        block = Damped(PowerStep(), 6)
        assert_allclose(block.apply(state).x, image / np.linalg.norm(image), atol=1e-6)
        check_block(block, Rayleigh(), state)

    @pytest.mark.parametrize("damping", [0, 5])
    def test_a_quadratic_block_keeps_a_batched_closed_form(self, damping):
        block, state = Damped(Agree("x"), damping), consensus_state(2)
        assert (block.batched, block.name) == (True, "X")
        check_block(block, Consensus(), state.replace(x=state.y_goal))

    def test_it_shortens_steps_and_keeps_the_optimum(self):
        state, plain = consensus_state(), consensus_solver(stopping=Stopping(step=1e-8))
        damped = plain.replace(blocks=[Damped(block, 10) for block in plain.blocks])
        first = [abs(solver.start(state).step().state.x) for solver in (damped, plain)]
        assert (first[0] < first[1] / 4).all()
        assert_allclose(damped.solve(state).state.x, plain.solve(state).state.x, atol=1e-5)

    @pytest.mark.parametrize(
        ("make", "message"),
        [
            (lambda: Damped(Fit("x"), -1), "damping must be"),
            (lambda: Damped(Fit("x"), np.nan), "damping must be"),
            (lambda: Damped(PowerStep, 1), r"write PowerStep\(\)"),
            (lambda: Damped(custom(abs), 1), "Custom must define damped_update"),
            (lambda: ByReference(custom(abs)), "Custom defines no reference"),
        ],
    )
    def test_a_bad_wrapper_is_refused_at_once(self, make, message):
        with pytest.raises(SetupError, match=message):
            make()
