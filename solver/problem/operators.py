"""The interface of a sampling operator 𝒜, and the operator that reads off entries."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.solver.problem.cells import compact_coordinates
from rankstage.solver.problem.lowrank import Array, Factors, Shape

_GATHER_ELEMENTS = 2**15  # two gathered blocks of this size stay in the L2 cache
_QUICK_ROW_BYTES = (4, 8, 16, 32)  # NumPy gathers rows of these sizes about twice as fast as others


def is_sparse(count: int, shape: tuple[int, ...]) -> bool:
    """With a quarter of the entries or more, dense products are faster, and take no more memory."""
    return 4 * count < math.prod(shape)


def pad_for_gathering(factor: Array) -> Array:
    """With columns of zeros, if a few of them make its rows quick to gather."""
    size = factor.shape[1] * factor.itemsize
    quick = min((each for each in _QUICK_ROW_BYTES if each >= size), default=size)
    padded = np.zeros((len(factor), quick // factor.itemsize), factor.dtype)
    padded[:, : factor.shape[1]] = factor
    return padded


def products_at(left: Array, right: Array, rows: Array, columns: Array, out: Array | None = None) -> Array:
    """These entries of L Rᴴ."""
    products = np.empty(len(rows), dtype=np.result_type(left, right)) if out is None else out
    left = np.ascontiguousarray(left, products.dtype)
    right = np.ascontiguousarray(right.conj())
    ones = np.ones(left.shape[1], products.dtype)
    block = max(_GATHER_ELEMENTS // max(left.shape[1], 1), 1)
    for start in range(0, len(rows), block):
        part = slice(start, start + block)
        terms = left.take(rows[part], axis=0)
        terms *= right.take(columns[part], axis=0)
        np.matmul(terms, ones, out=products[part])  # faster than einsum on short rows
    return products


class Operator(ABC):
    """A linear map from matrices to `size` measurements, with rows of about unit length."""

    shape: Shape
    size: int
    dtype: type = float
    """Whether the measurement matrices Aᵢ are real or complex."""
    gain: float = 1.0
    """The user's operator is `gain` times this one."""

    @property
    def data_shape(self) -> tuple[int, ...]:
        """That of what the user measures: the matrix, or the data that it embeds."""
        return self.shape

    @abstractmethod
    def apply(self, matrix: Array) -> Array:
        """𝒜X."""

    @abstractmethod
    def adjoint(self, values: Array) -> Array:
        """𝒜*y as a dense matrix."""

    @abstractmethod
    def take(self, keep: Array) -> Operator:
        """The operator with the measurements at the positions `keep`."""

    def add_adjoint_to(self, matrix: Array, values: Array) -> None:
        """Add 𝒜*y to a C-ordered matrix, in place."""
        matrix += self.adjoint(values)

    def apply_factors(self, left: Array, right: Array) -> Array:
        """𝒜(L Rᴴ)."""
        return self.apply(left @ right.conj().T)

    def compact_adjoint(self, values: Array) -> Any:
        """𝒜*y in the form that is cheapest to multiply by."""
        return self.adjoint(values)

    def multiply_both_ways(self, adjoint: Any, left: Array, right: Array) -> Factors:
        """G·R and Gᵀ·L, for a G from `compact_adjoint` or `curvature`."""
        return adjoint @ right, adjoint.T @ left

    def curvature(self, weights: Array) -> Any:
        """About Σᵢ wᵢ Aᵢ∘Aᵢ: how strongly the weighted measurements hold each entry."""
        return np.full(self.shape, weights.sum() / (self.shape[0] * self.shape[1]))


@dataclass(frozen=True)
class Measurements:
    """Noisy `values` of an operator that does more than read cells."""

    operator: Operator
    values: Array


class OrthogonalOperator(Operator):
    """An operator whose measurement matrices Aᵢ are orthogonal to each other."""

    gram: Array
    """‖Aᵢ‖², the diagonal of 𝒜𝒜*."""

    def add_adjoint(self, matrix: Array, values: Array) -> Array:
        """X + 𝒜*y, as a new array."""
        return np.asarray(matrix + self.adjoint(values))


class Sampling(OrthogonalOperator):
    """The entries at flat positions `index`. In a Hermitian matrix each stands for its mirror too."""

    def __init__(self, shape: Shape, index: Array, hermitian: bool = False) -> None:
        self.shape = shape
        self.index = index
        self.hermitian = hermitian
        self.size = len(index)

    # Worked out on demand, since a matrix that is given in full needs none of them.
    @cached_property
    def rows(self) -> Array:
        return self.index // self.shape[1]

    @cached_property
    def columns(self) -> Array:
        return self.index % self.shape[1]

    @cached_property
    def gram(self) -> Array:  # type: ignore[override]
        return np.where(self.hermitian & (self.index % (self.shape[1] + 1) != 0), 0.5, 1.0)

    def take(self, keep: Array) -> Sampling:
        return Sampling(self.shape, self.index[keep], self.hermitian)

    def apply(self, matrix: Array) -> Array:
        return np.asarray(matrix.take(self.index))

    def adjoint(self, values: Array) -> Array:
        return np.asarray(self.compact_adjoint(values).toarray())

    def add_adjoint(self, matrix: Array, values: Array) -> Array:
        total = matrix.astype(np.result_type(matrix, values), order="C")
        self.add_adjoint_to(total, values)
        return total

    def add_adjoint_to(self, matrix: Array, values: Array) -> None:
        assert matrix.flags.c_contiguous
        flat = matrix.reshape(-1)
        if self.hermitian:
            flat[self.index] += values / 2
            flat[self.columns * self.shape[1] + self.rows] += values.conj() / 2
        else:
            flat[self.index] += values

    def apply_factors(self, left: Array, right: Array) -> Array:
        if not is_sparse(self.size, self.shape):
            return super().apply_factors(left, right)
        return products_at(left, right, *self._places)

    @cached_property
    def _places(self) -> tuple[Array, ...]:
        """`rows` and `columns` in half the memory."""
        return compact_coordinates(self.index, self.shape[1])

    @cached_property
    def _pattern(self) -> tuple[Array | None, Array, Array]:
        """CSR layout of 𝒜*y: the source of each stored value unless they are in order, the columns, the row starts."""
        index = self.index
        if self.hermitian:
            index = np.concatenate([index, self.columns * self.shape[1] + self.rows])
        order = None if np.all(index[1:] >= index[:-1]) else np.argsort(index, kind="stable")
        rows, columns = compact_coordinates(index if order is None else index[order], self.shape[1])
        return order, columns, np.searchsorted(rows, np.arange(self.shape[0] + 1, dtype=np.int32)).astype(np.int32)

    def compact_adjoint(self, values: Array) -> Any:
        order, columns, starts = self._pattern
        if self.hermitian:
            values = np.concatenate([values, values.conj()]) / 2
        return sparse.csr_array((values if order is None else values.take(order), columns, starts), shape=self.shape)

    def curvature(self, weights: Array) -> Any:
        return self.compact_adjoint(weights)
