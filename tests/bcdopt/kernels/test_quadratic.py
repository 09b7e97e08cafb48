"""`Quadratic.minimize` against CVXPY and dense algebra, neither of which uses the low rank."""

import attrs
import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bcdopt import Logarithm, Quadratic, SetupError, Square, squared_norm
from bcdopt.reference import solve_problem
from bcdopt.testing.strategies import complex_arrays, complex_matrices, log_uniform, weights
from tests.bcdopt.problems import gaussian


def dense(quadratic, size):
    """M and b of xᴴMx − 2·Re(bᴴx)."""
    matrix = quadratic.identity * np.eye(size, dtype=complex)
    pull = np.zeros(size, complex) if quadratic.linear is None else quadratic.linear + 0j
    for square in quadratic.squares:
        matrix += square.weight * np.outer(square.vector, square.vector.conj())
        pull += square.weight * square.target * square.vector
    return matrix, pull


def assert_optimal(quadratic, x, basis=None):
    """x is feasible and no worse than CVXPY's optimum, among the combinations of `basis`."""
    basis = np.eye(len(x)) if basis is None else basis
    matrix, pull = dense(quadratic, len(x))
    curvature, axes = np.linalg.eigh(basis.conj().T @ matrix @ basis)
    axes, radius = basis @ axes, quadratic.sphere or quadratic.ball
    # The S-lemma: less its least eigenvalue, the problem is convex and keeps its optimal value.
    shift = curvature[0] if quadratic.sphere else min(curvature[0], 0) if quadratic.ball else 0
    y = cp.Variable(len(curvature), complex=True)
    cost = squared_norm(cp.multiply(np.sqrt(curvature - shift), y)) + shift * (radius or 0) ** 2
    cost -= 2 * cp.real(pull.conj() @ axes @ y)
    reached = np.vdot(x, matrix @ x - 2 * pull).real
    if log := quadratic.logarithm:
        cost -= log.weight * cp.log(log.offset + cp.real(log.vector.conj() @ axes @ y))
        reached -= log.weight * np.log(log.offset + np.vdot(log.vector, x).real)
    problem = cp.Problem(cp.Minimize(cost), [cp.norm(y) <= radius] if radius else [])
    solve_problem(problem)
    assert reached == pytest.approx(problem.value, rel=1e-6, abs=1e-7)
    if radius:
        assert np.linalg.norm(x) <= radius * (1 + 1e-12)
        assert quadratic.ball or np.linalg.norm(x) >= radius * (1 - 1e-9)


@st.composite
def quadratics(draw, domain, *, convex=False, min_size=1):
    size, count = draw(st.integers(min_size, 6)), draw(st.integers(1, 4))
    signs = st.just(1) if convex else st.sampled_from([1, -1])
    targets = draw(complex_arrays(count)) * draw(st.sampled_from([1, 0]))
    squares = [
        Square(vector, draw(weights()) * draw(signs), target)
        for vector, target in zip(draw(complex_matrices(count, size)), targets, strict=True)
    ]
    identity = draw(weights() if domain else log_uniform(1e-2, 1e2)) * draw(signs)
    linear = draw(complex_arrays(size) | st.none())
    radius = {domain: draw(log_uniform(0.1, 10))} if domain else {}
    return Quadratic(squares, identity=identity, linear=linear, **radius)


@pytest.mark.parametrize("domain", [None, "ball", "sphere"])
@given(data=st.data())
def test_the_optimum_is_reached(domain, data):
    quadratic = data.draw(quadratics(domain, convex=domain is None))
    assert_optimal(quadratic, quadratic.minimize())


@pytest.mark.parametrize("domain", ["ball", "sphere"])
@given(data=st.data(), weight=log_uniform(1e-2, 1e2), offset=weights())
def test_the_optimum_is_reached_with_a_logarithm(domain, data, weight, offset):
    quadratic = data.draw(quadratics(domain))
    vector = data.draw(complex_arrays(quadratic.squares[0].vector.shape))
    quadratic += Quadratic(logarithm=Logarithm(vector, weight, offset))
    assert_optimal(quadratic, quadratic.minimize())


