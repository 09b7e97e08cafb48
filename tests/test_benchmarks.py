"""The benchmarks' peers are right, and their tables are built. Nothing here asserts a time."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import fdisac
from benchmarks import __main__ as command
from benchmarks import manifold, peers, sizes
from benchmarks.timing import Row, markdown

PROBLEM = fdisac.Scenario(tx_antennas=3, rx_antennas=4).draw()
INSTANCE = peers.Instance.of(PROBLEM, fdisac.Weights(1, 2, 3, 4))


@pytest.mark.parametrize("project_tx", [False, True])
def test_the_analytic_gradient_is_the_gradient(project_tx):
    x = INSTANCE.random_start(np.random.default_rng(0))
    numeric = approx_fprime(x, lambda x: INSTANCE.unconstrained(x, project_tx)[0], 1e-7)
    np.testing.assert_allclose(INSTANCE.unconstrained(x, project_tx)[1], numeric, atol=1e-3)


@pytest.mark.parametrize(
    "peer", [peers.lbfgsb, peers.bfgs, peers.slsqp, manifold.conjugate_gradient]
)
def test_every_peer_finds_the_same_optimum(peer):
    design = fdisac.solve(PROBLEM, weights=fdisac.Weights(1, 2, 3, 4))
    assert peer(INSTANCE) == pytest.approx(design.objective, rel=1e-3)


def test_a_missed_target_is_shown_as_missed():
    rows = [
        Row("a", "", "", 90, at_least=100),
        Row("b", "", "", 1.5, at_most=2),
        Row("c", "", "", 3),
    ]
    assert [line.count("missed") for line in markdown(rows).splitlines()[2:]] == [1, 0, 0]
    assert len(command.plot_ratios(rows).axes[0].patches) == 2


def test_every_curve_is_measured_and_drawn():
    figure = sizes.plot({4: sizes.measure(4, draws=2)})
    assert [len(axes.lines) for axes in figure.axes] == [3, 2]
