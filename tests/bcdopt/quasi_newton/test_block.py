import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bcdopt
from bcdopt import Curvature, SetupError, State, Tangent
from bcdopt.quasi_newton.layout import Layout
from bcdopt.testing import check_block
from bcdopt.testing.strategies import log_uniform
from tests.bcdopt.smooth import Qcqp, QcqpStep, gaussian, newton_solver, qcqp_state
from tests.properties import examples

PROBLEMS = 2
SHAPES = [(), (1,), (3,), (2, 3), (3, 1), (2, 2, 2)]


class Bowls(bcdopt.Objective):
    """Functions offset + Σ Re gᴴx − bend·‖x‖² of several variables: the value, then the limits."""

    batched = True

    def __init__(self, names, inequalities, maximize):
        self.names, self.split, self.maximize = names, 1 + inequalities, maximize

    def functions(self, state):
        values = state.offset
        for name in self.names:
            x = state[name].reshape(len(values), 1, -1)
            slopes = state[f"{name}_slopes"].reshape(*values.shape, -1)
            values = values + np.vecdot(slopes - state.bend[..., None] * x, x).real
        return values

    def terms(self, state):
        return {"value": self.functions(state)[:, 0]}

    def slacks(self, state):
        return {"above": self.functions(state)[:, 1 : self.split]} if self.split > 1 else {}

    def residuals(self, state):
        return {"on": self.functions(state)[:, self.split :]}


class BowlStep(bcdopt.QuasiNewtonBlock):
    def tangent(self, state):
        gradients, curvatures, couplings = {}, {}, {}
        for name in self.moves:
            x = state[name]
            pull = 2 * state.bend.reshape(state.bend.shape + (1,) * (x.ndim - 1)) * x[:, None]
            gradients[name] = state[f"{name}_slopes"] - pull
            if f"{name}_couplings" in state:
                couplings[name] = state[f"{name}_couplings"]
            if f"{name}_diagonal" in state:
                curvatures[name] = Curvature(x)
                curvatures[name].add_diagonal(state[f"{name}_diagonal"])
                curvatures[name].add_squares(state[f"{name}_vectors"], state[f"{name}_weights"])
                if f"{name}_matrix" in state:
                    curvatures[name].add_matrix(state[f"{name}_matrix"])
        return Tangent(gradients, curvatures, couplings)


@st.composite
def bowls(draw):
    generator = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    inequalities, equalities = draw(st.integers(0, 5)), draw(st.integers(0, 2))
    count, maximize = 1 + inequalities + equalities, draw(st.booleans())
    names, couplings = ("x", "y", "z")[: draw(st.integers(1, 3))], draw(st.integers(0, 2))
    # Each function copies one of some independent ones, times a factor that may be zero.
    source = np.arange(count) % draw(st.sampled_from([count, count, 2]))
    factor = generator.choice(draw(st.sampled_from([[1.0], [1.0, -2, 0]])), count)
    factor[0] = 1 if maximize else -1
    entries = {
        "offset": generator.normal(size=(PROBLEMS, count)),
        "bend": factor * generator.uniform(0.1, 1, (PROBLEMS, count))[:, source],
    }
    for name, size in (("above", inequalities), ("on", equalities)):
        multiplier = generator.normal(size=(PROBLEMS, size))
        entries[f"{name}_multiplier"] = multiplier if name == "on" else multiplier.clip(0)
        spread = generator.uniform(0.5, 2, (PROBLEMS, size)[: draw(st.integers(0, 2))])
        entries[f"{name}_penalty"] = draw(log_uniform(1e-3, 1e2)) * spread
    for name in names:
        shape, kind = draw(st.sampled_from(SHAPES)), draw(st.sampled_from([np.asarray, np.real]))
        rows, size = int(np.prod(shape[:-1])), shape[-1] if shape else 1
        entries[name] = kind(gaussian(generator, PROBLEMS, *shape))
        slopes = gaussian(generator, PROBLEMS, count, *shape)[:, source]
        entries[f"{name}_slopes"] = slopes * factor.reshape(-1, *[1] * len(shape))
        if draw(st.booleans()):
            entries[f"{name}_couplings"] = gaussian(generator, PROBLEMS, couplings, *shape)
        if draw(st.integers(0, 3)):
            squares = draw(st.integers(0, 3))
            entries[f"{name}_diagonal"] = generator.uniform(0.1, 2, (PROBLEMS, rows, size))
            entries[f"{name}_vectors"] = gaussian(generator, PROBLEMS, squares, size)
            entries[f"{name}_weights"] = generator.normal(size=(PROBLEMS, squares, rows)).clip(0)
            if draw(st.booleans()):
                root = gaussian(generator, PROBLEMS, size, 2)
                entries[f"{name}_matrix"] = root @ root.mT.conj()
    block = BowlStep(Bowls(names, inequalities, maximize), names, memory=draw(st.integers(1, 5)))
    return block, State(**entries)


