"""Exact projections on the data constraints {‖𝒜Z − b‖ ≤ δ, fixed cells, capped cells}."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import brentq

from ..lowrank import Array, norm
from ..operators import OrthogonalOperator
from ..problem import Problem
from ..sensing import LinearMap
from ..structures import Projection
from .incremental import Incremental, Product

_INFINITE_PULL = 1e30
_CACHED_ENTRIES = 500_000  # past this the products wait on memory, and single precision pays


class DataFit(ABC):
    floor: float
    """The least ‖𝒜Z − b‖ that this block's cells allow."""
    strongest: float
    """The largest eigenvalue of 𝒜𝒜*."""

    @abstractmethod
    def project(self, matrix: Array, delta: float) -> Array:
        """The nearest Z with ‖𝒜Z − b‖ ≤ δ, or with the least misfit if δ is below the floor."""

    @abstractmethod
    def pull(self, matrix: Array, strength: float) -> Array:
        """argmin ½‖Z − matrix‖² + strength/2 · ‖𝒜Z − b‖²."""


def data_blocks(problem: Problem) -> tuple[DataFit, list[Projection]]:
    """The block that holds the misfit, and the projections on what it leaves of Ω."""
    others = [] if problem.own_projection is None else [problem.own_projection]
    if problem.observed is not None:
        return _cell_fit(problem), others
    operator, sampler = problem.operator, problem.hard_sampler
    fit: DataFit
    if isinstance(operator, OrthogonalOperator):
        fit = OrthogonalFit(operator, problem.values)
    else:
        assert isinstance(operator, LinearMap)
        fit = SensingFit(problem, operator)
    if len(problem.capped if isinstance(fit, SensingFit) else problem.hard_cells):
        others.append(lambda z: sampler.add_adjoint(z, -problem.hard_excess(sampler.apply(z)) / sampler.gram))
    return fit, others


def _cell_fit(problem: Problem) -> OrthogonalFit:
    observed = problem.observed
    assert observed is not None
    cells = observed.joined(problem.hard_cells.without(observed))
    order = np.argsort(cells.index)
    places = order[np.searchsorted(cells.index, problem.hard_cells.index, sorter=order)]
    count = len(problem.fixed)
    return OrthogonalFit(
        problem.structure.sampler(problem.shape, cells.index),
        problem.values,
        (places[:count], problem.fixed.values),
        (places[count:], problem.capped.values),
        problem.structure.subspace(problem.shape),
    )


_NOTHING = (np.zeros(0, dtype=int), np.zeros(0))


class OrthogonalFit(DataFit):
    """Orthogonal measurements move independently: each is drawn towards its value, then clipped.

    The first `len(values)` measurements are the observed ones. `fixed` and `capped` give places and values.
    """

    def __init__(
        self,
        operator: OrthogonalOperator,
        values: Array,
        fixed: tuple[Array, Array] = _NOTHING,
        capped: tuple[Array, Array] = _NOTHING,
        subspace: Projection | None = None,
    ) -> None:
        self._operator, self._values, self._subspace = operator, values, subspace
        self._fixed, self._capped, self._count = fixed, capped, len(values)
        self._gram = operator.gram[: self._count]
        self._overlap = bool(np.any(fixed[0] < self._count) or np.any(capped[0] < self._count))
        self.strongest = float(self._gram.max()) if self._count else 1.0
        self.floor = self._misfit(np.zeros(operator.size, dtype=values.dtype), _INFINITE_PULL)

    def project(self, matrix: Array, delta: float) -> Array:
        matrix, measured = self._measure(matrix)
        return self._move(matrix, measured, self._strength(measured, delta))

    def pull(self, matrix: Array, strength: float) -> Array:
        return self._move(*self._measure(matrix), strength)

    def _measure(self, matrix: Array) -> tuple[Array, Array]:
        matrix = matrix if self._subspace is None else self._subspace(matrix)
        return matrix, self._operator.apply(matrix)

    def _target(self, measured: Array, strength: float) -> Array:
        target = measured.copy()
        target[: self._count] = self._values + (measured[: self._count] - self._values) / (
            1 + strength * self._gram
        )
        target[self._fixed[0]] = self._fixed[1]
        target[self._capped[0]] = np.minimum(target[self._capped[0]].real, self._capped[1].real)
        return target

    def _misfit(self, measured: Array, strength: float) -> float:
        return norm(self._target(measured, strength)[: self._count] - self._values)

    def _move(self, matrix: Array, measured: Array, strength: float) -> Array:
        change = self._target(measured, strength) - measured
        return self._operator.add_adjoint(matrix, change / self._operator.gram)

    def _strength(self, measured: Array, delta: float) -> float:
        if not self._overlap:
            return ball_strength(np.abs(measured[: self._count] - self._values) ** 2, self._gram, delta)
        if self._misfit(measured, 0) <= delta:
            return 0.0
        if self._misfit(measured, _INFINITE_PULL) >= delta:
            return _INFINITE_PULL
        reach = math.log1p(2 * _INFINITE_PULL)
        root = brentq(lambda x: self._misfit(measured, math.expm1(x)) - delta, 0, reach, xtol=1e-14)
        return math.expm1(root)


