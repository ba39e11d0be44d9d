"""Linear relations that the columns of a table meet exactly, such as a total and its parts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.applied.sizes import MOST_RELATION_CELLS, MOST_RELATION_FLOPS
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.tools.storable import Storable

_EXACT = 1e-9  # of a column's deviation
_ROUNDING = 1e-6  # of a relation's coefficients, and of what a row may miss it by
_MOST_COMPLETE_ROWS = 5000  # to find the relations in; all rows then check them


@dataclass(frozen=True)
class Relations(Storable):
    """((row[columns] − center)/scale) @ normals = 0."""

    columns: Array
    center: Array
    scale: Array
    normals: Array
    """Orthonormal, one column for each relation."""

    @classmethod
    def find(cls, known: Cells, spare_rows: int) -> Relations | None:
        """Those of the complete rows, if no other row contradicts them and one of their columns has a gap.

        Any rows meet some relation until they outnumber the columns. So `spare_rows` more distinct ones must show it.
        """
        height, width = known.shape
        is_complete = np.bincount(known.coordinates[0], minlength=height) == width
        if is_complete.sum() < width + spare_rows or height * width > MOST_RELATION_CELLS:
            return None
        table = known.dense()
        stride = math.ceil(is_complete.sum() / _MOST_COMPLETE_ROWS)
        found = cls._among(np.unique(table[is_complete][::stride], axis=0), spare_rows)
        if found is None or height * found.count**2 * len(found.columns) > MOST_RELATION_FLOPS:
            return None
        if not np.isnan(table[:, found.columns]).any():
            return None
        met = found.impose(table, np.zeros(table.shape))
        return found if np.abs(found._misses(met)).max() < _ROUNDING else None

    @classmethod
    def _among(cls, rows: Array, spare_rows: int) -> Relations | None:
        """A column that is constant in these rows may well vary in others, and so is left out."""
        columns = np.flatnonzero(np.ptp(rows, axis=0) > 0)
        if not len(columns) or len(rows) < len(columns) + spare_rows:
            return None
        center = rows[:, columns].mean(axis=0)
        scale = rows[:, columns].std(axis=0)
        _, values, axes = np.linalg.svd((rows[:, columns] - center) / scale, full_matrices=False)
        normals = axes[values < _EXACT * math.sqrt(len(rows))].T
        used = np.linalg.norm(normals, axis=1) > 1e-3 * _ROUNDING
        return cls(columns[used], center[used], scale[used], normals[used]) if normals.size else None

    @property
    def count(self) -> int:
        return int(self.normals.shape[1])

    def impose(self, rows: Array, fills: Array) -> Array:
        """`rows`, whose gaps get the values nearest to `fills` that meet the relations."""
        filled = np.where(np.isnan(rows), fills, rows)
        gaps = np.isnan(rows[:, self.columns])
        gappy = np.flatnonzero(gaps.any(axis=1))
        free = gaps[gappy, :, None] * self.normals
        strengths, axes = np.linalg.eigh(free.swapaxes(1, 2) @ free)
        inverses = 1 / np.where(strengths > _ROUNDING**2, strengths, np.inf)
        pulls = np.einsum("ijk,ij->ik", axes, self._misses(filled[gappy])) * inverses
        moves = np.einsum("icj,ijk,ik->ic", free, axes, pulls, optimize=True)
        filled[np.ix_(gappy, self.columns)] -= moves * self.scale
        return filled

    def _misses(self, rows: Array) -> Array:
        return np.asarray((rows[:, self.columns] - self.center) / self.scale @ self.normals)


@dataclass(frozen=True)
class RelatedRows(RowModel):
    inner: RowModel
    relations: Relations

    def impute(self, rows: Array) -> Imputation:
        return Imputation(self.relations.impose(rows, self.inner.impute(rows).means))
