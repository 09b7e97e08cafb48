import numpy as np
import pytest

from bcdopt import Damped, FixedPenalty, Solver, State
from bcdopt.testing import CheckFailure, check_monotone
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
)


@pytest.mark.parametrize(
    ("solver", "state"),
    [
        (fit_solver(), fit_state()),
        (fit_solver(FitReference), fit_state(likeness=0)[0]),
        (consensus_solver(), consensus_state()),
        (consensus_solver().replace(blocks=[Damped(Agree(n), 3) for n in "xy"]), consensus_state()),
        (Solver([PowerStep()], Rayleigh()), rayleigh_state()[0]),
    ],
)
def test_sound_blocks_pass(solver, state):
    assert check_monotone(solver, state) is None


def test_a_loss_that_the_next_block_hides_is_caught():
    blocks = [custom(lambda state: state.x + 0.01, name="Nudge"), Fit("x"), Fit("y")]
    solver, state = Solver(blocks, Misfit()), fit_state()
    assert np.nanmax(np.diff(solver.solve(state).history.objective)) <= 0
    with pytest.raises(CheckFailure, match="block Nudge: in sweep") as caught:
        check_monotone(solver, state)
    before = caught.value.state
    old, new = Misfit().value(before), Misfit().value(blocks[0].apply(before))
    assert f"from {old:.15g} to {new:.15g}" in str(caught.value)


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda state: state.x * (1 + 1e-10), "in sweep 1 the objective got worse"),
        (lambda state: state.x - 1, "in sweep 3 the objective got worse, from .* to nan"),
        (lambda state: np.sqrt(state.x - 2), "in sweep 2, Custom: NaN or infinity"),
    ],
)
def test_a_tiny_loss_and_nan_are_caught_and_blamed_on_the_right_block(update, message):
    blocks = [custom(update), custom(lambda state: state.x, name="Innocent")]
    with pytest.raises(CheckFailure, match=f"block Custom: {message}"):
        check_monotone(Solver(blocks, minimum_of(lambda s: np.log(s.x))), State.single(x=2.5))


def test_rounding_under_a_tiny_penalty_is_allowed_only_as_declared():
    class Declared(Consensus):
        def residual_rounding(self, state):
            return {"gap": 1e-15}

    jitter = custom(lambda state: state.y + 4e-16)
    solver = Solver([jitter], Consensus(), schedule=FixedPenalty(1e-25))
    with pytest.raises(CheckFailure, match="got worse"):
        check_monotone(solver, consensus_state())
    check_monotone(solver.replace(objective=Declared()), consensus_state())
