"""Stage 1 where ‖X‖_* is constant on Ω, as for correlation and density matrices.

Every feasible point is then optimal. We take the one that is most aligned with the leading eigenvectors of
the zero-filled data: a choice that depends on the data alone, and not on the engine.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.engines.plan import Products, SolvePlan
from rankstage.solver.engines.shared.lanczos import eigsh
from rankstage.solver.problem.lowrank import Array, LowRank, Weight
from rankstage.solver.problem.panels import panel_order
from rankstage.solver.problem.problem import Problem

_DIRECTIONS = 20
_DENSE_SIZE = 200
_FAINT = 0.05  # of the first direction's weight: those few digits cannot tell less from 0


def has_constant_objective(problem: Problem, weight: Weight) -> bool:
    """Return whether ‖X‖_* − ⟨W, X⟩ is the same all over Ω, since the trace is and W is a multiple of I."""
    return problem.structure.constant_nuclear_norm and weight.costs is None and not weight.part.values.any()


def tiebreak_weight(problem: Problem, plan: SolvePlan) -> Weight:
    """Return (M − λ)₊ scaled to norm 1, where M = 𝒜*b and λ is its 21st eigenvalue, or 0 if that is larger."""
    size = problem.shape[0]
    hard_values = np.zeros(len(problem.hard_cells), problem.fixed.values.dtype)
    hard_values[: len(problem.fixed)] = np.where(problem.fixed.is_diagonal, 0, problem.fixed.values)
    if not problem.values.any() and not hard_values.any():
        return Weight(LowRank.zero(problem.shape))
    is_rough = plan.tiebreak == "rough"
    if is_rough:
        values, vectors = _rough_eigenpairs(problem, hard_values, plan.products)
    else:
        values, vectors = _eigenpairs(problem, hard_values)
    values = values[::-1]
    vectors = vectors[:, ::-1]
    excess = values - (max(values[_DIRECTIONS], 0) if size > _DIRECTIONS else 0)
    leading = LowRank(vectors, excess, vectors).select(excess > (_FAINT * excess[0] if is_rough else 0))
    if is_rough:
        leading = leading.astype(np.float64)
    return Weight(leading.with_values(leading.values / (leading.spectral_norm or 1)))


def _eigenpairs(problem: Problem, hard_values: Array) -> tuple[Array, Array]:
    """Return at least the leading eigenpairs of M, in rising order."""
    size = problem.shape[0]
    data = problem.operator.compact_adjoint(problem.values) + problem.hard_sampler.compact_adjoint(hard_values)
    if sparse.issparse(data) and size > _DENSE_SIZE and not np.iscomplexobj(data):
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(data, _DIRECTIONS + 1, which="LA", v0=start, tol=1e-9)
    else:
        values, vectors = np.linalg.eigh(data.toarray() if sparse.issparse(data) else data)
    return values, vectors


def _rough_eigenpairs(problem: Problem, hard_values: Array, products: Products) -> tuple[Array, Array]:
    """Return them in single precision and to two digits, by the factored engine's products."""
    if products == "panels":
        problem = problem.take(panel_order(problem.observed_cells))
    lifting = Lifting(problem, products)
    triangle = lifting.adjoint(np.concatenate([problem.values, hard_values], dtype=np.float32))
    data = LinearOperator(problem.shape, lambda vector: lifting.multiply(triangle, vector), dtype=np.float32)
    start = np.random.default_rng(0).standard_normal(problem.shape[0]).astype(np.float32)
    values, vectors = eigsh(data, _DIRECTIONS + 1, which="LA", v0=start, tol=1e-2)
    return values, vectors
