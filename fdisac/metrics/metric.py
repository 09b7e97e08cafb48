"""What every metric says about itself."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from fdisac.metrics.covariances import Covariances, Quotient
from fdisac.metrics.forms import Piece
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array
from fdisac.model.linalg import LOWEST_DB
from fdisac.model.links import Links

DB = 10 / math.log(10)
"""The dB in one unit of the natural logarithm of a power."""

Gradient = dict[str, Array]
"""By variable of the scene, (trials, entries, *its shape). A step dx changes an entry by
Re Σ conj(gradient)·dx. A variable that is left out has no effect."""


class Bends(Protocol):
    """Collects the second-order cost of a step, as `bcdopt.Curvature` does for one variable."""

    def add_diagonal(self, diagonal: Array) -> None: ...
    def add_matrix(self, matrix: Array) -> None: ...
    def add_squares(self, vectors: Array, weights: Array) -> None: ...
    def subtract_squares(self, vectors: Array, weights: Array) -> None: ...


class Minorant(NamedTuple):
    """Σ_l 2·Re(linear_lᴴx_l) − x_lᴴ·matrix·x_l over the streams x_l, for each entry of a metric.

    Up to a constant, it lies under the entry and touches it at the scene's beams. If less of the
    metric is better, it does so for the entry's negative.

    Attributes:
        linear: (trials, entries, L, N_t).
        matrix: Positive semidefinite, (trials, entries, N_t, N_t).
    """

    linear: Array
    matrix: Array

    def value(self, beams: Array) -> Array:
        """At the streams `beams`, (trials, entries)."""
        pull = 2 * self.linear - beams[:, None] @ self.matrix.mT
        return np.vecdot(pull, beams[:, None]).real.sum(axis=-1)


class Metric:
    """A figure of merit with one or more entries, such as one for each user.

    Subclass it for one of your own. With `entries` alone it is reported; with `gradient` or
    `minorant` it is also a goal or a limit. `fdisac.testing.check_metric` checks them.

    Attributes:
        name: Its name in goals, limits and designs. If it ends in `_db`, entries are levels in dB.
        plural: The name of its entries, if there can be several.
        label: Its name in tables and figures.
        unit: Its unit there.
        maximize: True if more is better.
        positive: Whether entries cannot be negative, so that ratios of them make sense.
        uses_rx_beams: Whether it wants other receive beams than those of the best SINR.
        senses: Whether a stream without data could help it.
        has_channel_gradient: Whether `gradient` also covers the links' "downlink", "uplink",
            "cross" and "loops" when `scene.varying`. If not, differences take their place.
    """

    name: str
    plural: str | None = None
    label: str = ""
    unit: str = ""
    maximize: bool = True
    positive: bool = False
    uses_rx_beams: bool = False
    has_channel_gradient: bool = False
    senses: bool = True

    def entries(self, scene: Scene) -> Array:
        """The value of each entry, (trials, entries)."""
        raise NotImplementedError(f"{type(self).__name__} must define entries(scene)")

    def total(self, entries: Array) -> Array:
        """The metric's one value, (trials,). Default: the worst entry."""
        if not entries.shape[-1]:
            return np.full(entries.shape[:-1], LOWEST_DB if self.in_db else 0.0)
        return entries.min(axis=-1) if self.maximize else entries.max(axis=-1)

    def total_slopes(self, entries: Array) -> Array | None:
        """The derivative of `total` by each entry. None says that it is the worst entry."""
        return None

    def statement(self, given: Covariances) -> list[Quotient] | None:
        """Each entry in CVXPY, from its definition, with the receive beams held. Default: none."""
        return None

    def gradient(self, scene: Scene) -> Gradient:
        """Each entry's derivative by "beams" and "precoders", which makes it a goal or a limit.

        Each is (trials, entries, *that variable's shape). A step dx changes an entry by
        Re Σ conj(gradient)·dx, so the gradient of ‖x‖² is 2x. Default: from `minorant`.
        """
        if (minorant := self.minorant(scene)) is None:
            raise NotImplementedError(f"{type(self).__name__} defines no gradient(scene)")
        slope = minorant.linear - scene.beams[:, None] @ minorant.matrix.mT
        return {"beams": (2 if self.maximize else -2) * slope}

    def summed_gradient(self, scene: Scene, slopes: Array) -> Gradient:
        """That of Σ slope·entry, as one entry. Define it only to save time."""
        return summed_entries(self.gradient(scene), slopes)

    def minorant(self, scene: Scene) -> Minorant | None:
        """In place of `gradient`, for a metric of the base station's streams alone."""
        return None

    def curvature(self, scene: Scene, prices: Array, bends: Mapping[str, Bends]) -> None:
        """Add how fast Σ price·entry gets worse, to second order, with a step in each variable.

        It only speeds the method up, and may be rough. Default: from `minorant`, or else as if a
        step as long as the beams changed each entry by its own size.
        """
        if (minorant := self.minorant(scene)) is not None:
            bends["beams"].add_matrix((prices[..., None, None] * minorant.matrix).sum(axis=1))
            return
        worth = (prices * (DB if self.in_db else np.abs(self.entries(scene)))).sum(axis=1)
        bends["beams"].add_diagonal((worth / scene.antenna_powers.sum(axis=1))[:, None, None])

    def relaxation(self, scene: Scene, *, joint: bool = False) -> list[Piece]:
        """Pieces whose entries, one after the other, are as good as the metric's for all beams.

        They may be tangents at the scene's beams. With none, bounds fall back on `best`. If
        `joint`, that need hold only for their total, which must be concave if more is better.
        """
        return []

    def best(self, links: Links) -> Array | float:
        """A value that no entry can beat within the power budgets, (trials, entries)."""
        if self.maximize:
            return math.inf
        return 0.0 if self.positive else LOWEST_DB if self.in_db else -math.inf

    def aims(self, links: Links) -> list[Array]:
        """Where a start may send power for its sake: each choice is (trials, count, N_t)."""
        return []

    def obstacle(self, links: Links) -> str:
        """Why this cannot be a goal or a limit for these links, or ""."""
        return ""

    @property
    def in_db(self) -> bool:
        """Whether entries are levels in dB."""
        return self.name.endswith("_db")

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and not vars(self) and not vars(other))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def once(method: Callable[[Any, Scene], Any]) -> Callable[[Any, Scene], Any]:
    """Remember a metric's `method(scene)` in the scene, for other metrics that build on it."""

    def remembered(metric: Any, scene: Scene) -> Any:
        if (key := (type(metric), method)) not in scene.remembered:
            scene.remembered[key] = method(metric, scene)
        return scene.remembered[key]

    return remembered


