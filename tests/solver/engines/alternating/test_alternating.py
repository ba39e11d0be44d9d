"""Sweeps and spectra of a table in blocks, against dense linear algebra and the factored engine."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from rankstage import General
from rankstage.solver.engines.alternating import blocks
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import PAST_THE_EDGE, grow
from rankstage.solver.engines.alternating.least_squares import sweep_to_least_squares
from rankstage.solver.engines.alternating.spectrum import leading_spectrum
from rankstage.solver.engines.alternating.sweeps import Ridge, sweep
from rankstage.solver.engines.choice.opening import open_fitting_engine
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.engines.shared import threads
from rankstage.solver.engines.shared.triangles import invert_each, multiply_each, outer_products, solve_each
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_CELLS_IN_A_BLOCK", 1000)


def draw(shape=(400, 150), rank=3, share=0.2, noise=0.1, unevenness=0.0, seed=0):
    random = np.random.default_rng(seed)
    truth = random.standard_normal((shape[0], rank)) @ random.standard_normal((rank, shape[1]))
    shares = share * np.outer(*(np.exp(unevenness * random.standard_normal(side)) for side in shape))
    return np.where(random.random(shape) < shares, truth + noise * random.standard_normal(shape), np.nan)


def silent(message):
    pass


@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_many_small_systems_agree_with_lapack(size):
    random = np.random.default_rng(size)
    vectors = random.standard_normal((200, 2 * size + 3, size))
    matrices = vectors.swapaxes(1, 2) @ vectors
    triangles = np.array([outer_products(each).sum(axis=0) for each in vectors])
    targets = random.standard_normal((200, size))
    assert multiply_each(triangles, targets) == pytest.approx((matrices @ targets[..., None])[..., 0])
    assert solve_each(triangles, targets) == pytest.approx(np.linalg.solve(matrices, targets[..., None])[..., 0])
    assert invert_each(triangles, size) == pytest.approx(np.linalg.inv(matrices), rel=1e-6)


def test_a_sweep_is_a_ridge_regression_of_each_row_and_then_of_each_column():
    data = draw()
    data[[0, 17, -1]] = np.nan
    cells = Cells.of(data)
    table = BlockTable.of(cells.take(np.random.default_rng(0).permutation(len(cells))))
    right = np.random.default_rng(1).standard_normal((150, 3))
    ridge = Ridge(np.array([1.0, 0, -1]), np.diag([0.5, 1, 2]) + 0.1)

    def regress(line, partners):
        seen = partners[~np.isnan(line)]
        target = seen.T @ line[~np.isnan(line)] + ridge.weights @ ridge.centre
        return np.linalg.solve(seen.T @ seen + ridge.weights, target)

    left = np.array([regress(row, right) for row in data])
    new = np.array([regress(column, left) for column in data.T])
    between = np.nan_to_num(left @ right.T - data)
    swept = sweep(table, right, ridge, ridge)
    assert len(table.blocks) > 5
    assert swept.left == pytest.approx(left) and swept.right == pytest.approx(new)
    assert swept.column_misfits == pytest.approx(np.nansum((left @ new.T - data) ** 2, axis=0))
    assert swept.gradient == pytest.approx(np.linalg.norm(np.vstack([between @ right, between.T @ left])))


@pytest.mark.parametrize("unevenness", [0, 1])
@pytest.mark.parametrize(("shape", "share"), [((2000, 1000), 0.02), ((5000, 200), 0.1), ((300, 300), 0.8)])
def test_noise_stays_within_the_edge_and_a_signal_does_not(shape, share, unevenness):
    def count_past_the_edge(rank):
        table = BlockTable.of(Cells.of(draw(shape, rank, share, 1.0, unevenness)))
        return np.count_nonzero(leading_spectrum(table, 6, np.random.default_rng(0)).ratios > PAST_THE_EDGE)

    assert (count_past_the_edge(0), count_past_the_edge(2)) == (0, 2)


def test_sweeps_reach_the_least_squares_of_the_factored_engine():
    problem = Problem.build(Cells.of(draw()), General())
    table = BlockTable.of(problem.observed)
    start = grow(table, None, 0, silent).matrix
    swept = sweep_to_least_squares(table, start, StoppingCriteria(1e-8))
    descended = open_fitting_engine(problem, SolvePlan("factored")).fit(start, 3, StoppingCriteria(1e-9))
    assert (start.rank, swept.converged, descended.converged) == (3, True, True)
    assert swept.matrix.distance(descended.matrix) < 1e-6 * swept.matrix.spectral_norm

    left, right = swept.matrix.factors()
    misfit = problem.operator.adjoint(problem.residual(swept.matrix))
    gradient = np.linalg.norm(np.vstack([misfit @ right, misfit.T @ left]))
    unit = np.linalg.norm(problem.operator.adjoint(problem.values), 2) * np.linalg.norm(np.vstack([left, right]))
    assert swept.residuals.dual == pytest.approx(gradient / unit, rel=0.1)


def test_sweeps_that_are_cut_short_do_not_claim_to_have_converged():
    table = BlockTable.of(Cells.of(draw()))
    solution = sweep_to_least_squares(table, grow(table, 3, 0, silent).matrix, StoppingCriteria(max_iterations=1))
    assert not solution.converged and solution.residuals.dual > 1e-6


def test_threads_change_no_digit(monkeypatch):
    table = BlockTable.of(Cells.of(draw()))
    fits = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "allowed_threads", lambda count=count: count)
        with threads.one_blas_thread():
            fits.append(grow(table, None, 0, silent).matrix.dense())
    assert np.array_equal(*fits)


def test_the_limit_on_blas_is_the_limit_on_our_own_threads():
    for count in (1, 2):
        with threadpool_limits(count), threads.one_blas_thread():
            assert threads.allowed_threads() == count


def test_blocks_that_are_stored_by_columns_give_the_same_sums(monkeypatch):
    monkeypatch.setattr("rankstage.solver.engines.alternating.blocks._CACHED_COLUMNS", 10)
    random = np.random.default_rng(0)
    known = random.random((12, 40)) < 0.5
    values = np.where(known, random.standard_normal(known.shape), 0)
    left, right = random.standard_normal((12, 2)), random.standard_normal((40, 2))
    table = BlockTable.of(Cells.of(np.where(known, values, np.nan)))
    assert [block.values.format for block in table.blocks] == ["csc"]
    assert [each.tolist() for each in table.counts] == [known.sum(axis=1).tolist(), known.sum(axis=0).tolist()]
    assert table.column_squares == pytest.approx((values**2).sum(axis=0))
    assert table.minus((left, right)).blocks[0].values.toarray() == pytest.approx(known * (values - left @ right.T))
