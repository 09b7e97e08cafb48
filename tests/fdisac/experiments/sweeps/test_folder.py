import json

import attrs
import numpy as np
import pytest
import xarray

from fdisac import InputError, NspMethod, Scenario, Weights
from fdisac.experiments.sweeps import Executor, Sweep, run_sweep

SMALL = Scenario(tx_antennas=4, rx_antennas=4, measured={"h_si": np.full((4, 4), 1e-3)})
SWEEP = Sweep(
    scenario=SMALL, vary={"uplink_range_m": [5, 9]}, methods="nsp", trials=12, chunk_trials=4
)


class Watched(Executor):
    """Counts its tasks, and calls `event` after the third."""

    def __init__(self, event=lambda: None):
        super().__init__(workers=1)
        self.event, self.tasks = event, 0

    def completed(self, function, tasks):
        for result in super().completed(function, tasks):
            self.tasks += 1
            yield result
            if self.tasks == 3:
                self.event()


def ctrl_c():
    raise KeyboardInterrupt


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def stopped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run_sweep(SWEEP, tmp_path, executor=Watched(ctrl_c))
    return tmp_path


def test_a_second_run_solves_only_what_is_left(stopped):
    (stopped / ".results.0123abcd.tmp.nc").touch()
    (stopped / "notes.txt").touch()
    results = run_sweep(SWEEP, stopped, executor=(executor := Watched()))
    assert executor.tasks == 3
    xarray.testing.assert_identical(results, run_sweep(SWEEP, workers=1))
    assert {path.name for path in stopped.iterdir()} == {
        *("results.nc", "summary.csv", "sweep.json", ".sweep.lock", "notes.txt")
    }
    summary = (stopped / "summary.csv").read_bytes()
    (stopped / "summary.csv").unlink()
    xarray.testing.assert_identical(run_sweep(SWEEP, stopped, executor=executor), results)
    assert executor.tasks == 3
    assert (stopped / "summary.csv").read_bytes() == summary


def test_damaged_chunks_are_solved_again(stopped):
    cut, flipped, _ = sorted((stopped / "chunks").iterdir())
    cut.write_bytes(cut.read_bytes()[:500])
    data = bytearray(flipped.read_bytes())
    data[300] ^= 1
    flipped.write_bytes(data)
    results = run_sweep(SWEEP, stopped, executor=(executor := Watched()))
    assert executor.tasks == 5
    xarray.testing.assert_identical(results, run_sweep(SWEEP, workers=1))


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"seed": 1}, "seed"),
        ({"trials": 16}, "trials"),
        ({"priorities": [2]}, "priorities"),
        ({"weights": [Weights()]}, "priorities, weights"),
        ({"vary": {"uplink_range_m": [9, 5]}}, "vary"),
        ({"metrics": ["sum_rate"]}, "metrics"),
        ({"tolerance": 0.1}, "tolerance"),
        ({"methods": NspMethod(radar_share=0.4)}, "methods"),
        ({"scenario": SMALL.replace(si_error_db=-9)}, "si_error_db"),
        ({"scenario": SMALL.replace(measured={"h_si": np.full((4, 4), 1e-3j)})}, "measured"),
    ],
)
def test_a_different_sweep_is_refused_and_nothing_is_touched(stopped, change, name):
    before = contents(stopped)
    with pytest.raises(InputError, match=rf"different sweep \(it differs in {name}\)"):
        run_sweep(attrs.evolve(SWEEP, **change), stopped, workers=1)
    assert contents(stopped) == before


def test_the_same_sweep_in_other_words_goes_on(stopped):
    same = attrs.evolve(
        SWEEP, vary={"uplink_range_m": np.array([5.0, 9.0])}, priorities=[1], methods=NspMethod()
    )
    run_sweep(same, stopped, executor=(executor := Watched()))
    assert executor.tasks == 3


@pytest.mark.parametrize("name", ["results.nc", "summary.csv", "chunks", "sweep.json"])
def test_other_peoples_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        run_sweep(SWEEP, tmp_path, workers=1)
    with pytest.raises(InputError, match="is a file"):
        run_sweep(SWEEP, tmp_path / name, workers=1)
    assert (tmp_path / name).read_text() == "mine"


def test_a_folder_in_use_is_refused_and_the_first_run_finishes(tmp_path):
    def second_run():
        with pytest.raises(InputError, match="another run is using"):
            run_sweep(SWEEP, tmp_path, workers=1)

    results = run_sweep(SWEEP, tmp_path, executor=(executor := Watched(second_run)))
    assert executor.tasks == 6
    xarray.testing.assert_identical(results, run_sweep(SWEEP, workers=1))


def rewrite(folder, change):
    manifest = json.loads((folder / "sweep.json").read_text())
    change(manifest)
    (folder / "sweep.json").write_text(json.dumps(manifest))


def test_two_releases_do_not_share_one_set_of_results(stopped):
    rewrite(stopped, lambda manifest: manifest.update(fdisac_version="0.0.1"))
    with pytest.raises(InputError, match=r"begun by fdisac 0\.0\.1"):
        run_sweep(SWEEP, stopped, workers=1)


def test_a_finished_folder_outlives_a_release_that_adds_a_scenario_field(tmp_path):
    run_sweep(SWEEP, tmp_path, workers=1)
    rewrite(tmp_path, lambda manifest: manifest.update(fdisac_version="0.0.1"))
    rewrite(tmp_path, lambda manifest: manifest["scenario"].pop("si_model"))
    run_sweep(SWEEP, tmp_path, executor=(executor := Watched()))
    assert executor.tasks == 0
