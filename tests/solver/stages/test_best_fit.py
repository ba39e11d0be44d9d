"""Stages with many minimisers: the rule that picks one, against CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from oracle import Case, gappy, make_case

from rankstage import General, RecoveryWarning, Sensing, Symmetric, algorithm1, recover, solve_stage, study
from rankstage.solver.stages import best_fit


def best_fit_by_cvxpy(case, weight, delta, extra=lambda x: []):
    left, values, right = np.linalg.svd(weight)
    rank = np.count_nonzero(values > 1 - 1e-9)
    x = left[:, :rank] @ cp.Variable((rank, rank), PSD=True) @ right[:rank]
    if isinstance(case.data, Sensing):
        misfit = case.data.A @ cp.vec(x, order="C") - case.data.b
    else:
        seen = np.nonzero(~np.isnan(case.data))
        misfit = x[seen] - case.data[seen]
    constraints = extra(x)
    if case.fixed is not None:
        known = np.nonzero(~np.isnan(case.fixed))
        constraints.append(x[known] == case.fixed[known])
    assert cp.Problem(cp.Minimize(cp.norm(misfit)), constraints).solve(cp.CLARABEL) < delta
    return x.value


def run(case, structure=None, **options):
    options = {"delta": 2 * case.delta, "fixed": case.fixed, "phi": "phi1", "stages": 3, "tol": 1e-8} | options
    return list(algorithm1(case.data, structure or case.structure, **options))


@pytest.mark.parametrize("engine", ["admm", "factored", "dual"])
@pytest.mark.parametrize(
    "case",
    [
        make_case("general", 0, share=0.8),
        make_case("general", 0, shape=(6, 9), sensing=True, share=0.9),
        make_case("general", 0, share=0.8, fixed=1),
        make_case("covariance", 0, shape=(12, 12), share=0.9),
    ],
)
def test_every_engine_ends_at_the_minimiser_that_fits_best(case, engine):
    first, second, third = run(case, engine=engine)
    assert (first.tied, second.tied, third.tied) == (False, True, True)
    assert second.X == pytest.approx(best_fit_by_cvxpy(case, second.W, 2 * case.delta), abs=2e-4)
    assert third.X == pytest.approx(second.X, abs=1e-5)
    assert second.objective == pytest.approx(0, abs=1e-9) and not second.multipliers.any()


def test_the_best_fit_keeps_to_the_limits_of_omega():
    case = make_case("general", 0, share=0.8)
    free = run(case)[1].X
    radius, upper = 0.97 * np.linalg.norm(free, 2), 0.97 * free.max()
    for structure, extra in (
        (General(norm_max=radius), lambda x: [cp.sigma_max(x) <= radius]),
        (General(upper=upper), lambda x: [x <= upper]),
    ):
        second = run(case, structure)[1]
        assert second.tied
        assert second.X == pytest.approx(best_fit_by_cvxpy(case, second.W, 2 * case.delta, extra), abs=2e-4)


def test_the_best_fit_of_an_indefinite_matrix_is_symmetric():
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 2)))[0]
    data = (vectors * [5, -3]) @ vectors.T
    case = Case(np.where(np.tri(8, k=-1), np.nan, data), Symmetric(), 0.5, None, data)
    second = run(case)[1]
    assert second.tied
    assert second.X == pytest.approx(best_fit_by_cvxpy(case, second.W, 1.0, lambda x: [x == x.T]), abs=2e-4)


def test_the_core_stays_positive_semidefinite():
    stage = solve_stage(np.diag([3.0, -1.0]), np.eye(2), delta=2.0)
    assert stage.tied and stage.X == pytest.approx(np.diag([3, 0]), abs=1e-6)


def test_a_face_that_misses_the_ball_is_no_tie():
    stage = solve_stage(np.diag([3.0, -1.0]), np.eye(2), delta=0.9)
    assert not stage.tied and stage.X == pytest.approx(np.diag([3, -0.1]), abs=1e-3)


def test_a_diagonal_that_pins_the_core_is_no_tie_and_costs_no_search(monkeypatch):
    monkeypatch.setattr(best_fit, "_fit_on_face", None)
    assert [stage.tied for stage in run(make_case("correlation", 0, shape=(12, 12)))] == [True, False, False]


def test_a_large_sparse_tie_needs_no_dense_matrix(monkeypatch):
    monkeypatch.setattr(best_fit, "least_squares", None)
    assert run(make_case("general", 0, share=0.8), engine="factored")[1].tied


def test_recover_keeps_the_engines_minimiser_and_warns():
    data = gappy(noise=0.1)[1]
    first, _ = algorithm1(data, delta=2.5, phi="phi1", stages=2)
    with pytest.warns(RecoveryWarning, match="stage 2 has many minimisers"):
        result = recover(data, delta=2.5, phi="phi1", stages=2, engine="factored")
    assert result.estimate == pytest.approx(first.X, abs=0.05)
    with warnings.catch_warnings(action="error"):
        recover(data, delta=2.5, phi="phi1", stages=2, refit=True)
        recover(data, delta=2.5, stages=2)


def test_a_study_has_the_same_errors_by_every_engine_and_names_the_rule():
    options = {"entries": 400, "shape": (25, 25), "singular_values": [2, 1.5], "phi": "phi1", "stages": 2, "draws": 1}
    found = [study(**options, delta=0.25, engine=engine).settings[0] for engine in ("admm", "factored", "dual")]
    for setting in found:
        assert setting.stages[1].errors == pytest.approx(found[0].stages[1].errors, rel=1e-4)
        assert any("many minimisers" in sentence for sentence in setting.unmet)
