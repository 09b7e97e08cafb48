"""Better multipliers y for a certificate, by Newton's method on the conditions that make them best.

    minimise cᵀy  over y > 0,  with every S_k = −Σ_i y_i·A_ik positive definite

Each step aims at X_k·S_k = τI and x_i·y_i = τ, where x_i = c_i + Σ_k tr(A_ik·X_k), for a τ that
falls. Nothing here needs to be exact: the certificate is evaluated afresh at whatever comes out.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdisac.methods.general.affine import Inequalities, senders_of, top_eigenvalues
from fdisac.methods.general.dense import Dense, directions, turning
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array

_MOST_STEPS = 150
_CHUNK_ENTRIES = 2**19
_MOST_ENTRIES = 2**23
"""A trial whose dense matrices would have more than this many is left as it is."""

_FIRST_BARRIER = 0.1
_DEAREST = 1e3
_FAR = 100.0
_CHEAPER = 0.1
_SHRINK = 0.15
_REACH = 0.9
"""The share of the way to the boundary that a step may go."""

_ACTIVE = 10
"""About how many constraints bind. Each leaves cᵀy short by τ."""

_SOLVED = 2e-3
"""A trial stops when τ promises no more than this share of what is left to gain."""


class _Point(NamedTuple):
    """Some trials on their way: y, x, τ, and for each variable a basis W with W⁻¹XW⁻ᴴ."""

    trials: Array
    dense: Dense
    y: Array
    x: Array
    barrier: Array
    bases: dict[str, Array]
    covariances: dict[str, Array]


def minimized(
    scene: Scene, parts: Sequence[Inequalities], enough: Array, precision: Array
) -> tuple[list[Inequalities], Array]:
    """`parts` with multipliers that hold their sum to `enough`, or else to its least.

    In that case the streams' covariances X, which come second, are the relaxation's optimum.
    """
    senders = {name: shape for name, shape in senders_of(scene).items() if math.prod(shape)}
    multipliers = np.concatenate([part.multipliers for part in parts], axis=1)
    rows = {id(term): term.rows.copy() for _, term, _ in turning(parts)}
    count, size = senders["beams"]
    covariances = np.zeros((len(enough), count, size, size), complex)
    turns = (directions(term, np.arange(1)) for _, term, _ in turning(parts))
    unknowns = multipliers.shape[1] + sum(one.shape[1] for one in turns)
    entries = unknowns * sum(count * size**2 for count, size in senders.values())
    if entries > _MOST_ENTRIES:
        return list(parts), covariances
    chunks = min(-(-len(enough) * entries // _CHUNK_ENTRIES), len(enough))
    for trials in np.array_split(np.arange(len(enough)), chunks):
        first = _first(Dense.of(senders, parts, trials), trials, multipliers, enough)
        for done in _descent(first, enough, precision):
            multipliers[done.trials] = done.y[:, : multipliers.shape[1]]
            covariances[done.trials] = _within(
                done.bases["beams"].conj().mT, done.covariances["beams"]
            )
            for moved, turn in zip(rows.values(), done.dense.turns, strict=True):
                moved[done.trials, 0] = turn.rows
    return list(_replaced(parts, multipliers, rows)), covariances


def _replaced(
    parts: Sequence[Inequalities], multipliers: Array, rows: dict[int, Array]
) -> Iterator[Inequalities]:
    """`parts` with these multipliers, and with `rows` for the terms whose id is among them."""
    end = 0
    for part in parts:
        forms = []
        for form, factors in part.forms:
            terms = [term._replace(rows=rows.get(id(term), term.rows)) for term in form.terms]
            forms.append((form._replace(terms=terms), factors))
        own = multipliers[:, end : (end := end + part.constant.shape[1])]
        yield part._replace(forms=forms, multipliers=own)


def _first(dense: Dense, trials: Array, multipliers: Array, enough: Array) -> _Point:
    """A point strictly inside, near `multipliers`, with a τ that suits what is left to gain."""
    given, count = np.zeros(dense.constants.shape), multipliers.shape[1]
    given[:, :count] = np.minimum(multipliers[trials], _DEAREST)

    def with_budgets(y: Array, room: Any) -> Array:
        streams, *users = (-_least(slack) for slack in dense.slacks(y).values())
        tops = np.concatenate([streams.max(axis=1, keepdims=True), *users], axis=1)
        return np.concatenate([y[:, :count], np.maximum(tops, 0) + room], axis=1)

    left = np.vecdot(dense.constants, with_budgets(given, 0)) - enough[trials]
    barrier = _FIRST_BARRIER * np.maximum(left, 1e-3)[:, None]
    y = np.maximum(given, np.minimum(barrier, 0.1)) * (np.arange(len(given.T)) < count)
    y *= 1 + np.vecmat(np.matvec(dense.terms, given) / np.matvec(dense.terms, y) - 1, dense.terms)
    # Beams may need a tiny share of the budget. A floor that is too dear is then charged for all.
    if (far := left > _FAR).any():
        cheaper = y * np.maximum(dense.terms.sum(axis=1), _CHEAPER)
        far &= np.vecdot(dense.constants, with_budgets(cheaper, 0)) < left / _FAR
        y[far], barrier[far] = cheaper[far], _FIRST_BARRIER
    y = with_budgets(y, barrier)
    bases = {name: _whitener(slack) for name, slack in dense.slacks(y).items()}
    covariances = {
        n: barrier[..., None, None] * np.eye(w.shape[-1]) + 0 * w for n, w in bases.items()
    }
    return _Point(trials, dense, y, barrier / y, barrier[:, 0], bases, covariances)


def _descent(point: _Point, enough: Array, precision: Array) -> Iterator[_Point]:
    """The trials as they finish. Those whose numbers leave the range never do."""
    for _ in range(_MOST_STEPS):
        point, promised = _stepped(point)
        left = np.vecdot(point.dense.constants, point.y) - enough[point.trials]
        done = (left < 0) | (promised < _SOLVED * left + precision[point.trials])
        going = ~done & np.isfinite(left + promised)
        if not going.all():
            yield _taken(point, done)
            point = _taken(point, going)
        if not going.any():
            return
    yield point


def _stepped(point: _Point) -> tuple[_Point, Array]:
    """The point after one step, and about how far cᵀy may still be from its least."""
    dense, y, barrier = point.dense, point.y, point.barrier[:, None]
    spectra, bases, slopes = {}, {}, {}
    for name, slack in dense.slacks(y).items():  # A basis in which S = I and X is diagonal.
        values, axes = _eigh(_within(point.bases[name], slack))
        roots = np.sqrt(values)[..., None, :]
        spectra[name], turned = _eigh(_within(axes * roots, point.covariances[name]))
        bases[name] = point.bases[name] @ (axes / roots) @ turned
        slopes[name] = _each_within(bases[name], dense.slopes(name, y))
    gradient = barrier * sum(np.einsum("tkinn->ti", part.real) for part in slopes.values())
    gradient[:, : y.shape[1]] += dense.constants * y - barrier
    step = _newton(_hessian(point, spectra, bases, slopes), gradient, dense.terms * y[:, None])
    x, covariances, primal = _primal_step(point, step, spectra, slopes)
    dual = _dual_length(point, step, bases)
    products = [point.x * y, *(values.reshape(len(y), -1) for values in spectra.values())]
    mean, share = np.concatenate(products, axis=1).mean(axis=1), np.minimum(primal, dual)[:, 0]
    mean += share * (point.barrier - mean)
    point = _moved(point, dual * step, keep=True)[0]._replace(
        x=x,
        barrier=mean * np.maximum((1 - share) ** 2, _SHRINK),
        bases=bases,
        covariances=covariances,
    )
    return point, _ACTIVE * mean + np.abs(np.vecdot(gradient, step))


def _primal_step(
    point: _Point, step: Array, spectra: dict[str, Array], slopes: dict[str, Array]
) -> tuple[Array, dict[str, Array], Array]:
    """The x and the X that go with `step`, and the share of their change that they could take."""
    barrier, changes = point.barrier[:, None], {}
    rates = [barrier / (point.x * point.y) - 1 - step[:, : point.y.shape[1]]]
    for name, values in spectra.items():
        change = np.einsum("ti,tkimn->tkmn", step, slopes[name]) * _means(values)
        changes[name] = change + (barrier[..., None] - values)[..., None] * np.eye(values.shape[-1])
        rates.append(_least(changes[name] / np.sqrt(values[..., None] * values[..., None, :])))
    share = _length(rates)
    covariances = {
        name: values[..., None] * np.eye(values.shape[-1]) + share[..., None, None] * changes[name]
        for name, values in spectra.items()
    }
    return point.x * (1 + share * rates[0]), covariances, share


def _dual_length(point: _Point, step: Array, bases: dict[str, Array]) -> Array:
    """The share of `step` to take. Each S is concave along it, so it lies over any chord."""
    share = _length([step[:, : point.y.shape[1]]])
    changes = _moved(point, share * step)[1]
    return share * _length([_least(_within(bases[name], changes[name])) for name in changes])


def _hessian(point: _Point, spectra: Any, bases: Any, slopes: dict[str, Array]) -> Array:
    total: Any = 0
    for name, part in slopes.items():
        # The real and imaginary parts of a Hermitian matrix are orthogonal, so one sum holds both.
        flat = (part.real + part.imag) * np.sqrt(_means(spectra[name]))[:, :, None]
        flat = flat.reshape(*part.shape[:3], -1)
        total += (flat @ flat.mT).sum(axis=1)
    for turn, own in zip(point.dense.turns, point.dense.places, strict=True):
        basis = bases[turn.variable]
        sent = ((basis * spectra[turn.variable][..., None, :]) @ basis.conj().mT).sum(axis=1)
        total[:, own, own] += point.y[:, turn.number, None, None] * turn.bend(sent)
    each = range(point.y.shape[1])
    total[:, each, each] += point.x * point.y
    return total


def _moved(point: _Point, step: Array, *, keep: bool = False) -> tuple[_Point, dict[str, Array]]:
    """The point after `step`, and the change of each S. If `keep`, its matrices are changed."""
    dense, growth, turns = point.dense, 1 + step[:, : point.y.shape[1]], []
    y, changes = point.y * growth, dense.slacks(point.y * (growth - 1))
    for turn, own in zip(dense.turns, dense.places, strict=True):
        # The step is in multiplier × turn, in which the problem is convex.
        turn, change = turn.moved(step[:, own] / growth[:, [turn.number]])
        changes[turn.variable] -= y[:, turn.number, None, None, None] * change
        turns.append(turn)
        if keep:
            dense.matrices[turn.variable][:, turn.number] += change
    return point._replace(y=y, dense=dense._replace(turns=turns)), changes


def _newton(hessian: Array, gradient: Array, held: Array) -> Array:
    """The least of the quadratic among steps whose first entries are orthogonal to `held`."""
    scale = (np.einsum("tii->ti", hessian) + 1e-200) ** -0.5
    matrix = _finite(hessian * scale[:, None] * scale[..., None]) + 1e-13 * np.eye(scale.shape[1])
    sides = np.zeros((len(held), 1 + held.shape[1], scale.shape[1]))
    sides[:, 0], sides[:, 1:, : held.shape[2]] = -gradient, held
    sides *= scale[:, None]
    free, pushes = np.split(np.linalg.solve(matrix, sides.mT), [1], axis=2)
    gram = _finite(sides[:, 1:] @ pushes) + 1e-200 * np.eye(held.shape[1])
    return scale * (free - pushes @ np.linalg.solve(gram, sides[:, 1:] @ free))[..., 0]


def _length(rates: list[Array]) -> Array:
    """The share of a step that leaves positive all that changes at these relative `rates`."""
    fall = -np.concatenate(rates, axis=1).min(axis=1, keepdims=True)
    return _REACH / np.maximum(fall, _REACH)


def _means(values: Array) -> Array:
    return (values[..., None] + values[..., None, :]) / 2


def _within(basis: Array, matrices: Array) -> Array:
    return basis.conj().mT @ matrices @ basis


def _each_within(basis: Array, matrices: Array) -> Array:
    """`_within` for several Hermitian matrices to each basis, as two tall products."""
    tall = (*basis.shape[:2], -1, basis.shape[-1])
    half = (matrices.reshape(tall) @ basis).reshape(matrices.shape)
    return (np.conjugate(half.mT, order="C").reshape(tall) @ basis).reshape(matrices.shape)


def _whitener(matrices: Array) -> Array:
    values, vectors = _eigh(matrices)
    return vectors / np.sqrt(values)[..., None, :]


def _eigh(matrices: Array) -> tuple[Array, Array]:
    """Of matrices that are positive definite but for rounding."""
    values, vectors = np.linalg.eigh(_finite(matrices))
    return np.maximum(values, 1e-15 * np.abs(values[..., -1:]) + 1e-100), vectors


def _least(matrices: Array) -> Array:
    return -top_eigenvalues(-_finite(matrices))


def _finite(array: Array) -> Array:
    """LAPACK gives up on a whole batch for one NaN."""
    return np.where(np.abs(array) < 1e150, array, 0)


def _taken(tree: Any, rows: Array) -> Any:
    """Some trials of every array in `tree`."""
    if isinstance(tree, dict):
        return {name: _taken(part, rows) for name, part in tree.items()}
    if isinstance(tree, tuple | list):
        return getattr(tree, "_make", list)(_taken(part, rows) for part in tree)
    return tree[rows] if isinstance(tree, np.ndarray) else tree
