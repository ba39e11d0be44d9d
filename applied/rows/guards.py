"""Models of rows that keep another from cells that would mislead it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.applied.rows.latent import LatentRows
from rankstage.solver.problem.lowrank import Array


@dataclass(frozen=True)
class LinkedRows(RowModel):
    """A column is filled only from columns that the training cells linked it to, and otherwise gets its mean."""

    inner: RowModel
    blocks: Array
    """Of each column."""
    means: Array

    def impute(self, rows: Array) -> Imputation:
        return Imputation(np.where(in_unseen_block(rows, self.blocks), self.means, self.inner.impute(rows).means))


@dataclass(frozen=True)
class ScreenedRows(RowModel):
    """Gross errors have no say in the fills."""

    inner: RowModel
    screen: LatentRows
    """Finds them, in rows whose columns are divided by `scale`."""
    scale: Array

    def impute(self, rows: Array) -> Imputation:
        hidden = np.isnan(self.screen.hide_outliers(rows / self.scale))
        return self.inner.impute(np.where(hidden, np.nan, rows))


@dataclass(frozen=True)
class WithoutColumnsRows(RowModel):
    """A value in a column that was empty in training has no say in the fills."""

    inner: RowModel
    empty: Array

    def impute(self, rows: Array) -> Imputation:
        return self.inner.impute(np.where(self.empty, np.nan, rows))


def in_unseen_block(rows: Array, blocks: Array) -> Array:
    """The cells in a block of columns that their row has no observation in."""
    unseen = np.zeros(rows.shape, dtype=bool)
    for block in np.unique(blocks):
        columns = blocks == block
        unseen[np.ix_(np.isnan(rows[:, columns]).all(axis=1), columns)] = True
    return unseen
