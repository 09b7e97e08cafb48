"""How reading scales from 1,000 to 10,000 draws of 16 × 16, beside each format's usual reader.

Run as `python -m benchmarks.reading`, or call `measure` and `table`. Time is the least CPU time
of a few runs; memory is the peak that `tracemalloc` sees, in a run of its own.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import scipy.io
from skrf.io.touchstone import Touchstone

import fdisac
from fdisac.io import load_channels, read_array
from fdisac.io.channels import SYMBOLS

GROWTH = 10


class Case(NamedTuple):
    """A format: how to write a problem's channels in it, and two ways to read them."""

    suffix: str
    write: Callable[[Path, fdisac.Problem], Any]
    peer: Callable[[Path], Any]
    ours: Callable[[Path], Any] = read_array


class Scaling(NamedTuple):
    """One format. Each growth is for ten times the draws; the rest is at the larger size."""

    name: str
    time_growth: float
    memory_growth: float
    seconds: float
    peak_bytes: int
    time_over_peer: float
    peer_time_growth: float


def _write_v73(path: Path, problem: fdisac.Problem) -> None:
    records = np.ascontiguousarray(problem.h_si.T).view([("real", "f8"), ("imag", "f8")])
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=records, compression="gzip").attrs["MATLAB_class"] = b"double"


def _read_v73(path: Path) -> Any:
    with h5py.File(path) as file:
        return np.ascontiguousarray(file["H"][()].view(complex).T)


def _write_touchstone(path: Path, problem: fdisac.Problem) -> None:
    """Each draw stands for one frequency."""
    rows = np.ascontiguousarray(problem.h_si).view(float).reshape(len(problem.h_si), -1)
    layout = "%d" + (" %.6e" * 8 + "\n") * (rows.shape[1] // 8)
    numbered = np.column_stack([np.arange(1, len(rows) + 1), rows])
    np.savetxt(path, numbered, layout, newline="", header="# MHz S RI R 50\n", comments="")


def _write_all(path: Path, problem: fdisac.Problem) -> None:
    scipy.io.savemat(path, {symbol: getattr(problem, name) for name, symbol in SYMBOLS.items()})


def _read_all(path: Path) -> fdisac.Problem:
    stored = scipy.io.loadmat(path)
    return fdisac.Problem(**{name: stored[symbol] for name, symbol in SYMBOLS.items()})


CASES = {
    ".mat v7": Case(
        ".mat",
        lambda path, problem: scipy.io.savemat(path, {"H": problem.h_si}, do_compression=True),
        scipy.io.loadmat,
    ),
    ".mat v7.3": Case(".mat", _write_v73, _read_v73),
    ".npy": Case(".npy", lambda path, problem: np.save(path, problem.h_si), np.load),
    ".npz": Case(
        ".npz", lambda path, problem: np.savez(path, H=problem.h_si), lambda p: np.load(p)["H"]
    ),
    "Touchstone": Case(".s16p", _write_touchstone, Touchstone),
    "text": Case(
        ".txt",
        lambda path, problem: np.savetxt(path, problem.h_si.reshape(-1, 16), "%.6e"),
        partial(np.loadtxt, dtype=complex),
    ),
    "load_channels": Case(".mat", _write_all, _read_all, load_channels),
}


def measure(trials: int = 1000, formats: Iterable[str] = CASES) -> list[Scaling]:
    """Read files of `trials` draws, and of ten times as many, in each of these `CASES`."""
    problems = [fdisac.Scenario().draw(count) for count in (trials, GROWTH * trials)]
    with tempfile.TemporaryDirectory() as folder:
        return [_scaling(name, problems, Path(folder)) for name in formats]


def table(rows: Iterable[Scaling]) -> str:
    """The result of `measure`, in Markdown."""
    lines = [
        "| Format | Time grows | Memory grows | Seconds | Peak MB | Time / peer's | Peer's grows |",
        "|---|---|---|---|---|---|---|",
    ]
    lines += [
        f"| {row.name} | {row.time_growth:.1f}× | {row.memory_growth:.1f}× | {row.seconds:.2f} "
        f"| {row.peak_bytes / 1e6:.0f} | {row.time_over_peer:.1f} | {row.peer_time_growth:.1f}× |"
        for row in rows
    ]
    return "\n".join(lines)


def _scaling(name: str, problems: list[fdisac.Problem], folder: Path) -> Scaling:
    case = CASES[name]
    path, seconds, peaks, peer = folder / f"h{case.suffix}", [], [], []
    for problem in problems:
        case.write(path, problem)
        seconds.append(_cpu_seconds(partial(case.ours, path)))
        peaks.append(_peak_bytes(partial(case.ours, path)))
        peer.append(_cpu_seconds(partial(case.peer, path)))
    return Scaling(
        name,
        time_growth=seconds[1] / seconds[0],
        memory_growth=peaks[1] / peaks[0],
        seconds=seconds[1],
        peak_bytes=peaks[1],
        time_over_peer=seconds[1] / peer[1],
        peer_time_growth=peer[1] / peer[0],
    )


def _cpu_seconds(run: Callable[[], Any]) -> float:
    """The least of up to seven runs, which stop after two seconds."""
    times: list[float] = []
    while len(times) < 7 and sum(times) < 2:
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return max(min(times), time.get_clock_info("process_time").resolution)


def _peak_bytes(run: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main() -> None:
    """Print one row for each format."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000, help="draws in the smaller file")
    parser.add_argument("--formats", nargs="+", choices=CASES, default=CASES)
    given = parser.parse_args()
    print(f"From {given.trials:,} to {GROWTH * given.trials:,} draws of 16 × 16:\n")
    print(table(measure(given.trials, given.formats)))


if __name__ == "__main__":
    main()
