"""The nearest PSD matrix with given cells, the diagonal among them: Qi and Sun's semismooth Newton method on the dual.

With 𝒜X = d for the given cells and Π for the projection on the cone, the answer is Π(G + 𝒜*y) at the minimiser of
θ(y) = ½‖Π(G + 𝒜*y)‖² − ⟨d, y⟩, whose gradient is 𝒜Π(G + 𝒜*y) − d.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from rankstage.solver.engines.fixed_blocks import find_fixed_blocks, split_derivative
from rankstage.solver.engines.tracking import can_track, replace_lowest, track_negative_pairs
from rankstage.solver.problem.lowrank import Array, LowRank, Precision, inner, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria
from rankstage.solver.problem.spectral import PsdCone, threshold_for_trace

_MOST_STEPS = 40  # it takes under 20 unless the given cells leave no interior, and then ADMM has to decide
_SINGLE_FROM = 150  # variables; below, single precision saves nothing
_SINGLE_STEPS = 12
_NEAR = 1e-2  # from a gradient this small, a step lands within the rounding of single precision
_MOST_PRODUCTS = 200  # of conjugate gradients; six cost about one decomposition
_PRODUCTS_WHILE_FAR = 12
_HALVINGS = 8
_LEAST_DAMPING = 1e-3  # the Hessian is singular while the rank is below the size of a fixed block
_ROUNDINGS = 30  # of the largest eigenvalue: a gradient below that may be all noise
_FAR = 0.1  # the Hessian from where the gradient was larger is too stale for the last steps
_TRACKING_ERROR = 0.03  # of the gradient that a Newton step should leave
_DENSE_SHARE = 0.02  # of the cells given, past which whole products are faster than gathered ones


def has_newton_form(problem: Problem) -> bool:
    """Whether every cell is known and the diagonal fixed, so that the misfit is a multiple of the Frobenius norm."""
    return (
        problem.spectral_set == PsdCone()
        and problem.structure.project is None
        and problem.observed is not None
        and not problem.is_complex
        and not problem.has_gaps
        and bool(np.all(problem.fixed.on_diagonal(0.0) > 0))
    )


@dataclass(frozen=True)
class _Point:
    multiplier: Array
    values: Array
    """The eigenvalues of G + 𝒜*y, rising."""
    vectors: Array
    objective: float
    gradient: Array
    tracked_from: float | None = None
    """If only the lowest eigenpairs are its own: the gradient's size at the earlier point that has the others."""

    @property
    def is_tracked(self) -> bool:
        return self.tracked_from is not None


def nearest_by_newton(problem: Problem, stopping: StoppingCriteria) -> Solution | None:
    """None if it does not converge. The cells are met to a tenth of the tolerance, in units of a variance."""
    dual = _Dual(problem)
    goal = stopping.tolerance / 10
    large = problem.shape[0] >= _SINGLE_FROM
    point = dual.at(np.zeros(len(problem.fixed)), np.float32 if large else np.float64)
    for step in range(1, min(_MOST_STEPS, stopping.max_iterations) + 1):
        if point.is_tracked and dual.size(point) <= goal:  # only a whole decomposition can vouch for it
            start = point.multiplier
            del point
            point = dual.at(start, np.float64)
        size = dual.size(point)
        kind = point.vectors.dtype.type
        rounding = 0.0
        if not point.is_tracked:
            rounding = _ROUNDINGS * float(np.finfo(kind).eps * np.abs(point.values).max()) / dual.unit
        if kind is np.float64 and size <= max(goal, rounding):
            return dual.solution(point, step, stopping)
        single = large and step <= _SINGLE_STEPS
        direction = np.zeros_like(point.gradient)
        if size > rounding or (size and step > 1):  # a valid matrix is to stay as it is
            direction = _newton_direction(dual, point, size, single, stopping.tolerance)
        if single and direction.any() and (tracked := dual.track(point, direction, goal)):
            point = tracked
            dual.damping = _next_damping(dual.damping, 1.0)
            continue
        if not single or size <= max(_NEAR, rounding):
            kind = np.float64
        start = point.multiplier
        objective = point.objective
        slope = inner(point.gradient, direction)
        for length in 0.5 ** np.arange(_HALVINGS):
            del point  # its vectors, before the next ones need room
            point = dual.at(start + length * direction, kind)
            nearer = dual.size(point) < max(0.9 * size, rounding)
            if nearer or not slope or point.objective <= objective + 1e-4 * length * slope:
                break
        dual.damping = _next_damping(dual.damping, length)
    return None