@pytest.mark.parametrize("domain", [None, "ball", "sphere"])
@given(data=st.data(), penalty=st.sampled_from([1e-25, 1e-16, 1e-100]))
def test_a_huge_penalty_acts_as_a_constraint_and_spoils_nothing(domain, data, penalty):
    quadratic = data.draw(quadratics(domain, convex=domain is None, min_size=2))
    normal = data.draw(complex_arrays(quadratic.squares[0].vector.shape))
    x = (quadratic + Square.penalty(normal, penalty, 1 - 2j)).minimize()
    assert abs(np.vdot(normal, x)) <= 1e-11 * max(np.linalg.norm(x), 1)
    assert_optimal(quadratic, x, scipy.linalg.null_space(normal.conj()[None]))


@pytest.mark.parametrize("tilt", [0, 1e-20, 1e-12, 1e-6])
@pytest.mark.parametrize(
    ("domain", "weight"), [("sphere", -1), ("ball", -1), ("sphere", 0), ("sphere", 1)]
)
def test_the_hard_case_and_its_neighbours(domain, weight, tilt):
    """The pull misses the flattest direction and is too weak to reach the sphere."""
    first, second, _ = np.linalg.qr(gaussian(np.random.default_rng(0), 3, 3)).Q.T
    squares = [Square(first, weight), Square(second, 2)]
    quadratic = Quadratic(squares, linear=0.3 * second + tilt * first, **{domain: 1.0})
    x = quadratic.minimize()
    assert np.linalg.norm(x) == pytest.approx(1)
    assert np.vdot(second, x) == pytest.approx(0.3 / (2 - min(weight, 0)), rel=1e-5)
    assert_optimal(quadratic, x)


def test_the_comparison_rejects_a_point_just_off_the_optimum():
    quadratic = Quadratic([Square(np.array([1, 2j]))], linear=np.array([1.0, 1]), sphere=1.0)
    with pytest.raises(AssertionError):
        assert_optimal(quadratic, quadratic.minimize() * np.exp(0.01j))


def test_a_soft_penalty_is_the_documented_cost():
    vector, linear = gaussian(np.random.default_rng(0), 2, 3)
    square = Square.penalty(vector, 0.3, 1 - 2j, target=0.5j)
    x = Quadratic([square], identity=1.0, linear=linear).minimize()
    residual = np.vdot(vector, x) - 0.5j
    assert_allclose(2 * (x - linear) + vector * (1 - 2j + residual / 0.3), 0, atol=1e-12)


@pytest.mark.parametrize("domain", [{}, {"ball": 10.0}])
def test_of_many_optima_the_shortest_is_given(domain):
    rows = gaussian(np.random.default_rng(0), 2, 5)
    x = Quadratic([Square(row.conj(), target=1) for row in rows], **domain).minimize()
    assert_allclose(x, np.linalg.pinv(rows) @ np.ones(2))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_the_cost_does_not_matter(scale):
    first, second, linear = gaussian(np.random.default_rng(0), 3, 5)

    def minimize(c):
        squares = [Square(first, c, 1), Square(second, -c)]
        return Quadratic(squares, linear=c * linear, sphere=2.0).minimize()

    assert_allclose(minimize(scale), minimize(1.0), rtol=1e-9)


def test_leading_axes_broadcast_and_problems_stay_apart():
    generator = np.random.default_rng(0)
    vectors, common = gaussian(generator, 2, 3, 4), gaussian(generator, 4)
    radii, weight = np.array([0.5, 1, 2]), np.array([[1.0], [-2.0]])
    x = Quadratic([Square(vectors, weight)], linear=common, sphere=radii).minimize()
    for i, j in np.ndindex(2, 3):
        alone = Quadratic([Square(vectors[i, j], weight[i, 0])], linear=common, sphere=radii[j])
        assert_array_equal(x[i, j], alone.minimize())


def test_real_input_gives_a_real_optimum():
    quadratic = Quadratic([Square(np.array([1.0, 2, 0]), 1, 0.1)], sphere=1.0)
    assert quadratic.minimize().dtype == float
    assert_optimal(quadratic, quadratic.minimize())


