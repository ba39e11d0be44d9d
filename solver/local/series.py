"""The tangent space of the Hankel matrices of rank r."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankstage.solver.local.conjugate import solve_columns
from rankstage.solver.local.tangents import Tangent
from rankstage.solver.problem.hankel import AntiDiagonals, series_of
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.operators import Operator


class SeriesTangent(Tangent):
    """The Hankel matrices in T, by an orthonormal basis of their series. At order r there are 2r of them."""

    block = 1
    _SPARE = 4  # further random series, which make it sure that the basis is complete

    def __init__(self, point: LowRank, is_complex: bool) -> None:
        self._point = point
        self._dtype = complex if is_complex else float
        self._shape = len(point.left), len(point.right)
        length = sum(self._shape) - 1
        self._roots = AntiDiagonals(self._shape, np.arange(length)).gram ** -0.5
        parts = 2 if is_complex else 1
        dimension = length if point.rank == min(self._shape) else min(2 * point.rank, length)
        self.size = parts * dimension

        # What is left of a random series once its part outside T is solved away lies in T.
        random = np.random.default_rng(0).standard_normal((parts * length, self.size + self._SPARE))
        if dimension < length:
            random -= solve_columns(self._outside, self._outside(random), 1e-10)
        self._basis = np.linalg.svd(random, full_matrices=False)[0][:, : self.size]

    def _series(self, vector: Array) -> Array:
        """From real coordinates whose norm is that of the Hankel matrix."""
        return np.asarray(np.ascontiguousarray(vector).view(self._dtype) / self._roots)

    def _outside(self, vectors: Array) -> Array:
        """P_T⊥ between two projections on the Hankel matrices."""
        left = self._point.left
        right = self._point.right
        images = []
        for vector in vectors.T:
            matrix = sliding_window_view(self._series(vector), self._shape[1])
            along_right = matrix @ right
            across_left = along_right - left @ (left.conj().T @ along_right)
            inside = series_of(np.hstack([left, across_left]), np.hstack([matrix.conj().T @ left, right]))
            images.append(vector - (inside * self._roots).astype(self._dtype).view(float))
        return np.transpose(images)

    def isometric(self, coordinates: Array) -> Array:
        return coordinates

    def factors(self, vector: Array) -> Factors:
        matrix = sliding_window_view(self._series(self._basis @ vector), self._shape[1])
        return np.eye(len(matrix)), matrix.conj().T

    def jacobian(self, operator: Operator) -> Any:
        assert isinstance(operator, AntiDiagonals)
        return np.transpose([self._series(vector)[operator.index].view(float) for vector in self._basis.T])
