"""Everything that can be recorded, against NumPy itself."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bcdopt import Logarithm, Quadratic, SetupError, Shared, Solver, Square, State
from bcdopt.compiled import rules
from tests.bcdopt.problems import custom, gaussian, minimum_of, sweeps

COUNT = 11


def data():
    generator = np.random.default_rng(0)
    x, y = generator.normal(size=(2, COUNT, 3))
    x[0], y[1, 0] = (0, -0.0, 1), x[1, 0]
    return State(
        x=x,
        y=y,
        z=gaussian(generator, COUNT, 3) * (np.arange(COUNT) != 2)[:, None],
        w=gaussian(generator, COUNT, 3),
        m=gaussian(generator, COUNT, 2, 3),
        common=Shared(gaussian(generator, 3, 3)),
        n=generator.integers(-9, 9, (COUNT, 3)),
        odd=np.resize([np.nan, np.inf, -np.inf, 0, 2], (COUNT, 3)),
        number=1.5,
    )


def compiled(formula, state, like):
    """`formula` as the update of a compiled block, whose variable begins as `like`."""
    block = custom(formula, ("out",))
    solver = Solver([block], minimum_of(lambda s: 0.0), stopping=sweeps(1), compiled=True)
    return solver.solve(state.replace(out=like)).state.out


def assert_as_numpy(formula, state):
    with np.errstate(all="ignore"):
        expected = formula(state)
    assert np.isfinite(expected).all()  # A sweep that gives anything else is undone.
    found = compiled(formula, state, np.zeros_like(expected))
    assert found.dtype == expected.dtype
    assert_allclose(found * 1.0, expected * 1.0, rtol=1e-12, atol=1e-13)


def in_place(s):
    result = s.z.copy()
    view = result[:, 1:]
    view *= 2
    result[:, 0] = s.x[:, 2]
    result.imag[:, 0] += 1
    number = s.number
    number += 1
    return result + number * s.number


def masked(s):
    result = np.divide(1, s.x, out=np.zeros_like(s.x), where=s.x != 0)
    result[s.y > 1] = 7
    result[s.n[:, 0] > 4] = s.number
    column = 2 * s.y[:, :1]
    top = column.max(axis=1)  # Over one entry, and yet no view.
    column /= top[:, None]
    copy.copy(result)[:] = 0
    result.conj()[:, 0] += 1
    return result + column * top[:, None]


FORMULAS = """
s.x + s.z - 2j * s.y - s.w
-s.z * +s.w * s.x * s.number
s.z / s.w + s.x / s.w + s.z / s.y + 1 / s.y
s.z**2 + s.x**2 + np.square(s.y) + abs(s.y) ** 0.5 + abs(s.y) ** s.x + s.y**-3 + 2**s.x
s.z.conj() + np.conjugate(s.x) + s.z.real * s.z.imag + np.real(s.w) - np.imag(s.x)
abs(s.z) + np.sign(s.z) + np.sign(s.x) + np.angle(s.w)
np.exp(s.z) + np.exp(s.x) + np.sin(s.x) * np.cos(s.y) + np.arctan2(s.x, s.y)
np.log(abs(s.y)) + np.log1p(abs(s.x)) + 3 * np.log2(abs(s.y)) - 5 * np.log10(abs(s.y))
np.sqrt(abs(s.x)) + np.floor(3 * s.x) + np.maximum(s.x, s.y) - 2 * np.minimum(s.x, 0.1)
np.clip(s.x, -0.3, s.y) + s.y.clip(None, 0.2)
s.n // 4 + 10 * (s.n % 4) + 100 * (s.n % -3)
np.stack([s.x < s.y, s.x <= s.y, s.x > s.y, s.x >= s.y, s.x == s.y, s.x != s.y, s.z == 0], 1)
np.stack([(s.x > 0) & (s.y > 0), (s.x > 0) | (s.y > 0), (s.x > 0) ^ (s.y > 0), ~(s.x > 0)], 1)
np.stack([np.logical_and(s.x, s.n), np.logical_or(s.x, s.z), np.logical_not(s.z)], axis=-1)
(s.x > 0) * 1 + (s.y > 0)
np.floor(np.log10(10.0 ** abs(s.n))) + np.tanh(s.x) + np.isinf(s.odd) + s.x.clip(max=0.1)
s.z.prod(1) + np.prod(s.n > 0, axis=1) + np.amax(s.x, 1)
np.amin(s.y, 1) + np.linalg.trace(s.common)
s.z.cumsum(1) + np.cumsum(s.x > 0, axis=-1) + np.tril(s.common)[:, 1] + np.triu(s.common)[:, 1]
np.linalg.norm(s.z, 1, 1) + np.linalg.norm(s.x, np.inf, 1) + np.linalg.norm(s.m, 'fro', (1, 2))
np.all(s.x[:, :0], 1) + np.max(s.x[:, :0], 1, initial=3) + np.linalg.vector_norm(s.m, axis=(1, 2))
np.hstack([s.x, s.z]) + np.column_stack([s.y, s.y]) + s.common.diagonal(0, 1, 2).repeat(2, 1)
masked(s)
np.stack([np.isnan(s.odd), np.isfinite(s.odd), np.isfinite(s.x + 1j * s.odd), s.odd < 1], 1)
np.isnan(np.stack([np.maximum(s.odd, 0), np.minimum(0, s.odd), np.sign(s.odd)], 1))
np.where(s.x > 0, s.z, 1) + np.where(s.z, s.x, s.y) + np.where(s.odd, 1, 2)
np.matvec(s.m, s.z) + np.vecmat(s.z, s.m.mT) + np.vecdot(s.m, s.w[:, None]) + s.m @ [1, 2, 3j]
s.m @ s.common @ s.m.conj().mT + (np.ones(2) @ s.m)[:, None, :2]
np.vecdot(s.x, s.y) + np.vecdot(s.x, s.z)
s.m.sum(axis=(1, 2)) + np.sum(s.z, -1, initial=2) + s.x.mean(1) + np.add.reduce(s.y, 1)
np.sum(s.x > 0, axis=1, keepdims=True) + np.sum(s.n[:, :0], axis=1, keepdims=True)
s.x.max(-1) + np.min(s.y, axis=1, initial=0) + np.max(abs(s.m), axis=(1, 2))
np.stack([(s.x > 0).all(-1), np.any(s.x > 1, axis=1), s.z.any(1)], 1)
np.linalg.norm(s.m, axis=1) + np.linalg.norm(s.x, axis=-1, keepdims=True)
np.concatenate([s.x, s.z, np.ones((len(s.x), 1))], axis=1)[:, ::-2]
s.m.reshape(len(s.m), -1)[:, [0, 5, 2]]
s.m.swapaxes(1, 2)[..., 0] + s.m.transpose(0, 2, 1)[..., 1]
np.roll(np.flip(s.z, 1), 1, 1) + np.tile(s.x[:, :1], 3) + np.repeat(s.y[:, :1], 3, axis=1)
np.diagonal(s.common, axis1=1, axis2=2) + np.take(s.z, [2, 2, 0], axis=1)
np.squeeze(np.expand_dims(np.moveaxis(s.m, 1, 2), 1), 1)
np.broadcast_to(s.x[..., None], s.m.mT.shape) * 1
s.z.view(float) + s.x.astype(complex).view(float) + np.tile(s.n.astype(float), 2)
np.zeros_like(s.z) + np.ones_like(s.x) + np.full_like(s.n, 2.7) + np.full_like(s.x, s.number)
s.x * np.size(s.x, 1) + np.shape(s.m)[1] + np.ndim(s.m) + np.iscomplexobj(s.z)
in_place(s)
Quadratic([Square(s.z, 2, 1j), Square(s.w, -s.number)], linear=s.x, sphere=2.0).minimize()
Quadratic([Square(s.x, 1, s.y[:, 0])], identity=s.number).minimize()
Quadratic([Square(s.m, 3)], logarithm=Logarithm(s.w[:, None], 2, 1), ball=1.0).minimize()
""".strip().splitlines()


def function_of(text):
    names = {"Quadratic": Quadratic, "Square": Square, "Logarithm": Logarithm}
    return eval(f"lambda s: {text}", {"np": np, "in_place": in_place, "masked": masked, **names})


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_gives_what_numpy_gives(text):
    assert_as_numpy(function_of(text), data())


def test_the_comparison_catches_a_planted_error(monkeypatch):
    monkeypatch.setitem(rules.RULES, np.vecdot, rules.dot)  # The conjugate is left out.
    with pytest.raises(AssertionError):
        assert_as_numpy(lambda s: np.vecdot(s.z, s.w), data())


def test_the_formulas_use_every_rule(monkeypatch):
    used, find = set(), rules.find
    monkeypatch.setattr(rules, "find", lambda ufunc, kinds: used.add(ufunc) or find(ufunc, kinds))
    for text in FORMULAS:
        assert_as_numpy(function_of(text), data())
    tables = (rules.RULES, rules.REAL_RULES, rules.WHOLE_RULES, rules.BOOLEAN_RULES)
    assert used == set().union(*tables)


def test_functions_of_one_problem():
    def formula(s):
        outer = np.outer(s.z, s.w).T @ s.x + np.dot(s.common, s.z) + s.common.dot(np.ravel(s.w))
        outer[..., 0] += np.inner(s.z, s.w) + np.trace(np.diag(s.z)) + np.vstack([s.x, s.y])[1, 2]
        view, number = outer[..., 1], outer[2]
        view += 1
        number += 1
        return outer * np.vdot(s.z, s.w) / np.linalg.norm(s.m) + sum(s.y) + np.copy(s.x).max()

    state = data().replace(out=np.zeros((COUNT, 3), complex))
    block = custom(formula, ("out",), batched=False)
    solver = Solver([block], minimum_of(lambda s: 0.0), stopping=sweeps(1))
    expected = solver.solve(state).state.out
    assert_allclose(solver.replace(compiled=True).solve(state).state.out, expected, rtol=1e-12)


expressions = st.recursive(
    st.sampled_from(["s.x", "s.y", "s.z", "s.w", "s.number", "s.common[:, 1]"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "({} + {})",
                "({} - 2j * {})",
                "({} * np.conj({}))",
                "({} / (1 + abs({})))",
                "np.where(s.x > s.y, {}, {})",
                "np.matvec(s.common, s.y * {} + {})",
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=12,
)


@given(expressions)
def test_slots_that_are_used_again_spoil_no_expression(text):
    assert_as_numpy(function_of(f"s.x + {text}"), data())


@pytest.mark.parametrize(
    "store",
    [
        np.asfortranarray,
        lambda a: a.astype(a.dtype.newbyteorder()),
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.repeat(2, axis=-1)[..., ::2],
        lambda a: a.astype(np.complex64),
    ],
)
def test_arrays_are_read_in_any_layout(store):
    stored = store(data().m)
    found = compiled(lambda s: s.m + 0j, State(m=stored), np.zeros(stored.shape, complex))
    assert_allclose(found, stored, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s.x if s.x.sum() > 0 else s.y", "branch on an array"),
        ("max(s.x[0, 0], 0) * s.x", "branch on an array"),
        ("np.asarray(s.x)", "plain numbers"),
        ("float(s.x[0, 0]) * s.x", "plain numbers"),
        ("s.x[s.x > 0]", "index by an array"),
        ("np.linalg.solve(s.common, s.z)", "numpy.linalg.solve"),
        ("np.sqrt(s.z)", "np.sqrt of complex128"),
        ("np.sinh(s.x)", "np.sinh of float64"),
        ("(s.x > 0) + (s.y > 0)", "np.add of bool and bool"),
        ("np.array([s.x[0, 0], 1])", "np.stack to join"),
        ("s.n & 1", "np.bitwise_and of int64"),
        ("s.x % 2", "np.remainder of float64"),
        ("s.x.astype(int)", "a cast from float64 to int64"),
        ("s.x.argmax(1)", "an array's argmax"),
        ("np.add(s.x, 1, where=s.x > 0)", "np.add with where"),
        ("np.add.accumulate(s.x)", "np.add.accumulate"),
        ("np.sum(s.x, where=s.x > 0)", "np.sum with these arguments"),
        ("np.linalg.norm(s.x, 1)", "a norm of a matrix with ord=1"),
        ("np.add(np.zeros((1, 3)), s.x, out=np.zeros((1, 3)))", "unless x comes from the state"),
    ],
)
def test_what_cannot_be_recorded_is_named_with_its_block(text, cause):
    with pytest.raises(SetupError, match=f"(?s){cause}.*compiled=False.*in block Custom$"):
        compiled(function_of(text), data(), np.zeros((COUNT, 3)))


def test_a_block_cannot_write_to_the_state():
    def vandal(state):
        state.x[:, 0] = 1

    with pytest.raises(ValueError, match="read-only"):
        compiled(vandal, data(), np.zeros(COUNT))


def test_a_complaint_that_numpy_or_the_block_catches_is_still_raised():
    def filling(state):
        plain = np.zeros((1, 3))
        plain[0, 0] = state.x[0, 0]
        return plain

    def catching(state):
        try:
            return state.x * float(state.y[0, 0])
        except ValueError:
            return state.x

    for formula in (filling, catching):
        with pytest.raises(SetupError, match="zeros_like"):
            compiled(formula, data(), np.zeros((COUNT, 3)))


def test_a_plain_number_can_be_rounded_or_looked_up():
    assert_as_numpy(lambda s: s.x * round(s.number) + {1.5: 3}[s.number], data())
