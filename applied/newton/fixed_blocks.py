"""A preconditioner for the nearest PSD matrix, where whole diagonal blocks of it are given.

The derivative of the projection on the cone takes H to P(Ω∘PᵀHP)Pᵀ. Ω is 1 between two positive eigenvalues, 0 between
two others, and λᵢ/(λᵢ + |λⱼ|) between one of each. With its mean over i in place of that last weight, the derivative is
AHB + BHA, where A and B have the eigenvectors P. On one block that is inverted by diagonalising A and B together.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array

_LEAST_CURVATURE = 1e-5  # a singular block has none in some directions


@dataclass(frozen=True)
class FixedBlocks:
    """All the blocks of one size."""

    variables: Array
    """A row for each block."""
    cells: Array
    """For each entry of each block, its position among the fixed cells."""

    def inverse(self, spectra: tuple[Array, Array], vectors: Array, damping: float) -> Callable[[Array], Array]:
        """That of H ↦ AHB + BHA on each block, with `damping` added to A, for an array of the shape of `cells`."""
        first, second = (self._blocks_of(values, vectors) for values in spectra)
        second += _LEAST_CURVATURE * np.eye(second.shape[1])
        first += damping * np.eye(second.shape[1])
        whitening = np.linalg.inv(np.linalg.cholesky(second))
        ratios, rotation = np.linalg.eigh(whitening @ first @ whitening.mT)
        axes = whitening.mT @ rotation
        curvatures = np.maximum(ratios[:, :, None] + ratios[:, None, :], _LEAST_CURVATURE)
        return lambda blocks: axes @ (axes.mT @ blocks @ axes / curvatures) @ axes.mT

    def _blocks_of(self, values: Array, vectors: Array) -> Array:
        """Those of the matrix with this spectrum."""
        rows = vectors[self.variables]
        rows *= np.sqrt(values, dtype=rows.dtype)
        return np.asarray(rows @ rows.mT, dtype=float)


def split_derivative(values: Array) -> tuple[Array, Array]:
    """The eigenvalues of A and of B, for the projection of a matrix with these."""
    is_positive = values > 0
    positive = values[is_positive, None]
    weights = np.full(len(values), 0.5)
    weights[~is_positive] = np.mean(positive / (positive - values[~is_positive]), axis=0)
    return is_positive.astype(float), weights


def find_fixed_blocks(fixed: Cells) -> list[FixedBlocks]:
    """The groups of two or more variables that have all their cells fixed, and none with other variables.

    `fixed` holds one triangle, with the whole diagonal.
    """
    rows, columns = fixed.coordinates
    numbers = sparse.csr_array((np.arange(1, len(fixed) + 1), (rows, columns)), fixed.shape)
    groups = connected_components(numbers, directed=False)[1]
    sizes = np.bincount(groups)
    is_whole = np.bincount(groups[rows]) == sizes * (sizes + 1) // 2
    numbers = numbers.maximum(numbers.T)
    by_group = np.argsort(groups, kind="stable")
    found = []
    for size in np.unique(sizes[is_whole & (sizes > 1)]):
        is_wanted = is_whole & (sizes == size)
        variables = by_group[is_wanted[groups[by_group]]].reshape(-1, size)
        cells = numbers[variables.repeat(size), np.tile(variables, size).ravel()] - 1
        found.append(FixedBlocks(variables, cells.reshape(-1, size, size)))
    return found
