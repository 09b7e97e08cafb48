"""One `summary.csv` for all the experiments."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fdisac.experiments.report.evidence import Evidence
from fdisac.experiments.report.frames import SHARES
from fdisac.experiments.sweeps.summary import SUMMARY_FILE, statistics
from fdisac.io.atomic import atomic_path


def write_summary(evidence: Evidence, folder: Path, path: Path) -> None:
    """Join the summaries of the sweeps in `folder` and of the frames, under an `experiment`."""
    rows: list[dict[str, Any]] = []
    for name in evidence.sweeps:
        with (folder / name / SUMMARY_FILE).open(newline="", encoding="utf-8-sig") as file:
            rows += [{"experiment": name} | row for row in csv.DictReader(file)]
    first = list(rows[0])
    figures = first[first.index("method") :]
    rows += _frame_rows(evidence)
    settings = dict.fromkeys(name for row in rows for name in row if name not in figures)
    with atomic_path(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*settings, *figures], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _frame_rows(evidence: Evidence) -> Iterator[dict[str, Any]]:
    frames = evidence.frames
    shared = {"experiment": "sensing", "priority": 1, "trials": frames.sizes["trial"]}
    for method in frames["method_name"].values:
        for metric, values in frames.sel(method_name=method).items():
            figures = statistics(values.values, share=metric in SHARES)
            cells = {name: f"{value:.12g}" for name, value in figures.items()}
            yield shared | {"method": method, "metric": metric} | cells
