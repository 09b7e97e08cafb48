import numpy as np
import pytest
from numpy.testing import assert_allclose

from bcdopt import Objective, SetupError, State
from tests.bcdopt.problems import Consensus, consensus_state, gaussian, minimum_of


@pytest.mark.parametrize("shape", [(), (3,), (2, 3)])
@pytest.mark.parametrize(("maximize", "batched"), [(True, False), (False, True)])
def test_a_residual_of_any_shape_is_priced_as_documented(shape, maximize, batched):
    class Priced(Objective):
        def terms(self, state):
            return {"constant": 7.0}

        def residuals(self, state):
            return {"r": state.x}

    objective, generator = Priced(), np.random.default_rng(0)
    objective.maximize, objective.batched = maximize, batched
    x, multiplier, penalty = gaussian(generator, 2, *shape), gaussian(generator, 2, *shape), [1, 4]
    state = State(x=x, r_multiplier=multiplier, r_penalty=penalty)
    for row in range(2):
        cost = np.vdot(multiplier[row], x[row]).real + np.sum(abs(x[row]) ** 2) / 2 / penalty[row]
        signed = -cost if maximize else cost
        assert objective.parts(state[row]) == pytest.approx({"constant": 7, "r_penalty": signed})
        assert_allclose(objective.value(state)[row], 7 + signed)


@pytest.mark.parametrize(
    "term",
    [lambda s: s.x.real, lambda s: s.x[:, 0], lambda s: np.sum(s.x.real)],
    ids=["wide", "complex", "summed over the batch"],
)
def test_a_term_that_is_not_one_real_number_is_named(term):
    with pytest.raises(SetupError, match="term 'cost' of Cost must be one real number"):
        minimum_of(term).value(consensus_state())


@pytest.mark.parametrize(
    ("method", "value", "message"),
    [
        ("terms", 1.0, "must return a dict"),
        ("terms", {}, "no term"),
        ("residuals", {"gap": np.zeros(5)}, "residual 'gap' .* without a leading axis"),
    ],
)
def test_a_malformed_objective_is_named(method, value, message):
    objective = type("Broken", (Consensus,), {method: lambda self, state: value})()
    with pytest.raises(SetupError, match=message):
        objective.value(consensus_state().replace(gap_penalty=1.0, gap_multiplier=0.0))
