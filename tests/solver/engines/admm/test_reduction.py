"""ADMM's reduction of 𝒜𝒜* is as precise as the tolerance needs."""

import numpy as np
import pytest
from oracle import make_case, stage_optimum

from rankstage.solver.engines import plan
from rankstage.solver.engines.admm import datafit
from rankstage.solver.engines.admm.gram import Gram

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


@pytest.fixture
def reductions(monkeypatch):
    """The precision of each reduction of 𝒜𝒜*, with any size counting as large."""
    kinds = []
    original = Gram.tridiagonal
    monkeypatch.setattr(datafit, "_CACHED_ENTRIES", 0)
    monkeypatch.setattr(plan, "_CACHED_SENSING_ENTRIES", 0)
    monkeypatch.setattr(Gram, "tridiagonal", lambda rows, *rest: kinds.append(rows.dtype) or original(rows, *rest))
    return kinds


@pytest.mark.parametrize("options", [{}, {"fixed": 5}, {"noise": 0}])
@pytest.mark.parametrize(("tol", "kind"), [(1e-6, np.float32), (1e-8, np.float64)])
def test_a_reduction_is_as_precise_as_the_tolerance_needs(options, tol, kind, reductions):
    case = make_case("general", 0, sensing=True, share=0.5, **options)
    result = case.recover(stages=1, engine="admm", tol=tol)
    misfit = np.linalg.norm(case.data.A @ result.estimate.ravel() - case.data.b)
    assert result.converged and reductions[0] == kind
    assert result.stages[0].objective == pytest.approx(stage_optimum(case, np.zeros(case.truth.shape)), rel=1e-5)
    assert misfit <= case.delta + 2 * tol * np.linalg.norm(case.data.b)


def test_ill_conditioned_measurements_are_reduced_in_double_precision(reductions):
    case = make_case("general", 0, sensing=True, share=0.5)
    case.data.A[1] = case.data.A[0] + 1e-3 * case.data.A[1]
    case.data.b[1] = case.data.b[0] + 1e-3 * case.data.b[1]
    assert case.recover(stages=1, engine="admm").converged and reductions == [np.float32, np.float64]


def test_a_solve_that_the_rounding_holds_back_goes_on_without_it(reductions, monkeypatch):
    monkeypatch.setattr(plan, "_ROUNDING_UNNOTICED", 0)
    result = make_case("general", 0, sensing=True, share=0.5, noise=0).recover(stages=1, engine="admm", tol=1e-10)
    assert result.converged and reductions == [np.float32, np.float64]


def test_orthonormal_rows_are_reduced_although_their_eigenvalues_differ_only_by_rounding():
    random = np.random.default_rng(0)
    for count in range(20, 200, 2):
        rows = np.linalg.qr(random.standard_normal((256, count)))[0].T
        gram, basis = Gram.of_rows(rows, np.ones(256, dtype=bool), 1.0)
        vector = random.standard_normal(count)
        assert basis @ gram.times(basis.T @ vector) == pytest.approx(vector)
