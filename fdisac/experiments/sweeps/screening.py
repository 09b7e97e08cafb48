"""What one draw of a sweep's scenarios tells before any work."""

from collections.abc import Iterable, Iterator

import numpy as np

from fdisac.experiments.sweeps.grid import Grid, Point
from fdisac.experiments.sweeps.stored import DEFAULT_METRICS, Stored
from fdisac.io.reading import naming
from fdisac.metrics.catalogue import METRICS
from fdisac.metrics.checking import any_scene, entries_of
from fdisac.metrics.goal import Goal
from fdisac.metrics.metric import Metric
from fdisac.model.links import Links
from fdisac.model.problem import Problem


def screened(point: Point) -> bool:
    """Whether `point` differs from the first point on at most one axis."""
    return sum(map(bool, point)) <= 1


def is_the_papers(grid: Grid) -> bool:
    """Whether every point is the paper's problem, with the paper's objective."""
    if grid.has_goal:
        return False
    return all(p.is_ideal and p.uplink_users and not p.features for _, p in _draws(grid))


def check_meaning(grid: Grid, metrics: Iterable[Stored]) -> None:
    """Raise if a goal, a limit or a metric to store has no meaning for a scenario."""
    further = [METRICS.get(m, m) for m in metrics if m not in DEFAULT_METRICS]  # type: ignore[arg-type]
    measured = [metric for metric in further if isinstance(metric, Metric)]
    if not grid.has_goal and not measured:
        return
    others = [n for n in range(len(grid.axes)) if n not in grid.drawn]
    rests = list(filter(screened, np.ndindex(*(grid.shape[n] for n in others))))
    for drawn, problem in _draws(grid):
        links = Links.of(problem)
        for rest in rests:
            places = dict(zip((*grid.drawn, *others), (*drawn, *rest), strict=True))
            point = tuple(places[n] for n in range(len(grid.axes)))
            options = grid.options(point)
            with naming(f"at {grid.where(point)}" if grid.drawn else "the goal"):
                Goal.of(options).check(links, terms=bool(options.maximize or options.minimize))
        scene = any_scene(links)
        for metric in measured:
            # With an obstacle it may still have a value, as a rate of no users has.
            if metric.name in grid.own or metric.obstacle(links):
                entries_of(metric, scene)


def _draws(grid: Grid) -> Iterator[tuple[Point, Problem]]:
    return ((at, scenario.draw(1)) for at, scenario in grid.scenarios.items() if screened(at))
