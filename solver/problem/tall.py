"""The QR decomposition of a very tall matrix, in which Householder's method would pass over it once for each column."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_TALL = 2**13  # rows
_INDEPENDENT = 1e-4  # the least eigenvalue of the columns' cosines; from here two passes leave only rounding


def thin_qr(matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Q and R, by two passes of Cholesky QR if the columns are tall and far from dependent."""
    if len(matrix) >= _TALL and matrix.size:
        gram = matrix.conj().T @ matrix
        if _are_independent(gram):
            first = np.linalg.cholesky(gram, upper=True)
            basis = matrix @ np.linalg.inv(first)
            second = np.linalg.cholesky(basis.conj().T @ basis, upper=True)
            return basis @ np.linalg.inv(second), second @ first
    basis, triangle = np.linalg.qr(matrix)
    return basis, triangle


def left_singular_pairs(matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """U and the singular values."""
    if len(matrix) < _TALL:
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
        return vectors, values
    basis, triangle = thin_qr(matrix)
    rotation, values, _ = np.linalg.svd(triangle, full_matrices=False)
    return basis @ rotation, values


def _are_independent(gram: NDArray[Any]) -> bool:
    lengths = np.sqrt(gram.diagonal().real)
    if not (np.isfinite(gram).all() and lengths.min() > 1e-150):
        return False
    return bool(np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] > _INDEPENDENT)
