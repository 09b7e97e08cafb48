"""`crb`."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient, inner
from fdisac.metrics.forms import EVERY, Form, Piece, Shape, Term
from fdisac.metrics.listening import Listening, disturbance
from fdisac.metrics.metric import Bends, Gradient, Metric, once
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array, InputError
from fdisac.model.linalg import energy, ratio, unit
from fdisac.model.links import Links, constant, through

_SINGULAR = 1e-13
"""An eigenvalue of a Fisher matrix with unit diagonal that is lost in rounding."""

_DIM = 0.1
"""Where a parameter gets less than this share of an even spread's power, tangents turn wildly.

So the relaxation takes its tangent at beams to which an even spread has been added."""

_CONFUSION = 0.2
_NO_SLOPES = (
    "the problem has no slopes: give it estimation=fdisac.Estimation(slopes=...), or draw it from "
    "a scenario whose target is modelled"
)


class Fisher(NamedTuple):
    """The inverse of F, (Q, Q), and the whitened changes of the echo, (Q, N_r, L), behind it."""

    inverse: Array
    whitened: Array
    bound: Array


class Crb(Metric):
    """The Cramér-Rao bound: Σ weight·(F⁻¹)_qq, infinite if the beams leave a parameter unseen."""

    name, label, maximize, positive = "crb", "Cramér-Rao bound", False, True
    has_channel_gradient = True

    @once
    def fisher(self, scene: Scene) -> Fisher:
        slopes, weights = _slopes(scene.links)
        changes = through(slopes, scene.beams)
        whitener, (trials, antennas, count, _) = _whitener(scene), changes.shape
        whitened = changes
        if whitener is not None:
            whitened = (whitener @ changes.reshape(trials, antennas, -1)).reshape(changes.shape)
        changes, whitened = (np.ascontiguousarray(x.swapaxes(1, 2)) for x in (changes, whitened))
        left, right = (x.reshape(trials, count, -1).view(float) for x in (changes, whitened))
        inverse, unseen = _inverse(left @ right.mT)
        variances = np.diagonal(inverse, axis1=1, axis2=2)
        blind = (unseen & (weights > 0)).any(axis=1)
        bound = np.where(blind, np.inf, np.vecdot(weights, variances))
        return Fisher(inverse, whitened, bound)

    def entries(self, scene: Scene) -> Array:
        return self.fisher(scene).bound[:, None]

    def statement(self, given: Covariances) -> list[Quotient]:
        """Convex, by a Schur complement, because N + U/ξ_u is held at its present value."""
        import cvxpy as cp

        slopes, weights = (part[given.trial] for part in _slopes(given.links))
        slopes, whitener = slopes.swapaxes(0, 1), np.linalg.inv(given.radar_noise.value)
        kernels = slopes.conj().mT[:, None] @ whitener @ slopes
        scales = np.einsum("aaii->a", kernels).real ** -0.5  # Whatever the parameters' units.
        kernels *= np.outer(scales, scales)[..., None, None]
        fisher = cp.bmat([[inner(kernel, given.sent) for kernel in row] for row in kernels])
        return [Quotient(cp.matrix_frac(np.diag(scales * np.sqrt(weights)), fisher))]

    @once
    def _estimators(self, scene: Scene) -> tuple[Array, Array]:
        """√weight·F⁻¹ for the parameters that count, and the filters that estimate them."""
        inverse, whitened, _ = self.fisher(scene)
        weights = _slopes(scene.links)[1]
        counted = weights.any(axis=0)
        rows = np.sqrt(weights[:, counted, None]) * inverse[:, counted]
        filters = rows @ whitened.reshape(*whitened.shape[:2], -1).view(float)
        return rows, filters

    @once
    def _listening(self, scene: Scene) -> Listening:
        trials, _, antennas, streams = self.fisher(scene).whitened.shape
        filters = self._estimators(scene)[1].view(complex).reshape(trials, -1, antennas, streams)
        return Listening(scene, filters.mT.reshape(trials, 1, -1, antennas), _whitener(scene))

    def gradient(self, scene: Scene) -> Gradient:
        """The bound is the power that the filters hear of N + U/ξ_u, and falls with the echo."""
        links, (rows, filters) = scene.links, self._estimators(scene)
        trials, count, antennas, streams = shape = self.fisher(scene).whitened.shape
        mixed = (rows.mT @ filters).view(complex).reshape(shape).transpose(0, 3, 2, 1).conj()
        slopes = _slopes(links)[0].reshape(trials, antennas * count, -1)
        gain = 2 * (mixed.reshape(trials, streams, -1) @ slopes).conj()[:, None]
        if _whitener(scene) is None:
            return {"beams": -gain}
        gradient = self._listening(scene).gradient(_weights(scene, np.ones((trials, 1))))
        return gradient | {"beams": gradient["beams"] - gain}

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        if _whitener(scene) is None and not _prefers_a_null(scene.links):
            return
        listening = self._listening(scene)
        listening.curvature(_weights(scene, prices), bends)
        # Where a nuisance is barely seen, a stream that confuses it with a parameter is dear.
        inverse, (trials, streams, antennas) = self.fisher(scene).inverse, scene.beams.shape
        count, slopes = inverse.shape[1], _slopes(scene.links)[0]
        back = listening.beams[:, 0].conj() @ slopes.reshape(*slopes.shape[:2], -1)
        sizes = np.sqrt(np.abs(np.diagonal(inverse, axis1=1, axis2=2)))[:, None]
        values, vectors = np.linalg.eigh(np.nan_to_num(inverse / (sizes * sizes.mT)))
        roots = (vectors * np.sqrt(np.abs(values))[:, None]).mT * sizes
        rows = roots[:, None] @ back.reshape(trials, -1, count, antennas).view(float)
        own = np.eye(streams)[np.arange(rows.shape[1]).repeat(count) % streams]
        rows = rows.view(complex).conj().reshape(trials, -1, antennas)
        bends["beams"].add_squares(rows, _CONFUSION * prices[..., None] * own)

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        """With noise alone, 1/crb is concave in R and of degree one, so under its tangent."""
        slopes, weights = _slopes(scene.links)
        changes = np.ascontiguousarray(through(slopes, scene.beams).swapaxes(1, 2))
        changes = changes.reshape(*weights.shape, -1).view(float)
        fisher, counted = changes @ changes.mT, weights.any(axis=0)
        even = scene.antenna_powers.mean(axis=1)
        lit = ratio(np.einsum("tqq->tq", fisher), energy(slopes).sum(axis=1)).min(axis=1)
        if (dim := np.maximum(_DIM * even - lit, 0)).any():
            fisher = fisher + dim[:, None, None] * _even_information(scene.links)
        inverse = _inverse(fisher)[0]
        # For any Z, crb·tr(ZᵀFZ) ≥ tr(Zᵀ√W)², by Cauchy and Schwarz.
        mixes = np.sqrt(weights[:, counted, None]) * inverse[:, counted]
        size = np.vecdot(weights, np.diagonal(inverse, axis1=1, axis2=2))
        rows = (mixes / size[:, None, None])[:, None] @ slopes
        rows = rows.reshape(len(rows), 1, -1, rows.shape[-1])
        turns = functools.partial(_turns, scene.links)
        return [Piece(Shape.RECIPROCAL, Form([Term("beams", rows, EVERY, turns)]))]

    def best(self, links: Links) -> Array:
        """No beams give more information than R = I does, with noise alone."""
        variances = np.diagonal(_inverse(_even_information(links))[0], axis1=1, axis2=2)
        return np.vecdot(_slopes(links)[1], variances)[:, None]

    def aims(self, links: Links) -> list[Array]:
        """An angle shows as well in a beam on the target as in one with a null on it.

        The second needs a weak stream on the target too, to tell the angle from the amplitude. It
        can be a separate optimum only where the beams disturb their own echo. Elsewhere it is
        the better one if the transmit array is the larger, and is slow to reach from the first.
        """
        if not (links.self_disturbing or _prefers_a_null(links)):
            return [links.tx_steering]
        steering, (slopes, weights) = unit(links.tx_steering), _slopes(links)
        rows = unit(slopes.swapaxes(1, 2).reshape(*weights.shape, -1)) * (weights > 0)[..., None]
        rows = rows.reshape(len(rows), -1, steering.shape[-1])
        rows = rows - rows @ np.linalg.pinv(steering.conj()) @ steering.conj()
        aside = np.linalg.eigh(rows.conj().mT @ rows).eigenvectors.mT[:, ::-1]
        aside = aside[:, np.arange(steering.shape[1]) % aside.shape[1]]
        return [links.tx_steering, np.concatenate([aside, 0.15 * steering], axis=1)]

    def obstacle(self, links: Links) -> str:
        if links.slopes is None:
            return _NO_SLOPES
        unseen = _inverse(_even_information(links))[1]
        if not unseen.any():
            return ""
        trial = int(unseen.any(axis=1).argmax())
        where = f" of trial {trial}" if len(unseen) > 1 else ""
        return (
            f"the Fisher matrix{where} is singular whatever the beams: the slopes of parameters "
            f"{np.flatnonzero(unseen[trial]).tolist()} (counted from 0) are zero, or are "
            "combinations of one another"
        )


def _slopes(links: Links) -> tuple[Array, Array]:
    if links.slopes is None or links.slope_weights is None:
        raise InputError(f"there is no crb, because {_NO_SLOPES}")
    return links.slopes, links.slope_weights


def _turns(links: Links, trials: Array) -> Array:
    """The changes of the relaxation's rows with each change of Z that keeps tr(Zᵀ√W)."""
    slopes, weights = _slopes(links)
    counted, slopes = weights.any(axis=0), slopes[trials]
    sizes = ratio(1.0, np.sqrt(energy(slopes).sum(axis=1)))[:, None]  # Whatever the units.
    trace = np.sqrt(weights[trials][:, counted, None]) * np.eye(weights.shape[1])[counted] * sizes
    others = np.linalg.qr(trace.reshape(len(trace), -1, 1), mode="complete").Q.mT[:, 1:]
    mixes = others.reshape(len(trace), -1, 1, *trace.shape[1:]) * sizes[:, None, None]
    turns = mixes @ slopes[:, None]
    return turns.reshape(*turns.shape[:2], -1, turns.shape[-1])


