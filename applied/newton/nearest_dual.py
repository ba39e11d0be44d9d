"""The dual of the nearest PSD matrix with given cells: its points, and Newton steps from them.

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

from rankstage.applied.newton.fixed_blocks import find_fixed_blocks, split_derivative
from rankstage.applied.newton.tracking import can_track, replace_lowest, track_negative_pairs
from rankstage.solver.problem.lowrank import Array, LowRank, Precision, inner, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria
from rankstage.solver.problem.spectral import threshold_for_trace

_LEAST_DAMPING = 1e-3  # the Hessian is singular while the rank is below the size of a fixed block
_FAR = 0.1  # the Hessian from where the gradient was larger is too stale for the last steps
_TRACKING_ERROR = 0.03  # of the gradient that a Newton step should leave
_DENSE_SHARE = 0.02  # of the cells given, past which whole products are faster than gathered ones


@dataclass(frozen=True)
class Point:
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


class Dual:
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

    def size(self, point: Point) -> float:
        """That of its gradient, in units of a variance."""
        return norm(point.gradient) / self.unit

    def adapt_damping(self, length: float) -> None:
        """More after a step that had to be cut to this `length`, and less after a whole one."""
        if length < 1:
            self.damping = min(2 * self.damping / length, 1)
        else:
            self.damping = max(0.3 * self.damping, _LEAST_DAMPING)

    def _upper_triangle(self, multiplier: Array, kind: Precision) -> Array:
        """That of G + 𝒜*y."""
        problem = self._problem
        matrix = np.zeros(problem.shape, kind)
        matrix.put(problem.observed_cells.index, problem.values)
        matrix.put(problem.fixed.index, self._given + multiplier * self._sampler.gram)
        return matrix

    def track(self, point: Point, direction: Array, goal: float) -> Point | None:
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
        return Point(multiplier, values, point.vectors, objective, gradient, origin)

    def at(self, multiplier: Array, kind: Precision) -> Point:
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
        return Point(multiplier, values, vectors, objective, gradient)

    def newton_step(self, point: Point, accuracy: float, most: int, kind: Precision) -> Array:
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

    def solution(self, point: Point, steps: int, stopping: StoppingCriteria) -> Solution:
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
