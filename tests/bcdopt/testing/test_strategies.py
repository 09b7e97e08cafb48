import numpy as np
import pytest
from hypothesis import given

from bcdopt.testing import strategies


def examples(strategy):
    found = []

    @given(strategy)
    def collect(value):
        found.append(value)

    collect()
    return np.array(found)


def test_arrays_are_circular_with_the_stated_power():
    arrays = examples(strategies.complex_arrays((8, 9), scale=3))
    assert arrays.shape[1:] == (8, 9)
    assert np.mean(abs(arrays) ** 2) == pytest.approx(9, rel=0.1)
    assert abs(np.mean(arrays**2)) < 1


def test_unit_vectors():
    np.testing.assert_allclose(np.linalg.norm(examples(strategies.unit_vectors(5)), axis=1), 1)


@pytest.mark.parametrize("min_rank", [0, 2])
def test_matrices_take_low_ranks_on_purpose(min_rank):
    ranks = np.linalg.matrix_rank(examples(strategies.complex_matrices(3, 4, min_rank=min_rank)))
    assert (ranks.min(), ranks.max()) == (min_rank, 3)


def test_weights_include_zero_and_stay_in_range():
    weights = examples(strategies.weights(0.1, 10))
    assert 0 in weights
    assert 0.1 <= weights[weights > 0].min() < 1 < weights.max() <= 10
