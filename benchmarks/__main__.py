"""Every speed ratio, with its peer timed in the same run. Use an idle machine.

Prints a table, and writes it with two figures to a folder.
"""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks import design_cost, scaling, sizes, sweep_cost
from benchmarks.timing import Row, duration, hardware, markdown, median_seconds
from fdisac.experiments.figures import save_figure, style
from fdisac.io.atomic import atomic_path


def start_up() -> Iterator[Row]:
    """Whole processes, from launch to exit."""

    def python(*arguments: str) -> Callable[[], object]:
        return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    *ours, peer = median_seconds(
        python("-c", "import fdisac"),
        python("-m", "fdisac", "--help"),
        python("-c", "import scipy.linalg"),
        repeats=9,
    )
    for name, seconds in zip(("import fdisac", "fdisac --help"), ours, strict=True):
        name = f"`{name}`, against `import scipy.linalg`"
        yield Row(name, duration(seconds), duration(peer), seconds / peer, at_most=2)


def workers(trials: int) -> Iterator[Row]:
    """Sweeps of the certified method, unless a row says otherwise.

    Its designs take less time than a process takes to start, so as a whole command they measure
    the start and have no target. Those of Algorithm 1 take long enough.
    """
    for name, found, target in (
        (
            f"A sweep of {trials:,} draws, two running workers against one",
            scaling.running_workers(trials=trials, repeats=7),
            1.7,
        ),
        ("The same as a whole command, with start-up", scaling.whole_command(trials=trials), None),
        (
            "That command with Algorithm 1 as the method",
            scaling.whole_command("paper", trials, repeats=2),
            1.7,
        ),
    ):
        yield Row.timed(name, found.two_s, found.one_s, "same summary.csv", target)
    limit = scaling.machine_limit(trials=trials, repeats=7)
    yield Row.timed("The machine's limit: two bare processes against one", limit.two_s, limit.one_s)
    growth = scaling.ten_times_the_trials(trials=trials, repeats=2)
    few, many = (f"{size / 1e6:.1f} MB" for size in growth.working_bytes)
    times = map(duration, growth.seconds[::-1])
    yield Row("Ten times the trials: time", *times, growth.time_ratio, at_most=11)
    yield Row(
        "Ten times the trials: memory beyond results", many, few, growth.memory_ratio, at_most=1.2
    )


def plot_ratios(rows: Sequence[Row]) -> Figure:
    """Each ratio that has a target, as a multiple of what the target asks."""
    rows = [row for row in rows if row.target]
    figure, (axes,) = style.new_figure(height_inches=3.2)
    figure.set_figwidth(style.PAGE_INCHES)
    margins = [(row.ratio / (row.target or 1)) ** (1 if row.at_least else -1) for row in rows]
    colours = [style.COLOURS[0 if row.met else 1] for row in rows]
    bars = axes.barh(
        [row.measure.replace("`", "") for row in rows], margins, color=colours, zorder=2
    )
    labels = [f"{row.ratio:.3g}× ({'met' if row.met else 'missed'})" for row in rows]
    axes.bar_label(bars, labels, padding=2, fontsize=style.FONT_POINTS - 1)
    axes.axvline(1, color="#BBBBBB", linewidth=0.8, zorder=1)
    axes.set_xlim(0, 1.35 * max(margins))
    axes.grid(False)
    axes.invert_yaxis()
    style.label(axes, "Result over target (1 or more meets it)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--draws", type=int, default=1000, help="the targets assume 1000")
    given = parser.parse_args()
    if given.draws < 20:
        parser.error("--draws must be at least 20")
    draws, rows = given.draws, []
    stages = {
        "Algorithm 1": lambda: [
            *sweep_cost.against_dense(draws),
            sweep_cost.against_cvxpy(draws),
            *sweep_cost.against_products(draws // 10),
        ],
        "certified designs": lambda: design_cost.rows(draws),
        "workers": lambda: workers(10 * draws),
        "start-up": start_up,
    }
    with threadpool_limits(1):
        for name, stage in stages.items():
            print(f"timing {name}", file=sys.stderr)
            rows += stage()
        print("timing 4 to 1024 antennas", file=sys.stderr)
        costs = {antennas: sizes.measure(antennas, draws) for antennas in sizes.ANTENNAS}
    report = f"{markdown(rows)}\n\n{hardware()}\n"
    print(report)
    given.out.mkdir(parents=True, exist_ok=True)
    with atomic_path(given.out / "results.md") as file:
        file.write_text(report, encoding="utf-8")
    save_figure(plot_ratios(rows), given.out / "ratios.png")
    save_figure(sizes.plot(costs), given.out / "antennas.png")
    print(f"Wrote results.md, ratios.png and antennas.png to {given.out}")


if __name__ == "__main__":
    main()
