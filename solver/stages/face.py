"""The matrices at which a stage's objective is 0, which is its least value anywhere.

‖X‖_* = ⟨W, X⟩ holds just if X = U·S·Vᴴ with S ⪰ 0, where U and V are the singular vectors of W that have the value 1.
Those X are a face of the nuclear norm's cone, and we call S their core.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.lowrank import FULL_WEIGHT, Array, LowRank, Weight
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.spectral import NormBall, SpectralSet
from rankstage.theory.null_space import closed_bases


@dataclass(frozen=True)
class Face:
    """Its part within the spectral set."""

    left: Array
    right: Array
    spectral_set: SpectralSet

    @classmethod
    def of(cls, weight: Weight, spectral_set: SpectralSet) -> Face | None:
        """Return None if W has no singular value 1, so that only X = 0 has the objective 0."""
        if weight.shift + weight.part.spectral_norm < FULL_WEIGHT:
            return None
        if spectral_set.psd:
            basis = weight.part.left
            values, rotation = np.linalg.eigh(basis.conj().T @ weight.times(basis))
            left = right = basis @ rotation[:, values >= FULL_WEIGHT]
        else:
            left, right = _fully_weighted_vectors(weight)
        return cls(left, right, spectral_set) if left.size else None

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    def core_of(self, matrix: Array) -> Array:
        """Return the Hermitian part of Uᴴ·matrix·V. The matrix may be sparse."""
        core = self.left.conj().T @ (matrix @ self.right)
        return np.asarray((core + core.conj().T) / 2)

    def nearest_core(self, core: Array) -> LowRank:
        """Return the projection of a Hermitian matrix on the cores."""
        if self.spectral_set.psd:
            return self.spectral_set.prox(core, 0.0)
        values, vectors = np.linalg.eigh(core)
        if isinstance(self.spectral_set, NormBall):
            values = np.minimum(values, self.spectral_set.radius)
        vectors = vectors[:, ::-1]
        return LowRank(vectors, values[::-1], vectors).select(values[::-1] > 0)

    def matrix(self, core: LowRank) -> LowRank:
        """Return U·S·Vᴴ."""
        left = self.left @ core.left
        return LowRank(left, core.values, left if self.left is self.right else self.right @ core.right)

    def project(self, matrix: Array) -> LowRank:
        return self.matrix(self.nearest_core(self.core_of(matrix)))

    def measure(self, operator: Operator, core: Array) -> Array:
        """Return 𝒜(U·S·Vᴴ)."""
        return operator.apply_factors(self.left @ core, self.right)


def _fully_weighted_vectors(weight: Weight) -> tuple[Array, Array]:
    part = weight.part
    if len(part.left) > len(part.right):
        right, left = _fully_weighted_vectors(weight.adjoint())
        return left, right
    # Outside these bases W is its shift times the identity, and the shift is under 1.
    left_basis, right_basis = closed_bases(part.left, part.right)
    outer, values, inner = np.linalg.svd(left_basis.conj().T @ weight.times(right_basis), full_matrices=False)
    full = values >= FULL_WEIGHT
    return left_basis @ outer[:, full], right_basis @ inner[full].conj().T
