"""Both engines against CVXPY and each other, with each kind of constraint binding somewhere."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from oracle import make_case, stage_optimum, two_stage_objectives
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rankstage import Covariance, General, InfeasibleError, InputError, Sensing, recover
from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.engines.admm.incremental import Incremental
from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.study.instances import completion, psd_completion

ENGINES = ["admm", "factored"]
CASES = {
    "general": ("general", {}),
    "general, wide": ("general", {"shape": (7, 14)}),
    "general, fixed": ("general", {"fixed": 8}),
    "general, exact": ("general", {"noise": 0}),
    "general, sensing": ("general", {"sensing": True, "fixed": 5, "bound": 2}),
    "covariance": ("covariance", {}),
    "covariance, fixed": ("covariance", {"fixed": 6}),
    "covariance, capped": ("covariance", {"bound": 0.6, "noise": 0.3, "share": 1}),
    "covariance, sensing": ("covariance", {"sensing": True, "bound": 0.7, "noise": 0.3, "fixed": 3}),
    "correlation": ("correlation", {}),
    "correlation, fixed": ("correlation", {"fixed": 4}),
    "correlation, sensing": ("correlation", {"sensing": True}),
}


def assert_matches_cvxpy(case, **options):
    result, optima = two_stage_objectives(case, **options)
    assert result.converged
    assert [stage.objective for stage in result.stages] == pytest.approx(optima, rel=1e-4)
    assert all(
        max(stage.primal_infeasibility, stage.dual_infeasibility, stage.gap / 10) <= 1e-6 for stage in result.stages
    )
    return result


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CASES)
def test_stage_optima_match_cvxpy(name, engine):
    kind, options = CASES[name]
    assert assert_matches_cvxpy(make_case(kind, 0, **options), engine=engine).engine == engine


@pytest.mark.parametrize("name", ["general, fixed", "covariance, fixed", "covariance, capped", "covariance, sensing"])
def test_the_grid_has_its_constraints_binding(name):
    kind, options = CASES[name]
    case = make_case(kind, 0, **options)
    loose = replace(case, structure=Covariance()) if "bound" in options else replace(case, fixed=None)
    weight = 0 * case.truth
    assert stage_optimum(loose, weight) < stage_optimum(case, weight) * (1 - 1e-5)


@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree_over_four_stages(name):
    kind, options = CASES[name]
    dense, factored = (make_case(kind, 0, **options).recover(engine=engine, stages=4) for engine in ENGINES)
    assert factored.estimate == pytest.approx(dense.estimate, abs=1e-3)
    assert factored.rank == dense.rank


@pytest.mark.parametrize("sensing", [False, True])
def test_a_binding_norm_bound(sensing):
    case = make_case("general", 0, bound=0.75 if sensing else 0.85, noise=0.2, sensing=sensing)
    result = assert_matches_cvxpy(case)
    assert np.linalg.norm(result.estimate, 2) == pytest.approx(case.structure.norm_max, rel=1e-6)
    with pytest.raises(InputError, match="norm_max binds"):
        case.recover(engine="factored")


def test_auto_hands_a_binding_norm_bound_over_to_admm():
    case = make_case("general", 0, bound=0.8, noise=0.3, shape=(130, 130), share=0.12)
    assert replace(case, structure=General()).recover(stages=1).engine == "factored"
    result = case.recover(stages=2)
    assert (result.engine, result.converged) == ("admm", True)
    assert np.linalg.norm(result.estimate, 2) == pytest.approx(case.structure.norm_max, rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator, np.asfortranarray])
def test_every_form_of_operator_gives_one_answer(form, engine):
    case = make_case("general", 0, sensing=True)
    other = replace(
        case,
        data=Sensing(form(1e6 * case.data.A), 1e6 * case.data.b, case.data.shape),
        delta=1e6 * case.delta,
    )
    assert other.recover(engine=engine, stages=2).estimate == pytest.approx(case.recover(stages=2).estimate, abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_more_measurements_than_entries_name_the_least_squares_misfit(engine):
    rng = np.random.default_rng(0)
    matrix, values = rng.standard_normal((30, 12)), rng.standard_normal(30)
    least = np.sqrt(np.linalg.lstsq(matrix, values)[1][0])
    with pytest.raises(InfeasibleError) as refusal:
        recover(Sensing(matrix, values, (3, 4)), delta=0.9 * least, engine=engine)
    assert refusal.value.least_delta == pytest.approx(least)
    assert recover(Sensing(matrix, values, (3, 4)), delta=1.05 * least, engine=engine).converged


def test_a_users_own_set_is_honoured():
    class Nonnegative(General):
        def project(self, matrix):
            return np.maximum(matrix, 0)

    case = make_case("general", 0, noise=0.1)
    case = replace(case, data=np.maximum(case.data, 0), structure=Nonnegative())
    assert replace(case, structure=General()).recover(stages=1).estimate.min() < -0.01
    assert assert_matches_cvxpy(case, extra=lambda x: [x >= 0]).estimate.min() > -1e-5


def test_the_certificate_agrees_with_a_dense_decomposition():
    instance = psd_completion("correlation", 300, 3, 2500, (0, 20), 2.0, seed=0)
    problem, direction = instance.problem, instance.truth.select(slice(1))
    weight = Weight(direction.with_values(np.array([0.5])))
    solution = FactoredEngine(problem, SolvePlan("factored")).solve(weight, instance.delta, StoppingCriteria())
    ball, hard = np.split(solution.dual, [problem.operator.size])
    slack = np.eye(300) - weight.dense() + problem.operator.adjoint(ball) + problem.hard_sampler.adjoint(hard)
    dual = -ball @ problem.values - instance.delta * np.linalg.norm(ball) - hard @ problem.hard_cells.values
    floor = dual + min(np.linalg.eigvalsh(slack)[0], 0) * solution.matrix.values.sum()
    assert solution.converged
    assert weight.objective(solution.matrix) == pytest.approx(floor, rel=2.2e-5)


def test_a_stationary_point_of_too_low_a_rank_is_not_taken_for_the_optimum():
    instance = completion((120, 90), 4, 3000, seed=0)
    blank = Weight(LowRank.zero((120, 90)))
    exact = AdmmEngine(instance.problem, SolvePlan("admm")).solve(blank, instance.delta, StoppingCriteria())
    narrow = replace(exact, matrix=exact.matrix.select(slice(4)), dual=None)
    found = FactoredEngine(instance.problem, SolvePlan("factored")).solve(
        blank, instance.delta, StoppingCriteria(), narrow
    )
    assert found.matrix.rank == exact.matrix.rank > 4
    assert blank.objective(found.matrix) == pytest.approx(blank.objective(exact.matrix), rel=1e-5)


def test_sparse_data_are_never_made_dense():
    rng, size = np.random.default_rng(0), 20_000
    rows, columns = np.divmod(rng.choice(size * size, 400_000, replace=False), size)
    left, right = 1 + rng.random((2, size))
    data = sparse.coo_array((left[rows] * right[columns], (rows, columns)), shape=(size, size))
    tracemalloc.start()
    result = recover(data, delta=0.3 * np.linalg.norm(data.data), refit=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size * size / 2  # bytes: a sixteenth of one dense copy
    assert result.factors[0][:50] @ result.factors[1][:50].T == pytest.approx(np.outer(left[:50], right[:50]), rel=1e-3)


def test_single_precision_increments_stay_below_the_step():
    rng = np.random.default_rng(0)
    matrix, limit = rng.standard_normal((40, 300)), rng.standard_normal(300)
    product = Incremental(matrix.__matmul__, matrix.astype(np.float32).__matmul__)
    for size in 0.7 ** np.arange(70):
        point = limit + size * rng.standard_normal(300)
        assert np.abs(product(point) - matrix @ point).max() < 1e-2 * size + 1e-12


@pytest.mark.parametrize(
    ("structure", "upper"),
    [
        ("density", np.array([[4, 4, 2], [np.nan] * 3, [np.nan, np.nan, 5]]) / 13),
        (
            "density",
            np.array([[5, 2, np.nan, 0], [np.nan, 8, -4, np.nan], [np.nan, np.nan, 2, np.nan], [np.nan] * 3 + [5]])
            / 20,
        ),
        (
            "correlation",
            [[1, np.nan, -(0.5**0.5), np.nan], [np.nan, 1, np.nan, -1], [np.nan, np.nan, 1, -1], [np.nan] * 4],
        ),
    ],
)
def test_a_feasible_set_without_interior_does_not_stall_admm(structure, upper):
    result, seen = recover(upper, structure, delta=0), ~np.isnan(upper)
    assert result.converged
    assert result.estimate[seen] == pytest.approx(np.asarray(upper)[seen], abs=1e-5)
