"""A goal and its limits, in terms of metrics."""

from typing import Self

import attrs
import numpy as np

from fdisac.metrics.catalogue import METRICS, PLURALS, find_metric
from fdisac.metrics.checking import any_scene, entries_of
from fdisac.metrics.metric import DB, Metric
from fdisac.metrics.rates import Rate
from fdisac.metrics.scene import Scene
from fdisac.model.checks import Array, InputError
from fdisac.model.links import Links
from fdisac.model.options import Options

TOLERANCE_DB = 0.01
"""A limit that is missed by no more than this is kept."""

NULL_DB = -100.0
"""A level under this is the rounding of an exact null, and keeps any ceiling."""


@attrs.frozen(eq=False)
class Limit:
    """A floor on a metric of which more is better, or a ceiling on another.

    Attributes:
        metric: What is limited.
        level: One number, or one for each entry.
        each: Whether it holds for each entry, and not for the metric's total.
    """

    metric: Metric
    level: Array
    each: bool

    @property
    def name(self) -> str:
        """As it was stated."""
        return self.metric.plural or self.metric.name if self.each else self.metric.name

    def values(self, entries: Array) -> Array:
        """What is held to `level`, (trials, rows)."""
        by_entry = self.each or self.metric.total_slopes(entries) is None
        return entries if by_entry else self.metric.total(entries)[:, None]

    def margins(self, values: Array) -> tuple[Array, Array]:
        """The logarithm of the ratio by which `values` keep the limit, and its derivative.

        For a metric that can be negative, it is the difference over the size of the level.
        """
        metric, level = self.metric, self.level
        sense = 1 if metric.maximize else -1
        if metric.in_db:
            return sense * (values - level) / DB, np.full(values.shape, sense / DB)
        if metric.positive:
            least = 1e-100 * np.max(level, initial=1e-100)
            values = np.maximum(values, least)
            return sense * np.log(values / np.maximum(level, least / 2)), sense / values
        size = np.where(level == 0, 1.0, np.abs(level))
        return sense * (values - level) / size, np.broadcast_to(sense / size, values.shape)

    def missed(self, scene: Scene) -> Array:
        """Which rows miss the limit, (trials, rows)."""
        values = self.values(self.metric.entries(scene))
        missed = ~(self.margins(values)[0] * DB >= -TOLERANCE_DB)
        if self.metric.in_db and not self.metric.maximize:
            return missed & ~(values <= NULL_DB)
        return missed

    def shortfalls(self, scene: Scene) -> list[str]:
        """For each trial, by how much its worst entry misses the limit in words, or ""."""
        values, missed = self.values(self.metric.entries(scene)), self.missed(scene)
        worst, texts = self.margins(values)[0].argmin(axis=1), [""] * len(values)
        side, unit = "under its floor" if self.metric.maximize else "over its ceiling", ""
        unit = f" {self.metric.unit}" if self.metric.unit else ""
        for trial in np.flatnonzero(missed.any(axis=1)):
            row = worst[trial]
            value, level = values[trial, row], np.broadcast_to(self.level, values.shape[1])[row]
            name = f"{self.metric.plural or self.name}[{row}]" if values.shape[1] > 1 else self.name
            more = missed[trial].sum() - 1
            texts[trial] = (
                f"{name} is {value:.4g}{unit}, {abs(value - level):.3g}{unit} {side} of {level:g}"
                + f" (the worst of {more + 1} that miss)" * bool(more)
            )
        return texts


