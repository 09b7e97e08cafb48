"""The points of a sweep: a scenario and options for each combination of its axes."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from fdisac.experiments.sweeps.axes import (
    SOLVE_FIELDS,
    Axis,
    field_axis,
    field_settings,
    priority_axis,
    weights_axis,
)
from fdisac.model.checks import InputError
from fdisac.model.options import Options, Weights
from fdisac.model.scenario import Scenario

Point = tuple[int, ...]
"""A position on each axis."""

MAX_POINTS = 1_000_000


@attrs.frozen(eq=False)
class Grid:
    """The axes, in the order of `vary` and then the weights.

    Attributes:
        axes: All of them.
        drawn: The numbers of the axes that change the scenario, and so the draws.
        scenarios: By position on those axes.
        fixed: The options that no axis changes.
    """

    axes: tuple[Axis, ...]
    drawn: tuple[int, ...]
    scenarios: dict[Point, Scenario]
    fixed: Options

    @classmethod
    def build(
        cls,
        scenario: Scenario,
        fixed: Mapping[str, Any],
        vary: Mapping[Any, tuple[Any, ...]],
        priorities: tuple[float, ...] | None,
        weights: tuple[Weights, ...] | None,
    ) -> Self:
        """Check every point, so that none is found wrong after hours of work."""
        axes = [field_axis(field_settings(key, values)) for key, values in vary.items()]
        fields = [field for axis in axes for field in axis.settings[0]]
        for field in fields:
            if fields.count(field) > 1:
                raise InputError(f"{field} is varied twice")
            if fixed.get(field) is not None:
                raise InputError(f"{field} is both set and varied")
        axes.append(weights_axis(weights) if weights else priority_axis(priorities or (1.0,)))
        if (points := np.prod([float(len(axis)) for axis in axes])) > MAX_POINTS:
            raise InputError(f"the sweep has {points:,.0f} points; the limit is {MAX_POINTS:,}")
        for axis in axes:
            for setting in axis.settings:
                Options(**_part(setting, options=True))
        drawn = [n for n, axis in enumerate(axes) if _part(axis.settings[0], options=False)]
        scenarios = {}
        for point in np.ndindex(*(len(axes[n]) for n in drawn)):
            changes = _settings([axes[n] for n in drawn], point)
            scenarios[point] = scenario.replace(**_part(changes, options=False))
        return cls(tuple(axes), tuple(drawn), scenarios, Options(**fixed))

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(axis) for axis in self.axes)

    def drawn_point(self, point: Point) -> Point:
        """The part of `point` on which its draws depend."""
        return tuple(point[n] for n in self.drawn)

    def leads_draws(self, point: Point) -> bool:
        """Whether `point` is the first of those that share its draws."""
        return not any(position for n, position in enumerate(point) if n not in self.drawn)

    def scenario(self, point: Point) -> Scenario:
        """The scenario at `point`."""
        return self.scenarios[self.drawn_point(point)]

    def options(self, point: Point) -> Options:
        """The options at `point`."""
        return attrs.evolve(self.fixed, **_part(_settings(self.axes, point), options=True))

    def labels(self, point: Point) -> dict[str, Any]:
        """The value of every coordinate at `point`."""
        return {
            name: labels[position]
            for axis, position in zip(self.axes, point, strict=True)
            for name, labels in axis.labels.items()
        }


def _settings(axes: list[Axis] | tuple[Axis, ...], point: Point) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for axis, position in zip(axes, point, strict=True):
        merged |= axis.settings[position]
    return merged


def _part(settings: dict[str, Any], *, options: bool) -> dict[str, Any]:
    """The settings that belong to `Options`, or else those that belong to `Scenario`."""
    own = (*SOLVE_FIELDS, "weights")
    return {name: value for name, value in settings.items() if (name in own) == options}
