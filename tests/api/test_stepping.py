"""`algorithm1` and `solve_stage`, against CVXPY and against the optimality conditions."""

import subprocess
import sys
from itertools import islice, product

import as_printed
import numpy as np
import pandas as pd
import pytest
from oracle import gappy, make_case, stage_optimum
from scipy import linalg, sparse
from small_problems import small_problem
from threadpoolctl import threadpool_info

from rankstage import (
    Correlation,
    Covariance,
    Density,
    General,
    Hankel,
    InfeasibleError,
    InputError,
    Sensing,
    Symmetric,
    algorithm1,
    recover,
    solve_stage,
)

ENGINES = ("admm", "factored", "dual")


def assert_subgradient(gradient, matrix, psd=False):
    """G is a subgradient of the nuclear norm at X, or of the trace on the PSD cone."""
    largest = np.linalg.eigvalsh(gradient)[-1] if psd else np.linalg.norm(gradient, 2)
    assert largest == pytest.approx(1, abs=1e-4)
    assert np.vdot(gradient, matrix).real == pytest.approx(np.linalg.norm(matrix, "nuc"), rel=1e-4)


@pytest.mark.parametrize(("psd", "engine"), list(product((False, True), ENGINES)))
def test_each_stage_is_that_of_the_algorithm_run_by_cvxpy_in_the_users_units(psd, engine):
    case = small_problem(psd)
    shape = case.truth.shape
    data = Sensing(case.matrix, case.data, shape)
    expected = as_printed.algorithm1(case.matrix, case.data, case.delta, shape, 3, (2, 5), psd)
    structure = Covariance() if psd else None
    stages = list(algorithm1(data, structure, delta=case.delta, mu=(2, 5), stages=3, engine=engine, tol=1e-8))

    first_rho = 10 / np.linalg.norm(expected[0][0], 2)
    assert [stage.rho for stage in stages] == pytest.approx([first_rho, 2 * first_rho, 10 * first_rho], rel=1e-4)
    for stage, (x, weight) in zip(stages, expected, strict=True):
        assert stage.X == pytest.approx(x, abs=3e-4 * np.linalg.norm(x))
        assert stage.W == pytest.approx(weight, abs=3e-4)
        assert stage.objective == pytest.approx(np.linalg.norm(stage.X, "nuc") - np.vdot(stage.W, stage.X))
        assert (stage.rank, stage.converged, stage.tied) == (np.linalg.matrix_rank(stage.X), True, False)

        pull = (case.matrix.T @ stage.multipliers).reshape(shape)
        assert_subgradient(stage.W - ((pull + pull.T) / 2 if psd else pull), stage.X, psd)
        residual = case.matrix @ stage.X.ravel() - case.data
        assert stage.multipliers / np.linalg.norm(stage.multipliers) == pytest.approx(residual / case.delta, abs=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_history_has_a_row_for_each_iteration_and_ends_under_the_tolerance(engine):
    for stage in algorithm1(gappy(noise=0.1)[1], delta=2.0, stages=2, engine=engine, tol=1e-5):
        assert stage.history.shape == (stage.iterations, 2)
        assert stage.history[-1].max() <= 1e-5 < 1e-3 < stage.history[0].max()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stage_that_runs_out_of_iterations_says_so(engine):
    (stage,) = algorithm1(gappy(noise=0.1)[1], delta=2.0, stages=1, engine=engine, max_iter=4)
    assert (stage.converged, stage.iterations, len(stage.history)) == (False, 4, 4)


@pytest.mark.parametrize(("engine", "delta"), list(product(ENGINES, (0.0, 200.0))))
def test_the_multipliers_of_cells_are_in_reading_order_however_the_cells_came(engine, delta):
    data = 100 * gappy(shape=(12, 9), noise=0.1)[1]
    rows, columns = (axis[::-1] for axis in np.nonzero(~np.isnan(data)))
    backwards = sparse.coo_array((data[rows, columns], (rows, columns)), data.shape)
    _, stage = algorithm1(backwards, delta=delta, stages=2, engine=engine, tol=1e-8)
    pull = np.zeros(data.shape)
    pull[~np.isnan(data)] = stage.multipliers
    assert_subgradient(stage.W - pull, stage.X)


def test_more_measurements_than_entries_have_multipliers_along_the_whole_misfit():
    case = small_problem(count=90)
    (stage,) = algorithm1(Sensing(case.matrix, case.data, (7, 6)), delta=case.delta, stages=1, tol=1e-8)
    residual = case.matrix @ stage.X.ravel() - case.data
    assert stage.multipliers / np.linalg.norm(stage.multipliers) == pytest.approx(residual / case.delta, abs=1e-5)


@pytest.mark.parametrize("structure", [Covariance(), Symmetric()])
def test_a_mirror_pair_has_one_multiplier(structure):
    case = make_case("covariance", 0, shape=(9, 9))
    seen = ~np.isnan(case.data)
    _, stage = algorithm1(np.where(seen, case.data, case.data.T), structure, delta=case.delta, stages=2, tol=1e-8)
    pull = np.zeros(seen.shape)
    pull[seen] = stage.multipliers
    assert_subgradient(stage.W - (pull + pull.T) / 2, stage.X, psd=structure == Covariance())


def test_a_fixed_cell_has_the_multiplier_0_and_keeps_its_value():
    data = gappy(noise=0.1)[1]
    place = np.flatnonzero(~np.isnan(data))[7]
    fixed = np.arange(data.size).reshape(data.shape) == place
    (stage,) = algorithm1(data, delta=2.0, fixed=fixed, stages=1)
    assert np.flatnonzero(stage.multipliers == 0).tolist() == [7]
    assert stage.X.flat[place] == pytest.approx(data.flat[place], abs=1e-4)


def test_complex_measurements_have_complex_multipliers():
    random = np.random.default_rng(0)
    left, right, matrix = (random.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((5, 1), (1, 4), (14, 20)))
    values = matrix.conj() @ (left @ right).ravel()
    _, stage = algorithm1(Sensing(matrix, values, (5, 4), conjugate=True), delta=1.0, stages=2, tol=1e-8)
    assert_subgradient(stage.W - (matrix.T @ stage.multipliers).reshape(5, 4), stage.X)


def test_a_series_gives_its_hankel_matrix_and_a_multiplier_for_each_sample():
    series = np.cos(0.5 * np.arange(21)) + 0.05 * np.random.default_rng(0).standard_normal(21)
    series[[4, 9]] = np.nan
    _, stage = algorithm1(series, Hankel(rows=8), delta=0.25, stages=2, tol=1e-8)
    found = np.concatenate([stage.X[:, 0], stage.X[-1, 1:]])
    assert stage.X == pytest.approx(linalg.hankel(found[:8], found[7:]), abs=1e-5)
    # Weak duality closes: the optimum is −⟨b, y⟩ − δ‖y‖.
    y = stage.multipliers
    assert stage.objective == pytest.approx(-series[~np.isnan(series)] @ y - 0.25 * np.linalg.norm(y), rel=1e-4)


def test_pauli_measurements_of_a_state_tie_in_stage_1_and_are_optimal_in_stage_2():
    paulis = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
    first, second = algorithm1(Sensing.pauli(list(paulis), [0.3, 0.2, 0.5]), Density(), delta=0.1, stages=2, tol=1e-8)
    assert (first.tied, second.tied) == (True, False)
    assert not first.W.any() and not first.multipliers.any()
    # X has full rank, so W − 𝒜*y is a multiple of I.
    gradient = second.W - np.tensordot(second.multipliers, list(paulis.values()), 1)
    assert second.rank == 2 and gradient == pytest.approx(gradient[0, 0] * np.eye(2), abs=1e-5)


def test_the_stages_are_those_of_recover():
    data = pd.DataFrame(gappy(noise=0.1)[1])
    result = recover(data, General(upper=4), delta=3.0)
    stages = list(algorithm1(data, General(upper=4), delta=3.0))
    assert [(stage.rank, stage.iterations) for stage in stages] == [(s.rank, s.iterations) for s in result.stages]
    assert stages[-1].X == pytest.approx(result.estimate.to_numpy(), abs=1e-4)
    assert repr(stages[0]).startswith(f"SolvedStage(rank={stages[0].rank}, objective={stages[0].objective:.6g}, rho=")


def test_stages_are_solved_only_when_asked_for_and_leave_blas_its_threads():
    before = [pool["num_threads"] for pool in threadpool_info()]
    run = algorithm1(gappy(noise=0.1)[1], delta=2.0, stages=10**9)
    assert len(list(islice(run, 2))) == 2
    assert [pool["num_threads"] for pool in threadpool_info()] == before


def test_a_huge_matrix_is_solved_but_not_written_out():
    data = sparse.coo_array(([3.0, 1.0], ([0, 1], [0, 1])), (20_000, 20_000))
    (stage,) = algorithm1(data, delta=0.0, stages=1)
    assert stage.objective == pytest.approx(4, rel=1e-4)
    with pytest.raises(InputError, match="20000 x 20000 array is over the limit"):
        _ = stage.X


@pytest.mark.parametrize(("kind", "engine"), list(product(("general", "covariance", "correlation"), ENGINES)))
def test_a_weight_of_her_own_gives_cvxpys_optimum(kind, engine):
    case = make_case(kind, 1, fixed=2, shape=(9, 7) if kind == "general" else (9, 9))
    weight = np.random.default_rng(2).standard_normal(case.truth.shape)
    weight /= np.linalg.norm(weight, 2)
    stage = solve_stage(case.data, weight, case.structure, delta=case.delta, fixed=case.fixed, engine=engine)
    assert stage.objective == pytest.approx(stage_optimum(case, weight), rel=1e-4)
    assert stage.W == pytest.approx(weight if kind == "general" else (weight + weight.T) / 2)
    assert stage.rho is None and stage.converged


@pytest.mark.parametrize("kind", ["general", "correlation"])
def test_a_stages_own_weight_gives_that_stage_again(kind):
    case = make_case(kind, 3, shape=(9, 9))
    for stage in algorithm1(case.data, case.structure, delta=case.delta, stages=2, tol=1e-8):
        again = solve_stage(case.data, sparse.csr_array(stage.W), case.structure, delta=case.delta, tol=1e-8)
        assert again.X == pytest.approx(stage.X, abs=1e-4) and again.tied == stage.tied


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (1.01 * np.eye(30, 20), "spectral norm 1.01, but a stage needs ‖W‖ ≤ 1"),
        (np.eye(20, 30), r"W has shape \(20, 30\), but the General matrix is 30 x 20"),
        (0, r"W has shape \(\)"),
        ([[0, 1], [0]], "not an array of numbers"),
        (np.full((30, 20), np.nan), "W holds inf or NaN"),
        (1j * np.eye(30, 20), "W is complex, but the data are real"),
        (np.full((30, 20), "a"), "not an array of numbers"),
    ],
)
def test_a_bad_weight_gets_one_line(weight, message):
    with pytest.raises(InputError, match=message):
        solve_stage(gappy()[1], weight, delta=1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": -1}, "delta must be"),
        ({"delta": None}, "delta must be"),
        ({"engine": "scs"}, "one of auto, admm, factored, dual"),
        ({"mu": 0.5}, "mu must be"),
        ({"stages": 0}, "stages must be"),
        ({"structure": Covariance(min_eigenvalue=0.1)}, "min_eigenvalue"),
    ],
)
def test_bad_options_are_refused_at_the_call(options, message):
    with pytest.raises(InputError, match=message):
        algorithm1(np.eye(3), **{"delta": 1.0} | options)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_infeasible_delta_is_named(engine):
    with pytest.raises(InfeasibleError, match=r"least feasible delta is 0\.5"):
        next(algorithm1(np.array([[1, 1.5], [1.5, 1]]), Correlation(), delta=0.1, engine=engine))


def test_it_loads_nothing_of_the_practitioners_half():
    code = "import sys, rankstage; list(rankstage.algorithm1([[1, 2], [2, 4]], delta=0.1)); print(*sys.modules)"
    assert "rankstage.applied" not in subprocess.check_output([sys.executable, "-c", code], text=True)
