"""Exact projections on the data constraints {‖𝒜Z − b‖ ≤ δ, fixed cells, capped cells}."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import brentq

from rankstage.solver.engines.admm.gram import INFINITE_PULL, Gram
from rankstage.solver.engines.admm.incremental import Incremental, Product
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import OnData
from rankstage.solver.problem.gross import Pull, pulled
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import OrthogonalOperator, Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General, Projection

_WELL_CONDITIONED = 1e-2  # the least eigenvalue of 𝒜𝒜* over its largest, for single precision to do
_CACHED_ENTRIES = 500_000  # past this the products wait on memory, and increments in single precision pay


class DataFit(ABC):
    floor: float
    """The least ‖𝒜Z − b‖ that this block's cells allow."""
    gram: Gram
    is_rounded = False

    @abstractmethod
    def project(self, matrix: Array, delta: float) -> Array:
        """The nearest Z with ‖𝒜Z − b‖ ≤ δ, or with the least misfit if δ is below the floor."""

    @abstractmethod
    def multipliers(self, matrix: Array, delta: float) -> Array:
        """Return the δ-ball's y in that projection: the matrix minus Z is 𝒜*y, but for the pull of Ω."""

    @abstractmethod
    def pull(self, matrix: Array, strength: float) -> Array:
        """argmin ½‖Z − matrix‖² + strength/2 · ‖𝒜Z − b‖²."""


def data_blocks(problem: Problem, may_round: bool = False) -> tuple[DataFit, list[Projection]]:
    """The block that holds the misfit, and the projections on what it leaves of Ω.

    With `may_round`, the first may be right to single precision only.
    """
    others = [] if problem.own_projection is None else [problem.own_projection]
    if problem.observed is not None:
        return _cell_fit(problem), others
    if (box := problem.box) is not None:
        others.append(lambda z: np.clip(z, *box))
    operator = problem.operator
    sampler = problem.hard_sampler
    fit: DataFit
    if isinstance(operator, OrthogonalOperator):
        fit = OrthogonalFit(operator, problem.values)
    elif isinstance(operator, OnData):
        fit = EmbeddedFit(problem, operator)
    else:
        assert isinstance(operator, LinearMap)
        fit = SensingFit(problem, operator, may_round)
    if len(problem.hard_cells if isinstance(fit, OrthogonalFit) else problem.capped):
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
        problem.box,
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
        box: tuple[Array, Array] | None = None,
    ) -> None:
        self._box = box
        self._ends = None
        if box is not None:
            columns = operator.columns if isinstance(operator, Sampling) else 0  # a series has one pair of limits
            self._ends = box[0][columns], box[1][columns]
        self._operator = operator
        self._values = values
        self._subspace = subspace
        self._fixed = fixed
        self._capped = capped
        self._count = len(values)
        self.gram = Gram.of_diagonal(operator.gram[: self._count])
        self._overlap = box is not None or bool(np.any(fixed[0] < self._count) or np.any(capped[0] < self._count))
        self.floor = self._misfit(np.zeros(operator.size, dtype=values.dtype), INFINITE_PULL)

    def project(self, matrix: Array, delta: float) -> Array:
        matrix, measured = self._measure(matrix)
        return self._move(matrix, measured, self._strength(measured, delta))

    def multipliers(self, matrix: Array, delta: float) -> Array:
        measured = self._measure(matrix)[1]
        strength = self._strength(measured, delta)
        misfit = self.gram.damped(measured[: self._count] - self._values, strength)
        target = self._allowed(measured, misfit)[: self._count]
        is_free = target == self._values + misfit  # there `misfit` has digits that the difference would lose
        return strength * np.where(is_free, misfit, target - self._values)

    def pull(self, matrix: Array, strength: float) -> Array:
        return self._move(*self._measure(matrix), strength)

    def _measure(self, matrix: Array) -> tuple[Array, Array]:
        matrix = matrix if self._subspace is None else self._subspace(matrix)
        return matrix, self._operator.apply(matrix)

    def absorb(self, matrix: Array, limits: Array, pull: Pull) -> tuple[Array, Array]:
        """The proximal step where gross errors are allowed, and those errors. `limits` are their costs over σ."""
        matrix, measured = self._measure(matrix)
        misfit = measured[: self._count] - self._values
        gram = self._operator.gram[: self._count]

        def left(strength: float) -> Array:
            rest = pulled(misfit, gram, limits, strength)
            return self._allowed(measured, rest)[: self._count] - self._values if self._overlap else rest

        strength, sparse = pull(left, limits)
        return self._moved_to(matrix, measured, self._allowed(measured, left(strength))), sparse

    def _target(self, measured: Array, strength: float) -> Array:
        return self._allowed(measured, self.gram.damped(measured[: self._count] - self._values, strength))

    def _allowed(self, measured: Array, misfit: Array) -> Array:
        target = measured.copy()
        target[: self._count] = self._values + misfit
        target[self._fixed[0]] = self._fixed[1]
        target[self._capped[0]] = np.minimum(target[self._capped[0]].real, self._capped[1].real)
        return target if self._ends is None else np.clip(target, *self._ends)

    def _misfit(self, measured: Array, strength: float) -> float:
        return norm(self._target(measured, strength)[: self._count] - self._values)

    def _move(self, matrix: Array, measured: Array, strength: float) -> Array:
        return self._moved_to(matrix, measured, self._target(measured, strength))

    def _moved_to(self, matrix: Array, measured: Array, target: Array) -> Array:
        moved = self._operator.add_adjoint(matrix, (target - measured) / self._operator.gram)
        return moved if self._box is None else np.clip(moved, *self._box, out=moved)

    def _strength(self, measured: Array, delta: float) -> float:
        if not self._overlap:
            return self.gram.strength(measured[: self._count] - self._values, delta)
        if self._misfit(measured, 0) <= delta:
            return 0.0
        if self._misfit(measured, INFINITE_PULL) >= delta:
            return INFINITE_PULL
        reach = math.log1p(2 * INFINITE_PULL)
        root = brentq(lambda x: self._misfit(measured, math.expm1(x)) - delta, 0, reach, xtol=1e-14)
        return math.expm1(root)


