import numpy as np
import pytest
from numpy.testing import assert_allclose

from bcdopt import Cyclic, Extrapolation, Given, Order, SetupError, Shuffled, Solver, State
from tests.bcdopt.problems import custom, fit_solver, fit_state, least_misfit, minimum_of, sweeps


def trace(order, count):
    """The blocks A, B and C as they ran, one word for each sweep."""
    log = []
    blocks = [custom(lambda s, n=name: log.append(n) or s.x, name=name) for name in "ABC"]
    solver = Solver(blocks, minimum_of(lambda s: s.x), order=order, stopping=sweeps(count))
    run = solver.start(State(x=np.ones(1)))
    while not run.done:
        run.step()
        log.append(" ")
    return "".join(log).split()


class BackAndForth(Order):
    def arrange(self, names, sweep):
        return names[::-1] if sweep % 2 else names


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (Cyclic(), "ABC ABC"),
        (Given(["C", "A", "B", "A"]), "CABA CABA"),
        (Cyclic(every={"A": 2, "C": 3}), "ABC B AB BC AB"),
        (Given(["B", "C", "A"], every={"C": 2}), "BCA BA BCA"),
        (BackAndForth(), "ABC CBA ABC"),
    ],
)
def test_blocks_run_in_order_and_at_their_rates(order, expected):
    assert trace(order, len(expected.split())) == expected.split()


def test_a_shuffle_takes_every_permutation_and_follows_its_seed():
    words = trace(Shuffled(3), 40)
    assert set(words) == {"ABC", "ACB", "BAC", "BCA", "CAB", "CBA"}
    assert words == trace(Shuffled(3), 40)
    assert words != trace(Shuffled(4), 40)


@pytest.mark.parametrize("extrapolation", [None, Extrapolation()])
@pytest.mark.parametrize(
    "order", [Cyclic(every={"Y": 4}), Cyclic(every={"X": 2, "Y": 3}), Shuffled()], ids=repr
)
def test_a_sweep_in_which_a_block_had_no_turn_is_not_convergence(order, extrapolation):
    state = fit_state(12)
    result = fit_solver(order=order, extrapolation=extrapolation).solve(state)
    assert result.converged.all()
    assert_allclose(result.objective, least_misfit(state), rtol=1e-6)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (Given(["X", "Z"]), "unknown block 'Z'; they are X, Y"),
        (Given(["X"]), "leaves out Y"),
        (Cyclic(every={"Z": 2}), "unknown block 'Z'"),
        (Cyclic(every={"X": 0}), r"every\['X'\]"),
        (Cyclic(every={"X": 1.5}), r"every\['X'\]"),
    ],
)
def test_a_bad_order_is_named(order, message):
    with pytest.raises(SetupError, match=message):
        fit_solver(order=order)
