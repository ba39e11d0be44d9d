"""The model behind probabilistic PCA and factor analysis: row = mean + loadings·z + noise, with z standard normal."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.applied.statistics.robust import OUTLYING, Groups
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.operators import Sampling, is_sparse

_WORKSPACE = 10_000_000  # numbers in the posterior covariances of one batch of rows


@dataclass(frozen=True)
class ZeroFilled:
    """A table's observations as matrices with 0 in the gaps: sparse, unless dense ones are no larger and so faster."""

    cells: Cells

    @cached_property
    def values(self) -> Any:
        return self._matrix(self.cells.values)

    @cached_property
    def mask(self) -> Any:
        return self._matrix(np.ones(len(self.cells)))

    def _matrix(self, values: Array) -> Any:
        if is_sparse(len(values), self.cells.shape):
            height, width = self.cells.shape
            return Sampling((height, width), self.cells.index).compact_adjoint(values)
        matrix = np.zeros(self.cells.shape)
        matrix.put(self.cells.index, values)
        return matrix


@dataclass(frozen=True)
class LatentRows(RowModel):
    mean: Array
    loadings: Array
    noise_variance: Array
    """One for each column."""

    @classmethod
    def of_fit(cls, known: Cells, factors: Factors, most: int | None = None) -> LatentRows:
        """The mean and the `most` leading components of a fitted table. What they leave of `known` is the noise."""
        return cls.with_residuals(known, factors, most)[0]

    @classmethod
    def with_residuals(cls, known: Cells, factors: Factors, most: int | None) -> tuple[LatentRows, Array]:
        """`of_fit`, and what it leaves of each known cell."""
        left, right = factors
        rows, columns = known.coordinates
        seen = np.bincount(rows, minlength=len(left)) > 0  # the fit says nothing of an empty row
        middle = left[seen].mean(axis=0)
        spread = LowRank.from_factors((left - middle) * seen[:, None], right).select(slice(most))
        mean = right @ middle
        explained = Sampling((len(left), len(right)), known.index).apply_factors(*spread.factors())
        residuals = known.values - mean[columns] - explained
        squares = residuals**2
        counts = np.bincount(columns, minlength=len(right))
        # One more observation, at the pooled variance, keeps a column's own from collapsing to 0.
        noise = (np.bincount(columns, squares, len(right)) + squares.mean()) / (counts + 1)
        return cls(mean, spread.right * spread.values / math.sqrt(seen.sum()), noise), residuals

    def with_pooled_noise(self) -> LatentRows:
        return replace(self, noise_variance=np.full(len(self.mean), self.noise_variance.mean()))

    def scores(self, table: ZeroFilled) -> tuple[Array, Array]:
        """The posterior mean and covariance of z in each row."""
        height = table.cells.shape[0]
        rank = self.loadings.shape[1]
        least_noise = 1e-12 * float(np.sum(self.loadings**2)) / len(self.loadings) or 1.0
        weighted = self.loadings / np.maximum(self.noise_variance, least_noise)[:, None]
        outer = (weighted[:, :, None] * self.loadings[:, None, :]).reshape(len(weighted), rank * rank)
        covariances = np.linalg.inv((table.mask @ outer).reshape(height, rank, rank) + np.eye(rank))
        evidence = table.values @ weighted - table.mask @ (self.mean[:, None] * weighted)
        return np.einsum("ijk,ik->ij", covariances, evidence), covariances

    def impute(self, rows: Array) -> Imputation:
        scores = [self.scores(ZeroFilled(Cells.of(batch)))[0] for batch in self._batches(rows)]
        return Imputation(self.mean + np.vstack(scores) @ self.loadings.T)

    def hide_outliers(self, rows: Array) -> Array:
        """`rows` with NaN for the cells that the rest of their row cannot account for."""
        return np.vstack([self._inliers(Cells.of(batch)).dense() for batch in self._batches(rows)])

    def _batches(self, rows: Array) -> list[Array]:
        count = 1 + len(rows) * self.loadings.shape[1] ** 2 // _WORKSPACE
        return np.array_split(rows, count)

    def _inliers(self, cells: Cells) -> Cells:
        """One cell of a row goes at a time, the worst first, since it spoils the prediction of the others."""
        for _ in range(cells.shape[1] // 2):
            rows, columns = cells.coordinates
            scores, covariances = self.scores(ZeroFilled(cells))
            loadings = self.loadings[columns]
            noise = self.noise_variance[columns]
            errors = cells.values - self.mean[columns] - np.sum(scores[rows] * loadings, axis=1)
            explained = np.einsum("ij,ijk,ik->i", loadings, covariances[rows], loadings)
            variances = np.maximum(noise - explained, 1e-6 * noise) + 1e-12 * np.sum(loadings**2, axis=1) + 1e-300
            sizes = np.abs(errors) / np.sqrt(variances)
            worst_in_row = sizes >= Groups(sizes, rows, cells.shape[0]).largest[rows]
            outlying = (sizes > OUTLYING) & worst_in_row
            if not outlying.any():
                break
            cells = cells.take(~outlying)
        return cells
