import numpy as np
import pytest
from numpy.testing import assert_allclose

from bcdopt.kernels.covariances import add_outer_products
from bcdopt.kernels.factors import factor_rows, hermitian_inverses
from bcdopt.kernels.newton import steps

RNG = np.random.default_rng(0)


def gaussian(*shape):
    return RNG.normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("size", [1, 7, 8, 9, 17])
@pytest.mark.parametrize("shared", [False, True])
def test_outer_products_fill_the_lower_triangle_whatever_the_lanes_leave_over(size, shared):
    columns, weights = gaussian(3, 5, size).mT, RNG.random((1 if shared else 3, 5))
    totals = np.ones((3, size, size), complex)
    add_outer_products(totals, columns, weights)
    wanted = np.einsum("pic,pc,pjc->pij", columns, weights + np.zeros((3, 1)), columns.conj())
    assert_allclose(totals, 1 + np.tril(wanted), atol=1e-13)


@pytest.mark.parametrize("problems", [8, 11])
def test_every_lane_inverts_its_own_matrix(problems):
    roots = gaussian(problems, 5, 7)
    matrices = roots @ roots.conj().mT
    assert_allclose(hermitian_inverses(matrices), np.linalg.inv(matrices), atol=1e-11)


@pytest.mark.parametrize(
    ("count", "joined", "depth"), [(1, 0, 2), (7, 3, 2), (8, 0, 3), (16, 19, 10)]
)
def test_a_step_is_that_of_dense_bfgs_across_groups_of_lanes(count, joined, depth):
    problems, rows, size = 3, 3, 5
    length = 2 * rows * size
    diagonal, vectors = 1 + RNG.random((problems, rows, size)), gaussian(problems, 2, size)
    weights = RNG.random((problems, 2, rows))
    factors = factor_rows(diagonal, np.empty((0, size, size), complex), vectors, weights)
    joints = RNG.normal(size=(problems, joined, rows, 2 * size))
    joints = (joints * (RNG.random((problems, joined, rows, 1)) < 0.6)).reshape(3, joined, length)
    moves = RNG.normal(size=(problems, depth, 1, length))
    pairs = np.concatenate([moves, moves * RNG.uniform(2, 5, moves.shape)], axis=2)
    gradients, last = RNG.normal(size=(problems, count, length)), RNG.random((problems, count))
    anchor = np.stack([-pairs[:, 0, 0], pairs[:, 0, 1] + np.vecmat(last, gradients)], axis=1)
    slacks, prices = RNG.normal(size=(problems, count - 1)), RNG.random((problems, 2, count - 1))
    stated = (factors.reshape(problems, -1).view(float), np.full(rows, size), joints)
    found = steps(
        (np.zeros((problems, length)), gradients, *stated),
        (np.roll(pairs, -1, axis=1), anchor, last, np.ones(problems)),
        (slacks, 0, 100.0),
        prices,
    )
    for p, (direction, nu, changes, _, _, learnt, scaling) in enumerate(zip(*found, strict=True)):
        whole = np.diag(diagonal[p].ravel()) + 0j
        for vector, each in zip(vectors[p], weights[p], strict=True):
            whole += np.kron(np.diag(each), np.outer(vector, vector.conj()))
        apart = np.kron(whole.real, np.eye(2)) + np.kron(whole.imag, [[0, -1], [1, 0]])
        hessian = apart + joints[p].T @ joints[p]
        softened = np.linalg.solve(hessian, apart)
        assert_allclose(learnt[:, 0], pairs[p, :, 0] @ softened.T, atol=1e-9)
        assert_allclose(learnt[:, 1], pairs[p, :, 1] @ softened, atol=1e-9)
        step, change = learnt[0]
        secant = step @ change / (change @ np.linalg.solve(hessian, change))
        assert_allclose(scaling, np.sqrt(0.5 * secant))
        hessian /= scaling
        for step, change in learnt[::-1]:
            pushed = hessian @ step
            hessian += np.outer(change, change) / (step @ change)
            hessian -= np.outer(pushed, pushed) / (step @ pushed)
        assert_allclose(hessian @ direction, nu @ gradients[p], atol=1e-8)
        assert_allclose(changes, gradients[p] @ direction, atol=1e-8)
        assert_allclose(nu[1:], prices[p, 0] - (slacks[p] + changes[1:]) / prices[p, 1], atol=1e-8)
