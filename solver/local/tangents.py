"""The tangent space T of the rank-r matrices at X̄ = UΣVᴴ, within a structure's symmetry, in real coordinates.

The coordinates are changes of the factors, so that an entry of Δ depends on few of them and the Jacobian of sampled
cells is sparse. They are redundant: `isometric` tells the length of the Δ that they stand for. Where a method takes
`coordinates`, each column is one Δ.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.operators import Operator, Sampling


class Tangent(ABC):
    size: int
    """The number of coordinates."""
    block: int
    """So many coordinates in a row belong to one row or column of the matrix."""

    @abstractmethod
    def isometric(self, coordinates: Array) -> Array:
        """A linear image of the coordinates in which each column has the norm ‖Δ‖_F."""

    @abstractmethod
    def factors(self, vector: Array) -> Factors:
        """L and R with Δ = LRᴴ."""

    @abstractmethod
    def jacobian(self, operator: Operator) -> Any:
        """From coordinates to 𝒜Δ: an array, sparse matrix or `LinearOperator`. A complex value takes two rows.

        A sparse one is in CSR form, and stores each `block` of a row whole or not at all.
        """


class FactorTangent(Tangent):
    """Coordinates that are the rows of `basis`-shaped changes, one after the other."""

    basis: Array

    def __init__(self, basis: Array) -> None:
        self.basis = np.ascontiguousarray(basis)
        self.size = self.basis.view(float).size
        self.block = self.size // len(basis)

    @abstractmethod
    def pull_back(self, matrices: Any, partners: Array) -> Array:
        """With `basis` as `partners`: the change whose inner product with any other is ⟨Y, Δ⟩. Y may be a stack."""

    @abstractmethod
    def normal_part(self, turn: Array, values: Array) -> Factors:
        """What a matrix of rank r has outside T, to second order, if its singular vectors turn by this change."""

    @abstractmethod
    def across(self, changes: Array) -> Array:
        """The part of each change that is orthogonal to the singular vectors: it turns them."""

    @abstractmethod
    def slope(self, weights: Array) -> Array:
        """The gradient of Σ dᵢσᵢ at X̄, for d = `weights`."""

    @abstractmethod
    def curvature(self, bends: Array, coordinates: Array) -> Array:
        """The product with the Hessian of Σ dᵢσᵢ in the directions that turn singular vectors; `bends` are dᵢ/σᵢ."""

    @abstractmethod
    def _cell_partners(self, sampling: Sampling) -> tuple[Array, Array]:
        """For each cell, the two rows of the change that it depends on, and the rows of `basis` that they meet."""

    def changes(self, coordinates: Array) -> Array:
        """A stack of arrays shaped like `basis`."""
        return np.ascontiguousarray(coordinates.T).view(self.basis.dtype).reshape(-1, *self.basis.shape)

    def flattened(self, changes: Array) -> Array:
        return np.ascontiguousarray(changes, dtype=self.basis.dtype).view(float).reshape(-1, self.size).T

    def jacobian(self, operator: Operator) -> Any:
        if isinstance(operator, Sampling) and not np.iscomplexobj(self.basis):
            moved, partners = self._cell_partners(operator)
            kind = sparse.get_index_dtype(maxval=max(moved.size * self.block, self.size))
            places = (moved.astype(kind) * self.block)[:, :, None] + np.arange(self.block, dtype=kind)
            starts = np.arange(operator.size + 1, dtype=kind) * 2 * self.block
            matrix = sparse.csr_array(
                (self.basis[partners].ravel(), places.ravel(), starts), (operator.size, self.size)
            )
            matrix.sum_duplicates()
            return matrix
        if isinstance(operator, LinearMap) and isinstance(operator.matrix, np.ndarray):
            return (
                self.flattened(self.pull_back(operator.matrix.reshape(-1, *operator.shape), self.basis)).T
                / operator.gain
            )
        return self._implicit_jacobian(operator)

    def _implicit_jacobian(self, operator: Operator) -> LinearOperator:
        example = operator.apply_factors(*self.factors(np.zeros(self.size)))

        def forward(vector: Array) -> Array:
            return np.ascontiguousarray(operator.apply_factors(*self.factors(vector.ravel()))).view(float)

        def backward(values: Array) -> Array:
            adjoint = operator.adjoint(np.ascontiguousarray(values.ravel()).view(example.dtype))
            return self.flattened(self.pull_back(adjoint, self.basis))

        rows = example.size * (2 if np.iscomplexobj(example) else 1)
        return LinearOperator((rows, self.size), forward, backward, dtype=float)


class GeneralTangent(FactorTangent):
    """Δ = AVᴴ + UBᴴ, with A stacked on B."""

    def __init__(self, left: Array, right: Array) -> None:
        super().__init__(np.vstack([left, right]))
        self._left = left
        self._right = right
        self._rows = len(left)

    def factors(self, vector: Array) -> Factors:
        first, second = np.split(self.changes(vector[:, None])[0], [self._rows])
        return np.hstack([first, self._left]), np.hstack([self._right, second])

    def pull_back(self, matrices: Any, partners: Array) -> Array:
        left, right = np.split(partners, [self._rows])
        return np.concatenate([matrices @ right, (_transposed(matrices) @ left.conj()).conj()], axis=-2)

    def normal_part(self, turn: Array, values: Array) -> Factors:
        return turn[: self._rows] / values, turn[self._rows :]

    def across(self, changes: Array) -> Array:
        first, second = np.split(changes, [self._rows], axis=1)
        return np.concatenate([_across(self._left, first), _across(self._right, second)], axis=1)

    def isometric(self, coordinates: Array) -> Array:
        changes = self.changes(coordinates)
        first, second = np.split(changes, [self._rows], axis=1)
        core = self._left.conj().T @ first + second.conj().swapaxes(1, 2) @ self._right
        core = np.ascontiguousarray(core).view(float)
        return np.vstack([self.flattened(self.across(changes)), core.reshape(len(core), -1).T])

    def slope(self, weights: Array) -> Array:
        return self.flattened(self.basis * weights)[:, 0]

    def curvature(self, bends: Array, coordinates: Array) -> Array:
        return self.flattened(self.across(self.changes(coordinates)) * bends)

    def _cell_partners(self, sampling: Sampling) -> tuple[Array, Array]:
        moved = np.column_stack([sampling.rows, self._rows + sampling.columns])
        return moved, moved[:, ::-1]


class HermitianTangent(FactorTangent):
    """Δ = FUᴴ + UFᴴ."""

    def factors(self, vector: Array) -> Factors:
        change = self.changes(vector[:, None])[0]
        return np.hstack([change, self.basis]), np.hstack([self.basis, change])

    def pull_back(self, matrices: Any, partners: Array) -> Array:
        return np.asarray(matrices @ partners + (_transposed(matrices) @ partners.conj()).conj())

    def normal_part(self, turn: Array, values: Array) -> Factors:
        return turn / values, turn

    def across(self, changes: Array) -> Array:
        return _across(self.basis, changes)

    def isometric(self, coordinates: Array) -> Array:
        changes = self.changes(coordinates)
        core = self.basis.conj().T @ changes
        core = np.ascontiguousarray(core + core.conj().swapaxes(1, 2)).view(float)
        return np.vstack([math.sqrt(2) * self.flattened(self.across(changes)), core.reshape(len(core), -1).T])

    def slope(self, weights: Array) -> Array:
        return self.flattened(2 * self.basis * weights)[:, 0]

    def curvature(self, bends: Array, coordinates: Array) -> Array:
        return self.flattened(2 * self.across(self.changes(coordinates)) * bends)

    def _cell_partners(self, sampling: Sampling) -> tuple[Array, Array]:
        moved = np.column_stack([sampling.rows, sampling.columns])
        return moved, moved[:, ::-1]


def _across(basis: Array, changes: Array) -> Array:
    return np.asarray(changes - basis @ (basis.conj().T @ changes))


def _transposed(matrices: Any) -> Any:
    return matrices.T if matrices.ndim == 2 else matrices.swapaxes(1, 2)