@pytest.mark.parametrize(
    "changes",
    [
        {"identity": np.array([1, -1])},
        {"identity": np.array([1, 0])},
        {"identity": np.array([1, np.nan]), "sphere": 1.0},
        {"linear": np.array([[1, 1], [np.inf, 1]]), "ball": 1.0},
        {"squares": [Square(np.array([[1, 0], [np.nan, 0]]))], "sphere": 1.0},
        {"squares": [Square(np.ones(2), target=np.array([1, np.nan]))]},
        {"linear": np.array([[1, 1], [np.inf, 1]])},
        {"logarithm": Logarithm(np.array([[1, 1], [np.inf, 1]])), "ball": 1.0},
        {"ball": np.array([1, -1])},
    ],
)
def test_an_unbounded_or_broken_problem_gives_nan_to_itself_alone(changes):
    x = attrs.evolve(Quadratic(identity=1.0, linear=np.ones(2)), **changes).minimize()
    assert np.isfinite(x[0]).all()
    assert np.isnan(x[1]).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Quadratic(identity=1.0), "vectors of one length"),
        (lambda: Quadratic([Square(np.ones(2))], linear=np.ones(3)), "vectors of one length"),
        (lambda: Quadratic([Square(np.ones((2, 2)), np.ones(3))]), "leading shapes"),
        (lambda: Quadratic(linear=np.ones(2), ball=1, sphere=1), "not both"),
        (lambda: Quadratic(logarithm=Logarithm(np.ones(2))), "needs a ball or a sphere"),
        (lambda: Quadratic(ball=1) + Quadratic(ball=2), "may have a ball"),
    ],
)
def test_a_malformed_quadratic_is_named(make, message):
    with pytest.raises(SetupError, match=message):
        make().minimize()


@pytest.mark.parametrize("domain", [None, "ball", "sphere"])
@given(data=st.data(), size=st.integers(128, 136), penalty=st.sampled_from([1, 1e-25]))
def test_long_vectors_give_the_optimum_of_the_short_ones_they_embed(domain, data, size, penalty):
    """From 16·(terms + 2) entries on, one problem is folded over all the lanes."""
    short = data.draw(quadratics(domain, convex=domain is None, min_size=6))
    short += Square.penalty(data.draw(complex_arrays(6)), penalty, 0)
    axes = np.linalg.qr(gaussian(np.random.default_rng(size), size, 7)).Q

    def embedded(axes):
        squares = [attrs.evolve(square, vector=axes @ square.vector) for square in short.squares]
        linear = None if short.linear is None else axes @ short.linear
        return attrs.evolve(short, squares=squares, linear=linear)

    def cost(axes):
        quadratic = embedded(axes)
        x = quadratic.minimize()
        *soft, hard = quadratic.squares
        matrix, pull = dense(attrs.evolve(quadratic, squares=soft), len(x))
        residual = abs(np.vdot(hard.vector, x)) ** 2
        value = np.vdot(x, matrix @ x - 2 * pull).real + residual * min(hard.weight, 1e12)
        return [value, np.linalg.norm(x) if domain == "sphere" else 0]

    assert_allclose(cost(axes[:, :6]), cost(np.eye(7, 6)), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("size", [3, 67])
def test_lanes_that_take_different_branches_do_not_disturb_each_other(size):
    """Zero and repeated vectors, either order of weights, the hard case and NaN, side by side."""
    generator = np.random.default_rng(0)
    first, second = gaussian(generator, 2, 19, size) * (generator.random((2, 19, 1)) < 0.7)
    second[::5], first[7] = first[::5], np.nan
    weight = generator.choice([-1, 0, 1e-3, 1e25], 19)

    def minimize(k):
        squares = [Square(first[k], weight[k], 1e-3), Square(second[k])]
        return Quadratic(squares, sphere=1.0).minimize()

    x = minimize(slice(None))
    assert_array_equal(x, [minimize(k) for k in range(19)])
    assert np.isnan(x[7]).all()
    assert_allclose(np.linalg.norm(np.delete(x, 7, axis=0), axis=1), 1)


def test_many_squares_whose_rank_and_order_differ_from_problem_to_problem():
    generator = np.random.default_rng(0)
    mixing = gaussian(generator, 30, 11, 5) * (np.arange(5) <= np.arange(11)[:, None] % 5)
    vectors = np.matvec(
        gaussian(generator, 11, 5, 5), mixing * (generator.random((30, 11, 1)) < 0.5)
    )
    weights, linear = generator.random((30, 11)), gaussian(generator, 11, 5)

    def quadratic(k):
        squares = [Square(v[k], w[k], 0.1) for v, w in zip(vectors, weights, strict=True)]
        return Quadratic(squares, identity=0.01, linear=linear[k])

    x = quadratic(slice(None)).minimize()
    for k in range(11):
        assert_array_equal(x[k], quadratic(k).minimize())
        assert_allclose(x[k], np.linalg.solve(*dense(quadratic(k), 5)), rtol=1e-9)
