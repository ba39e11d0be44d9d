"""Moving a converged matrix the last step on to its fixed cells, at the same rank."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .lowrank import Array, LowRank, norm
from .operators import OrthogonalOperator
from .problem import Problem

_STEPS = 3
_FURTHEST = 1e-4  # of ‖X‖_F: a longer move is no longer a rounding


def polished(problem: Problem, matrix: LowRank) -> LowRank:
    """Gauss-Newton steps of least length in the factors, kept only while they are tiny and help."""
    if not matrix.rank:
        return matrix
    sampler = problem.hard_sampler
    best, excess = matrix, problem.hard_excess(sampler.apply_factors(*matrix.factors()))
    for _ in range(_STEPS if excess.any() and not np.iscomplexobj(matrix.left) else 0):
        active = np.flatnonzero((np.arange(len(excess)) < len(problem.fixed)) | (excess != 0))
        moved = _newton_step(
            problem.structure.sampler(problem.shape, problem.hard_cells.index[active]), best, excess[active]
        )
        moved_excess = problem.hard_excess(sampler.apply_factors(*moved.factors()))
        if not norm(moved_excess) < norm(excess) or moved.distance(matrix) > _FURTHEST * norm(matrix.values):
            break
        best, excess = moved, moved_excess
    return problem.rounded(best)


def _newton_step(sampler: OrthogonalOperator, matrix: LowRank, excess: Array) -> LowRank:
    left, right = matrix.factors()

    def moves(multiplier: Array) -> tuple[Array, Array]:
        adjoint = sampler.compact_adjoint(multiplier)
        return adjoint @ right, adjoint.T @ left

    def normal(multiplier: Array) -> Array:
        to_left, to_right = moves(multiplier)
        change = sampler.apply_factors(np.hstack([to_left, left]), np.hstack([right, to_right]))
        return np.asarray(change + 1e-12 * matrix.spectral_norm * multiplier)

    system = LinearOperator((sampler.size, sampler.size), normal, dtype=float)
    to_left, to_right = moves(cg(system, -excess, rtol=1e-5, maxiter=100)[0])
    moved = left + to_left
    return LowRank.from_factors(moved, moved if left is right else right + to_right)
