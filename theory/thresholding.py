"""Soft thresholding of the singular values of a stack of wide matrices, with its derivative."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Thresholded:
    """X = g(YYᵀ)·Y with g(λ) = max(1 − τ/√λ, 0). An eigendecomposition of YYᵀ costs half of an SVD of Y."""

    def __init__(self, points: Array, threshold: float) -> None:
        squares, vectors = np.linalg.eigh(points @ points.mT)
        self._roots, self._vectors = np.sqrt(np.maximum(squares[:, ::-1], 0)), vectors[:, :, ::-1].copy()
        self._rows, self._threshold = self._vectors.mT @ points, threshold
        self._width = int((self._roots > threshold).sum(axis=1).max())
        self.values = np.maximum(self._roots[:, : self._width] - threshold, 0)
        self.matrix = self.with_values(self.values)

    def with_values(self, values: Array) -> Array:
        """The matrices with X's singular vectors and these singular values; 0 on X's null space."""
        width = self._width
        factors = np.where(self.values > 0, values, 0) / np.maximum(self._roots[:, :width], self._threshold)
        return np.asarray((self._vectors[:, :, :width] * factors[:, None]) @ self._rows[:, :width])

    def sensitivities(self, directions: Array) -> Array:
        """The sums over the stack of ⟨A, dX/dY·B⟩, for all pairs A and B of `directions`."""
        width, roots = self._width, self._roots
        gains = 1 - self._threshold / np.maximum(roots, self._threshold)
        rises, runs = gains[:, :width, None] - gains[:, None], roots[:, :width, None] ** 2 - roots[:, None] ** 2
        slopes = (gains[:, :width] > 0) * self._threshold / (2 * np.maximum(roots[:, :width], self._threshold) ** 3)
        tied = np.abs(runs) <= 1e-9 * roots[:, :width, None] ** 2
        divided = np.where(tied, slopes[:, :, None], rises / np.where(tied, 1, runs))
        divided[:, :, :width] /= 2  # a pair of kept values is met from both sides, any other pair once

        turned = self._vectors[:, :, :width].mT @ directions
        moved = turned @ self._rows.mT + (self._rows[:, :width] @ directions.mT) @ self._vectors
        count = len(directions)
        direct = (turned * gains[:, :width, None]).reshape(count, -1) @ turned.reshape(count, -1).T
        return np.asarray(direct + (moved * divided).reshape(count, -1) @ moved.reshape(count, -1).T)
