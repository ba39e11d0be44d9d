"""The tangent space T of (28) at X̄, and γ of (17) as measured from a weight matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankstage.theory.arithmetic import FLOATS, Arithmetic, Number

Array = NDArray[Any]


def spectral_norm(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False)[0])


def nuclear_norm(matrix: Array) -> float:
    return float(np.linalg.svd(matrix, compute_uv=False).sum())


def gamma_from_norms(along: Number, across: Number, r: Number, num: Arithmetic = FLOATS) -> Number:
    """γ = ‖P_T(W − Ū₁V̄₁ᵀ)‖_F/(√(2r)(1 − ‖P_T⊥(W)‖)), from those two norms."""
    along, across, r = map(num.number, (along, across, r))
    num.require_less(across, 1, "γ of (17) needs ‖P_T⊥(W)‖ < 1")
    return along / (num.sqrt(2 * r) * (1 - across))


@dataclass(frozen=True)
class TangentSpace:
    """The tangent space T of (28) at X̄: the directions in which X̄ can move and keep its rank.

    The projections also take sympy and mpmath matrices.

    Args:
        left: Ū₁, whose columns are the left singular vectors of X̄.
        right: V̄₁, with the right ones.
    """

    left: Any
    right: Any

    @classmethod
    def at(cls, matrix: Array, rank: int | None = None) -> TangentSpace:
        """The space at a matrix.

        Args:
            matrix: X̄.
            rank: Take its best approximation of this rank; by default its own.
        """
        left, _, right = np.linalg.svd(matrix, full_matrices=False)
        rank = int(np.linalg.matrix_rank(matrix)) if rank is None else rank
        return cls(left[:, :rank], right[:rank].T)

    @property
    def sign(self) -> Any:
        """Ū₁V̄₁ᵀ."""
        return self.left @ self.right.T

    def complement(self, matrix: Any) -> Any:
        """P_T⊥(Z) = (I − Ū₁Ū₁ᵀ) Z (I − V̄₁V̄₁ᵀ).

        Args:
            matrix: Z.
        """
        matrix = matrix - self.left @ (self.left.T @ matrix)
        return matrix - (matrix @ self.right) @ self.right.T

    def project(self, matrix: Any) -> Any:
        """P_T(Z).

        Args:
            matrix: Z.
        """
        return matrix - self.complement(matrix)

    def gamma(self, weight: Array) -> float:
        """γ of (17), which tells how far a weight is from Ū₁V̄₁ᵀ. It is infinite where ‖P_T⊥(W)‖ ≥ 1.

        Args:
            weight: W.
        """
        across = spectral_norm(self.complement(weight))
        along = float(np.linalg.norm(self.project(weight - self.sign)))
        return float(gamma_from_norms(along, across, self.left.shape[1])) if across < 1 else math.inf