def _next_damping(damping: float, length: float) -> float:
    """More after a step that had to be cut to this `length`, and less after a whole one."""
    if length < 1:
        return min(2 * damping / length, 1)
    return max(0.3 * damping, _LEAST_DAMPING)


def _newton_direction(dual: _Dual, point: _Point, size: float, single: bool, tolerance: float) -> Array:
    """Solved as accurately as a gradient of this `size` can use, in `single` precision or in double."""
    accuracy = min(max(min(size, 1e-2), 0.02 * tolerance / size), 0.1)
    if not single:
        return dual.newton_step(point, accuracy, _MOST_PRODUCTS, np.float64)
    most = _PRODUCTS_WHILE_FAR if size > 1 else _MOST_PRODUCTS
    return dual.newton_step(point, max(accuracy, 1e-4), most, np.float32)


class _Dual:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sampler = problem.hard_sampler
        self._given = problem.fixed.values
        self._rows, self._columns = problem.fixed.coordinates
        self._diagonal = problem.fixed.is_diagonal
        self._links = self._sampler.take(np.flatnonzero(~self._diagonal))
        self._blocks = find_fixed_blocks(problem.fixed)
        self._dense = len(self._given) > _DENSE_SHARE * math.prod(problem.shape)
        self._trace = float(self._given[self._diagonal].sum())
        self.unit = self._trace / problem.shape[0]
        self.damping = _LEAST_DAMPING

    def size(self, point: _Point) -> float:
        """That of its gradient, in units of a variance."""
        return norm(point.gradient) / self.unit

    def _upper_triangle(self, multiplier: Array, kind: Precision) -> Array:
        """That of G + 𝒜*y."""
        problem = self._problem
        matrix = np.zeros(problem.shape, kind)
        matrix.put(problem.observed_cells.index, problem.values)
        matrix.put(problem.fixed.index, self._given + multiplier * self._sampler.gram)
        return matrix

    def track(self, point: _Point, direction: Array, goal: float) -> _Point | None:
        """The end of a whole step, without a decomposition. None if that fails, or gains little. It reuses `point`."""
        size = self.size(point)
        origin = point.tracked_from or size
        if not can_track(point.values) or size < _FAR < origin:
            return None
        multiplier = point.multiplier + direction
        upper = self._upper_triangle(multiplier, np.float64)
        accuracy = max(_TRACKING_ERROR * min(size, 1) * size, goal / 5) * self.unit
        found = track_negative_pairs(upper, point.values, point.vectors, accuracy)
        if found is None:
            return None
        lowest, basis = found
        negative = np.minimum(lowest, 0)
        gradient = multiplier * self._sampler.gram - self._entries(basis * negative, basis)
        if norm(gradient) > 0.9 * norm(point.gradient):
            return None
        squares = 2 * inner(upper, upper) - norm(upper.diagonal()) ** 2 - norm(negative) ** 2
        values = np.concatenate([lowest, point.values[len(lowest) :]])
        replace_lowest(point.vectors, basis)
        objective = squares / 2 - inner(self._given, multiplier)
        return _Point(multiplier, values, point.vectors, objective, gradient, origin)

    def at(self, multiplier: Array, kind: Precision) -> _Point:
        """Moved along I to where the trace is right, which changes no eigenvector and saves a step or two."""
        matrix = self._upper_triangle(multiplier, kind)
        values, vectors = linalg.eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
        values = values.astype(float)
        shift = threshold_for_trace(values[::-1], self._trace)
        values = values - shift
        multiplier = multiplier - shift * self._diagonal
        few, negative = _fewer(values)
        entries = self._entries(vectors[:, few] * values[few].astype(kind), vectors[:, few]).astype(float)
        gradient = multiplier * self._sampler.gram - entries if negative else entries - self._given
        objective = norm(np.maximum(values, 0)) ** 2 / 2 - inner(self._given, multiplier)
        return _Point(multiplier, values, vectors, objective, gradient)

    def newton_step(self, point: _Point, accuracy: float, most: int, kind: Precision) -> Array:
        """Π's derivative takes H to P(Ω∘PᵀHP)Pᵀ. Ω, or 1 − Ω, vanishes outside the rows and columns of the few."""
        few, negative = _fewer(point.values)
        gram = self._sampler.gram
        vectors = point.vectors.astype(kind, copy=False)
        sizes = np.abs(point.values).astype(kind)
        weights = sizes[few] / (sizes[:, None] + sizes[few] + np.finfo(kind).tiny)
        weights[few] = 0.5
        basis = np.ascontiguousarray(vectors[:, few])
        damping = min(norm(point.gradient) / self.unit, 1) * self.damping

        def product(direction: Array) -> Array:
            change = self._sampler.compact_adjoint(direction.astype(kind))
            core = vectors.T @ ((change.toarray() if self._dense else change) @ basis)
            core *= weights
            entries = 2 * self._entries(vectors @ core, basis)
            return np.asarray((gram * direction - entries if negative else entries) + damping * direction)

        diagonal = 2 * gram * self._entries(vectors**2 @ weights, basis**2)
        diagonal = np.maximum(gram - diagonal if negative else diagonal, 1e-6)
        shape = (len(gram), len(gram))
        hessian = LinearOperator(shape, product, dtype=float)
        inverse = LinearOperator(shape, self._preconditioner(point.values, vectors, diagonal, damping), dtype=float)
        return np.asarray(cg(hessian, -point.gradient, rtol=accuracy, maxiter=most, M=inverse)[0])

    def _preconditioner(
        self, values: Array, vectors: Array, diagonal: Array, damping: float
    ) -> Callable[[Array], Array]:
        """Division by the Hessian's `diagonal`, except in the blocks that are fixed whole."""
        if not self._blocks:
            return lambda residual: residual / diagonal
        spectra = split_derivative(values)
        inverses = [(blocks.cells, blocks.inverse(spectra, vectors, damping)) for blocks in self._blocks]

        def precondition(residual: Array) -> Array:
            step = residual / diagonal
            for cells, inverse in inverses:
                step[cells] = inverse(residual[cells]) / self._sampler.gram[cells]
            return np.asarray(step)

        return precondition

    def _entries(self, left: Array, right: Array) -> Array:
        """Those of the symmetric part of L Rᵀ at the given cells."""
        if self._dense:
            whole = left @ right.T
            return np.asarray((whole[self._rows, self._columns] + whole[self._columns, self._rows]) / 2)
        entries = np.einsum("ij,ij->i", left, right)[self._rows]
        links = self._links
        if links.size:
            left = np.ascontiguousarray(left)
            right = np.ascontiguousarray(right)
            entries[~self._diagonal] = (links.apply_factors(left, right) + links.apply_factors(right, left)) / 2
        return np.asarray(entries)

    def solution(self, point: _Point, steps: int, stopping: StoppingCriteria) -> Solution:
        """X = Π(G + 𝒜*y) is dual feasible as it stands, and ⟨y, 𝒜X − d⟩ is its gap."""
        magnitude = self._problem.magnitude
        rank = int(np.count_nonzero(point.values > 0))
        vectors = np.ascontiguousarray(point.vectors[:, ::-1][:, :rank])
        gap = abs(inner(point.multiplier, point.gradient)) / magnitude**2
        residuals = Residuals(norm(point.gradient) / magnitude, 0.0, gap)
        matrix = LowRank(vectors, point.values[::-1][:rank], vectors)
        return Solution(matrix, residuals, steps, residuals.worst <= stopping.tolerance)


def _fewer(values: Array) -> tuple[slice, bool]:
    """The positive eigenvalues or the others, whichever are fewer, and whether it is the others."""
    count = int(np.count_nonzero(values <= 0))
    return (slice(count), True) if 2 * count < len(values) else (slice(count, None), False)
