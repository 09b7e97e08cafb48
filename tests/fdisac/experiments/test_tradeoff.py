import attrs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fdisac


@pytest.mark.parametrize("preset", ["paper", "strong-echo"])
def test_the_curve_falls_from_nearly_the_full_rate_to_the_most_echo(preset):
    problem = fdisac.Scenario.preset(preset).draw()
    curve = fdisac.tradeoff(problem)
    assert curve.reachable.all()
    assert (np.diff(curve.sum_rate) < 0).all()
    assert (curve.echo_snr_db >= curve.floors_db - 1e-6).all()
    assert (curve.sum_rate <= curve.upper_bound).all()
    assert curve.sum_rate[0] > 0.99 * fdisac.full_duplex_rate(problem)
    assert curve.floors_db[-1] > fdisac.solve(problem, "radar-only").echo_snr_db - 0.5
    assert len(curve.plot().axes[0].lines) == 2


def test_a_batch_with_floors_of_one_s_own():
    curve = fdisac.tradeoff(fdisac.Scenario().draw(3), [0, 10], fdisac.Weights.priority(5))
    assert_array_equal(curve.reachable, [[True] * 3, [False] * 3])
    assert curve.designs[0].weights == fdisac.Weights.priority(5)


@pytest.mark.parametrize("floors_db", [[], 3, [0, np.nan], ["low"], [[1, 2]]])
def test_bad_floors_are_named(floors_db):
    with pytest.raises(fdisac.InputError, match="floors_db"):
        fdisac.tradeoff(fdisac.Scenario().draw(), floors_db)


def test_no_echo_means_no_curve():
    with pytest.raises(fdisac.InputError, match="h_radar"):
        fdisac.tradeoff(attrs.evolve(fdisac.Scenario().draw(), h_radar=np.zeros((16, 16))))