@attrs.frozen(eq=False)
class Goal:
    """A weighted sum of metrics, and limits.

    Attributes:
        terms: Each metric with its weight.
        maximize: Whether more of the sum is better.
        limits: Besides the power budgets.
    """

    terms: tuple[tuple[Metric, float], ...]
    maximize: bool
    limits: tuple[Limit, ...]

    @classmethod
    def of(cls, options: Options) -> Self:
        """What `options` ask for. Without a goal, that is the paper's f."""
        names = ("uplink_rate", "downlink_rate", "tx_gain", "rx_gain")
        paper = dict(zip(names, attrs.astuple(options.weights), strict=True))
        maximize, stated = options.minimize is None, options.maximize or options.minimize or paper
        terms = [_term(key, weight, maximize) for key, weight in stated.items() if weight]
        floors = _merged(options.at_least, "echo_snr_db", options.min_echo_snr_db)
        ceilings = _merged(options.at_most, "residual_si_db", options.max_residual_si_db)
        limits = [_limit(key, level, floor=True) for key, level in floors.items()]
        limits += [_limit(key, level, floor=False) for key, level in ceilings.items()]
        return cls(tuple(terms), maximize, tuple(limits))

    @property
    def metrics(self) -> list[Metric]:
        """Each metric that the goal or a limit names, once."""
        named = [metric for metric, _ in self.terms] + [limit.metric for limit in self.limits]
        return list({id(metric): metric for metric in named}.values())

    @property
    def has_rates(self) -> bool:
        """Whether a sum of rates counts, which may be largest with some senders silent."""
        return any(isinstance(metric, Rate) for metric in self.metrics)

    def check(self, links: Links, *, terms: bool = True) -> None:
        """Raise unless every limit, and if `terms` the goal too, has a meaning for these links."""
        for metric in self.metrics if terms else [limit.metric for limit in self.limits]:
            if obstacle := metric.obstacle(links):
                raise InputError(f"{metric.name} cannot be a goal or a limit, because {obstacle}")
        scene = any_scene(links)
        for metric in self.metrics:
            entries_of(metric, scene)
        for limit in self.limits:
            if limit.level.ndim and len(limit.level) != limit.metric.entries(scene).shape[1]:
                raise InputError(
                    f"the limit on {limit.name} has {len(limit.level)} levels, but the problem "
                    f"has {limit.metric.entries(scene).shape[1]} entries of it"
                )

    def value(self, scene: Scene) -> Array:
        """The weighted sum, (trials,)."""
        parts = (weight * metric.total(metric.entries(scene)) for metric, weight in self.terms)
        return sum(parts, np.zeros(len(scene.beams)))

    def missed(self, scene: Scene) -> Array:
        """The trials that miss any limit."""
        missed = np.zeros(len(scene.beams), bool)
        for limit in self.limits:
            missed |= limit.missed(scene).any(axis=1)
        return missed

    def gap(self, value: Array, bound: Array) -> Array:
        """The distance of `value` from `bound` over the larger, on a linear scale."""
        if len(self.terms) == 1 and self.terms[0][0].in_db:
            return -np.expm1(-np.abs((bound - value) / self.terms[0][1]) / DB)
        larger = np.maximum(np.abs(value), np.abs(bound))
        with np.errstate(invalid="ignore"):
            distance = (bound - value if self.maximize else value - bound) / (
                larger + (larger == 0)
            )
        return np.where(np.isfinite(larger), distance, 1.0)


def _merged(levels: dict[object, object], name: str, level: float | None) -> dict[object, object]:
    if level is not None and name in levels:
        raise InputError(f"{name} has a limit twice: in its own argument, and with the others")
    return levels if level is None else {**levels, name: level}


def _term(key: object, weight: float, maximize: bool) -> tuple[Metric, float]:
    metric, plural = find_metric(key)
    if plural:
        raise InputError(f"a goal needs one number: write {metric.name}, not {key}")
    if (weight > 0) != (maximize == metric.maximize):
        better = "more" if metric.maximize else "less"
        raise InputError(
            f"this goal rewards a worse {metric.name}, of which {better} is better: swap maximize "
            "and minimize, or change the sign of its weight"
        )
    return metric, weight


def _limit(key: object, level: object, *, floor: bool) -> Limit:
    metric, plural = find_metric(key)
    levels = np.asarray(level, float)
    if floor != metric.maximize:
        better, right = ("more", "at_least") if metric.maximize else ("less", "at_most")
        raise InputError(
            f"{metric.name} takes no {'floor' if floor else 'ceiling'}, because {better} of it "
            f"is better, and such a limit is kept by making a design worse: use {right}"
        )
    if levels.ndim and not plural and isinstance(key, str):
        remedy = f": for a level on each entry, write {metric.plural}" if metric.plural else ""
        raise InputError(f"{metric.name} takes one level, not {len(levels)}{remedy}")
    if metric.positive and not (levels >= 0 if floor else levels > 0).all():
        least = "at least" if floor else "above"
        raise InputError(f"a limit on {metric.name} must be {least} zero: it is not in dB")
    if metric.in_db and (np.abs(levels) > 300).any():
        raise InputError(f"a limit on {metric.name} must be from -300 to 300 dB")
    return Limit(metric, levels, plural or bool(levels.ndim))


def own_metrics(options: Options) -> dict[str, Metric]:
    """The user's own metrics that `options` hold, by name."""
    stated = (getattr(options, name) for name in ("metrics", *options.stated))
    found: dict[str, Metric] = {}
    for metric in (key for keys in stated for key in keys if isinstance(key, Metric)):
        name = getattr(metric, "name", None)
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            raise InputError(f'metric {type(metric).__name__} needs a name, such as name = "mine"')
        if METRICS.get(name) == metric:
            continue
        if name in METRICS or name in PLURALS or found.setdefault(name, metric) != metric:
            raise InputError(f"two metrics are called {name!r}: rename one, or use one instance")
    return found
