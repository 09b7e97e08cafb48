import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fdisac
from bcdopt.testing import CheckFailure, check_block, check_monotone
from fdisac.model.linalg import unit
from fdisac.variants import RobustMethod
from fdisac.variants.network import blocks, starts
from fdisac.variants.network.feasibility import true_to_beams
from fdisac.variants.network.links import constrained, interfering, tx_beam
from fdisac.variants.network.objective import NetworkObjective
from fdisac.variants.network.units import data_state
from tests.fdisac.variants.cases import any_weights, gaussian, random_problem, seeds

METHOD = RobustMethod()
FULL = (2, 2, 2, 1)
counts = st.one_of(st.just(FULL), st.tuples(*[st.integers(1, 2)] * 3, st.integers(0, 1)))


def anywhere(problem, weights, generator):
    """A feasible state with nothing special about its beams, z, multipliers or penalties."""
    state = next(starts.scattered(data_state(problem, weights, robust=True), 1, 0))
    beams = ("rx_beam", "tx_direction", "uplink_precoder", "downlink_combiner")
    entries = {name: 0.9 * unit(gaussian(generator, *state[name].shape)) for name in beams}
    entries["tx_amplitude"] = 0.9 * unit(0.1 + generator.random(state.tx_amplitude.shape))
    for link in constrained(state):
        shape = link.amplitudes(state).shape
        entries[f"{link.name}_multiplier"] = 0.1 * gaussian(generator, *shape)
        entries[f"{link.name}_penalty"] = 10 ** generator.uniform(-1, 2, shape)
    for link in interfering(state):
        entries[link.name] = 0.3 * gaussian(generator, *state[link.name].shape)
    return state.replace(**entries)


def drawn(seed, sizes, weights, **more):
    generator = np.random.default_rng(seed)
    return anywhere(random_problem(generator, *sizes, **more), weights, generator)


STATE = drawn(0, FULL, fdisac.Weights(2, 3, 0.5, 0.7))
NAMES = [block.name for block in METHOD.solver(STATE).blocks]


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=max(settings().max_examples // 6, 1))
@given(seeds, counts, any_weights)
def test_each_block_reaches_the_optimum_of_a_touching_minorant(name, seed, sizes, weights):
    state = drawn(seed, sizes, weights)
    solver = METHOD.solver(state)
    check_block(solver.blocks[NAMES.index(name)], solver.objective, state)


@given(seeds, counts, any_weights, st.integers(1, 5), st.integers(1, 5))
def test_no_block_lowers_the_objective(seed, sizes, weights, rx, tx):
    state = drawn(seed, sizes, weights, rx=rx, tx=tx, trials=2)
    check_monotone(METHOD.solver(state), state, sweeps=4)


@given(seeds, counts, any_weights)
def test_the_objective_is_the_models_f(seed, sizes, weights):
    generator = np.random.default_rng(seed)
    problem = random_problem(generator, *sizes)
    problem = attrs.evolve(problem, h_si=0 * problem.h_si)
    state = anywhere(problem, weights, generator)
    state = true_to_beams(state.replace(tx_direction=unit(state.tx_direction)))
    beams = {
        "tx_beam": tx_beam(state) * problem.downlink_power**0.5,
        "rx_beam": state.rx_beam,
        "uplink_precoder": state.uplink_precoder * problem.uplink_power**0.5,
        "downlink_combiner": state.downlink_combiner,
    }
    beams = fdisac.Beams(**{n: x if x.shape[1] > 1 else x[:, 0] for n, x in beams.items()})
    design = fdisac.solve(problem, lambda *_: beams, weights)
    assert_allclose(sum(NetworkObjective().terms(state).values()), design.objective, atol=1e-4)


class ForgetsAConjugate(blocks.RxBeams):
    def squares(self, state):
        return [attrs.evolve(s, target=s.target.conj()) for s in super().squares(state)]


class ForgetsTheAmplitude(blocks.TxDirections):
    def quadratic(self, state):
        return self.beam_quadratic(state)


class ForgetsTheWhiteError(blocks.TxAmplitudes):
    def update(self, state):
        return super().update(state.replace(si_error_power=0.0))


class ForgetsTheClutter(blocks.Interference):
    def update(self, state):
        return super().update(state.replace(alpha_rx=0.0))


@pytest.mark.parametrize(
    "block",
    [
        ForgetsAConjugate(),
        ForgetsTheAmplitude(),
        ForgetsTheWhiteError(),
        ForgetsTheClutter([link.name for link in interfering(STATE)]),
    ],
    ids=lambda block: block.name,
)
def test_a_planted_error_is_caught(block):
    with pytest.raises(CheckFailure, match="misses the optimum"):
        check_block(block, NetworkObjective(), STATE)