def scaled_entries(gradient: Gradient, factors: Array) -> Gradient:
    """`gradient` with each entry times its factor, (trials, entries)."""
    return {name: _by_entries(np.multiply, factors[..., None], p) for name, p in gradient.items()}


def summed_entries(gradient: Gradient, factors: Array) -> Gradient:
    """The sum of `scaled_entries`, as one entry."""
    if factors.shape[1] == 1:
        return scaled_entries(gradient, factors)
    return {name: _by_entries(np.matmul, factors[:, None], p) for name, p in gradient.items()}


def _by_entries(product: Callable[..., Array], factors: Array, part: Array) -> Array:
    """`product` with `part` as (trials, entries, real numbers): far faster than as it is."""
    flat = np.ascontiguousarray(part, complex).reshape(*part.shape[:2], math.prod(part.shape[2:]))
    found = product(factors, flat.view(float)).view(complex)
    found = found.reshape(*found.shape[:2], *part.shape[2:])
    return found if part.dtype.kind == "c" else found.real


def joined_entries(gradients: list[Gradient], counts: list[int]) -> Gradient:
    """The entries of several gradients, one after the other."""
    joined = {}
    for name, like in {n: part for gradient in gradients for n, part in gradient.items()}.items():
        parts = [
            gradient[name] if name in gradient else np.zeros((len(like), count, *like.shape[2:]))
            for gradient, count in zip(gradients, counts, strict=True)
        ]
        joined[name] = np.concatenate(parts, axis=1)
    return joined


def strongest(channels: Array) -> Array:
    """‖H‖₂² of each matrix."""
    return np.linalg.matrix_norm(channels, ord=2) ** 2
