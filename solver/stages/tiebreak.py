"""Stage 1 where ‖X‖_* is constant on Ω, as for correlation and density matrices.

Every feasible point is then optimal. We take the one that is most aligned with the leading eigenvectors of
the zero-filled data: a choice that depends on the data alone, and not on the engine.
"""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem

_DIRECTIONS = 20
_DENSE_SIZE = 200
_LARGE = 7000  # past this the last directions are noise, and so close together that more digits take long


def tiebreak_weight(problem: Problem) -> Weight:
    """(M − λ)₊ scaled to norm 1, where M = 𝒜*b and λ is its 21st eigenvalue, or 0 if that is larger."""
    size = problem.shape[0]
    rows, columns = problem.fixed.coordinates
    known = np.concatenate([np.where(rows != columns, problem.fixed.values, 0), np.zeros(len(problem.capped))])
    operator = copy(problem.operator)  # what it caches for this product would else outlast it
    data = operator.compact_adjoint(problem.values) + problem.hard_sampler.compact_adjoint(known)
    if not abs(data).max():
        return Weight(LowRank.zero(problem.shape))
    if sparse.issparse(data) and size > _DENSE_SIZE and not np.iscomplexobj(data):
        kind, tolerance = (np.float64, 1e-9) if size <= _LARGE else (np.float32, 1e-2)
        start = np.random.default_rng(0).standard_normal(size).astype(kind)
        found = eigsh(data.astype(kind), _DIRECTIONS + 1, which="LA", v0=start, tol=tolerance)
        values, vectors = (each.astype(float) for each in found)
    else:
        values, vectors = np.linalg.eigh(data.toarray() if sparse.issparse(data) else data)
    values = values[::-1]
    vectors = vectors[:, ::-1]
    excess = values - (max(values[_DIRECTIONS], 0) if size > _DIRECTIONS else 0)
    leading = LowRank(vectors, excess, vectors).select(excess > 0)
    return Weight(leading.with_values(leading.values / (leading.spectral_norm or 1)))