@examples(6)
@given(bowls())
def test_the_step_reaches_the_optimum_of_its_reference(case):
    block, state = case
    check_block(block, block.objective, state)


@examples(16)
@given(bowls())
def test_the_first_step_is_the_optimum_that_the_tangent_describes(case):
    """Stated in the variables themselves, with none of the block's own layout or signs."""
    block, state = case
    state = state.replace(**block.starting_entries(state))
    objective, one, tangent = block.objective, state[0], block.tangent(state)
    moves = {n: cp.Variable(one[n].size, complex=np.iscomplexobj(one[n])) for n in block.moves}

    def along(parts):
        flat = {name: g[0].reshape(-1, one[name].size) for name, g in parts.items()}
        return sum(cp.real((g.conj() + 0j) @ moves[name] + 1j) for name, g in flat.items())

    cost = cp.sum_squares(along(tangent.couplings)) if tangent.coupling_count else 0
    for name, move in moves.items():
        bend = tangent.curvature(name, state[name])
        size = bend.diagonal.shape[2]
        for row, diagonal in enumerate(bend.diagonal[0]):
            matrix = np.diag(diagonal) + getattr(one, f"{name}_matrix", 0)
            if f"{name}_vectors" in one:
                vectors, weights = one[f"{name}_vectors"], one[f"{name}_weights"][:, row]
                matrix = matrix + vectors.T * weights @ vectors.conj()
            root = np.linalg.cholesky(matrix).T.conj()
            cost += bcdopt.squared_norm(root @ move[row * size : (row + 1) * size])
    values = objective.functions(state)[0] + along(tangent.gradients)
    problem = bcdopt.Subproblem(
        cp.Minimize(-values[0] if objective.maximize else values[0]), moves
    ).charged(cost)
    if objective.split > 1:
        problem = problem.limited(one, "above", values[1 : objective.split])
    if values.size > objective.split:
        problem = problem.penalized(one, "on", values[objective.split :])
    found = Layout(state, block.moves).split(block.step(state).direction)
    for name, best in problem.solve().items():
        assert_allclose(found[name][0].ravel(), best, atol=1e-5)


def test_gradients_filled_in_place_are_read_like_any_others():
    state = bcdopt.State(x=np.ones((2, 3, 2), complex), t=np.ones((2, 4)))
    layout = Layout(state, ("x", "t"))
    plain = {
        name: gaussian(np.random.default_rng(0), 2, 5, *state[name].shape[1:]) for name in "xt"
    }
    filled = layout.zeros(5)
    for name, part in plain.items():
        filled[name][...] = part
    assert np.shares_memory(layout.joined(filled, 5), filled["x"])
    np.testing.assert_array_equal(layout.joined(filled, 5), layout.joined(plain, 5))
    filled["t"] = plain["t"] = 2 * plain["t"]
    np.testing.assert_array_equal(layout.joined(filled, 5), layout.joined(plain, 5))


def test_a_matrix_may_be_shared_by_all_problems():
    class Shaped(QcqpStep):
        def tangent(self, state):
            curvature = Curvature(state.x)
            curvature.add_matrix(np.eye(4) + 0.5)
            return attrs.evolve(super().tangent(state), curvatures={"x": curvature})

    check_block(Shaped(), Qcqp(), qcqp_state(2))


