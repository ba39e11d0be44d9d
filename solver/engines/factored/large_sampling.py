"""Sampling of very many cells."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.solver.engines.shared.threads import in_parallel
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.operators import Sampling, pad_for_gathering, products_at


@dataclass(frozen=True)
class CellMatrix:
    """A sparse matrix beside its transpose. SciPy would check every index again for each new one and each transpose."""

    matrix: Any
    transposed: Any

    def with_values(self, values: Array) -> CellMatrix:
        matrix, transposed = copy(self.matrix), copy(self.transposed)
        matrix.data = transposed.data = values
        return CellMatrix(matrix, transposed)

    @property
    def T(self) -> CellMatrix:
        return CellMatrix(self.transposed, self.matrix)

    def diagonal(self) -> Array:
        return np.asarray(self.matrix.diagonal())

    def __matmul__(self, block: Array) -> Array:
        return np.asarray(self.matrix @ block)


class LargeSampling(Sampling):
    """On two threads. Each entry is computed by itself, so they change no digit."""

    def apply_factors(self, left: Array, right: Array) -> Array:
        rows, columns = self._places
        padded_left = pad_for_gathering(left)
        padded_right = padded_left if left is right else pad_for_gathering(right)
        products = np.empty(self.size, left.dtype)

        def fill(half: slice) -> None:
            products_at(padded_left, padded_right, rows[half], columns[half], out=products[half])

        list(in_parallel(fill, [slice(self.size // 2), slice(self.size // 2, None)]))
        return products

    def multiply_both_ways(self, adjoint: Any, left: Array, right: Array) -> Factors:
        first, second = in_parallel(lambda pair: pair[0] @ pair[1], [(adjoint, right), (adjoint.T, left)])
        return first, second


class PanelSampling(LargeSampling):
    """For cells in panel order, which 𝒜*y keeps."""

    @cached_property
    def _template(self) -> CellMatrix:
        matrix = sparse.coo_array((np.broadcast_to(0.0, self.size), self._places), shape=self.shape)
        return CellMatrix(matrix, matrix.T)

    def compact_adjoint(self, values: Array) -> Any:
        return self._template.with_values(values)
