import numpy as np
import pytest

from bcdopt import Objective, QuasiNewtonBlock, State, Stopping, Tangent
from bcdopt.kernels import newton
from bcdopt.testing import CheckFailure, check_block
from tests.bcdopt.smooth import Qcqp, QcqpStep, newton_solver, qcqp_state


def test_a_right_block_passes_alone_in_a_batch_and_with_its_own_prices_and_memory():
    block, state = QcqpStep(), qcqp_state(2)
    check_block(block, Qcqp(), state)
    check_block(block, Qcqp(), state[0].replace(leaks_multiplier=[2.0, 0], leaks_penalty=0.01))
    for sweeps in (2, 100):
        solver = newton_solver(block, stopping=Stopping(max_sweeps=sweeps))
        check_block(block, Qcqp(), solver.solve(state[0]).state)


@pytest.mark.parametrize(
    ("row", "slip", "named"),
    [
        (0, lambda g: g / 2, "the terms"),
        (0, np.conj, "the terms"),
        (1, lambda g: 1.0001 * g, "slack power"),
        (2, np.conj, r"slack leaks\[0\]"),
        (2, lambda g: g * [[1], [0]], r"slack leaks\[1\]"),
        (3, np.negative, "residual level"),
    ],
)
def test_a_wrong_gradient_is_named(row, slip, named):
    class Slipped(QcqpStep):
        def rows(self, state):
            return [slip(g) if i == row else g for i, g in enumerate(super().rows(state))]

    with pytest.raises(CheckFailure, match=f"the gradient of {named} disagrees"):
        check_block(Slipped(), Qcqp(), qcqp_state(1))


@pytest.mark.parametrize("scale", [1e-12, 1e3])
def test_each_function_is_held_to_its_own_scale(scale):
    class Scaled(Qcqp):
        def slacks(self, state):
            slacks = super().slacks(state)
            return slacks | {"power": scale * slacks["power"]}

    class Step(QcqpStep):
        factor = scale

        def rows(self, state):
            return [self.factor * g if i == 1 else g for i, g in enumerate(super().rows(state))]

    block = Step(Scaled())
    check_block(block, Scaled(), qcqp_state(1))
    block.factor *= 1.001
    with pytest.raises(CheckFailure, match="slack power"):
        check_block(block, Scaled(), qcqp_state(1))


def test_a_gradient_that_is_right_only_at_the_start_is_caught():
    class Slipped(QcqpStep):
        def rows(self, state):
            return [g.conj() if i == 1 else g for i, g in enumerate(super().rows(state))]

    state = qcqp_state(1)
    with pytest.raises(CheckFailure, match="after some sweeps, the gradient of slack power"):
        check_block(Slipped(), Qcqp(), state.replace(x=state.x.real + 0j))


def test_a_tangent_that_mixes_problems_is_caught():
    class Mixed(QcqpStep):
        def tangent(self, state):
            return Tangent({"x": super().tangent(state).gradients["x"][::-1]})

    with pytest.raises(CheckFailure, match="mixes up the problems"):
        check_block(Mixed(), Qcqp(), qcqp_state(2))


@pytest.mark.parametrize(
    "slip",
    [
        lambda limits, prices: (0, prices),
        lambda limits, prices: (limits + 1, prices),
        lambda limits, prices: (limits, prices * [[1], [2]]),
        lambda limits, prices: (limits, prices * [[0], [1]]),
    ],
)
def test_a_slip_in_the_multipliers_is_caught(monkeypatch, slip):
    right = newton.steps

    def slipped(tangent, memory, limits, prices):
        inequalities, prices = slip(limits[1], prices)
        return right(tangent, memory, (limits[0], inequalities, limits[2]), prices)

    monkeypatch.setattr(newton, "steps", slipped)
    with pytest.raises(CheckFailure, match="the step misses the optimum"):
        check_block(QcqpStep(), Qcqp(), qcqp_state())


@pytest.mark.parametrize(
    "slip", [lambda pairs: pairs[:, ::-1], lambda pairs: pairs[:, :, ::-1], lambda p: p[:, :1]]
)
def test_a_slip_in_the_two_loop_recursion_is_caught(monkeypatch, slip):
    right = newton.steps

    def slipped(tangent, memory, *rest):
        wrong = right(tangent, (np.ascontiguousarray(slip(memory[0])), *memory[1:]), *rest)
        return wrong[0], *right(tangent, memory, *rest)[1:]

    monkeypatch.setattr(newton, "steps", slipped)
    with pytest.raises(CheckFailure, match=r"after some sweeps.* the step misses the optimum"):
        check_block(QcqpStep(), Qcqp(), qcqp_state())


def test_the_schedules_prices_must_make_its_step_the_optimum(monkeypatch):
    right = newton.steps

    def slipped(tangent, memory, limits, prices):
        found = right(tangent, memory, limits, prices)
        found[3][:, 0] *= 1 if len(prices) else 2
        return found

    monkeypatch.setattr(newton, "steps", slipped)
    with pytest.raises(CheckFailure, match="at the schedule's prices, the step"):
        check_block(QcqpStep(), Qcqp(), qcqp_state())


def test_a_step_of_zero_is_caught_at_the_optimum(monkeypatch):
    class Bowl(Objective):
        maximize, batched = False, True

        def terms(self, state):
            return {"distance": np.sum((state.x - 1) ** 2, axis=-1)}

    class Descent(QuasiNewtonBlock):
        def tangent(self, state):
            return Tangent({"x": 2 * (state.x - 1)[:, None]})

    block, state = Descent(Bowl(), moves=("x",)), State(x=np.ones((1, 2)))
    check_block(block, Bowl(), state)
    right = Descent.step

    def idle(self, state):
        step = right(self, state)
        return step._replace(direction=0 * step.direction)

    monkeypatch.setattr(Descent, "step", idle)
    with pytest.raises(CheckFailure, match="moved off the optimum, the step misses"):
        check_block(block, Bowl(), state)
