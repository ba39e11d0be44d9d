"""The QR decomposition of tall matrices is as exact as Householder's, whichever way it takes."""

import numpy as np
import pytest

from rankstage.solver.problem.tall import thin_qr

MIXINGS = {
    "independent": np.eye(3),
    "of any size": np.diag([1e-100, 1, 1e100]),
    "complex": np.array([[1, 1j, 0], [0, 1, 1j], [0, 0, 1]]),
    "close": np.array([[1, 1, 0], [0, 0.02, 0], [0, 0, 1]]),
    "nearly dependent": np.array([[1, 1, 0], [0, 1e-9, 0], [0, 0, 1]]),
    "with a zero column": np.diag([1, 0, 1]),
    "too small to square": 1e-170 * np.eye(3),
}


@pytest.mark.parametrize("name", MIXINGS)
def test_the_basis_is_orthonormal_and_gives_back_each_column(name):
    matrix = np.random.default_rng(0).standard_normal((10_000, 3)) @ MIXINGS[name]
    basis, triangle = thin_qr(matrix)
    assert np.abs(basis.conj().T @ basis - np.eye(3)).max() < 1e-14
    assert np.all(np.abs(basis @ triangle - matrix).max(axis=0) <= 1e-13 * np.abs(matrix).max(axis=0))
    assert not np.tril(triangle, -1).any()
