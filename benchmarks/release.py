"""This tree against the last release. Both run the same program, each in a process of its own."""

import compileall
import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import ONE_THREAD, Row, UnavailableError, duration

COMMIT = "06e9c19"
TREE = Path(__file__).resolve().parents[1]
_PACKAGES = ("bcdopt", "fdisac")

_IMPORT = """
import os, fdisac, bcdopt
for package in (fdisac, bcdopt):
    assert os.path.samefile(package.__path__[0], package.__name__), f"another copy: {package}"
"""
_MULTI_USER = """
import json, statistics, time
scenario = fdisac.Scenario(extra_downlink_angles_deg=(10, -60, 25), extra_uplink_angles_deg=(20,))
problem, times = scenario.draw({draws}), []
while len(times) < 2 or (len(times) < 6 and sum(times[1:]) < 5):  # The first compiles.
    began = time.perf_counter()
    f = fdisac.solve(problem, "multi-user").objective
    times.append(time.perf_counter() - began)
print(json.dumps([statistics.median(times[1:]) / {draws}, f.tolist()]))
"""
_PAPER = "design = fdisac.solve(fdisac.Scenario().draw())"
_GOAL = """
design = fdisac.solve(
    fdisac.Scenario().draw(), maximize="radar_sinr_db", at_least={"downlink_sinr_db": 10}
)
"""
_REPORT = """
print(f"{design.method}: {design.status}, gap {design.gap:.2%}")
"""


@contextlib.contextmanager
def released() -> Iterator[Path]:
    """A temporary folder that holds the packages of the last release."""
    command = ["git", "archive", "--format=zip", COMMIT, *_PACKAGES]
    try:
        archive = subprocess.run(command, cwd=TREE, check=True, capture_output=True).stdout
    except FileNotFoundError:
        raise UnavailableError("the last release is taken from git, which is not here") from None
    except subprocess.CalledProcessError as error:
        reason = error.stderr.decode().strip()
        raise UnavailableError(f"git cannot give the last release, {COMMIT} ({reason})") from None
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield Path(folder)


def multi_user(draws: int, turns: int = 3) -> list[Row]:
    """Per draw and warm. A seed draws the same channels in both, and they take turns."""
    program = _MULTI_USER.format(draws=draws)
    with released() as release:
        runs = [[json.loads(_run(x, program)) for x in (TREE, release)] for _ in range(turns)]
    ours, peer = np.median([[seconds for seconds, _ in both] for both in runs], axis=0)
    shares = np.divide(*(f for _, f in runs[0]))
    name = f"`multi-user` with 4 + 2 users, {draws} draws, against the last release"
    quality = f"share of its f: least {shares.min():.3%}, mean {shares.mean():.3%}"
    return [Row.timed(name, ours, peer, quality, 5)]


def first_design() -> Iterator[Row]:
    """From launch to a design and its bound, with no kernel compiled yet."""
    with released() as release:
        peer, _ = _cold(release, _PAPER)
    for name, program in (("the paper's problem", _PAPER), ("a stated goal", _GOAL)):
        ours, report = _cold(TREE, program)
        name = f"The first design after an install, {name}, against the last release's first"
        yield Row(name, duration(ours), duration(peer), ours / peer, report, at_most=1)


def _cold(tree: Path, program: str) -> tuple[float, str]:
    for package in _PACKAGES:  # As pip does.
        compileall.compile_dir(tree / package, quiet=1)
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        report = _run(tree, program + _REPORT, NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - began, report


def _run(tree: Path, program: str, **settings: str) -> str:
    """What the program prints, with the packages of `tree` and on one thread."""
    done = subprocess.run(
        [sys.executable, "-c", _IMPORT + program],
        cwd=tree,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": str(tree)} | settings,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout.strip()