class SensingFit(DataFit):
    """With the fixed cells eliminated, one eigendecomposition of 𝒜𝒜* leaves a scalar root search."""

    def __init__(self, problem: Problem, operator: LinearMap) -> None:
        self._fixed, self._shape, self._dtype = problem.fixed.values, problem.shape, problem.dtype
        self._sampler = problem.structure.sampler(problem.shape, problem.fixed.index)
        rows = operator.rows_without(self._sampler, problem.dtype)
        self._eigenvalues, basis = _row_spectrum(rows)
        self.strongest = float(self._eigenvalues.max()) if len(self._eigenvalues) else 1.0
        residual = operator.apply(self._pinned(np.zeros(problem.shape, problem.dtype))) - problem.values
        self._offset = residual @ basis
        self.floor = norm(residual - basis @ self._offset)
        self._forward, self._backward = _products(rows, basis)
        if rows.size > _CACHED_ENTRIES:
            forward, backward = _products(rows.astype(np.float32), basis.astype(np.float32))
            self._forward, self._backward = Incremental(self._forward, forward), Incremental(self._backward, backward)

    def project(self, matrix: Array, delta: float) -> Array:
        matrix, coordinates = self._measure(matrix)
        room = math.sqrt(max(delta * delta - self.floor**2, 0))
        return self._move(matrix, coordinates, ball_strength(coordinates**2, self._eigenvalues, room))

    def pull(self, matrix: Array, strength: float) -> Array:
        return self._move(*self._measure(matrix), strength)

    def _pinned(self, matrix: Array) -> Array:
        sampler = self._sampler
        return sampler.add_adjoint(matrix, (self._fixed - sampler.apply(matrix)) / sampler.gram)

    def _measure(self, matrix: Array) -> tuple[Array, Array]:
        """The matrix with its fixed cells set, and its misfit in the eigenbasis."""
        matrix = self._pinned(matrix)
        return matrix, self._forward(matrix.reshape(-1).view(float)) + self._offset

    def _move(self, matrix: Array, coordinates: Array, strength: float) -> Array:
        change = self._backward(coordinates * strength / (1 + strength * self._eigenvalues))
        return np.asarray(matrix - change.view(self._dtype).reshape(self._shape))


def _products(rows: Array, basis: Array) -> tuple[Product, Product]:
    return lambda vector: (rows @ vector) @ basis, lambda coordinates: (basis @ coordinates) @ rows


def _row_spectrum(rows: Array) -> tuple[Array, Array]:
    """The nonzero eigenvalues of rows·rowsᵀ and their eigenvectors; by SVD unless it is well conditioned."""
    if len(rows) <= rows.shape[1]:
        values, vectors = np.linalg.eigh(rows @ rows.T)
        if values[0] > 1e-8 * values[-1]:
            return values, vectors
    vectors, roots, _ = np.linalg.svd(rows, full_matrices=False)
    keep = roots > max(rows.shape) * np.finfo(float).eps * roots[0]
    return roots[keep] ** 2, np.ascontiguousarray(vectors[:, keep])


def ball_strength(squares: Array, gram: Array, radius: float) -> float:
    """The least λ ≥ 0 with Σ squares/(1 + λ·gram)² ≤ radius².

    Newton's method on the reciprocal of the norm, which is concave in λ, climbs to it without overshoot.
    """
    if radius <= 1e-20 * math.sqrt(squares.sum()):
        return _INFINITE_PULL
    strength = 0.0
    for _ in range(60):
        damping = 1 / (1 + strength * gram)
        terms = squares * damping**2
        total = float(terms.sum())
        if math.sqrt(total) <= radius * (1 + 1e-13):
            break
        strength += (math.sqrt(total) / radius - 1) * total / float(terms @ (gram * damping))
    return strength
