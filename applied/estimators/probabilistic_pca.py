"""Probabilistic PCA and factor analysis of a gappy table, by EM. Each row gets its posterior mean.

Least squares overfits rows with few observations, which this shrinks toward the usual row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import after_stages, started_from
from rankstage.applied.estimators.multi_stage import MultiStage, last_stage
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import Model
from rankstage.applied.newton.rounding import move_to_fixed_cells
from rankstage.applied.rows.latent import LatentRows, ZeroFilled
from rankstage.applied.sizes import LARGEST_PPCA_WORKSPACE
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, norm
from rankstage.solver.problem.problem import Problem

_STEPS_FROM_STAGES = 6  # the error of a truly low-rank table has settled by then
_STEPS_FROM_SCRATCH = 12
_POWER_STEPS = 8


def is_affordable(shape: tuple[int, ...], rank: int) -> bool:
    """Each row and each column has a rank x rank matrix."""
    return sum(shape) * rank**2 <= LARGEST_PPCA_WORKSPACE


@dataclass(frozen=True)
class ProbabilisticPCA(Estimator):
    rank: int
    with_mean: bool
    own_noise: bool
    """Whether each column has a noise variance of its own, which makes it factor analysis."""
    stages: MultiStage | None = None
    """They supply the first loadings. Without them, the singular vectors of the zero-filled table do."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        if self.stages is None:
            return self._fit_from_scratch(problem)
        staged = self.stages.fit_to_rank(self.rank, problem, budget, start)
        if not staged.rank:
            return staged
        assert staged.delta is not None
        first = last_stage(staged).matrix.select(slice(self.rank))
        table = ZeroFilled(problem.known)
        fitted = self._iterate(problem, table, first, staged.delta / problem.misfit_unit, _STEPS_FROM_STAGES)
        model = replace(fitted.model, words=f"{fitted.model.words}, started from the paper's stages")
        return after_stages(replace(fitted, model=started_from(self.stages, staged, model)), staged)

    def _fit_from_scratch(self, problem: Problem) -> Fitted:
        table = ZeroFilled(problem.known)
        if not self.rank or not table.cells.values.any():
            width = problem.shape[1]
            nothing = LatentRows(np.zeros(width), np.zeros((width, 0)), np.ones(width))
            return Fitted(LowRank.zero(problem.shape).factors(), self._describe(0), 0, 0, row_model=lambda: nothing)
        first = _leading_part(table, self.rank)
        misfit = np.sqrt(max(norm(table.cells.values) ** 2 - norm(first.values) ** 2, 0))
        return self._iterate(problem, table, first, misfit, _STEPS_FROM_SCRATCH)

    def _iterate(self, problem: Problem, table: ZeroFilled, first: LowRank, misfit: float, steps: int) -> Fitted:
        height, width = table.cells.shape
        loadings = first.right * first.values / np.sqrt(height)
        rows = LatentRows(np.zeros(width), loadings, np.full(width, misfit**2 / len(table.cells)))
        for _ in range(steps):
            rows = self._step(rows, table)
        left, right = _hold_fixed_cells(problem, (rows.scores(table)[0], rows.loadings), rows.mean)
        if self.with_mean:
            left = _with_ones(left)
            right = np.column_stack([right, rows.mean])
        matrix = LowRank.from_factors(left, right)
        model = self._describe(first.rank)
        return Fitted(matrix.factors(), model, matrix.rank, self.rank, steps=steps, row_model=lambda: rows)

    def _step(self, rows: LatentRows, table: ZeroFilled) -> LatentRows:
        """Each column is regressed on the posterior of the scores."""
        scores, covariances = rows.scores(table)
        rank = scores.shape[1]
        regressors = _with_ones(scores) if self.with_mean else scores
        moments = regressors[:, :, None] * regressors[:, None, :]
        moments[:, :rank, :rank] += covariances
        normal = (table.mask.T @ moments.reshape(len(moments), -1)).reshape(-1, *moments.shape[1:])
        targets = table.values.T @ regressors
        coefficients = np.linalg.solve(normal + 1e-10 * np.eye(normal.shape[1]), targets[:, :, None])[:, :, 0]
        loadings = coefficients[:, :rank]

        squares = (table.values**2).sum(axis=0) - (coefficients * targets).sum(axis=1)
        counts = table.mask.sum(axis=0)
        noise = np.full(len(counts), squares.sum() / counts.sum())
        if self.own_noise:
            noise = squares / np.maximum(counts, 1)

        # Parameter expansion: the scores' own mean and covariance go into the model, which speeds EM up.
        mean = rows.mean
        covariance = moments[:, :rank, :rank].mean(axis=0)
        if self.with_mean:
            shift = scores.mean(axis=0)
            mean = coefficients[:, -1] + loadings @ shift
            covariance -= np.outer(shift, shift)
        return LatentRows(mean, loadings @ _square_root(covariance), noise)

    def _describe(self, rank: int) -> Model:
        name = "factor analysis" if self.own_noise else "probabilistic PCA"
        words = f"{name} of rank {rank}" if rank else "the same value all down each column"
        return Model(name, words, {"rank": rank}, refit="posterior")


def _hold_fixed_cells(problem: Problem, factors: Factors, mean: Array) -> Factors:
    """The mean stays as it is, or the rank would rise."""
    fixed = problem.fixed
    if not len(fixed):
        return factors
    about_mean = replace(problem, fixed=fixed.with_values(fixed.values - mean[fixed.coordinates[1]]))
    return move_to_fixed_cells(about_mean, LowRank.from_factors(*factors).factors())


def _leading_part(table: ZeroFilled, rank: int) -> LowRank:
    basis = np.random.default_rng(0).standard_normal((table.cells.shape[1], rank + 10))
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(table.values.T @ (table.values @ basis))[0]
    return LowRank.from_factors(table.values @ basis, basis).select(slice(rank))


def _square_root(covariance: Array) -> Array:
    values, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(values, 0)))


def _with_ones(scores: Array) -> Array:
    return np.column_stack([scores, np.ones(len(scores))])
