"""Small problems with known answers."""

import cvxpy as cp
import numpy as np

from bcdopt import (
    Block,
    Objective,
    Quadratic,
    QuadraticBlock,
    Solver,
    State,
    Stopping,
    Subproblem,
    squared_norm,
)


def gaussian(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def energy(x):
    return np.sum(np.abs(x) ** 2, axis=-1)


def sweeps(count):
    """Exactly this many sweeps."""
    return Stopping(relative_change=None, max_sweeps=count)


class Misfit(Objective):
    """min ‖Ax + By − b‖², where A is the entry x_matrix and B is y_matrix."""

    maximize, batched = False, True

    def terms(self, state):
        fit = np.matvec(state.x_matrix, state.x) + np.matvec(state.y_matrix, state.y)
        return {"misfit": energy(fit - state.b)}


class Side(Block):
    """The block of x or of y, with no way yet to solve it."""

    def __init__(self, mine):
        self.mine, self.other, self.variables = mine, "y" if mine == "x" else "x", (mine,)

    @property
    def name(self):
        return self.mine.upper()


class FitReference(Side):
    def system(self, state):
        rest = np.matvec(state[f"{self.other}_matrix"], state[self.other])
        return state[f"{self.mine}_matrix"], state.b - rest

    def reference(self, state):
        matrix, target = self.system(state)
        x = cp.Variable(matrix.shape[1], complex=True)
        return Subproblem(cp.Minimize(squared_norm(matrix @ x - target)), {self.mine: x})


class Fit(FitReference):
    batched = True

    def update(self, state):
        matrix, target = self.system(state)
        gram, pull = matrix.conj().mT @ matrix, np.matvec(matrix.conj().mT, target)
        return np.linalg.solve(gram, pull[..., None])[..., 0]


def fit_solver(block=Fit, **settings):
    return Solver([block("x"), block("y")], Misfit(), **settings)


def fit_entries(count=4, likeness=1.0, seed=0):
    """The more alike A and B are, the slower the blocks converge."""
    generator = np.random.default_rng(seed)
    common = likeness * gaussian(generator, count, 8, 2)
    return {
        "x_matrix": common + gaussian(generator, count, 8, 2),
        "y_matrix": common + gaussian(generator, count, 8, 2),
        "b": gaussian(generator, count, 8),
        "x": gaussian(generator, count, 2),
        "y": gaussian(generator, count, 2),
    }


def fit_state(*arguments, **keywords):
    return State(**fit_entries(*arguments, **keywords))


def least_misfit(state):
    matrices = np.concatenate([state.x_matrix, state.y_matrix], axis=-1)
    return [np.linalg.lstsq(m, b)[1][0] for m, b in zip(matrices, state.b, strict=True)]


class Consensus(Objective):
    """min ‖x − x_goal‖² + ‖y − y_goal‖² subject to x = y, or the maximum of its negative.

    x and y meet midway, and the multiplier is x_goal − y_goal.
    """

    batched = True

    def __init__(self, maximize=False):
        self.maximize = maximize

    def terms(self, state):
        sign = -1 if self.maximize else 1
        return {name: sign * energy(state[name] - state[f"{name}_goal"]) for name in "xy"}

    def residuals(self, state):
        return {"gap": state.x - state.y}


class Agree(Side, QuadraticBlock):
    batched = True

    def quadratic(self, state):
        weight = 0.5 / state.gap_penalty
        price = state.gap_multiplier / (2 if self.mine == "x" else -2)
        pull = state[f"{self.mine}_goal"] + weight[..., None] * state[self.other] - price
        return Quadratic(identity=1 + weight, linear=pull)

    def reference(self, state):
        x = cp.Variable(state.x.shape, complex=True)
        cost = cp.Minimize(squared_norm(x - state[f"{self.mine}_goal"]))
        gap = x - state.y if self.mine == "x" else state.x - x
        return Subproblem(cost, {self.mine: x}).penalized(state, "gap", gap)


def consensus_solver(maximize=False, **settings):
    return Solver([Agree("x"), Agree("y")], Consensus(maximize), **settings)


def consensus_state(count=3):
    generator = np.random.default_rng(1)
    goals = {f"{name}_goal": gaussian(generator, count, 3) for name in "xy"}
    return State(**goals, x=np.zeros((count, 3), complex), y=np.zeros((count, 3), complex))


class Rayleigh(Objective):
    """max xᴴMx over ‖x‖ = 1, for a positive semidefinite M. Written for one problem."""

    def terms(self, state):
        return {"gain": np.vdot(state.x, state.matrix @ state.x).real}


class PowerStep(Block):
    """Maximises the tangent, a minorant. Written for one problem."""

    variables, exact = ("x",), False

    def update(self, state):
        image = state.matrix @ state.x
        return image / np.linalg.norm(image)

    def reference(self, state):
        x = cp.Variable(state.x.shape, complex=True)
        tangent = 2 * cp.real((state.matrix @ state.x).conj() @ x)
        return Subproblem(cp.Maximize(tangent), {"x": x}, spheres={"x": 1.0})


def rayleigh_state(count=2):
    generator = np.random.default_rng(2)
    root, x = gaussian(generator, count, 4, 4), gaussian(generator, count, 4)
    return State(matrix=root @ root.conj().mT, x=x / np.sqrt(energy(x))[:, None])


def custom(update, variables=("x",), *, name="Custom", batched=True):
    """A block from a function of the state."""
    members = {"variables": variables, "batched": batched, "update": staticmethod(update)}
    return type(name, (Block,), members)()


def minimum_of(term):
    """A batched objective from a function of the state."""
    members = {"maximize": False, "batched": True, "terms": lambda _, state: {"cost": term(state)}}
    return type("Cost", (Objective,), members)()


def assert_same_results(first, second, names="xy"):
    """The same to the last bit."""
    for name in names:
        np.testing.assert_array_equal(first.state[name], second.state[name])
    for field in ("objective", "violation", "status", "sweeps", "culprit"):
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field))
    np.testing.assert_array_equal(first.history.objective, second.history.objective)
    np.testing.assert_array_equal(first.history.violation, second.history.violation)
