"""The E-step of EM with missing data: each row's gaps given its known cells, under one Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.lowrank import Array

_BATCH = 2_000_000  # numbers in the conditional covariances of one batch of rows


@dataclass(frozen=True)
class Conditionals:
    mean: Array
    covariance: Array
    filled: Array
    """The table with each gap at its conditional mean."""
    variances: Array
    """Of each filled cell; 0 at a known one."""
    distances: Array
    """The squared Mahalanobis distance of each row's known cells."""
    summed_covariance: Array
    """The weighted sum of the rows' conditional covariances, without the ridge."""
    log_determinants: Array | None
    """Of the covariance of each row's known cells, if they were asked for."""


@dataclass(frozen=True)
class _Batch:
    """Rows with equally many gaps."""

    rows: Array
    columns: Array
    """For each row, those of its gaps; or those of its known cells, if they are far fewer."""

    def pairs(self, width: int) -> Array:
        """Where each row's block stands in a flattened width x width matrix."""
        return np.asarray(self.columns[:, :, None] * width + self.columns[:, None, :])


class GappyTable:
    """A table with NaN, its rows batched by their number of gaps."""

    def __init__(self, table: Array) -> None:
        self.gaps = np.isnan(table)
        self.values = np.where(self.gaps, 0, table)
        gap_counts = self.gaps.sum(axis=1)
        self.known_counts = table.shape[1] - gap_counts
        self._by_gaps: list[_Batch] = []
        self._by_known: list[_Batch] = []
        order = np.argsort(gap_counts, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(gap_counts[order])) + 1):
            if len(rows) and gap_counts[rows[0]]:
                self._add_batches(rows, int(gap_counts[rows[0]]), int(self.known_counts[rows[0]]))

    def _add_batches(self, rows: Array, gaps: int, known: int) -> None:
        for part in np.array_split(rows, 1 + len(rows) * gaps**2 // _BATCH):
            if 3 * known < 2 * gaps:
                self._by_known.append(_Batch(part, np.nonzero(~self.gaps[part])[1].reshape(len(part), known)))
            else:
                self._by_gaps.append(_Batch(part, np.nonzero(self.gaps[part])[1].reshape(len(part), gaps)))

    def condition(
        self, mean: Array, covariance: Array, ridge: float, weights: Array | None = None, with_likelihood: bool = False
    ) -> Conditionals:
        """`covariance` includes the ridge. `weights` are those of the rows in `summed_covariance`."""
        work = _Conditioning(self, mean, covariance, weights, with_likelihood)
        for batch in self._by_gaps:
            work.invert_gaps(batch)
        work.summed -= ridge * np.diag(work.weights @ self.gaps)
        work.invert_known(self._by_known)
        distances = np.maximum(np.einsum("ij,ij->i", work.centred, work.pulls), 0)
        return Conditionals(mean, covariance, work.centred + mean, work.variances, distances, work.summed, work.logs)


class _Conditioning:
    """The arrays that the batches fill in. With P the precision, m a row's gaps and o its known cells."""

    def __init__(
        self, table: GappyTable, mean: Array, covariance: Array, weights: Array | None, with_likelihood: bool
    ) -> None:
        self._gaps = table.gaps
        self._width = len(mean)
        self._covariance = covariance
        self._precision = np.linalg.inv(covariance)
        self._weighted = weights is not None
        self.weights = np.ones(len(table.values)) if weights is None else weights
        self.centred = np.where(table.gaps, 0, table.values - mean)
        self.pulls = self.centred @ self._precision
        self.variances = np.zeros(self.centred.shape)
        self.summed = np.zeros(covariance.shape)
        self.logs = np.full(len(self.centred), np.linalg.slogdet(covariance)[1]) if with_likelihood else None

    def invert_gaps(self, batch: _Batch) -> None:
        """The gaps have the covariance (P_mm)⁻¹ and the mean −(P_mm)⁻¹·P_mo·x_o."""
        pairs = batch.pairs(self._width)
        cells = batch.rows[:, None], batch.columns
        blocks = self._precision.take(pairs)
        conditional = 1 / blocks if batch.columns.shape[1] == 1 else np.linalg.inv(blocks)
        self.centred[cells] = -np.einsum("ijk,ik->ij", conditional, self.pulls[cells])
        self.variances[cells] = conditional.diagonal(0, 1, 2)
        self.summed += self._sum_blocks(pairs, conditional, batch.rows)
        if self.logs is not None:
            self.logs[batch.rows] += np.linalg.slogdet(blocks)[1]

    def invert_known(self, batches: list[_Batch]) -> None:
        """The whole row has the mean Σ_·o·(Σ_oo)⁻¹·x_o and the covariance Σ − Σ_·o·(Σ_oo)⁻¹·Σ_o·."""
        if not batches:
            return
        covariance = self._covariance
        summed_inverses = np.zeros(covariance.shape)
        for batch in batches:
            rows = batch.rows
            pairs = batch.pairs(self._width)
            cells = rows[:, None], batch.columns
            blocks = covariance.take(pairs)
            inverses = np.linalg.inv(blocks)
            self.pulls[rows] = 0
            self.pulls[cells] = np.einsum("ijk,ik->ij", inverses, self.centred[cells])
            self.centred[rows] = self.pulls[rows] @ covariance
            links = covariance[batch.columns]
            explained = np.sum(links * (inverses @ links), axis=1)
            self.variances[rows] = np.where(self._gaps[rows], covariance.diagonal() - explained, 0)
            summed_inverses += self._sum_blocks(pairs, inverses, rows)
            self.summed += self.weights[rows].sum() * covariance
            if self.logs is not None:
                self.logs[rows] = np.linalg.slogdet(blocks)[1]
        self.summed -= covariance @ summed_inverses @ covariance

    def _sum_blocks(self, pairs: Array, blocks: Array, rows: Array) -> Array:
        if self._weighted:
            blocks = blocks * self.weights[rows, None, None]
        return np.bincount(pairs.ravel(), blocks.ravel(), self._width**2).reshape(self._width, self._width)
