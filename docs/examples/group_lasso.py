"""The group lasso, with a whole regularisation path as one batch.

    minimise  ½‖y − Σ A_g x_g‖² + λ·Σ ‖x_g‖

There is one block for each group. The answer is checked against Clarabel on the whole problem.
"""

import cvxpy as cp
import numpy as np

import bcdopt
from bcdopt.testing import check_block, check_monotone

SAMPLES, GROUPS, GROUP_SIZE = 40, 8, 3


@bcdopt.derived
def error(state):
    """y − Σ A_g x_g."""
    return state.y - sum(np.matvec(state[f"a{g}"], state[f"x{g}"]) for g in range(GROUPS))


class GroupLasso(bcdopt.Objective):
    maximize = False
    batched = True

    def terms(self, state):
        lengths = sum(np.linalg.norm(state[f"x{g}"], axis=-1) for g in range(GROUPS))
        return {"fit": np.vecdot(error(state), error(state)) / 2, "size": state.weight * lengths}


class Group(bcdopt.Block):
    """Majorise the fit with curvature L = ‖A_g‖₂². The minimum is a soft threshold."""

    exact = False
    batched = True

    def __init__(self, group):
        self.group, self.variables = group, (f"x{group}",)

    @property
    def name(self):
        return f"Group{self.group}"

    def entries(self, state):
        return (state[f"{entry}{self.group}"] for entry in ("a", "x", "curvature"))

    def update(self, state):
        a, x, curvature = self.entries(state)
        point = x + np.vecmat(error(state), a) / curvature
        length = np.linalg.norm(point, axis=-1)
        kept = np.maximum(length - state.weight / curvature, 0)
        return point * (kept / np.where(kept > 0, length, 1))[..., None]

    def reference(self, state):
        a, start, curvature = self.entries(state)
        x = cp.Variable(GROUP_SIZE)
        fit = -error(state) @ a @ (x - start) + curvature / 2 * cp.sum_squares(x - start)
        cost = cp.Minimize(fit + state.weight * cp.norm(x))
        return bcdopt.Subproblem(cost, {self.variables[0]: x})


def path_state(matrices, y, weights):
    """One problem for each λ. They share the data, which is stored once."""
    entries = {"y": bcdopt.Shared(y), "weight": weights}
    for g, a in enumerate(matrices):
        entries[f"a{g}"], entries[f"curvature{g}"] = bcdopt.Shared(a), np.linalg.norm(a, 2) ** 2
        entries[f"x{g}"] = np.zeros((len(weights), GROUP_SIZE))
    return bcdopt.State(**entries)


def outside_optimum(matrices, y, weight):
    x = cp.Variable(GROUPS * GROUP_SIZE)
    lengths = cp.norm(cp.reshape(x, (GROUPS, GROUP_SIZE), order="C"), axis=1)
    cost = cp.sum_squares(y - np.hstack(matrices) @ x) / 2 + weight * cp.sum(lengths)
    return cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")


def main():
    generator = np.random.default_rng(0)
    matrices = generator.normal(size=(GROUPS, SAMPLES, GROUP_SIZE))
    y = matrices[1] @ [1, -2, 1] + matrices[5] @ [0, 1, 1] + 0.3 * generator.normal(size=SAMPLES)
    state = path_state(matrices, y, weights=np.geomspace(200, 0.2, 7))

    solver = bcdopt.Solver(
        [Group(g) for g in range(GROUPS)],
        GroupLasso(),
        stopping=bcdopt.Stopping(relative_change=1e-12),
        extrapolation=bcdopt.Extrapolation(),
    )
    check_block(Group(1), GroupLasso(), state[[0, 3]])
    check_monotone(solver, state)
    result = solver.solve(state)

    print(f"{'λ':>7} {'sweeps':>7} {'objective':>11} {'Clarabel':>11}  groups in use")
    for row, weight in enumerate(state.weight):
        found, outside = result[row], outside_optimum(matrices, y, weight)
        used = [g for g in range(GROUPS) if found.state[f"x{g}"].any()]
        print(f"{weight:7.2f} {found.sweeps:7} {found.objective:11.6f} {outside:11.6f}  {used}")
        np.testing.assert_allclose(found.objective, outside, rtol=1e-6)
    return solver, result


if __name__ == "__main__":
    main()
