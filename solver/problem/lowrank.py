"""Matrices held by their thin singular value decomposition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankstage.solver.problem.tall import left_singular_pairs, thin_qr
from rankstage.theory.null_space import identity_times

Array = NDArray[Any]
Shape = tuple[int, int]
Precision = type[np.floating[Any]]
Factors = tuple[Array, Array]
"""(L, R), standing for L Rᴴ. For a PSD matrix both are one array."""
FULL_WEIGHT = 1 - 1e-9
"""A singular value of W from here on is 1, but for rounding."""
_SINGLE_RUN = 4096


def norm(array: Array) -> float:
    """The Euclidean or Frobenius norm."""
    return float(np.sqrt(inner(array, array)))


def inner(first: Array, second: Array) -> float:
    """The real inner product, also of complex arrays."""
    if first.dtype == second.dtype == np.float32 and first.size > _SINGLE_RUN:
        return _inner_in_runs(first.ravel(), second.ravel())
    return float(np.vdot(first, second).real)


def _inner_in_runs(first: Array, second: Array) -> float:
    """A long sum in single precision would lose digits, so only short runs of it are taken in that."""
    whole = len(first) - len(first) % _SINGLE_RUN
    runs = np.vecdot(first[:whole].reshape(-1, _SINGLE_RUN), second[:whole].reshape(-1, _SINGLE_RUN))
    return float(runs.sum(dtype=float)) + float(first[whole:] @ second[whole:])


def scaled_factors(factors: Factors, root: float) -> Factors:
    """The factors of root² times the matrix."""
    if root == 1:
        return factors
    left = root * factors[0]
    return left, left if factors[0] is factors[1] else root * factors[1]


@dataclass(frozen=True)
class LowRank:
    """left · Diag(values) · rightᴴ, with orthonormal columns and values in falling order."""

    left: Array
    values: Array
    right: Array

    @classmethod
    def zero(cls, shape: Shape) -> LowRank:
        return cls(np.zeros((shape[0], 0)), np.zeros(0), np.zeros((shape[1], 0)))

    @classmethod
    def from_factors(cls, left: Array, right: Array) -> LowRank:
        """left · rightᴴ. One array passed twice gives a PSD matrix, with `left is right`."""
        if left is right:
            vectors, roots = left_singular_pairs(left)
            return cls(vectors, roots**2, vectors)
        left_basis, left_core = thin_qr(left)
        right_basis, right_core = thin_qr(right)
        u, values, vh = np.linalg.svd(left_core @ right_core.conj().T, full_matrices=False)
        return cls(left_basis @ u, values, right_basis @ vh.conj().T)

    @classmethod
    def from_eigenpairs(cls, values: Array, vectors: Array) -> LowRank:
        """A symmetric matrix whose eigenvalues have any sign."""
        order = np.argsort(-np.abs(values), kind="stable")
        left = vectors[:, order]
        return cls(left, np.abs(values[order]), left * np.where(values[order] < 0, -1, 1))

    @classmethod
    def symmetric_part(cls, left: Array, right: Array) -> LowRank:
        """(LRᵀ + RLᵀ)/2, for real factors."""
        basis = np.linalg.qr(np.hstack([left, right]))[0]
        core = (basis.T @ left) @ (basis.T @ right).T
        values, vectors = np.linalg.eigh((core + core.T) / 2)
        return cls.from_eigenpairs(values, basis @ vectors)

    @property
    def rank(self) -> int:
        return len(self.values)

    @property
    def spectral_norm(self) -> float:
        return float(self.values.max(initial=0.0))

    @property
    def trace(self) -> float:
        """The real part of the sum of the diagonal."""
        if self.left is self.right:
            return float(self.values.sum())
        side = min(len(self.left), len(self.right))
        return inner(self.left[:side] * self.values, self.right[:side])

    def factors(self) -> Factors:
        """Balanced factors (L, R) with L Rᴴ equal to this matrix."""
        roots = np.sqrt(self.values)
        left = self.left * roots
        return left, left if self.left is self.right else self.right * roots

    def dense(self) -> Array:
        return np.asarray((self.left * self.values) @ self.right.conj().T)

    def with_values(self, values: Array) -> LowRank:
        return LowRank(self.left, values, self.right)

    def astype(self, precision: Precision) -> LowRank:
        left = self.left.astype(precision, copy=False)
        right = left if self.left is self.right else self.right.astype(precision, copy=False)
        return LowRank(left, self.values.astype(precision, copy=False), right)

    def select(self, keep: Array | slice) -> LowRank:
        left = self.left[:, keep]
        return LowRank(left, self.values[keep], left if self.left is self.right else self.right[:, keep])

    def trimmed(self, relative: float) -> LowRank:
        """Without the singular values up to `relative` times the largest."""
        kept = self.values > relative * self.spectral_norm
        return self if kept.all() else self.select(kept)

    def inner(self, other: LowRank) -> float:
        lefts = self.left.conj().T @ other.left
        rights = self.right.conj().T @ other.right
        return float(self.values @ (lefts * rights.conj()).real @ other.values)

    def distance(self, other: LowRank) -> float:
        """The Frobenius distance, without forming either matrix."""
        left = np.hstack([self.left * self.values, -other.left * other.values])
        return norm(LowRank.from_factors(left, np.hstack([self.right, other.right])).values)


@dataclass(frozen=True)
class Weight:
    """The matrix W = shift · E + part of a stage, where E = [I 0] is the identity of its shape."""

    part: LowRank
    shift: float = 0.0
    costs: Array | None = None
    """λ(1 − wᵢ) for each observation, if the stage allows gross errors S."""

    def dense(self) -> Array:
        matrix = self.part.dense()
        return matrix + self.shift * np.eye(*matrix.shape) if self.shift else matrix

    def times(self, block: Array) -> Array:
        """Return W·block."""
        part = self.part
        product = (part.left * part.values) @ (part.right.conj().T @ block)
        return np.asarray(product + self.shift * identity_times(block, len(part.left)))

    def adjoint(self) -> Weight:
        """Return Wᴴ."""
        return Weight(LowRank(self.part.right, self.part.values, self.part.left), self.shift)

    def objective(self, matrix: LowRank, sparse: Array | None = None) -> float:
        """‖X‖_* − ⟨W, X⟩ + λ Σ (1 − wᵢ)|Sᵢ|."""
        paid = 0.0 if sparse is None or self.costs is None else float(self.costs @ np.abs(sparse))
        along_identity = self.shift * matrix.trace if self.shift else 0.0
        return float(matrix.values.sum()) - along_identity - self.part.inner(matrix) + paid
