import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.general.scorer import Scorer as DenseScorer
from benchmarks.stress import general
from benchmarks.stress.__main__ import main
from benchmarks.stress.audit import FAULTS, MISSES, Answer, audit
from benchmarks.stress.batch import SAMPLES, Batch
from benchmarks.stress.gaps import Largest
from benchmarks.stress.run import batch_of, run
from benchmarks.stress.scorer import PLURALS, Scorer


def first(family, trials, wanted):
    batches = (batch_of(family, 0, number, trials) for number in itertools.count())
    return next(filter(wanted, batches))


@pytest.fixture(scope="module")
def solved():
    """A batch with a floor and the null, its answer, and a trial that known beams can serve."""
    batch = first("harsh", 12, lambda one: one.limits and one.needs_null)
    answer = Answer.of(batch, batch.solve())
    echo_db = Scorer(batch, batch.known[-2]).value("echo_snr_db")
    room = echo_db > batch.request["min_echo_snr_db"] + 1
    leaky = Scorer(batch, batch.known[-1]).leak[:, 0] > 1
    return batch, answer, np.flatnonzero(room & leaky & (answer.status == "converged"))[0]


@pytest.mark.parametrize(
    ("family", "batches", "trials"),
    [("paper", 3, 50), ("harsh", 4, 20), ("general", 3, 4), ("convex", 6, 4), ("surface", 2, 2)],
)
def test_a_slice_has_no_false_claim(family, batches, trials):
    tally = run(family, batches * trials, 0, trials=trials)
    assert tally.statuses.total() == batches * trials
    assert not tally.faults, tally.found
    assert not tally.found["convex, but unproven"]


PLANTED = [
    ("NaN", lambda answer: answer.beams["tx_beam"], lambda x: x * np.nan),
    ("NaN", lambda answer: answer.bound, lambda x: np.nan),
    ("broken budget", lambda answer: answer.beams["uplink_precoder"], lambda x: 1.001 * x),
    ("broken budget", lambda answer: answer.beams["tx_beam"], lambda x: x * 0 + 1.001),
    ("broken null", lambda answer: answer.beams["tx_beam"], lambda x: x + 1e-3),
    ("broken limit", lambda answer: answer.beams["tx_beam"], lambda x: 1e-4 * x),
    ("misreported figure", lambda answer: answer.figures["echo_snr_db"], lambda x: x + 1e-3),
    ("misreported figure", lambda answer: answer.objective, lambda x: x * 0.9999),
    ("false bound", lambda answer: answer.objective, lambda x: x * 1e3),
    ("false floor-unreachable", lambda answer: answer.status, lambda x: "floor-unreachable"),
    ("false infeasible", lambda answer: answer.status, lambda x: "infeasible"),
    ("feasible, but limits-unmet", lambda answer: answer.status, lambda x: "limits-unmet"),
    ("feasible, but failed", lambda answer: answer.status, lambda x: "failed"),
    ("convex, but unproven", lambda answer: answer.gap, lambda x: 0.002),
]


@pytest.mark.parametrize(("kind", "part", "change"), PLANTED)
def test_a_planted_error_is_counted(solved, kind, part, change):
    batch, answer, trial = solved
    if "convex" in kind:
        batch, answer = replace(batch, convex=True), replace(answer, gap=0 * answer.gap)
    assert not audit(batch, answer)[kind].any()
    answer = copy.deepcopy(answer)
    answer.status = answer.status.astype(object)
    part(answer)[trial] = change(part(answer)[trial])
    assert np.flatnonzero(audit(batch, answer)[kind]).tolist() == [trial]


@pytest.mark.filterwarnings("ignore::fdisac.InputWarning")
def test_a_surface_is_scored_from_its_coefficients():
    batch = first("surface", 2, lambda one: {"to_rx", "from_uplink"} <= one.arrays.keys())
    batch = replace(batch, request={"maximize": {"sum_rate": 1}, "max_iterations": 2})
    answer = Answer.of(batch, batch.solve())
    assert not np.any([audit(batch, answer)[kind] for kind in FAULTS[1:]])
    answer.beams["surface_coefficients"] = answer.beams["surface_coefficients"] * [[1j], [0.9]]
    found = audit(batch, answer)
    assert found["misreported figure"].tolist() == [True, True]
    assert found["broken budget"].tolist() == [False, True]


def test_every_count_has_a_planted_error():
    assert {kind for kind, _, _ in PLANTED} | {"exception"} == {*FAULTS, *MISSES}


def test_known_beams_alone_refute_a_bound_and_a_proof(solved):
    batch, answer, trial = solved
    answer = copy.deepcopy(answer)
    answer.beams["tx_beam"][trial], answer.bound[trial] = 0, 0
    answer.status[trial] = "infeasible"
    found = audit(batch, answer)
    assert found["false bound"][trial]
    assert found["false infeasible"][trial]


def test_a_short_design_among_the_largest_gaps_is_found(solved):
    batch, answer, trial = solved
    answer, largest = copy.deepcopy(answer), Largest(1)
    answer.gap[trial] = 2
    largest.add("harsh", 7, batch, answer)
    (suspect,) = largest.suspects
    assert suspect.place == ("harsh", 7, trial)
    assert not suspect.is_short()
    suspect.objective *= 0.9
    assert suspect.is_short()


def test_the_command_counts_exceptions_and_reproduces_a_problem(monkeypatch, capsys):
    assert main(["--batch", "3", "--show", "paper:1:2"]) == 0
    assert "found: []" in capsys.readouterr().out
    monkeypatch.setattr(Batch, "solve", lambda batch: 1 / 0)
    others = ["--general", "0", "--convex", "0", "--surface", "0"]
    assert main(["--batch", "3", "--paper", "3", *others]) == 1
    assert "3   --seed 0 --batch 3 --show paper:0:2" in capsys.readouterr().out


def test_the_two_scorers_agree():
    rng = np.random.default_rng(0)
    hardware = {"tx_distortion_db": -30, "rx_distortion_db": -35, "uplink_cancellation_db": 3}
    while True:
        arrays = general.draw_channels(rng, 1)
        if {"h_cross", "h_clutter", "h_si_band"} <= arrays.keys() and min(
            arrays["h_si"].shape[1:]
        ) > 1:
            break
    size = np.abs(arrays["h_si"]).max() / 30
    arrays = {n: x / size ** ("h_si" in n) for n, x in arrays.items() if "error" not in n}
    units = dict.fromkeys(
        ("downlink_power", "uplink_power", "noise_power", "downlink_noise_power"), 1
    )
    batch = Batch(arrays, units, hardware, {"maximize": {"sum_rate": 1}, "max_iterations": 2})
    beams = batch.beams_of(batch.solve())
    trial = {name: x[0] for name, x in arrays.items()} | hardware | {"samples": SAMPLES}
    dense = DenseScorer(trial, {name: x[0] for name, x in beams.items()})
    sinrs = ("uplink_sinr_db", "downlink_sinr_db", "radar_sinr_db")
    for name in (*sinrs, "antenna_si_db", "antenna_power", "sum_rate", "crb", "total_power"):
        found = Scorer(batch, beams).linear(PLURALS.get(name, name))[0]
        assert_allclose(found, dense.linear_entries(name), rtol=1e-6, atol=1e-12)
