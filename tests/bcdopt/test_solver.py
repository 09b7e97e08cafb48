import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bcdopt
from bcdopt import SetupError, Shared, Solver, State, Status, Stopping, derived
from tests.bcdopt.problems import (
    Fit,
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
    least_misfit,
    minimum_of,
    rayleigh_state,
    sweeps,
)


def test_a_minimum_is_reached():
    state = fit_state()
    result = fit_solver().solve(state)
    assert result.converged.all()
    assert not result.failed.any()
    assert_allclose(result.objective, least_misfit(state), rtol=1e-7)
    assert_array_equal(result.objective, Misfit().value(result.state))


def test_a_maximum_is_reached_by_a_block_and_objective_written_for_one_problem():
    state = rayleigh_state()
    result = Solver([PowerStep()], Rayleigh()).solve(state)
    assert_allclose(result.objective, np.linalg.eigvalsh(state.matrix)[:, -1], rtol=1e-7)


def test_one_problem_gives_a_result_without_an_axis():
    state = fit_state()
    result = fit_solver().solve(state[1])
    assert result.status is Status.CONVERGED
    assert result.message == "Converged."
    assert result.state.x.shape == (2,)
    assert result.history.objective.shape == (result.sweeps,)
    assert_same_results(result, fit_solver().solve(state)[1])
    with pytest.raises(SetupError, match="no axis"):
        result[0]


def test_history_holds_each_sweep_and_then_nan():
    state = fit_state()
    result = fit_solver().solve(state)
    history = result.history.objective
    assert len(set(result.sweeps)) > 1
    assert_array_equal(np.isnan(history), np.arange(history.shape[1]) >= result.sweeps[:, None])
    assert_array_equal(history[np.arange(4), result.sweeps - 1], result.objective)
    assert_array_equal(history[:, 2], fit_solver(stopping=sweeps(3)).solve(state).objective)


@pytest.mark.parametrize("chunk_size", [None, 1])
def test_time_is_charged_to_the_block_that_spent_it(monkeypatch, chunk_size):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    class Slow(Fit):
        def update(self, state):
            clock[0] += state.batch_size * (1 if self.mine == "x" else 10)
            return super().update(state)

    result = fit_solver(Slow, stopping=sweeps(3), chunk_size=chunk_size).solve(fit_state(2))
    assert result.block_seconds == {"X": 6, "Y": 60}


def test_a_warm_start_goes_on_where_the_run_stopped():
    first = fit_solver(stopping=sweeps(3)).solve(fit_state())
    second = fit_solver(stopping=sweeps(4)).solve(first.state)
    whole = fit_solver(stopping=sweeps(7)).solve(fit_state())
    assert_array_equal(second.state.x, whole.state.x)
    assert_array_equal(second.history.objective, whole.history.objective[:, 3:])


def test_stepping_by_hand_equals_solving():
    solver, state = fit_solver(), fit_state()
    run = solver.start(state)
    assert_array_equal(run.result().objective, Misfit().value(state))
    steps = [run.step()]
    assert list(run.result().status) == [Status.RUNNING] * 4
    assert_array_equal(steps[0].state.y, Fit("y").apply(Fit("x").apply(state)).y)
    while not run.done:
        steps.append(run.step())
    assert_same_results(run.result(), solver.solve(state))
    for progress in steps:  # What was handed out is still right after problems have left.
        assert_array_equal(progress.state.b, state.b[progress.index])
    with pytest.raises(SetupError, match="every problem has stopped"):
        run.step()


@pytest.mark.parametrize("extrapolation", [None, bcdopt.Extrapolation()])
@pytest.mark.parametrize(
    ("solver", "state"),
    [
        (fit_solver(), fit_state(7)),
        (fit_solver(order=bcdopt.Shuffled(every={"Y": 2})), fit_state(7)),
        (consensus_solver(schedule=bcdopt.PenaltyDualDecomposition()), consensus_state(7)),
    ],
    ids=["cyclic", "shuffled", "pdd"],
)
def test_a_problem_depends_on_neither_its_batch_nor_the_chunks(solver, state, extrapolation):
    solver = solver.replace(extrapolation=extrapolation)
    whole = solver.solve(state)
    assert len(set(whole.sweeps)) > 1
    assert_same_results(whole, solver.replace(chunk_size=3).solve(state))
    assert_same_results(whole[[5, 0, 2]], solver.solve(state[[5, 0, 2]]))
    assert_same_results(whole[4], solver.solve(state[4]))


def test_a_large_batch_is_chunked_by_itself(monkeypatch):
    state, sizes = fit_state(70), []

    class Counting(Fit):
        def update(self, state):
            sizes.append(state.batch_size)
            return super().update(state)

    whole = fit_solver().solve(state)
    monkeypatch.setattr("bcdopt.solver.CHUNK_BYTES", 2**14)
    assert_same_results(whole, fit_solver(Counting).solve(state))
    assert max(sizes) < 35
    assert sum(sizes) == 2 * whole.sweeps.sum()  # No work is done on a problem that has left.


def test_views_of_the_data_survive_problems_leaving():
    goal = derived(lambda state: state.data[:, 0])
    blocks = [
        custom(lambda state: goal(state) + state.rate * (state.x - goal(state)), name="Near"),
        custom(lambda state: state.data[:, 1], ("y",), name="View"),
    ]
    data = np.arange(1.0, 13).reshape(6, 2)
    state = State(data=data, rate=np.array([0.1, 0.7, 0.3, 0.8, 0.5, 0.6]), x=0.0, y=0.0)
    result = Solver(blocks, minimum_of(lambda s: 1 + abs(s.x - goal(s)))).solve(state)
    assert_allclose(result.state.x, data[:, 0], rtol=1e-6)
    assert_array_equal(result.state.y, data[:, 1])


