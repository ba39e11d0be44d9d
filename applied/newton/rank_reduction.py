"""The correlation matrix of a given rank that is nearest to a complete one, C.

It is FFᵀ for an F with rows of length 1. Then ‖FFᵀ − C‖² = ‖FᵀF‖² − 2⟨F, CF⟩ + ‖C‖², so a step of L-BFGS takes one
product with C. The problem is that of Pietersz and Groenen, "Rank reduction of correlation matrices by majorization"
(Quantitative Finance 4, 2004).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from scipy import linalg

from rankstage.solver.engines.factored.lbfgs import descend
from rankstage.solver.problem.lowrank import Array, LowRank, inner, norm
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria

_NUDGE = 1e-3  # so that no row is 0, and no symmetry of C holds the factor at a saddle point
_SPARE_DIGITS = 0.01  # of the tolerance, as the engines end too


@dataclass(frozen=True)
class _Point:
    factor: Array
    """With rows of about length 1."""
    value: float
    rounding: float
    gradient: Array


def reduce_rank(matrix: Array, rank: int, stopping: StoppingCriteria, seed: int) -> Solution:
    """Return a local minimiser, found from the leading eigenvectors."""
    size = len(matrix)
    values, vectors = linalg.eigh(matrix, subset_by_index=(size - rank, size - 1), check_finite=False)
    needed = values > stopping.tolerance * values[-1]
    if math.isclose(values[needed].sum(), size, rel_tol=stopping.tolerance):  # more columns would fade only slowly
        values, vectors = values[needed], vectors[:, needed]
    factor = vectors * np.sqrt(values.clip(0)) + _NUDGE * np.random.default_rng(seed).standard_normal(vectors.shape)
    point = _evaluate(matrix, _on_spheres(factor))
    curvature = float(values[-1])  # a longer first step would stretch the rows, and so hide their gradient
    unit = curvature * norm(point.factor)
    iterations = 0
    steps = descend(partial(_evaluate, matrix), point, lambda gradient: gradient / curvature)
    for lower in islice(steps, stopping.max_iterations):
        point = lower
        iterations += 1
        if norm(point.gradient) <= _SPARE_DIGITS * stopping.tolerance * unit:
            break
    point = _evaluate(matrix, _on_spheres(point.factor))
    residuals = Residuals(0.0, norm(point.gradient) / unit, 0.0)
    found = LowRank.from_factors(point.factor, point.factor).trimmed(min(stopping.tolerance, 1e-6))
    return Solution(found, residuals, iterations, residuals.worst <= stopping.tolerance)


def _on_spheres(factor: Array) -> Array:
    return np.asarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def _evaluate(matrix: Array, factor: Array) -> _Point:
    """At ¼‖FFᵀ − C‖², less a constant, where F is `factor` with its rows brought to length 1."""
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    rows = factor / lengths
    gram = rows.T @ rows
    pulled = matrix @ rows
    slope = rows @ gram - pulled
    slope -= rows * np.sum(rows * slope, axis=1, keepdims=True)
    squares = inner(gram, gram) / 4
    return _Point(factor, squares - inner(rows, pulled) / 2, 1e-13 * squares, slope / lengths)