def _prefers_a_null(links: Links) -> bool:
    return links.tx_steering.shape[-1] > links.rx_steering.shape[-1]


def _whitener(scene: Scene) -> Array | None:
    return scene.whitener(0, scene.links.uplink_left)


def _weights(scene: Scene, prices: Array) -> Array:
    return prices[..., None] * _noise(scene.links)


@constant
def _noise(links: Links) -> Array:
    return disturbance(links, uplinks=links.uplink_left)


def _even_information(links: Links) -> Array:
    """F for R = I, with noise alone."""
    slopes = np.ascontiguousarray(_slopes(links)[0].swapaxes(1, 2))
    rows = slopes.reshape(*slopes.shape[:2], -1).view(float)
    return rows @ rows.mT


def _inverse(fisher: Array) -> tuple[Array, Array]:
    """F⁻¹, whatever the parameters' units, and which parameters F cannot tell apart."""
    scale = ratio(1.0, np.sqrt(np.maximum(np.diagonal(fisher, axis1=1, axis2=2), 0)))
    scale = scale[:, :, None] * scale[:, None]
    inverse = np.linalg.inv(fisher * scale + 0.01 * _SINGULAR * np.eye(fisher.shape[1]))
    return inverse * scale, ~(np.abs(np.diagonal(inverse, axis1=1, axis2=2)) < 1 / _SINGULAR)
