"""`uplink_rate`, `downlink_rate` and `sum_rate`."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient
from fdisac.metrics.downlink_sinr import DownlinkSinr
from fdisac.metrics.forms import EVERY, Form, Piece, Shape, Term
from fdisac.metrics.metric import DB, Bends, Gradient, Metric, joined_entries, once, scaled_entries
from fdisac.metrics.scene import Scene
from fdisac.metrics.uplink_sinr import UplinkSinr
from fdisac.model.checks import Array
from fdisac.model.links import Links


def rate(sinr: Array) -> Array:
    """log₂(1 + γ), in bit/s/Hz."""
    return np.log1p(sinr) / np.log(2)


class Rate(Metric):
    """The sum of log₂(1 + SINR) over the users of `sinrs`."""

    unit, positive = "bit/s/Hz", True
    sinrs: tuple[Metric, ...]
    has_channel_gradient, senses = True, False

    @once
    def _linear(self, scene: Scene) -> list[Array]:
        return [np.exp(sinr.entries(scene) / DB) for sinr in self.sinrs]

    @once
    def _slopes(self, scene: Scene) -> list[Array]:
        return [sinr / ((1 + sinr) * (DB * math.log(2))) for sinr in self._linear(scene)]

    def _each(self, scene: Scene, weights: Array) -> Iterator[tuple[Metric, Array]]:
        """Each SINR, with what `weights` on the rates come to on its entries."""
        for sinr, slopes in zip(self.sinrs, self._slopes(scene), strict=True):
            yield sinr, weights[:, : slopes.shape[1]] * slopes
            weights = weights[:, slopes.shape[1] :]

    def entries(self, scene: Scene) -> Array:
        return rate(np.concatenate(self._linear(scene), axis=1))

    def total(self, entries: Array) -> Array:
        return entries.sum(axis=-1)

    def total_slopes(self, entries: Array) -> Array:
        return np.ones(entries.shape)

    def statement(self, given: Covariances) -> list[Quotient]:
        import cvxpy as cp

        sinrs = [entry for sinr in self.sinrs for entry in sinr.statement(given) or ()]
        return [Quotient(cp.log1p(above / below) / math.log(2)) for above, below in sinrs]

    def gradient(self, scene: Scene) -> Gradient:
        slopes = self._slopes(scene)
        pairs = zip(self.sinrs, slopes, strict=True)
        parts = [scaled_entries(sinr.gradient(scene), slope) for sinr, slope in pairs]
        return joined_entries(parts, [slope.shape[1] for slope in slopes])

    def summed_gradient(self, scene: Scene, slopes: Array) -> Gradient:
        total: Gradient = {}
        for sinr, weights in self._each(scene, slopes):
            for name, part in sinr.summed_gradient(scene, weights).items():
                total[name] = total[name] + part if name in total else part
        return total

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        for sinr, weights in self._each(scene, prices):
            sinr.curvature(scene, weights, bends)

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        pieces = [piece for sinr in self.sinrs for piece in sinr.relaxation(scene)]
        each = [piece._replace(shape=Shape.RATE) for piece in pieces]
        return [_together(piece, scene) for piece in each] if joint else each

    def best(self, links: Links) -> Array:
        levels = [np.asarray(sinr.best(links)) for sinr in self.sinrs]
        return rate(np.exp(np.concatenate(levels, axis=1) / DB))

    def obstacle(self, links: Links) -> str:
        return self.sinrs[-1].obstacle(links)


class UplinkRate(Rate):
    """The sum of log₂(1 + SINR) over the uplink users."""

    name, plural, label = "uplink_rate", "uplink_rates", "Uplink rate"
    sinrs = (UplinkSinr(),)


class DownlinkRate(Rate):
    """The sum of log₂(1 + SINR) over the downlink users."""

    name, plural, label = "downlink_rate", "downlink_rates", "Downlink rate"
    sinrs = (DownlinkSinr(),)


class SumRate(Rate):
    """The uplink's rate and the downlink's together."""

    name, label = "sum_rate", "Sum-rate"
    sinrs = (UplinkSinr(), DownlinkSinr())


def _together(piece: Piece, scene: Scene) -> Piece:
    """For users with one antenna: a tangent of log₂det(I + HXHᴴ), their rate in cooperation."""
    ((variable, channels, *_),) = piece.above.terms
    if variable == "beams" and channels.shape[2] == 1:
        arriving, rows, mask = scene.downlinks[:, :, 0], channels[:, :, 0], EVERY
    elif variable == "precoders" and channels.shape[3] == 1:
        arriving, rows = scene.uplinks.mT, channels[..., 0].mT
        mask = np.eye(rows.shape[2]).repeat(rows.shape[1], axis=0)[None]
    else:
        return piece
    axes, sizes, _ = np.linalg.svd(np.nan_to_num(arriving))
    powers = np.pad(sizes**2, ((0, 0), (0, axes.shape[1] - sizes.shape[1])))
    rows = (axes.conj().mT @ rows) / np.sqrt((1 + powers) * math.log(2))[..., None]
    rows = rows if variable == "beams" else rows.mT.reshape(len(rows), -1, 1)
    rest = (rate(powers) - powers / ((1 + powers) * math.log(2))).sum(axis=1, keepdims=True)
    return Piece(Shape.PLAIN, Form([Term(variable, rows[:, None], mask)], rest))
