import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdisac import Beams, NspMethod, Scenario, Status
from fdisac.experiments.sweeps import Sweep, run_sweep
from fdisac.experiments.sweeps.summary import statistics

SMALL = Scenario(tx_antennas=4, rx_antennas=4)


def test_each_row_summarises_its_own_trials(tmp_path):
    sweep = Sweep(
        scenario=SMALL,
        vary={"si_error_db": [None, -20]},
        priorities=[0.1, 3],
        methods=["nsp", "radar-only"],
        metrics=["objective", "sum_rate"],
        trials=9,
    )
    results = run_sweep(sweep, tmp_path, workers=1)
    table = pd.read_csv(tmp_path / "summary.csv").fillna({"si_error_db": -np.inf})
    table = table.rename(columns={"method": "method_name"})
    assert len(table) == 2 * 2 * (2 * 2 + 2)
    for row in table.to_dict("records"):
        variable = results[row["metric"]]
        values = variable.sel({name: row[name] for name in variable.dims[:-1]}).values
        interval = stats.ttest_1samp(values, 0).confidence_interval()
        found = [row[name] for name in ("mean", "median", "ci95_low", "ci95_high", "trials")]
        assert found == pytest.approx([values.mean(), np.median(values), *interval, 9], rel=1e-10)


def test_the_interval_covers_the_true_mean_95_times_in_100():
    samples = np.random.default_rng(0).normal(size=(4000, 4))
    covered = [(s := statistics(sample))["ci95_low"] < 0 < s["ci95_high"] for sample in samples]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.01)  # ±1.96 σ would cover 85.


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_a_share_has_wilsons_interval(hits):
    found = statistics(1.0 * (np.arange(20) < hits), share=True)
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert (found["ci95_low"], found["ci95_high"]) == pytest.approx(tuple(expected))


def test_what_the_trials_cannot_give_is_left_out():
    assert statistics(np.empty(0)) == {}
    assert statistics(np.array([2.0])) == {"mean": 2, "median": 2}


def test_each_status_is_counted(tmp_path):
    def stopped(problem, options):
        beams = NspMethod()(problem, options)
        status = [Status.MAX_ITERATIONS] * 2 + [Status.FLOOR_UNREACHABLE, Status.CONVERGED]
        return Beams(tx_beam=beams.tx_beam, rx_beam=beams.rx_beam, status=np.array(status, object))

    run_sweep(Sweep(scenario=SMALL, methods=stopped, trials=4), tmp_path, workers=1)
    row = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert row[["trials", "failed", "unconverged", "floor_unreachable"]].tolist() == [4, 0, 2, 1]


def test_users_text_stays_text(tmp_path):
    formulas = ["=1+1", "+SUM(A1)", "-2+3", "@A1", " =A1", "＝A1"]
    plain = ['a,"b"', "ϱ = 1", "a-b", "a; b", "007"]
    labels = [*formulas, *plain, "x;=A1"]
    sweep = Sweep(
        scenario=SMALL,
        vary={"si_level_db": [-5]},
        methods=dict.fromkeys(labels, "nsp"),
        metrics="echo_snr_db",
        trials=2,
    )
    results = run_sweep(sweep, tmp_path, workers=1)
    assert results.method_name.values.tolist() == labels
    text = (tmp_path / "summary.csv").read_text("utf-8")
    assert text.startswith("\ufeff")
    _, *rows = csv.reader(text.splitlines())
    assert [row[2] for row in rows[:-2]] == [f"'{label}" for label in formulas] + plain + ["x;'=A1"]
    assert all(row[0] == "-5" and float(row[4]) < 0 for row in rows[:-2])
