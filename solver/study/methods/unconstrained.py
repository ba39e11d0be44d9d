"""A problem as plain linear equations, for the methods that know no Ω.

Fixed cells count as observations, and each equation of a symmetric X holds of Xᵀ too.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Shape
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria

_LONGEST_SIDE = 2000  # both methods hold X dense, and IRLS its square weight
_COPIES = 4  # of A, with its mirror and its products


def why_not_unconstrained(problem: Problem) -> str | None:
    if not problem.structure.cells_are_entries:
        return f"it knows no Ω, so its estimate would not be a {problem.structure.name} matrix"
    if problem.is_complex or problem.structure.always_complex:
        return "we have it for real matrices"
    entries = math.prod(problem.shape)
    if max(problem.shape) > _LONGEST_SIDE:
        return f"we have it for sides of up to {_LONGEST_SIDE}"
    if problem.observed is None and _COPIES * problem.operator.size * entries > LARGEST_DENSE:
        return f"we have it for up to {LARGEST_DENSE // _COPIES:,} entries of A"
    return None


class Equations(ABC):
    """𝒜X ≈ b, for any real X."""

    shape: Shape
    values: Array

    @property
    def coverage(self) -> float:
        """The mean eigenvalue of 𝒜*𝒜."""
        return len(self.values) / math.prod(self.shape)

    @abstractmethod
    def back_projection(self) -> Array:
        """Return 𝒜*b."""

    @abstractmethod
    def transposed(self) -> Equations:
        """Return the equations of Xᵀ."""

    @abstractmethod
    def regress(self, left: Array, ridge: float = 0.0) -> Array:
        """Return the Z that minimises ‖𝒜(left·Z) − b‖² + ridge·‖Z‖², and of several the shortest."""


def equations_of(problem: Problem) -> Equations:
    is_symmetric = problem.spectral_set.hermitian
    if problem.observed is not None:
        return _OfCells(problem.known.unfolded() if is_symmetric else problem.known)
    assert isinstance(problem.operator, LinearMap)
    fixing = np.zeros((len(problem.fixed), math.prod(problem.shape)))
    fixing[np.arange(len(fixing)), problem.fixed.index] = 1
    matrices = np.vstack([problem.operator.dense_matrix() / problem.operator.gain, fixing]).reshape(-1, *problem.shape)
    values = np.concatenate([problem.values, problem.fixed.values])
    if is_symmetric:
        return _OfMeasurements(np.concatenate([matrices, matrices.mT]), np.tile(values, 2))
    return _OfMeasurements(matrices, values)


class _OfCells(Equations):
    """Each column of Z is a regression of its own."""

    def __init__(self, cells: Cells) -> None:
        self.shape = cells.shape[0], cells.shape[1]
        self.values = cells.values
        self._cells = cells
        self._table = cells.dense()
        self._rows = [np.flatnonzero(~np.isnan(column)) for column in self._table.T]

    def back_projection(self) -> Array:
        return np.nan_to_num(self._table)

    def transposed(self) -> Equations:
        return _OfCells(self._cells.transposed())

    def regress(self, left: Array, ridge: float = 0.0) -> Array:
        columns = [_ridge(left[rows], self._table[rows, at], ridge) for at, rows in enumerate(self._rows)]
        return np.column_stack(columns)


class _OfMeasurements(Equations):
    def __init__(self, matrices: Array, values: Array) -> None:
        self.shape = matrices.shape[1], matrices.shape[2]
        self.values = values
        self._matrices = matrices

    def back_projection(self) -> Array:
        return np.tensordot(self.values, self._matrices, 1)

    def transposed(self) -> Equations:
        return _OfMeasurements(self._matrices.mT, self.values)

    def regress(self, left: Array, ridge: float = 0.0) -> Array:
        design = (left.T @ self._matrices).reshape(len(self.values), -1)
        return _ridge(design, self.values, ridge).reshape(-1, self.shape[1])


def _ridge(design: Array, target: Array, ridge: float) -> Array:
    """Solve it in the smaller of its two forms."""
    rows, columns = design.shape
    if not ridge:
        return np.linalg.lstsq(design, target)[0]
    if rows < columns:
        return np.asarray(design.T @ np.linalg.solve(design @ design.T + ridge * np.eye(rows), target))
    return np.linalg.solve(design.T @ design + ridge * np.eye(columns), design.T @ target)


def as_estimate(matrix: Array, problem: Problem) -> LowRank:
    """Return the matrix, or its symmetric part where X̄ is symmetric."""
    return decompose((matrix + matrix.T) / 2 if problem.spectral_set.hermitian else matrix)


def decompose(matrix: Array) -> LowRank:
    """Return the matrix without the singular values that a stage's rank would not count."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return LowRank(left, values, right.conj().T).trimmed(StoppingCriteria.tolerance)
