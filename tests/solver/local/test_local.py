"""The floor against Fisher information from numerical derivatives, and the limit against runs of the stages."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rankstage.solver.local import linearization
from rankstage.solver.local.errors import local_errors
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import Correlation, Covariance, Density, General
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.instances import completion, psd_completion
from rankstage.theory.phi import Phi2, weight_spectrum


def real(array):
    return np.ascontiguousarray(array).view(float).ravel()


def cramer_rao(matrix_of, point, problem):
    """The floor for noise of variance 1, for matrices given by any smooth parametrisation."""
    steps = 1e-6 * np.eye(len(point))
    slopes = [(matrix_of(point + step) - matrix_of(point - step)) / 2e-6 for step in steps]
    vectors, lengths, _ = np.linalg.svd(np.transpose([real(slope) for slope in slopes]), full_matrices=False)
    basis = [
        np.ascontiguousarray(vector).view(slopes[0].dtype).reshape(problem.shape)
        for vector in vectors[:, lengths > 1e-6 * lengths[0]].T
    ]
    measured = np.transpose([real(problem.operator.apply(matrix)) for matrix in basis])
    return np.sqrt(np.sum(np.linalg.svd(measured, compute_uv=False) ** -2.0))


def truth_of(matrix, rank, hermitian):
    left, values, right = np.linalg.svd(matrix)
    left = left[:, :rank]
    return LowRank(left, values[:rank], left if hermitian else right[:rank].conj().T)


def table(point):
    factors = point.reshape(-1, 2)
    return factors[:9] @ factors[9:].T


def covariance(point):
    return point.reshape(-1, 3) @ point.reshape(-1, 3).T


def correlation(point):
    roots = np.sqrt(covariance(point).diagonal())
    return covariance(point) / np.outer(roots, roots)


def density(point):
    factor = point.view(complex).reshape(8, 2)
    return factor @ factor.conj().T / (point @ point)


def hankel(series):
    return np.lib.stride_tricks.sliding_window_view(series, 21).copy()


def cosines(point):
    times = np.arange(40)[:, None]
    return hankel((point[:2] * np.exp(point[2:4] * times / 100) * np.cos(point[4:6] * times + point[6:])).sum(axis=1))


def exponentials(point):
    size, rate = point.view(complex).reshape(2, 2)
    return hankel(np.exp(np.outer(np.arange(40), rate.real / 100 + 1j * rate.imag)) @ size)


def trend(point):
    """A straight line has a double pole. The nearby series of order 2 are those of a nearby recurrence."""
    series = [1 + point[0] / 10, 2 + point[1] / 10]
    for _ in range(38):
        series.append((2 + (point[2] - 1) / 1e3) * series[-1] - (1 + (point[3] - 1) / 1e3) * series[-2])
    return hankel(np.array(series))


def sampled(structure, matrix, random):
    if isinstance(structure, Hankel):
        index = np.sort(random.choice(40, 22, replace=False))
        return Problem.build(Cells((40,), index, np.r_[matrix[0], matrix[1:, -1]][index]), structure)
    seen = random.random(matrix.shape) < 0.8
    index = np.flatnonzero(np.triu(seen) if structure.spectral_set().hermitian else seen)
    return Problem.build(Cells(matrix.shape, index, matrix.take(index)), structure)


def sensed(form):
    def build(structure, matrix, random):
        rows = random.standard_normal((90, real(matrix).size)).view(matrix.dtype)
        operator = LinearMap(form(rows), matrix.shape, structure.spectral_set().hermitian)
        return Problem.build(Measurements(operator, operator.apply(matrix)), structure)

    return build


def paulis(structure, matrix, random):
    operator = PauliOperator(3, *np.divmod(1 + random.choice(63, 45, replace=False), 8))
    return Problem.build(Measurements(operator, operator.apply(matrix)), structure)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize(
    ("structure", "matrix_of", "size", "rank", "build"),
    [
        (General(), table, 44, 2, sampled),
        (General(), table, 44, 2, sensed(np.asarray)),
        (General(), table, 44, 2, sensed(aslinearoperator)),
        (Covariance(), covariance, 54, 3, sampled),
        (Covariance(), covariance, 54, 3, sensed(sparse.csr_array)),
        (Correlation(), correlation, 54, 3, sampled),
        (Density(), density, 32, 2, sampled),
        (Density(), density, 32, 2, sensed(np.asarray)),
        (Density(), density, 32, 2, paulis),
        (Hankel(), cosines, 8, 4, sampled),
        (Hankel(), exponentials, 8, 2, sampled),
        (Hankel(), trend, 4, 2, sampled),
    ],
)
def test_the_floor_is_the_cramer_rao_bound(structure, matrix_of, size, rank, build, dense, monkeypatch):
    if not dense:
        monkeypatch.setattr(linearization, "_MOST_DENSE_COORDINATES", 0)
        monkeypatch.setattr("rankstage.solver.local.inverses._PROBES", 400)
    random = np.random.default_rng(0)
    point = np.ones(size) if matrix_of is trend else random.standard_normal(size)
    matrix = matrix_of(point)
    problem = build(structure, matrix, random)
    truth = truth_of(matrix, rank, structure.spectral_set().hermitian)
    count = np.count_nonzero(real(problem.operator.apply(matrix_of(point + 0.01))).round(14))
    found = local_errors(problem, truth, 1e-3 * count**0.5, 1.1e-3 * count**0.5, np.linspace(0.8, 0.7, rank))
    expected = 1e-3 * cramer_rao(matrix_of, point, problem) / norm(matrix)
    assert found.identifiable
    assert found.floor == pytest.approx(expected, rel=1e-5 if dense else 0.06)
    assert (found.limit is None) == isinstance(structure, Hankel) == ("Hankel" in (found.missing or ""))


def test_fixed_cells_take_their_share_off_the_floor():
    """With every other cell observed Q = I, so each equality removes one unit of variance."""
    matrix = table(np.random.default_rng(0).standard_normal(44))
    cells = Cells.of(matrix)
    for fixed, equalities in (([], 0), ([0, 14, 30], 3), (range(13), 13), ([0, 1, 2, 13, 14, 15, 26, 27, 28], 8)):
        problem = Problem.build(cells, General(), cells.take(np.array(fixed, dtype=int)))
        found = local_errors(problem, truth_of(matrix, 2, False), problem.operator.size**0.5, 20, np.zeros(2))
        assert (found.floor * norm(matrix)) ** 2 == pytest.approx(2 * (9 + 13 - 2) - equalities)


@pytest.mark.parametrize("side", [12, 400])
def test_two_blocks_that_share_one_column_leave_just_the_cells_between_them_open(side):
    random, half = np.random.default_rng(0), side // 2
    truth = LowRank.from_factors(*random.standard_normal((2, side, 2)))

    def linearization_with(shared):
        mask = np.zeros((side, side), dtype=bool)
        mask[:half, : half + shared] = mask[half:, half:] = True
        problem = Problem.build(Cells.of(np.where(mask, truth.dense(), np.nan)), General())
        return mask, Linearization(problem, truth)

    assert linearization_with(2)[1].unseen_direction is None
    mask, linear = linearization_with(1)
    change = np.abs(linear.unseen_direction[0] @ linear.unseen_direction[1].T)
    assert change[mask].max() < 1e-7 * np.median(change[~mask])


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: completion((80, 120), 3, round(2.5 * 591), seed),
        lambda seed: completion((160, 160), 2, 3 * 636, seed),
        lambda seed: completion((100, 150), 4, 4 * 984, seed, noise=0.03),
        lambda seed: psd_completion("covariance", 180, 4, round(2.5 * 714), (20, 20), 2.0, seed),
        lambda seed: psd_completion("correlation", 120, 4, round(2.5 * 474), (0, 10), 3.0, seed),
    ],
)
@pytest.mark.slow
def test_the_stages_end_at_the_limit(draw):
    limits, errors = [], []
    for seed in range(100, 104):
        instance = draw(seed)
        problem, truth = instance.problem, instance.truth
        weights = weight_spectrum(Phi2(), 40 / truth.spectral_norm, truth.values)
        found = local_errors(problem, truth, norm(problem.residual(truth)), instance.delta, weights)
        *_, last = algorithm1(StageSolver.open(problem, instance.delta, StoppingCriteria(1e-4)), Schedule(stages=8))
        assert found.floor < found.limit
        limits.append(found.limit)
        errors.append(instance.relative_error(last.matrix))
    assert np.mean(limits) == pytest.approx(np.mean(errors), rel=0.08)


@pytest.mark.parametrize(("weights", "slack", "cause"), [([1, 1], 1.0, "does not bind"), ([0.8, 0.7], 0.5, "no room")])
def test_a_limit_that_does_not_exist_has_its_reason(weights, slack, cause):
    instance = completion((30, 30), 2, 600, 0)
    problem, truth = instance.problem, instance.truth
    found = local_errors(problem, truth, instance.delta, slack * instance.delta, np.array(weights))
    assert (found.floor > 0, found.limit) == (True, None)
    assert cause in found.missing
