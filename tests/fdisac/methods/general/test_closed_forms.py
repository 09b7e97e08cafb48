"""The general method's step and the best receive beams, over random mixes of metrics."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdisac
from bcdopt.testing import CheckFailure, check_block
from fdisac.methods.general import GeneralMethod, variables
from fdisac.methods.general.amplitudes import Weighted, columns
from fdisac.metrics.catalogue import METRICS
from fdisac.metrics.covariances import Covariances, passed
from fdisac.metrics.metric import scaled_entries
from fdisac.model.options import Options
from fdisac.model.variable import by_differences
from tests.fdisac.metrics.cases import (
    HARDWARE,
    OPTIONAL,
    SURFACE,
    design_of,
    draw,
    dropped,
    gaussian,
    problem_of,
)
from tests.properties import examples

SEEDS = st.integers(0, 2**32)
NEEDS = {"uplink": "h_uplink", "clutter": "h_clutter", "residual": "h_si", "antenna_si": "h_si"}


def needs(name):
    return {part for start, part in NEEDS.items() if name.startswith(start)}


def random_case(rng, keep=(), without=()):
    sizes = {name: rng.integers(1, 3) for name in ("down", "up", "targets", "user")}
    absent = [name for name in OPTIONAL if name not in keep and rng.random() < 0.35]
    case = draw(rng.integers(2**32), **sizes, tx=4, rx=3, without=(*SURFACE, *absent))
    if "h_si" in case and rng.random() < 0.4:
        case |= {"si_error_modes": gaussian(rng, 2, 3, 4), "si_error_power": np.array(0.3)}
    return dropped(case, *without)


def random_limits(rng, case, names):
    """Levels near those of the case's own beams, so that some bind and some do not."""
    design, limits = design_of(case), {"at_least": {}, "at_most": {}}
    for metric in map(METRICS.get, names):
        name = metric.plural if metric.plural and rng.random() < 0.5 else metric.name
        value = getattr(design, name)
        change_db = rng.uniform(-3, 3, np.shape(value))
        level = value + change_db if metric.in_db else value * 10 ** (change_db / 10)
        limits["at_least" if metric.maximize else "at_most"][name] = level.tolist()
    return limits


def others(rng, case, count, *, free_rx):
    names = [
        n for n, m in METRICS.items() if needs(n) <= case.keys() and m.uses_rx_beams <= free_rx
    ]
    return rng.choice(names, count, replace=False).tolist()


def weighted(rng, names):
    return {name: rng.uniform(0.2, 2) * (1 if METRICS[name].maximize else -1) for name in names}


def check(case, **arguments):
    """Check the block at the first start and after some sweeps, and give its objective."""
    problem, options, method = problem_of(case), Options(**arguments), GeneralMethod()
    solver = method.solver(problem, options)
    check_block(solver.blocks[0], solver.objective, method.state(problem, options))
    return solver.objective


def mixes(free_rx):
    """Every metric that suits, in groups of up to three that are far apart in the catalogue."""
    names = [name for name, metric in METRICS.items() if metric.uses_rx_beams <= free_rx]
    count = -(-len(names) // 3)
    return [(names[first::count], free_rx) for first in range(count)]


@pytest.mark.parametrize(("names", "free_rx"), mixes(False) + mixes(True), ids=str)
@examples(1)
@given(seed=SEEDS)
def test_the_step_is_right_for_any_mix_with_these_metrics(names, free_rx, seed):
    rng = np.random.default_rng([seed, free_rx, *names[0].encode()])
    case = random_case(rng, keep=set().union(*map(needs, names)))
    names = [*names, *others(rng, case, 1, free_rx=free_rx)]
    if free_rx and not any(METRICS[one].uses_rx_beams for one in names):
        names.append(str(rng.choice(["rx_gain", "echo_snr_db"])))
    names, terms = rng.permutation(names).tolist(), rng.integers(1, 3)
    limits = random_limits(rng, case, names[terms:])
    objective = check(case, maximize=weighted(rng, names[:terms]), **limits)
    assert all(METRICS[name] in objective.goal.metrics for name in names)
    assert objective.free_rx == free_rx


@examples(3)
@given(SEEDS)
def test_the_step_is_right_for_the_papers_f_with_its_null(seed):
    rng = np.random.default_rng(seed)
    errors = ("si_error_modes", "si_error_power")
    case = random_case(rng, ("h_uplink", "h_si"), (*HARDWARE, *errors, "h_si_band"))
    limits = random_limits(rng, case, others(rng, case, rng.integers(2), free_rx=False))
    assert check(case, weights=fdisac.Weights(*rng.uniform(0.2, 2, 4)), **limits).null


@pytest.mark.parametrize(
    ("name", "variable"),
    [("crb", "beams"), ("radar_sinr_db", "precoders"), ("residual_si_db", "rx_beams")],
)
def test_a_gradient_that_is_off_by_a_thousandth_is_caught(name, variable):
    class Slipped(type(METRICS[name])):
        def gradient(self, scene):
            gradient = super().gradient(scene)
            factors = np.full(gradient[variable].shape[:2], 1.001)
            return gradient | scaled_entries({variable: gradient[variable]}, factors)

    case = draw(0, tx=4, rx=3, without=SURFACE)
    sense = "maximize" if METRICS[name].maximize else "minimize"
    check(case, **{sense: name})
    with pytest.raises(CheckFailure, match=f"the gradient of .* a random move of {variable}"):
        check(case, **{sense: Slipped()})


def assert_is_best(beam, wanted, unwanted):
    """`beam` reaches max 2·Re yᴴg − yᴴNy, where ggᴴ is the part of `wanted` that N hides least."""
    root = np.linalg.cholesky(unwanted)
    values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, wanted).conj().T))
    signal = root @ vectors[:, -1] * values[-1] ** 0.5
    y = cp.Variable(len(beam), complex=True)
    gain = 2 * cp.real(signal.conj() @ y) - cp.sum_squares(root.conj().T @ y)
    optimum = cp.Problem(cp.Maximize(gain)).solve(cp.CLARABEL)
    reached = np.vdot(beam, wanted @ beam).real / np.vdot(beam, unwanted @ beam).real
    assert reached == pytest.approx(optimum, rel=1e-6)
    assert abs(np.vdot(beam, y.value)) == pytest.approx(np.linalg.norm(y.value), rel=1e-6)


