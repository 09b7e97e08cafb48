"""`summary.csv`: means, 95% intervals and counts of failed trials."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fdisac.experiments.sweeps.axes import METHOD_AXIS
from fdisac.experiments.sweeps.definition import METRICS, REFERENCES
from fdisac.experiments.sweeps.grid import Grid
from fdisac.experiments.sweeps.netcdf import Contents
from fdisac.experiments.sweeps.results import status_names
from fdisac.io.atomic import atomic_path
from fdisac.model.beams import Status
from fdisac.model.checks import Array

SUMMARY_FILE = "summary.csv"

_COUNTS = {
    "failed": Status.FAILED,
    "unconverged": Status.MAX_ITERATIONS,
    "floor_unreachable": Status.FLOOR_UNREACHABLE,
}
_STATISTICS = ("mean", "ci95_low", "ci95_high", "median")
_NORMAL_QUANTILE = 1.959963984540054
# A spreadsheet runs a cell that opens like a formula, unless an apostrophe comes first. In many
# countries a semicolon also opens a cell.
_BEFORE_FORMULA = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@－＝＋＠])')


def write_summary(results: Contents, grid: Grid, path: Path) -> None:
    """Write a row for each point, method and metric."""
    labels = [name for axis in grid.axes for name in axis.labels]
    columns = [*labels, "method", "metric", *_STATISTICS, "trials", *_COUNTS]
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    plain = all(method.isascii() for method in results[METHOD_AXIS])
    with (
        atomic_path(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file,
    ):
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for row in _rows(results, grid):
            writer.writerow({name: _cell(value) for name, value in row.items()})


def _rows(results: Contents, grid: Grid) -> Iterator[dict[str, Any]]:
    metrics = {name: results[name] for name in METRICS if name in results.variables}
    references = {name: results[name] for name in REFERENCES}
    statuses, methods = results["status"], results[METHOD_AXIS]
    code = status_names(results).index
    for point in np.ndindex(*grid.shape):
        shared = grid.labels(point) | {"trials": len(results["trial"])}
        for number, method in enumerate(methods):
            status = statuses[point][number]
            counts = {name: int((status == code(kind)).sum()) for name, kind in _COUNTS.items()}
            kept = status != code(Status.FAILED)
            for name, values in metrics.items():
                figures = statistics(values[point][number][kept], share=name == "target_lost")
                yield shared | counts | figures | {"method": method, "metric": name}
        for name, values in references.items():
            figures = statistics(values[grid.drawn_point(point)])
            yield shared | dict.fromkeys(_COUNTS, 0) | figures | {"metric": name}


def statistics(values: Array, *, share: bool = False) -> dict[str, float]:
    """Mean, median and Student's 95% interval of the mean; for a share, Wilson's interval.

    What the values cannot give, such as an interval from one trial, is left out.
    """
    from scipy.special import stdtrit

    count = len(values)
    if count == 0:
        return {}
    with np.errstate(invalid="ignore"):
        figures = {"mean": float(values.mean()), "median": float(np.median(values))}
    mean = figures["mean"]
    if share:
        pull = _NORMAL_QUANTILE**2 / count
        centre = (mean + pull / 2) / (1 + pull)
        half = math.sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
        return figures | {"ci95_low": centre - half if mean else 0.0, "ci95_high": centre + half}
    if count == 1 or not math.isfinite(mean):
        return figures
    half = float(stdtrit(count - 1, 0.975) * values.std(ddof=1)) / math.sqrt(count)
    return figures | {"ci95_low": mean - half, "ci95_high": mean + half}


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _BEFORE_FORMULA.sub("'", value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)
