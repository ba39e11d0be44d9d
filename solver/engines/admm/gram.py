"""𝒜𝒜* in a basis where it is diagonal or tridiagonal, and the scalar root search that it leaves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, lapack

from rankstage.solver.problem.lowrank import Array, inner, norm

INFINITE_PULL = 1e30
_INDEPENDENT = 1e-8


@dataclass(frozen=True)
class Gram:
    """A positive definite G. A `diagonal` of one number stands for that multiple of I."""

    diagonal: Array
    largest: float
    off_diagonal: Array | None = None

    @classmethod
    def of_diagonal(cls, diagonal: Array) -> Gram:
        uniform = bool(np.all(diagonal == diagonal[:1]))
        return cls(diagonal[:1] if uniform else diagonal, float(diagonal.max()) if len(diagonal) else 1.0)

    @classmethod
    def of_rows(cls, rows: Array, columns: Array, gain: float) -> tuple[Gram, Array]:
        """G and the orthonormal Q with AAᵀ = QGQᵀ, for A = rows[:, columns]/gain.

        Stopping at tridiagonal form takes half the time of an eigendecomposition. Rows that are nearly
        dependent go through the SVD, which drops their null space.
        """
        found = cls.tridiagonal(rows, columns, gain, _INDEPENDENT)
        if found is not None:
            return found
        vectors, roots, _ = np.linalg.svd(rows * (columns / gain), full_matrices=False)
        keep = roots > max(rows.shape) * np.finfo(float).eps * roots[0]
        return cls.of_diagonal(roots[keep] ** 2), np.ascontiguousarray(vectors[:, keep])

    @classmethod
    def tridiagonal(cls, rows: Array, columns: Array, gain: float, ratio: float) -> tuple[Gram, Array] | None:
        """`of_rows` in the precision of `rows`. None unless G's least eigenvalue is this `ratio` of its largest."""
        count = len(rows)
        if not 2 < count <= np.count_nonzero(columns):
            return None
        products = rows @ rows.T
        whole = products.diagonal().max() / gain**2
        if not columns.all():
            left_out = rows[:, ~columns]
            products -= left_out @ left_out.T
        products /= gain**2
        reduce, form_basis = lapack.get_lapack_funcs(("sytrd", "orgqr"), (products,))
        packed, *bands, scales, _ = reduce(products.T, lower=1, lwork=64 * count, overwrite_a=1)
        diagonal, off_diagonal = (band.astype(float) for band in bands)
        # Bisection for just the two ends fails where the eigenvalues are nearly equal, as for orthonormal rows.
        values = eigvalsh_tridiagonal(diagonal, off_diagonal, lapack_driver="sterf")
        least = float(values[0])
        largest = float(values[-1])
        if not least > ratio * max(largest, whole):
            return None
        basis = np.eye(count, dtype=rows.dtype, order="F")
        basis[1:, 1:] = form_basis(packed[1:, :-1], scales, lwork=64 * count)[0]
        return cls(diagonal, largest, off_diagonal), basis

    def times(self, vector: Array) -> Array:
        product: Array = self.diagonal * vector
        if self.off_diagonal is not None:
            product[1:] += self.off_diagonal * vector[:-1]
            product[:-1] += self.off_diagonal * vector[1:]
        return product

    def damped(self, vector: Array, strength: float) -> Array:
        """(I + λG)⁻¹·vector."""
        if self.off_diagonal is None:
            return np.asarray(vector / (1 + strength * self.diagonal))
        return np.asarray(lapack.dptsv(1 + strength * self.diagonal, strength * self.off_diagonal, vector)[2])

    def strength(self, misfit: Array, radius: float) -> float:
        """The least λ ≥ 0 with ‖(I + λG)⁻¹·misfit‖ ≤ radius.

        Newton's method on the reciprocal of that norm, which is concave in λ, climbs to it without overshoot.
        """
        strength = 0.0
        damped = misfit
        length = norm(misfit)
        if radius <= 1e-20 * length:
            return INFINITE_PULL
        if len(self.diagonal) == 1:
            return max(length / radius - 1, 0.0) / self.largest
        for _ in range(60):
            if length <= radius * (1 + 1e-13):
                break
            strength += (length / radius - 1) * length**2 / inner(self.times(damped), self.damped(damped, strength))
            damped = self.damped(misfit, strength)
            length = norm(damped)
        return strength
