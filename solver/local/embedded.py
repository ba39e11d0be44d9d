"""The tangent space of the matrices of rank r that embed data, such as Hankel matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from rankstage.solver.local.conjugate import solve_columns
from rankstage.solver.local.tangents import Tangent
from rankstage.solver.problem.embedding import CellMeans, Embedding, OnData
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.operators import Operator


class EmbeddedTangent(Tangent):
    """The structure's matrices in T, by an orthonormal basis of their data."""

    block = 1
    _SPARE = 4  # further random data, which make it sure that the basis is complete

    def __init__(self, structure: Embedding, point: LowRank, is_complex: bool) -> None:
        self._structure = structure
        self._point = point
        self._dtype = complex if is_complex else float
        self._shape = len(point.left), len(point.right)
        self._roots = np.sqrt(structure.copies(self._shape))
        cells = len(self._roots)
        parts = 2 if is_complex else 1
        dimension = cells
        if point.rank < min(self._shape):
            dimension = min(structure.degrees_of_freedom(self._shape, point.rank), cells)
        self.size = parts * dimension

        # What is left of random data once their part outside T is solved away lies in T.
        random = np.random.default_rng(0).standard_normal((parts * cells, self.size + self._SPARE))
        if dimension < cells:
            random -= solve_columns(self._outside, self._outside(random), 1e-10)
        self._basis = np.linalg.svd(random, full_matrices=False)[0][:, : self.size]

    def _cells(self, vector: Array) -> Array:
        """From real coordinates whose norm is that of the matrix."""
        return np.asarray(np.ascontiguousarray(vector).view(self._dtype) / self._roots)

    def _outside(self, vectors: Array) -> Array:
        """P_T⊥ between two projections on the structure's matrices."""
        left = self._point.left
        right = self._point.right
        images = []
        for vector in vectors.T:
            matrix = self._structure.spread(self._cells(vector), self._shape)
            along_right = matrix @ right
            across_left = along_right - left @ (left.conj().T @ along_right)
            factors = np.hstack([left, across_left]), np.hstack([matrix.conj().T @ left, right])
            inside = self._structure.unembed(*factors).ravel()
            images.append(vector - (inside * self._roots).astype(self._dtype).view(float))
        return np.transpose(images)

    def isometric(self, coordinates: Array) -> Array:
        return coordinates

    def factors(self, vector: Array) -> Factors:
        matrix = self._structure.spread(self._cells(self._basis @ vector), self._shape)
        return np.eye(len(matrix)), matrix.conj().T

    def jacobian(self, operator: Operator) -> Any:
        changes = [self._cells(vector) for vector in self._basis.T]
        if isinstance(operator, OnData):
            return np.transpose([operator.rows.apply(change) for change in changes])
        assert isinstance(operator, CellMeans)
        return np.transpose([change[operator.index].view(float) for change in changes])
