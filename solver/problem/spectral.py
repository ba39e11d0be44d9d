"""The part of Ω that constrains singular values or eigenvalues, with its proximal step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rankstage.solver.problem.lowrank import Array, LowRank, norm

# Through the Gram matrix a singular value σ is off by about 1e-16·‖X‖²/σ: below 1e-12·‖X‖ from here up.
_GRAM_THRESHOLD = 1e-4


class SpectralSet(ABC):
    hermitian: bool
    """Whether X = Xᴴ, so that a cell stands for its mirror too."""
    psd = False

    @abstractmethod
    def prox(self, matrix: Array, threshold: float, rank: int | None = None) -> LowRank:
        """argmin threshold·‖X‖_* + ½‖X − matrix‖² over the set, at rank `rank` or less."""

    def dual_excess(self, matrix: Array) -> Array:
        """By how much each singular value, or eigenvalue, exceeds the 1 that dual feasibility allows."""
        values = np.linalg.eigvalsh(matrix) if self.psd else singular_part(matrix, 1.0).values
        return np.asarray(np.maximum(values - 1, 0))

    @abstractmethod
    def in_units(self, unit: float) -> SpectralSet:
        """The set that X/unit lies in."""

    @abstractmethod
    def contains(self, matrix: LowRank, tolerance: float) -> bool: ...


@dataclass(frozen=True)
class NormBall(SpectralSet):
    """‖X‖ ≤ radius."""

    radius: float = math.inf
    hermitian = False

    def prox(self, matrix: Array, threshold: float, rank: int | None = None) -> LowRank:
        return self.shrink(singular_part(matrix, threshold, rank), threshold)

    def count_kept(self, values: Array, threshold: float) -> int:
        """Return the rank of the `prox` of a matrix with these singular values."""
        return int(np.count_nonzero(values > threshold))

    def shrink(self, leading: LowRank, threshold: float) -> LowRank:
        """Return the `prox` of a matrix from its singular triplets above the threshold."""
        return leading.with_values(np.minimum(leading.values - threshold, self.radius))

    def in_units(self, unit: float) -> NormBall:
        return NormBall(self.radius / unit)

    def contains(self, matrix: LowRank, tolerance: float) -> bool:
        return matrix.spectral_norm <= self.radius * (1 + tolerance)


@dataclass(frozen=True)
class SymmetricMatrices(SpectralSet):
    """X = Xᵀ."""

    hermitian = True

    def prox(self, matrix: Array, threshold: float, rank: int | None = None) -> LowRank:
        whole = LowRank.from_eigenpairs(*np.linalg.eigh((matrix + matrix.T) / 2))
        return whole.with_values(whole.values - threshold).select(whole.values > threshold).select(slice(rank))

    def in_units(self, unit: float) -> SymmetricMatrices:
        return self

    def contains(self, matrix: LowRank, tolerance: float) -> bool:
        return True


@dataclass(frozen=True)
class PsdCone(SpectralSet):
    """X ⪰ 0, with the given trace if there is one."""

    trace: float | None = None
    hermitian = True
    psd = True

    def prox(self, matrix: Array, threshold: float, rank: int | None = None) -> LowRank:
        values, vectors = np.linalg.eigh(matrix)
        values = values[::-1][:rank]
        vectors = vectors[:, ::-1][:, :rank]
        return self.shrink(LowRank(vectors, values, vectors), threshold)

    def count_kept(self, values: Array, threshold: float) -> int:
        """Return the rank of the `prox` of a matrix with these leading eigenvalues, which fall."""
        return int(np.count_nonzero(values > self._level(values, threshold)))

    def shrink(self, leading: LowRank, threshold: float) -> LowRank:
        """Return the `prox` of a matrix from its leading eigenpairs."""
        level = self._level(leading.values, threshold)
        return leading.with_values(leading.values - level).select(leading.values > level)

    def _level(self, values: Array, threshold: float) -> float:
        return threshold if self.trace is None else threshold_for_trace(values, self.trace)

    def in_units(self, unit: float) -> PsdCone:
        return PsdCone(None if self.trace is None else self.trace / unit)

    def contains(self, matrix: LowRank, tolerance: float) -> bool:
        return self.trace is None or math.isclose(matrix.values.sum(), self.trace, rel_tol=tolerance)


def threshold_for_trace(values: Array, trace: float) -> float:
    """The t at which the parts of these falling eigenvalues above t sum to `trace`."""
    return float(np.max((np.cumsum(values) - trace) / np.arange(1, len(values) + 1)))


def suits_gram_matrix(matrix: Array, threshold: float) -> bool:
    """Return whether the eigenvalues of MᴴM give the singular values above the `threshold` to enough digits."""
    return threshold > _GRAM_THRESHOLD * norm(matrix)


def singular_part(matrix: Array, threshold: float, rank: int | None = None) -> LowRank:
    """The singular triplets above `threshold`, `rank` of them at most."""
    if matrix.shape[0] < matrix.shape[1]:
        flipped = singular_part(matrix.conj().T, threshold, rank)
        return LowRank(flipped.right, flipped.values, flipped.left)
    floor = _GRAM_THRESHOLD * norm(matrix)
    if threshold > floor or rank is not None:
        squares, right = np.linalg.eigh(matrix.conj().T @ matrix)
        count = int(np.count_nonzero(squares[::-1][:rank] > threshold**2))
        values = np.sqrt(squares[::-1][:count])
        right = np.ascontiguousarray(right[:, ::-1][:, :count])
        if threshold > floor or (count == rank and values.min(initial=math.inf) > floor):
            return LowRank(matrix @ right / values, values, right)
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare inputs; the QR iteration does not
        left, values, right = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return LowRank(left, values, right.conj().T).select(values > threshold).select(slice(rank))
