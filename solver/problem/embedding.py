"""Structures whose matrix is made of copies of the data's cells, and the operators on such data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property

import numpy as np

from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, Shape
from rankstage.solver.problem.operators import Operator, OrthogonalOperator
from rankstage.solver.problem.structures import Projection, WithLimits


class Embedding(WithLimits, ABC):
    """Ω lies in the subspace of the matrices that `embed` makes. Each of their entries is one cell of the data.

    The abstract methods are enough. A subclass may replace the others by quicker ones.
    """

    cells_are_entries = False

    @abstractmethod
    def matrix_shape(self, data_shape: tuple[int, ...]) -> Shape: ...

    @abstractmethod
    def data_shape(self, shape: Shape) -> tuple[int, ...]: ...

    @abstractmethod
    def embed(self, data: Array) -> Array: ...

    def for_data(self, data_shape: tuple[int, ...], what: str = "the data") -> Embedding:
        return self

    def bare(self) -> Embedding:
        """Return the subspace alone, without the limits and the set of the user's own, which are in her units."""
        bare = copy(self)
        vars(bare).update(lower=None, upper=None, project=None)
        return bare

    def sums(self, matrix: Array) -> Array:
        """Return the sum of the copies of each cell, flattened. This is the adjoint of `embed`."""
        data_shape = self.data_shape(matrix.shape)
        sums = np.zeros(data_shape, dtype=matrix.dtype).ravel()
        np.add.at(sums, self.embed(np.arange(sums.size).reshape(data_shape)), matrix)
        return sums

    def copies(self, shape: Shape) -> Array:
        """Return how many entries each cell has, flattened."""
        return self.sums(np.ones(shape))

    def spread(self, cells: Array, shape: Shape) -> Array:
        """Return the matrix of these flattened cells. It may be a view of them."""
        return self.embed(cells.reshape(self.data_shape(shape)))

    def unembed(self, left: Array, right: Array) -> Array:
        shape = len(left), len(right)
        return np.asarray(self.sums(left @ right.conj().T) / self.copies(shape)).reshape(self.data_shape(shape))

    def sampler(self, shape: Shape, index: Array) -> CellMeans:
        return CellMeans(self, shape, index)

    def measuring(self, rows: LinearMap) -> OnData:
        return OnData(self, rows)

    def subspace(self, shape: Shape) -> Projection:
        copies = self.copies(shape)
        return lambda matrix: self.spread(self.sums(matrix) / copies, shape)


class CellMeans(OrthogonalOperator):
    """The mean of the copies of each of the cells `index`. For a matrix in Ω, these are the cells themselves."""

    def __init__(self, structure: Embedding, shape: Shape, index: Array) -> None:
        self._structure = structure
        self.shape = shape
        self.index = index
        self.size = len(index)
        copies = structure.copies(shape)
        self._cell_count = len(copies)
        self.gram = 1 / copies[index]

    def take(self, keep: Array) -> CellMeans:
        return CellMeans(self._structure, self.shape, self.index[keep])

    def apply(self, matrix: Array) -> Array:
        return np.asarray(self._structure.sums(matrix)[self.index] * self.gram)

    def apply_factors(self, left: Array, right: Array) -> Array:
        return np.asarray(self._structure.unembed(left, right).take(self.index))

    def adjoint(self, values: Array) -> Array:
        cells = np.zeros(self._cell_count, dtype=values.dtype)
        cells[self.index] = values * self.gram
        return self._structure.spread(cells, self.shape)


class OnData(Operator):
    """Linear measurements of the data that a matrix embeds: `rows` after the mean of each cell's copies."""

    def __init__(self, structure: Embedding, rows: LinearMap) -> None:
        self._structure = structure
        self.rows = rows
        self.shape = structure.matrix_shape(rows.shape)
        self.size = rows.size
        self.dtype = rows.dtype
        self.gain = rows.gain

    @property
    def data_shape(self) -> tuple[int, ...]:
        return self.rows.shape

    @cached_property
    def means(self) -> CellMeans:
        """Of all the cells."""
        return self._structure.sampler(self.shape, np.arange(self.rows.matrix.shape[1]))

    def take(self, keep: Array) -> OnData:
        return OnData(self._structure, self.rows.take(keep))

    def apply(self, matrix: Array) -> Array:
        return self.rows.apply(self.means.apply(matrix))

    def apply_factors(self, left: Array, right: Array) -> Array:
        return self.rows.apply(self._structure.unembed(left, right))

    def adjoint(self, values: Array) -> Array:
        return self.means.adjoint(self.rows.adjoint(values).ravel())