@examples(8)
@given(SEEDS)
def test_the_receive_beams_are_the_best(seed):
    scene = design_of(random_case(np.random.default_rng(seed))).scene
    dense, links = Covariances(scene), scene.links
    echoes, uplinks = ([x.value for x in part] for part in (dense.loops("target"), dense.uplinks))
    for beam, own in zip(scene.rx_beams[0], uplinks, strict=False):
        assert_is_best(beam, own, dense.noise.value + sum(echoes) + sum(uplinks) - own)
    for beam, own in zip(scene.radar_beams[0], echoes, strict=True):
        assert_is_best(beam, own, dense.radar_noise.value + sum(echoes) - own)
    for user, (beam, channel) in enumerate(zip(scene.combiners[0], links.downlink[0], strict=True)):
        own = passed(channel, dense.streams[user].value)
        every = np.eye(len(beam)) + passed(channel, (dense.sent + dense.distortion).value)
        if links.cross is not None:
            every += sum(map(passed, links.cross[0, user], (x.value for x in dense.precoders)))
        assert_is_best(beam, own, every - own)


def test_the_step_is_right_with_a_surface_and_knows_its_crosstalk():
    problem = problem_of(draw(0, tx=4, rx=3, down=2, user=1))
    options, method = Options(maximize="sum_rate"), GeneralMethod()
    solver, state = method.solver(problem, options), method.state(problem, options)
    check_block(solver.blocks[0], solver.objective, state)
    frame, streams = solver.objective.frame, state.beams.shape[1]
    costs = np.random.default_rng(0).uniform(size=(1, 2, streams))
    found = variables.crosstalk(frame, state, frame.scene(state), costs)
    for name, gradient in found.items():

        def amplitudes(moved, name=name):
            heard = frame.scene(state.replace(**{name: moved})).downlinks[:, :, 0] * costs**0.5
            heard = heard[:, np.eye(2, streams) == 0]
            return np.concatenate([heard.real, heard.imag], axis=1)

        np.testing.assert_allclose(gradient, by_differences(amplitudes, state[name]), atol=1e-6)
    assert found.keys() == {"beams", "surface_coefficients"}


def test_the_step_knows_how_a_surface_changes_what_free_receive_beams_hear(monkeypatch):
    monkeypatch.setattr(variables, "_CHUNK_ENTRIES", 500)
    problem, method = problem_of(draw(0, tx=4, rx=3, down=2, user=1)), GeneralMethod()
    solver, state = method.solver(problem), method.state(problem)
    (block,), frame = solver.blocks, solver.objective.frame
    check_block(block, solver.objective, state)

    def heard(phases):
        scene = frame.scene(state.replace(surface_coefficients=phases))
        each = (factors * (scene.rx_beams.conj() @ columns(scene).mT)).reshape(1, -1)
        return np.concatenate([each.real, each.imag], axis=1)

    scene = frame.scene(state)
    shape = (*scene.rx_beams.shape[:2], columns(scene).shape[1])
    factors = np.random.default_rng(0).uniform(0.5, 1, shape)
    found = block.zeros(state, 2 * factors.size)
    variables.write_heard(frame, state, scene, Weighted(scene, factors), found)
    expected = by_differences(heard, state.surface_coefficients)
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(found["surface_coefficients"], expected, atol=1e-6)
