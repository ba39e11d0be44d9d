"""Gauss-Newton steps for a table's factors, with the left one eliminated, as in Wiberg's method.

The objective is ½‖𝒜(LRᵀ) − b‖² + ½ Σⱼ λⱼ(‖Lⱼ‖² + ‖Rⱼ‖²), with a ridge λⱼ for each pair of columns.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from rankstage.solver.engines.shared.triangles import sum_outer
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, inner

_LENGTHS = (1.0, 0.3, 0.1)


@dataclass(frozen=True)
class Point:
    left: Array
    right: Array
    misfit: Array
    objective: float
    inverses: Array
    """Of each row's own normal equations."""


class Wiberg:
    def __init__(self, cells: Cells) -> None:
        self._data = sparse.csr_array((cells.values, cells.coordinates), cells.shape)
        self._rows, self._columns = self._data.tocoo().coords
        self.marks = self.spread(np.ones(len(cells)))

    @property
    def values(self) -> Array:
        """The observations, in the order that misfits have."""
        return np.asarray(self._data.data)

    def spread(self, entries: Array) -> Any:
        return sparse.csr_array((entries, self._data.indices, self._data.indptr), self._data.shape)

    def at(self, right: Array, ridge: Array) -> Point:
        """With the best left factor for this right one."""
        inverses = _inverse_blocks(self.marks, right, ridge)
        left = _times(inverses, self._data @ right)
        # Once more on what is left, since a short row's normal equations lose digits.
        left -= _times(inverses, self.spread(self._misfit(left, right)) @ right + left * ridge)
        # A row with fewer cells than the rank can meet them whatever the right factor is, and so has no say.
        telling = np.diff(self._data.indptr) >= right.shape[1]
        left[~telling] = 0
        misfit = self._misfit(left, right) * telling[self._rows]
        penalty = inner(left * ridge, left) + inner(right * ridge, right)
        return Point(left, right, misfit, (inner(misfit, misfit) + penalty) / 2, inverses)

    def with_short_rows(self, point: Point) -> Array:
        """Return the left factor in which the rows that have no say meet their cells too."""
        short = np.diff(self._data.indptr) < point.right.shape[1]
        return np.where(short[:, None], _times(point.inverses, self._data @ point.right), point.left)

    def _misfit(self, left: Array, right: Array) -> Array:
        gathered = left.take(self._rows, axis=0), right.take(self._columns, axis=0)
        return np.asarray(np.einsum("ij,ij->i", *gathered) - self.values)

    def step(self, point: Point, ridge: Array, accuracy: float, most: int) -> Point:
        """Return the point after a Gauss-Newton step, or `point` itself if no step lowers the objective."""
        direction = self.direction(point, ridge, accuracy, most)
        trials = (self.at(point.right + length * direction, ridge) for length in _LENGTHS)
        return next((trial for trial in trials if trial.objective < point.objective), point)

    def direction(self, point: Point, ridge: Array, accuracy: float, most: int, damping: float = 0.0) -> Array:
        """Return the change of the right factor, by at most `most` conjugate gradients. `damping` shortens it."""
        shape = point.right.shape
        by_left = _jacobian(self._rows, point.right[self._columns], len(point.left))
        by_right = _jacobian(self._columns, point.left[self._rows], shape[0])
        to_left = by_left.T
        to_right = by_right.T
        own = _block_diagonal(point.inverses)
        other = _block_diagonal(_inverse_blocks(self.marks.T, point.left, ridge + damping))
        ridges = np.tile(ridge, shape[0])

        def product(direction: Array) -> Array:
            change = by_right @ direction
            change -= by_left @ (own @ (to_left @ change))
            return np.asarray(to_right @ change + (ridges + damping) * direction)

        gradient = to_right @ point.misfit + ridges * point.right.ravel()
        system = LinearOperator((len(ridges),) * 2, product, dtype=float)
        return np.asarray(cg(system, -gradient, rtol=accuracy, maxiter=most, M=other)[0].reshape(shape))


def _inverse_blocks(marks: Any, factor: Array, ridge: Array) -> Array:
    width = factor.shape[1]
    blocks = sum_outer(marks, factor)
    own = np.einsum("ijj->ij", blocks)
    # A line with fewer cells than the rank is singular without the ridge.
    own += ridge + np.where(marks.sum(axis=1) < width, 1e-7, 1e-14)[:, None] * own
    return np.asarray(np.linalg.inv(blocks))


def _times(blocks: Array, rows: Array) -> Array:
    return np.asarray(np.einsum("ijk,ik->ij", blocks, rows))


def _block_diagonal(blocks: Array) -> Any:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))


def _jacobian(lines: Array, partners: Array, count: int) -> Any:
    """Of the observations in one factor, where each is its line of that factor times its row of `partners`."""
    size, width = partners.shape
    places = (lines[:, None] * width + np.arange(width)).astype(np.int32).ravel()
    starts = np.arange(0, size * width + 1, width, dtype=np.int32)
    return sparse.csr_array((partners.ravel(), places, starts), (size, count * width))
