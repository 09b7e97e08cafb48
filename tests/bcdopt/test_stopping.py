import itertools
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bcdopt import FixedPenalty, SetupError, Solver, State, Status, Stopping
from tests.bcdopt.problems import consensus_solver, consensus_state, custom, minimum_of


def halving(**stopping):
    """x = 1 + 2⁻ᵏ·(x₀ − 1) after k sweeps, and the objective is 100 + x."""
    block, objective = custom(lambda state: (state.x + 1) / 2), minimum_of(lambda s: 100 + s.x)
    solver = Solver([block], objective, stopping=Stopping(**stopping))
    return solver.solve(State(x=np.array([2.0, 9.0])))


@pytest.mark.parametrize(
    ("stopping", "expected"),
    [
        ({"relative_change": 1e-3}, [4, 7]),
        ({"relative_change": None, "step": 1e-3}, [10, 13]),
        ({"relative_change": 1e-3, "step": 1e-3}, [10, 13]),
        ({"relative_change": 1e-6, "step": 1e-3}, [14, 17]),
    ],
)
def test_each_problem_converges_at_the_first_sweep_that_passes_every_test(stopping, expected):
    result = halving(**stopping)
    assert result.converged.all()
    assert_array_equal(result.sweeps, expected)


def test_the_limit_on_sweeps_is_reported_with_a_remedy():
    result = halving(relative_change=1e-3, max_sweeps=4)
    assert list(result.status) == [Status.CONVERGED, Status.MAX_SWEEPS]
    assert "raise it" in result.message[1]
    assert not result.failed.any()


def test_without_a_test_nothing_converges():
    assert_array_equal(halving(relative_change=None, max_sweeps=80).sweeps, [80, 80])


def test_the_time_limit_stops_the_batch(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    ticks = itertools.count(1)
    result = halving(max_seconds=2.5, callback=lambda _: clock.__setitem__(0, next(ticks)))
    assert list(result.status) == [Status.MAX_SECONDS] * 2
    assert_array_equal(result.sweeps, [3, 3])
    assert_array_equal(halving(max_seconds=0).sweeps, [1, 1])


def test_a_callback_stops_all_or_some():
    assert_array_equal(halving(callback=lambda progress: progress.sweep == 2).sweeps, [2, 2])
    result = halving(callback=lambda progress: progress.state.x < 1.2)
    assert_array_equal(result.sweeps, [3, 6])
    assert list(result.status) == [Status.CALLBACK] * 2


def test_a_callback_sees_the_running_problems_and_their_places():
    seen = []
    result = halving(relative_change=1e-3, callback=seen.append)
    assert [list(progress.index) for progress in seen] == [[0, 1]] * 4 + [[1]] * 3
    assert_array_equal([p.objective[-1] for p in seen], result.history.objective[1])


def test_convergence_waits_for_the_violation():
    def solve(violation, **settings):
        stopping = Stopping(relative_change=1e-2, violation=violation, max_sweeps=100)
        return consensus_solver(stopping=stopping, **settings).solve(consensus_state())

    for asked, limit in ((None, 1e-6), (1e-10, 1e-10)):
        result = solve(asked)
        assert result.converged.all()
        assert (result.violation <= limit).all()
        assert (result.history.violation[np.arange(3), result.sweeps - 2] > limit).all()
    assert solve(None, schedule=FixedPenalty()).converged.all()
    assert not solve(1e-6, schedule=FixedPenalty()).converged.any()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("relative_change", -1),
        ("step", np.nan),
        ("violation", "small"),
        ("max_sweeps", 0),
        ("max_sweeps", 2.5),
        ("max_sweeps", None),
        ("max_seconds", -1),
        ("callback", True),
        ("callback", lambda _: [True] * 3),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(SetupError, match=f"{name} must"):
        halving(**{name: value})
