import numpy as np
import pytest

from rankstage.applied.rows.posterior import prior_of
from rankstage.solver.engines.shared.triangles import sum_outer


def test_each_rows_information_is_the_gram_matrix_of_its_known_columns():
    random = np.random.default_rng(0)
    mask, vectors = random.random((5, 8)) < 0.6, random.standard_normal((8, 3))
    expected = [vectors[known].T @ vectors[known] for known in mask]
    assert sum_outer(mask.astype(float), vectors) == pytest.approx(np.array(expected))


def test_the_prior_has_the_mean_and_the_covariance_of_the_rows_in_any_units():
    scores = np.random.default_rng(0).standard_normal((30, 3)) * [1e6, 1, 1e-6]
    mean, root = prior_of(scores)
    assert mean == pytest.approx(scores.mean(axis=0))
    assert root @ root.T == pytest.approx(np.cov(scores.T), rel=1e-9, abs=0)
