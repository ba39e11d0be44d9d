"""The E-step of EM with missing data: each row's gaps given its known cells, under one Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.lowrank import Array

_BATCH = 2_000_000  # numbers in the conditional covariances of one batch of rows
_MOST_KEPT_PAIRS = 4_000_000
_LARGEST_SWEPT = 10  # gaps in a row; LAPACK is faster on larger blocks
_SWEPT_FROM = 6  # rows for each gap; and on fewer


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


class _Batch:
    """Rows with equally many gaps. Its arrays are indexed by the row last."""

    def __init__(self, rows: Array, marked: Array, keep_pairs: bool) -> None:
        """`marked` has each row's gaps; or its known cells, if they are far fewer."""
        size = int(marked[0].sum())
        self.rows = rows
        self._width = marked.shape[1]
        self._swept = size <= _LARGEST_SWEPT and len(rows) >= _SWEPT_FROM * (size - 1)
        self.columns = np.nonzero(marked)[1].reshape(len(rows), size).T
        self.cells = np.ascontiguousarray(rows * self._width + self.columns)
        """Their places in the flattened table."""
        self._kept_pairs = self._make_pairs() if keep_pairs else None

    def _make_pairs(self) -> Array:
        """Where each row's block stands in a flattened width x width matrix, in the order that its inversion likes."""
        if self._swept:
            return np.ascontiguousarray(self.columns[:, None] * self._width + self.columns)
        return np.asarray(self.columns.T[:, :, None] * self._width + self.columns.T[:, None, :])

    def invert_blocks(self, matrix: Array, weights: Array | None, with_logs: bool) -> _Inverses:
        pairs = self._make_pairs() if self._kept_pairs is None else self._kept_pairs
        blocks = matrix.take(pairs)
        own_weights = None if weights is None else weights[self.rows]
        if self._swept:
            inverses, logs = _sweep(blocks, with_logs)
            weighted = inverses if own_weights is None else inverses * own_weights
        else:
            inverses = np.linalg.inv(blocks)
            logs = np.linalg.slogdet(blocks)[1] if with_logs else None
            weighted = inverses if own_weights is None else inverses * own_weights[:, None, None]
            inverses = inverses.T
        summed = np.bincount(pairs.ravel(), weighted.ravel(), self._width**2)
        return _Inverses(inverses, summed.reshape(self._width, self._width), logs)


@dataclass(frozen=True)
class _Inverses:
    """Of each row's block of a positive definite matrix."""

    blocks: Array
    summed: Array
    """Their weighted sum, each in its place."""
    log_determinants: Array | None
    """Of the blocks before inverting."""


def _sweep(blocks: Array, with_logs: bool) -> tuple[Array, Array | None]:
    """Goodnight's sweep operator on all blocks at once. For small ones LAPACK's overhead would be most of its time."""
    pivots = np.empty(blocks.shape[1:])
    for at in range(len(blocks)):
        pivots[at] = blocks[at, at]
        scaled = blocks[at] / pivots[at]
        blocks -= blocks[at, :, None] * scaled
        blocks[at] = scaled
        blocks[:, at] = scaled
        blocks[at, at] = -1 / pivots[at]
    return -blocks, np.log(np.abs(pivots)).sum(axis=0) if with_logs else None


class GappyTable:
    """A table with NaN, its rows batched by their number of gaps."""

    def __init__(self, table: Array) -> None:
        self.gaps = np.ascontiguousarray(np.isnan(table))
        self.values = np.ascontiguousarray(np.where(self.gaps, 0, table))
        gap_counts = self.gaps.sum(axis=1)
        self.known_counts = table.shape[1] - gap_counts
        self._by_gaps: list[_Batch] = []
        self._by_known: list[_Batch] = []
        self._keep_pairs = int(np.sum(gap_counts**2)) <= _MOST_KEPT_PAIRS
        order = np.argsort(gap_counts, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(gap_counts[order])) + 1):
            if len(rows) and gap_counts[rows[0]]:
                self._add_batches(rows, int(gap_counts[rows[0]]), int(self.known_counts[rows[0]]))

    def _add_batches(self, rows: Array, gaps: int, known: int) -> None:
        for part in np.array_split(rows, min(1 + len(rows) * gaps**2 // _BATCH, len(rows))):
            if 3 * known < 2 * gaps:
                self._by_known.append(_Batch(part, ~self.gaps[part], self._keep_pairs))
            else:
                self._by_gaps.append(_Batch(part, self.gaps[part], self._keep_pairs))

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
        self._covariance = covariance
        self._precision = np.linalg.inv(covariance)
        self._given_weights = weights
        self.weights = np.ones(len(table.values)) if weights is None else weights
        self.centred = np.where(table.gaps, 0, table.values - mean)
        self.pulls = self.centred @ self._precision
        self.variances = np.zeros(self.centred.shape)
        self.summed = np.zeros(covariance.shape)
        self.logs = np.full(len(self.centred), np.linalg.slogdet(covariance)[1]) if with_likelihood else None

    def invert_gaps(self, batch: _Batch) -> None:
        """The gaps have the covariance (P_mm)⁻¹ and the mean −(P_mm)⁻¹·P_mo·x_o."""
        found = batch.invert_blocks(self._precision, self._given_weights, self.logs is not None)
        self.centred.put(batch.cells, -np.einsum("jki,ki->ji", found.blocks, self.pulls.take(batch.cells)))
        self.variances.put(batch.cells, found.blocks.diagonal().T)
        self.summed += found.summed
        if self.logs is not None:
            self.logs[batch.rows] += found.log_determinants

    def invert_known(self, batches: list[_Batch]) -> None:
        """The whole row has the mean Σ_·o·(Σ_oo)⁻¹·x_o and the covariance Σ − Σ_·o·(Σ_oo)⁻¹·Σ_o·."""
        if not batches:
            return
        covariance = self._covariance
        summed_inverses = np.zeros(covariance.shape)
        for batch in batches:
            rows = batch.rows
            found = batch.invert_blocks(covariance, self._given_weights, self.logs is not None)
            self.pulls[rows] = 0
            self.pulls.put(batch.cells, np.einsum("jki,ki->ji", found.blocks, self.centred.take(batch.cells)))
            self.centred[rows] = self.pulls[rows] @ covariance
            links = covariance[batch.columns.T]
            explained = np.sum(links * (np.ascontiguousarray(found.blocks.T) @ links), axis=1)
            self.variances[rows] = np.where(self._gaps[rows], covariance.diagonal() - explained, 0)
            summed_inverses += found.summed
            self.summed += self.weights[rows].sum() * covariance
            if self.logs is not None:
                self.logs[rows] = found.log_determinants
        self.summed -= covariance @ summed_inverses @ covariance
