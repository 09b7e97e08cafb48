"""How a sweep scales: two workers against one, and ten times the trials.

Run as `python -m benchmarks.scaling` on an idle machine. The sweep is the paper's scenario with
the default metrics and chunks, written to a folder. Times are wall-clock: the least of a few runs,
taken in turns.
"""

import argparse
import functools
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import fdisac
from fdisac.experiments.sweeps import Executor, Sweep, run_sweep

TRIALS = 10_000
METHOD = "certified"
REPEATS = 3
_BATCH = 500


class Speedup(NamedTuple):
    """The same work on one worker and on two."""

    one_s: float
    two_s: float

    @property
    def ratio(self) -> float:
        return self.one_s / self.two_s


class Growth(NamedTuple):
    """A sweep on one worker, and the same with ten times the trials. Each field holds both."""

    trials: tuple[int, ...]
    seconds: tuple[float, ...]
    results_bytes: tuple[int, ...]
    working_bytes: tuple[int, ...]
    """The peak that `tracemalloc` sees, less the results."""

    @property
    def time_ratio(self) -> float:
        return self.seconds[1] / self.seconds[0]

    @property
    def memory_ratio(self) -> float:
        return self.working_bytes[1] / self.working_bytes[0]


def running_workers(method: str = METHOD, trials: int = TRIALS, repeats: int = REPEATS) -> Speedup:
    """`run_sweep`, with this process and both workers past their imports and first design."""
    sweep = Sweep(methods=method, trials=trials)
    with Executor(1) as one, Executor(2) as two:
        runs = [functools.partial(_run, sweep, executor) for executor in (one, two)]
        _warm(method, one, two)
        return Speedup(*_least_seconds(runs, repeats, same_summary=True))


def whole_command(method: str = METHOD, trials: int = TRIALS, repeats: int = REPEATS) -> Speedup:
    """`fdisac sweep` from launch to exit, so with the start of every process."""

    def command(workers: int, folder: Path) -> None:
        file = folder / "sweep.toml"
        file.write_text(f'methods = "{method}"\ntrials = {trials}\n')
        arguments = ["sweep", str(file), "--out", str(folder), "--workers", str(workers)]
        done = subprocess.run([sys.executable, "-m", "fdisac", *arguments], capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode())

    _warm(method, Executor(1))  # Fills Numba's cache.
    runs = [functools.partial(command, workers) for workers in (1, 2)]
    return Speedup(*_least_seconds(runs, repeats, same_summary=True))


def machine_limit(method: str = METHOD, trials: int = TRIALS, repeats: int = REPEATS) -> Speedup:
    """The peer: half of the designs in each of two running processes, with nothing sent or kept."""

    def bare(executor: Executor, _: Path) -> None:
        halves = [range(trials // 2), range(trials // 2, trials)]
        executor.map(functools.partial(_design, method), halves)

    with Executor(1) as one, Executor(2) as two:
        _warm(method, one, two)
        return Speedup(*_least_seconds([functools.partial(bare, e) for e in (one, two)], repeats))


def ten_times_the_trials(
    method: str = METHOD, trials: int = TRIALS, repeats: int = REPEATS
) -> Growth:
    """Time and memory at `trials` and at ten times as many. Memory has a run of its own."""
    counts, one = (trials, 10 * trials), Executor(1)
    _warm(method, one)
    runs = [functools.partial(_run, Sweep(methods=method, trials=count), one) for count in counts]
    results, working = zip(*map(_memory, runs), strict=True)
    return Growth(counts, tuple(_least_seconds(runs, repeats)), results, working)


def _run(sweep: Sweep, executor: Executor, folder: Path) -> Any:
    return run_sweep(sweep, folder, executor=executor)


def _design(method: str, trials: range) -> None:
    for first in trials[::_BATCH]:
        problem = fdisac.Scenario().draw(min(_BATCH, trials.stop - first), first=first)
        fdisac.solve(problem, method).objective.sum()


def _warm(method: str, *executors: Executor) -> None:
    for executor in executors:
        with tempfile.TemporaryDirectory() as folder:
            _run(Sweep(methods=method, trials=64, chunk_trials=8), executor, Path(folder))


def _least_seconds(
    runs: Sequence[Callable[[Path], Any]], repeats: int, *, same_summary: bool = False
) -> list[float]:
    """The least time of each run, which gets a new folder every time."""
    seconds: list[list[float]] = [[] for _ in runs]
    summaries = set()
    for _ in range(repeats):
        for run, times in zip(runs, seconds, strict=True):
            with tempfile.TemporaryDirectory() as folder:
                start = time.perf_counter()
                run(Path(folder))
                times.append(time.perf_counter() - start)
                if same_summary:
                    summaries.add(Path(folder, "summary.csv").read_bytes())
    if len(summaries) > 1:
        raise RuntimeError("the runs gave different results, so their times do not compare")
    return [min(times) for times in seconds]


def _memory(run: Callable[[Path], Any]) -> tuple[int, int]:
    """The bytes of the results, and the most that were held beyond them."""
    with tempfile.TemporaryDirectory() as folder:
        tracemalloc.start()
        try:
            results = run(Path(folder)).nbytes
            return results, tracemalloc.get_traced_memory()[1] - results
        finally:
            tracemalloc.stop()


def main(arguments: Sequence[str] = ()) -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default=METHOD)
    parser.add_argument("--trials", type=int, default=TRIALS)
    parser.add_argument("--repeats", type=int, default=REPEATS)
    given = parser.parse_args(arguments)
    method, trials, repeats = given.method, given.trials, given.repeats

    print(f"{method:18}{'draws':>9}{'one worker, s':>15}{'two, s':>8}{'ratio':>7}")
    for name, measure, count in (
        ("machine's limit", machine_limit, trials),
        ("running workers", running_workers, trials),
        ("whole command", whole_command, trials),
        ("whole command", whole_command, 10 * trials),
    ):
        found = measure(method, count, repeats)
        print(f"{name:18}{count:9,}{found.one_s:15.2f}{found.two_s:8.2f}{found.ratio:7.2f}")

    growth = ten_times_the_trials(method, trials, repeats)
    print(f"\n{'draws':>9}{'seconds':>9}{'results, MB':>13}{'beyond them, MB':>17}")
    for count, seconds, results, working in zip(*growth, strict=True):
        print(f"{count:9,}{seconds:9.2f}{results / 1e6:13.1f}{working / 1e6:17.1f}")
    print(f"{'ratio':>9}{growth.time_ratio:9.2f}{'':13}{growth.memory_ratio:17.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
