"""The term t*·U₂V₂ᵀ of (14), with MCP, whose t* is 2/3."""

import as_printed
import numpy as np
import pytest
import sympy
from small_problems import small_problem

from rankstage import Sensing, algorithm1, study
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.stages.weights import next_weight
from rankstage.theory import Phi2, TangentSpace, as_phi, w_step

MCP = as_phi(9 * (sympy.Symbol("t") - sympy.Rational(2, 3)) ** 2)


def mcp_weight(matrix, rho):
    """From a full SVD. (ψ*)′(s) is min(2/3 + s/18, 1)."""
    left, values, right = np.linalg.svd(matrix)
    rank = np.linalg.matrix_rank(matrix)
    null_left, null_right = left[:, rank:], right[rank:]
    outer, _, inner = np.linalg.svd(null_left.conj().T @ np.eye(*matrix.shape) @ null_right.conj().T, False)
    weights = np.minimum(2 / 3 + rho * values[:rank] / 18, 1)
    return (left[:, :rank] * weights) @ right[:rank] + 2 / 3 * null_left @ outer @ inner @ null_right


@pytest.mark.parametrize("shape", [(9, 9), (5, 14), (14, 5), (3, 4), (2, 2)])
@pytest.mark.parametrize("unit", [0, 1j])
def test_the_weight_is_that_of_a_full_svd_with_the_bases_nearest_to_the_identity(shape, unit):
    random = np.random.default_rng(0)
    left, right = (random.standard_normal((side, 2, 2)) @ [1, unit] for side in shape)
    matrix = left @ right.conj().T
    expected = mcp_weight(matrix, 0.5)
    assert w_step(MCP, 0.5, matrix) == pytest.approx(expected, abs=1e-9)
    weight = next_weight(small_problem().problem, MCP, 0.5, LowRank.from_factors(left, right))
    assert weight.dense() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("matrix", [np.eye(4, k=3), np.eye(2, k=1), np.eye(3, 5, k=4), np.zeros((3, 4))])
def test_it_has_the_right_singular_values_where_several_bases_are_nearest(matrix):
    weight = w_step(MCP, 3.0, matrix)
    assert np.linalg.svd(weight)[1] == pytest.approx(2 / 3 + np.linalg.svd(matrix)[1] / 6)
    assert np.vdot(weight, matrix) == pytest.approx(5 / 6 * matrix.sum())


@pytest.mark.parametrize(("epsilon", "rank"), [(0.01, 1), (0.011, 6)])
def test_only_a_negligible_term_is_left_out(epsilon, rank):
    matrix = LowRank.from_factors(np.ones((7, 1)), np.ones((6, 1)))
    weight = next_weight(small_problem().problem, Phi2(0.5, epsilon), 1.0, matrix)
    assert np.linalg.matrix_rank(weight.dense()) == rank


@pytest.mark.parametrize("engine", ["admm", "factored", "dual"])
@pytest.mark.parametrize("shape", [(7, 6), (5, 8)])
def test_every_engine_solves_the_stage_with_that_weight(engine, shape):
    case = small_problem(shape=shape)
    data = Sensing(case.matrix, case.data, shape)
    first, second = algorithm1(data, delta=case.delta, phi=MCP, rho1=0.02, stages=2, engine=engine, tol=1e-8)
    assert first.rank < min(shape)
    assert second.W == pytest.approx(mcp_weight(first.X, 0.02), abs=1e-9)
    x, optimum = as_printed.solve_stage(case.matrix, case.data, case.delta, second.W)
    assert second.objective == pytest.approx(optimum, rel=1e-6)
    assert second.X == pytest.approx(x, abs=3e-4 * np.linalg.norm(x))


@pytest.mark.parametrize("shape", [(10, 10), (6, 30), (40, 34)])
def test_a_study_measures_gamma_of_that_weight(shape):
    random = np.random.default_rng(0)
    truth = random.standard_normal((shape[0], 1)) @ random.standard_normal((1, shape[1]))
    matrix = random.standard_normal((5 * sum(shape), truth.size))
    _, second = algorithm1(Sensing(matrix, matrix @ truth.ravel(), shape), delta=9.0, phi=MCP, stages=2)
    found = study(operator=matrix, truth=truth, noise=0, delta=9.0, phi=MCP, stages=2, draws=1)
    assert found.settings[0].stages[1].gammas == pytest.approx([TangentSpace.at(truth).gamma(second.W)], rel=1e-3)


@pytest.mark.slow
def test_the_prediction_has_the_term_too():
    found = study(gaussian=700, shape=(40, 40), singular_values=[5, 3, 1], phi=MCP, stages=3, draws=8)
    for stage in found.settings[0].stages:
        assert stage.predicted == pytest.approx(np.mean(stage.errors), rel=0.06)