@pytest.mark.parametrize("weight", [1e-3, 1.0, 1e9])
def test_subtracted_squares_leave_a_tenth_of_the_diagonal(weight):
    generator = np.random.default_rng(0)
    diagonal, vectors = generator.uniform(1, 9, (1, 1, 4)), gaussian(generator, 1, 1, 4)

    class Flattened(QcqpStep):
        def tangent(self, state):
            curvature = Curvature(state.x)
            curvature.subtract_squares(vectors.repeat(len(state.x), axis=0), weight)
            curvature.add_diagonal(diagonal)
            return attrs.evolve(super().tangent(state), curvatures={"x": curvature})

    ((_, weights),) = Flattened().tangent(qcqp_state(1)).curvatures["x"].squares
    scaled = vectors / np.sqrt(diagonal)
    outer = scaled.mT @ scaled.conj()
    least = np.linalg.eigvalsh(np.eye(4) + weights * outer)[:, 0]
    assert_allclose(least, np.maximum(np.linalg.eigvalsh(np.eye(4) - weight * outer)[:, 0], 0.1))
    check_block(Flattened(), Qcqp(), qcqp_state(2))


def test_a_step_by_hand_improves_the_objective_without_warnings():
    prices = {
        f"{n}_{k}": 1.0 for n in ("power", "leaks", "level") for k in ("multiplier", "penalty")
    }
    state = qcqp_state().replace(**prices, step_length=0.01)
    assert (Qcqp().value(QcqpStep().apply(state)) < Qcqp().value(state)).all()


class Other(Qcqp):
    pass


class Idle(bcdopt.Block):
    variables = ("x",)

    def update(self, state):
        return state.x


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda block: {"schedule": bcdopt.AugmentedLagrangian()}, "needs schedule=bcdopt.Quasi"),
        (lambda block: {"schedule": bcdopt.QuasiNewton(block=QcqpStep())}, "this very block"),
        (lambda block: {"schedule": bcdopt.QuasiNewton(block=Idle())}, "a QuasiNewtonBlock"),
        (lambda block: {"compiled": True}, "set compiled=False"),
        (lambda block: {"extrapolation": bcdopt.Extrapolation()}, "set extrapolation=None"),
        (lambda block: {"blocks": [bcdopt.Damped(block, 1.0)]}, "cannot be wrapped"),
        (lambda block: {"blocks": [bcdopt.ByReference(block)]}, "cannot be wrapped"),
        (lambda block: {"blocks": [Idle()]}, "must be one of the solver's"),
        (lambda block: {"objective": Other()}, "give it the solver's"),
    ],
)
def test_a_solver_that_cannot_run_the_block_says_what_to_do(change, remedy):
    block = QcqpStep()
    with pytest.raises(SetupError, match=remedy):
        newton_solver(block).replace(**change(block)).solve(qcqp_state())


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((Qcqp, ("x",)), "objective"),
        ((Qcqp(), "x"), "moves"),
        ((Qcqp(), ()), "moves"),
        ((Qcqp(), ("x", "x")), "moves"),
        ((Qcqp(), ("x",), 0), "memory"),
        ((Qcqp(), ("x",), 2.5), "memory"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(SetupError, match=f"^{named} must"):
        bcdopt.QuasiNewtonBlock(*arguments)


@pytest.mark.parametrize(
    ("tangent", "remedy"),
    [
        (Tangent({"x": np.ones((3, 2, 4))}), "a second axis of 5"),
        (Tangent({"x": np.ones((3, 5, 2))}), r"not \(3, 5, 4\)"),
        (Tangent({"x": np.ones((3, 5, 4))}, {"x": Curvature(np.ones(3))}), r"Curvature\(state.x\)"),
    ],
)
def test_a_misshapen_tangent_is_refused(tangent, remedy):
    block = QcqpStep()
    block.tangent = lambda state: tangent
    with pytest.raises(SetupError, match=remedy):
        newton_solver(block).solve(qcqp_state())


def test_a_missing_start_and_a_complex_residual_are_refused():
    class Complex(Qcqp):
        def residuals(self, state):
            return {"level": state.x[:, 0]}

    with pytest.raises(SetupError, match="needs a starting 'x'"):
        newton_solver(QcqpStep()).solve(State(y=np.ones(2)))
    with pytest.raises(SetupError, match="split 'level' in two"):
        newton_solver(QcqpStep(Complex())).solve(qcqp_state())