def test_shared_arrays_give_what_copies_give():
    entries = fit_entries()
    shared = {name: Shared(entries[name][0]) for name in ("x_matrix", "x")}
    copies = {name: entries[name][[0] * 4] for name in shared}
    result = fit_solver().solve(State(**entries | shared))
    assert_same_results(result, fit_solver().solve(State(**entries | copies)))
    assert result.state.x_matrix.strides[0] == 0


def test_the_callers_arrays_are_unchanged_and_stay_writable():
    entries = fit_entries(9)
    solver = fit_solver(extrapolation=bcdopt.Extrapolation(), guard=True)
    result = solver.solve(State(**entries))
    for name, original in fit_entries(9).items():
        assert_array_equal(entries[name], original)
        assert entries[name].flags.writeable
    assert_array_equal(result.state.b, entries["b"])


@pytest.mark.parametrize("batched", [True, False])
def test_a_block_cannot_write_to_the_state(batched):
    block = custom(lambda state: np.negative(state.x, out=state.x), batched=batched)
    with pytest.raises(ValueError, match="read-only") as error:
        Solver([block], Misfit()).solve(fit_state())
    assert error.value.__notes__ == ["in block Custom, sweep 1"]


def test_nothing_is_printed(capfd):
    consensus_solver().solve(consensus_state())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Solver([], Misfit()), "one or more"),
        (lambda: Solver([Fit("x"), Fit("x")], Misfit()), "distinct names"),
        (lambda: Solver([PowerStep], Misfit()), r"write PowerStep\(\)"),
        (lambda: Solver([Fit("x")], Misfit), "objective must be"),
        (lambda: fit_solver(schedule="pdd"), "schedule must be"),
        (lambda: fit_solver(order=["X", "Y"]), "order must be"),
        (lambda: fit_solver(extrapolation=True), "extrapolation must be"),
        (lambda: fit_solver(chunk_size=0), "chunk_size must be"),
        (lambda: fit_solver().solve(fit_entries()), "state must be a bcdopt.State"),
        (lambda: fit_solver().solve(fit_state()[:0]), "no problem"),
        (lambda: fit_solver().solve(State(x=np.ones(2))), "starting 'y' for block Y"),
    ],
)
def test_a_bad_set_up_is_named(make, message):
    with pytest.raises(SetupError, match=message):
        make()


def test_every_status_has_its_own_message():
    assert len({status.message for status in Status}) == len(Status)


def test_the_engine_runs_on_numpy_scipy_and_attrs_alone():
    script = """
import sys

class Refuse:
    def find_spec(self, name, path=None, target=None):
        allowed = {"bcdopt", "numpy", "scipy", "attr", "attrs", *sys.stdlib_module_names}
        if name.partition(".")[0] not in allowed:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Refuse())
import bcdopt, bcdopt.testing

class Halve(bcdopt.Block):
    variables = ("x",)
    def update(self, state):
        return state.x / 2

class Size(bcdopt.Objective):
    def terms(self, state):
        return {"size": 1 - state.x**2}

print(bcdopt.Solver([Halve()], Size()).solve(bcdopt.State.single(x=1.0)).status)
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.stdout == "converged\n", finished.stderr


class TestMultiStart:
    """(x² − 1)² + tilt·x has a well on each side, and the tilt says which is deeper."""

    solver = Solver(
        [custom(lambda s: s.x - 0.05 * (4 * s.x * (s.x**2 - 1) + s.tilt))],
        minimum_of(lambda s: (s.x**2 - 1) ** 2 + s.tilt * s.x),
    )
    state = State(tilt=np.array([0.3, -0.3, -0.1]))

    def test_each_problem_keeps_its_own_best_run(self):
        result = self.solver.multi_start(self.state, [{"x": 1.0}, {"x": -1.0}])
        assert_array_equal(np.sign(result.state.x), [-1, 1, 1])
        best = self.solver.solve(self.state.replace(x=np.array([-1.0, 1, 1])))
        assert_same_results(result, best, ["x", "tilt"])

    def test_one_problem(self):
        result = self.solver.multi_start(self.state[0], [{"x": -1.0}, {"x": 1.0}])
        assert result.state.batch_size is None
        assert result.state.x < 0

    def test_a_maximum_is_ranked_the_other_way(self):
        state = rayleigh_state()
        values, vectors = np.linalg.eigh(state.matrix)
        starts = [{"x": vectors[..., column]} for column in (0, 3, 1)]
        result = Solver([PowerStep()], Rayleigh()).multi_start(state, starts)
        assert_allclose(result.objective, values[:, 3])

    def test_a_failed_run_ranks_last(self):
        result = self.solver.multi_start(self.state, [{"x": 1.0}, {"x": np.nan}])
        assert result.converged.all()

    def test_an_infeasible_run_ranks_below_a_feasible_one(self):
        solver, state = consensus_solver(stopping=Stopping(max_sweeps=40)), consensus_state()
        loose = solver.solve(state.replace(gap_penalty=1e4))
        result = solver.multi_start(state, [{"gap_penalty": 1.0}, {"gap_penalty": 1e4}])
        assert (loose.objective < result.objective).all()
        assert (result.violation <= 1e-6).all()

    @pytest.mark.parametrize(
        ("starts", "message"),
        [([], "at least one"), ([{"x": 1.0, "tlit": 0.0}], "'tlit'"), ([{"x": 1.0}, {}], "same")],
    )
    def test_bad_starts_are_named(self, starts, message):
        with pytest.raises(SetupError, match=message):
            self.solver.multi_start(self.state, starts)
