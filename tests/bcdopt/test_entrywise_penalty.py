import numpy as np
import pytest
from numpy.testing import assert_allclose

from bcdopt import AugmentedLagrangian, Block, PenaltyDualDecomposition, Solver
from bcdopt.testing import check_block, check_monotone
from tests.bcdopt.problems import Agree, Consensus, consensus_state

STATE = consensus_state(2).replace(gap_penalty=np.array([[0.2, 1.0, 3.0], [2.0, 0.5, 0.1]]))


class AgreeByEntry(Block):
    batched = True

    def __init__(self, mine, other, sign):
        self.variables, self.other, self.sign = (mine,), other, sign

    @property
    def name(self):
        return self.variables[0]

    def update(self, state):
        weight, price = 0.5 / state.gap_penalty, self.sign * state.gap_multiplier / 2
        return (state[f"{self.name}_goal"] + weight * state[self.other] - price) / (1 + weight)

    def reference(self, state):
        return Agree(self.name).reference(state)


@pytest.mark.parametrize("schedule", [AugmentedLagrangian(), PenaltyDualDecomposition()])
def test_each_entry_of_a_residual_may_have_its_own_penalty(schedule):
    blocks = [AgreeByEntry("x", "y", 1), AgreeByEntry("y", "x", -1)]
    solver = Solver(blocks, Consensus(), schedule=schedule)
    check_block(blocks[0], Consensus(), STATE)
    check_monotone(solver, STATE)
    assert_allclose(solver.solve(STATE).state.x, (STATE.x_goal + STATE.y_goal) / 2, atol=1e-3)
