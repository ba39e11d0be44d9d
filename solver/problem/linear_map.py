"""General linear measurements bᵢ = ⟨Aᵢ, X⟩, from a dense or sparse matrix or a `LinearOperator`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import Operator

LARGEST_DENSE = 250_000_000
"""The most entries of A that are ever written out."""


class LinearMap(Operator):
    """Row i of `matrix` is Aᵢ, flattened. With complex rows the measurement is Re⟨Aᵢ, X⟩.

    Inside `OnData`, X and `shape` are those of the data.
    """

    def __init__(self, matrix: Any, shape: Any, hermitian: bool = False, gain: float | None = None) -> None:
        self.matrix = matrix
        self.shape = shape
        self.hermitian = hermitian
        self.size = matrix.shape[0]
        self.dtype = complex if np.issubdtype(matrix.dtype, np.complexfloating) else float
        self.gain = gain or self._typical_row_length()

    def _typical_row_length(self) -> float:
        probe = self.matrix @ np.random.default_rng(0).standard_normal(self.matrix.shape[1])
        largest = float(np.abs(probe).max())
        if not math.isfinite(largest):
            raise InputError("the sensing operator A holds or returns inf or NaN")
        return largest * norm(probe / largest) / math.sqrt(self.size) if largest else 1.0

    def apply(self, matrix: Array) -> Array:
        return np.asarray((self.matrix @ matrix.conj().ravel()).real / self.gain)

    def adjoint(self, values: Array) -> Array:
        return self._onto_domain(np.asarray(self.matrix.T @ (values / self.gain)).reshape(self.shape))

    def take(self, keep: Array) -> LinearMap:
        if isinstance(self.matrix, LinearOperator):
            rows = aslinearoperator(sparse.eye_array(self.size, format="csr")[keep]) @ self.matrix
        else:
            rows = self.matrix[keep]
        return LinearMap(rows, self.shape, self.hermitian, self.gain)

    def _onto_domain(self, matrices: Array) -> Array:
        return (matrices + matrices.conj().swapaxes(-1, -2)) / 2 if self.hermitian else matrices

    def real_rows(self, dtype: np.dtype[Any]) -> tuple[Array, float]:
        """The Aᵢ as real rows, a complex entry taking two columns, and the factor by which they are too long.

        Where it can, this is the user's own array: a copy would cost as much as 40 iterations.
        """
        if not self.hermitian and dtype.kind != "c" and 1e-30 < self.gain < 1e30:
            return self.dense_matrix(), self.gain
        rows = np.divide(self.dense_matrix(), self.gain, dtype=dtype).reshape(self.size, *self.shape)
        return np.ascontiguousarray(self._onto_domain(rows)).reshape(self.size, -1).view(float), 1.0

    def dense_matrix(self) -> Array:
        if isinstance(self.matrix, np.ndarray):
            return self.matrix
        if math.prod(self.matrix.shape) > LARGEST_DENSE:
            raise InputError(
                f"the ADMM engine writes A out, and {self.size} x {self.matrix.shape[1]} entries are more than "
                f"{LARGEST_DENSE:,}; only the factored engine takes an operator this large"
            )
        return written_out(self.matrix)


def written_out(matrix: Any) -> Array:
    """An array, a sparse matrix or a `LinearOperator` as an array."""
    if isinstance(matrix, np.ndarray):
        return matrix
    if sparse.issparse(matrix):
        return np.asarray(matrix.toarray())
    count = matrix.shape[0]
    return np.array([matrix.T @ np.eye(1, count, row)[0] for row in range(count)])
