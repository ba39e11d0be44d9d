"""Upper bounds on ⟨H, Δ⟩ for a Gaussian H and Δ = X − X̄, from the rank and the nuclear norm of X.

Lengths are in units of ‖X̄‖_F. By von Neumann's inequality, for any λ > 0 and τ ≥ 0, every X of rank at most ρ has

    ⟨H, Δ⟩ ≤ D(ρ, λ, τ) + τ‖X‖_* + λ‖Δ‖²_F/2,    D = Σ_(i ≤ ρ) (σᵢ(H + λX̄) − τ)₊²/(2λ) − ⟨H, X̄⟩ − λ/2.

So a grid of λ and τ loses sharpness and never soundness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.theory.thresholding import Array

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Widths:
    """What one draw of H gives."""

    intercepts: Array
    """D, by rank, λ and τ."""
    far_slopes: Array
    """By rank: ⟨H, Δ⟩ ≤ this times ‖Δ‖_F, for every X that lies beyond the grid's `far` radius."""


@dataclass(frozen=True)
class WidthGrid:
    shape: tuple[int, int]
    """With no more rows than columns."""
    values: Array
    """The singular values of X̄, of unit norm. H is invariant under rotation, so X̄ may be taken diagonal."""
    measurements: int
    psd: bool
    """Whether X̄ and X are PSD. Then the eigenvalues of H's symmetric part replace singular values."""
    ranks: Array
    multipliers: Array
    """λ."""
    thresholds: Array
    """τ."""
    far: float

    def draw(self, random: np.random.Generator) -> Widths:
        noise = random.standard_normal(self.shape) / math.sqrt(self.measurements)
        along_truth = float(noise.diagonal()[: len(self.values)] @ self.values)
        spectra = self._spectra(noise, np.concatenate([[0.0], self.multipliers]))

        # ⟨H, X⟩ is at most ‖X‖_F ≤ ‖Δ‖_F + 1 times the norm of H's leading ρ singular values.
        leading_norms = np.sqrt(np.cumsum(spectra[0] ** 2))[self.ranks - 1]
        far_slopes = leading_norms + (leading_norms + abs(along_truth)) / self.far

        shrunk = np.maximum(spectra[1:].T[:, :, None] - self.thresholds, 0)
        energies = np.cumsum(shrunk**2, axis=0)[self.ranks - 1]
        multipliers = self.multipliers[:, None]
        intercepts = energies / (2 * multipliers) - along_truth - multipliers / 2
        # The first and the last term nearly cancel at a large λ.
        rounding = 4 * self.shape[0] * _EPSILON * (energies / multipliers + multipliers)
        return Widths(intercepts + rounding, far_slopes)

    def _spectra(self, noise: Array, multipliers: Array) -> Array:
        """For each λ, upper bounds on the singular values of H + λX̄, in falling order."""
        side = self.shape[0]
        diagonal = np.zeros(side)
        diagonal[: len(self.values)] = self.values
        if self.psd:
            symmetric = (noise + noise.T) / 2
            return np.array([_eigenvalue_bounds(symmetric + np.diag(each * diagonal)) for each in multipliers])
        gram = noise @ noise.T
        cross = noise[:, :side] * diagonal
        cross = cross + cross.T
        squares = [_eigenvalue_bounds(gram + each * cross + np.diag((each * diagonal) ** 2)) for each in multipliers]
        return np.sqrt(squares)


def _eigenvalue_bounds(matrix: Array) -> Array:
    """The eigenvalues' positive parts in falling order, raised by more than their rounding error."""
    values = np.linalg.eigvalsh(matrix)[::-1]
    rounding = len(matrix) * _EPSILON * np.abs(values).max()
    return np.asarray(np.maximum(values + rounding, 0))
