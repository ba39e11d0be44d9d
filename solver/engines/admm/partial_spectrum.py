"""ADMM's step on the singular values, from the leading vectors of the step before.

The step keeps only the eigenvalues of M above a threshold, and M changes little from one iteration to the next. So the
last step's vectors V, with some to spare, start a block Krylov method: the Rayleigh-Ritz pairs of M on [V, R₁, R₂, …],
where each R is the residual of the pairs so far. For a general M those are the pairs of MᴴM. See Rontsis, Goulart and
Nakatsukasa, "Efficient semidefinite programming with approximate ADMM" (arXiv:1912.02767).

Nothing proves that the eigenvalues left out are under the threshold, so only a whole decomposition may end a solve.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.spectral import NormBall, PsdCone, suits_gram_matrix

_SPARE = 8  # vectors below the threshold that are followed too, since they may rise above it
_WIDEST = 1 / 6  # of the side; to follow more vectors takes as long as a whole decomposition
_MOST_BLOCKS = 5
_DEPENDENT = 1e-10  # the least squared length of a unit residual's own part


class PartialSpectrum:
    def __init__(self, spectral_set: NormBall | PsdCone) -> None:
        self._set = spectral_set
        self._basis: Array | None = None
        self.was_whole = True
        """Whether the last step was from a whole decomposition."""

    def prox(self, matrix: Array, threshold: float, accuracy: float) -> LowRank:
        """Return the spectral set's `prox`, from vectors whose residual has a norm of at most `accuracy`.

        With an accuracy of 0 it decomposes the matrix whole.
        """
        if self._set.psd:
            values, vectors = self._leading_pairs(matrix, threshold, accuracy)
            return self._set.shrink(LowRank(vectors, values, vectors), threshold)
        if len(matrix) < matrix.shape[1]:
            flipped = self.prox(matrix.conj().T, threshold, accuracy)
            return LowRank(flipped.right, flipped.values, flipped.left)
        if not suits_gram_matrix(matrix, threshold):
            self.was_whole = True
            return self._set.prox(matrix, threshold)
        values, right = self._leading_pairs(matrix, threshold, accuracy)
        kept = values > threshold
        values = values[kept]
        right = right[:, kept]
        return self._set.shrink(LowRank(matrix @ right / values, values, right), threshold)

    def _leading_pairs(self, matrix: Array, threshold: float, accuracy: float) -> tuple[Array, Array]:
        """Return eigenvalues or singular values in falling order with their right vectors, a few past those kept."""
        found = None
        if accuracy and self._basis is not None and self._basis.shape[1] <= _WIDEST * len(self._basis):
            found = self._follow(matrix, self._basis, threshold, accuracy)
        self.was_whole = found is None
        if found is None:
            values, vectors = self._falling_pairs(matrix if self._set.psd else matrix.conj().T @ matrix)
            width = self._set.count_kept(values, threshold) + _SPARE
            found = values[:width], np.ascontiguousarray(vectors[:, :width])
        self._basis = found[1]
        return found

    def _follow(self, matrix: Array, space: Array, threshold: float, accuracy: float) -> tuple[Array, Array] | None:
        """Return None if the rank has outgrown the spare vectors, or the pairs are still too rough."""
        multiply = self._product(matrix)
        followed = space.shape[1]
        image = multiply(space)
        residual = image - space @ (space.conj().T @ image)
        for _ in range(_MOST_BLOCKS):
            block = _new_directions(residual, space)
            space = np.hstack([space, block])
            image = np.hstack([image, multiply(block)])
            values, rotation = self._falling_pairs(space.conj().T @ image)
            kept = self._set.count_kept(values, threshold)
            if kept >= followed:
                return None
            values = values[: kept + _SPARE]
            rotation = np.ascontiguousarray(rotation[:, : kept + _SPARE])
            vectors = space @ rotation
            residual = image @ rotation - vectors * (values if self._set.psd else values**2)
            # With u = Mv/σ, the residual Mᴴu − σv of a singular triplet is that of MᴴM over σ.
            error = norm(residual[:, :kept] / (1 if self._set.psd else values[:kept]))
            if error <= accuracy:
                return values, vectors
        return None

    def _product(self, matrix: Array) -> Callable[[Array], Array]:
        if self._set.psd:
            return lambda block: matrix @ block
        return lambda block: ((matrix @ block).conj().T @ matrix).conj().T

    def _falling_pairs(self, hermitian: Array) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(hermitian)
        if not self._set.psd:
            values = np.sqrt(np.maximum(values, 0))
        return values[::-1], vectors[:, ::-1]


def _new_directions(residual: Array, space: Array) -> Array:
    """Return an orthonormal basis of the residual's part outside the `space`. The second pass removes the rounding."""
    block = residual / np.maximum(np.linalg.norm(residual, axis=0), 1e-300)
    for _ in range(2):
        block = block - space @ (space.conj().T @ block)
        squares, axes = np.linalg.eigh(block.conj().T @ block)
        independent = squares > _DEPENDENT
        block = block @ (axes[:, independent] / np.sqrt(squares[independent]))
    return np.asarray(block)