class ReducedMap(LinearMap):
    """A `LinearMap` written out with its factorisation, for many problems that differ only in their measured values."""

    def __init__(self, operator: LinearMap, problem: Problem) -> None:
        super().__init__(operator.dense_matrix(), operator.shape, operator.hermitian, operator.gain)
        rows, gain = self.real_rows(problem.dtype)
        self.free = _free_columns(problem, rows)
        self.reduction = Gram.of_rows(rows, self.free, gain)


def _free_columns(problem: Problem, rows: Array) -> Array:
    """Which columns of the real rows belong to cells that are not fixed."""
    sampler = problem.structure.sampler(problem.shape, problem.fixed.index)
    free = (sampler.adjoint(np.ones(sampler.size)) == 0).ravel()
    return np.repeat(free, rows.shape[1] // len(free))


class SensingFit(DataFit):
    """With the fixed cells eliminated, one factorisation of 𝒜𝒜* leaves a scalar root search."""

    def __init__(self, problem: Problem, operator: LinearMap, may_round: bool = False) -> None:
        self._fixed = problem.fixed.values
        self._shape = problem.shape
        self._dtype = problem.dtype
        self._sampler = problem.structure.sampler(problem.shape, problem.fixed.index)
        rows, gain = operator.real_rows(problem.dtype)
        self._free = _free_columns(problem, rows)
        single = rows.astype(np.float32) if may_round or rows.size > _CACHED_ENTRIES else None
        reduction = None
        if isinstance(operator, ReducedMap) and np.array_equal(operator.free, self._free):
            reduction = operator.reduction
        elif may_round and single is not None and 1e-15 < gain < 1e15:
            reduction = Gram.tridiagonal(single, self._free, gain, _WELL_CONDITIONED)
            self.is_rounded = reduction is not None
        self.gram, found_basis = reduction or Gram.of_rows(rows, self._free, gain)
        basis = found_basis.astype(float, copy=False)
        residual = operator.apply(self._pinned(np.zeros(problem.shape, problem.dtype))) - problem.values
        self._offset = residual @ basis
        self._basis = basis
        self._out_of_reach = np.zeros(len(residual)) if self.is_rounded else residual - basis @ self._offset
        self.floor = norm(self._out_of_reach)
        self._forward, self._backward = _products(rows, basis, gain)
        if single is not None:
            forward, backward = _products(single, found_basis.astype(np.float32, copy=False), gain)
            self._forward = Incremental(self._forward, forward)
            self._backward = Incremental(self._backward, backward)

    def project(self, matrix: Array, delta: float) -> Array:
        matrix, coordinates = self._measure(matrix)
        return self._move(matrix, coordinates, self._strength(coordinates, delta))

    def multipliers(self, matrix: Array, delta: float) -> Array:
        coordinates = self._measure(matrix)[1]
        strength = self._strength(coordinates, delta)
        misfit = self._basis @ self.gram.damped(coordinates, strength)
        return np.asarray(strength * (misfit + self._out_of_reach if self.floor < delta else misfit))

    def _strength(self, coordinates: Array, delta: float) -> float:
        return self.gram.strength(coordinates, math.sqrt(max(delta * delta - self.floor**2, 0)))

    def pull(self, matrix: Array, strength: float) -> Array:
        return self._move(*self._measure(matrix), strength)

    def _pinned(self, matrix: Array) -> Array:
        sampler = self._sampler
        return sampler.add_adjoint(matrix, (self._fixed - sampler.apply(matrix)) / sampler.gram)

    def _measure(self, matrix: Array) -> tuple[Array, Array]:
        """The matrix with its fixed cells set, and its misfit in the basis of `gram`."""
        matrix = self._pinned(matrix)
        return matrix, self._forward(self._free * matrix.reshape(-1).view(float)) + self._offset

    def _move(self, matrix: Array, coordinates: Array, strength: float) -> Array:
        change = self._free * self._backward(strength * self.gram.damped(coordinates, strength))
        return np.asarray(matrix - change.view(self._dtype).reshape(self._shape))


class EmbeddedFit(DataFit):
    """For measurements of embedded data. Each cell times the root of its copies is an orthonormal coordinate of Ω."""

    def __init__(self, problem: Problem, operator: OnData) -> None:
        self._means = operator.means
        self._roots = operator.means.gram**-0.5
        shape = 1, len(self._roots)
        rows = LinearMap(operator.rows.dense_matrix() / self._roots, shape, gain=operator.gain)
        fixed = Cells(shape, problem.fixed.index, problem.fixed.values * self._roots[problem.fixed.index])
        self._fit = SensingFit(Problem(General(), rows, problem.values, None, fixed, Cells(shape), problem.unit), rows)
        self.floor = self._fit.floor
        self.gram = self._fit.gram

    def project(self, matrix: Array, delta: float) -> Array:
        return self._matrix(self._fit.project(self._coordinates(matrix), delta))

    def multipliers(self, matrix: Array, delta: float) -> Array:
        return self._fit.multipliers(self._coordinates(matrix), delta)

    def pull(self, matrix: Array, strength: float) -> Array:
        return self._matrix(self._fit.pull(self._coordinates(matrix), strength))

    def _coordinates(self, matrix: Array) -> Array:
        return np.asarray(self._roots * self._means.apply(matrix))[None]

    def _matrix(self, coordinates: Array) -> Array:
        return np.array(self._means.adjoint(self._roots * coordinates[0]))


def _products(rows: Array, basis: Array, gain: float) -> tuple[Product, Product]:
    return lambda vector: (rows @ vector / gain) @ basis, lambda coordinates: (basis @ coordinates / gain) @ rows
