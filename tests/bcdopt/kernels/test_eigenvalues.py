import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bcdopt.kernels.eigenvalues import largest_eigenvalues
from bcdopt.testing.strategies import complex_arrays, log_uniform


def assert_lapacks(matrices):
    spectra = np.linalg.eigvalsh(matrices)
    error = largest_eigenvalues(np.tril(matrices)) - spectra[:, -1]
    assert (np.abs(error) <= 1e-14 * np.abs(spectra).max(axis=1) + 1e-290).all()


@given(st.integers(1, 9).flatmap(lambda n: complex_arrays((9, n, n))), log_uniform(1e-150, 1e150))
def test_the_largest_is_lapacks_in_any_unit(halves, scale):
    assert_lapacks(scale * (halves + halves.mT.conj()))


@pytest.mark.parametrize("size", [2, 17, 70])
def test_repeated_graded_and_all_but_zero_eigenvalues(size):
    rng = np.random.default_rng(size)
    axes = np.linalg.qr(rng.normal(size=(size, size, 2)).view(complex)[..., 0]).Q
    first = np.arange(size) == 0
    spectra = [0 * first, 1 + 0 * first, 1e-9 - first, 1.0 * first, -np.logspace(0, -200, size)]
    plain = np.array([np.diag(spectrum) for spectrum in spectra], complex)
    assert_lapacks(np.concatenate([plain, axes @ plain @ axes.conj().T]))


@pytest.mark.parametrize("broken", [np.nan, np.inf, -np.inf])
def test_an_entry_that_is_not_finite_gives_nan_for_its_matrix_alone(broken):
    matrices = np.tile(np.eye(3, dtype=complex), (3, 1, 1))
    matrices[0, 2, 2] = matrices[2, 1, 0] = broken
    assert_allclose(largest_eigenvalues(matrices), [np.nan, 1, np.nan])
