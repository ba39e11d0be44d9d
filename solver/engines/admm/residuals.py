"""The primal and dual residuals and the duality gap of an ADMM iterate.

The stage's optimality conditions are X = Zᵢ, and W − ΣYᵢ = Γ for a subgradient Γ of ‖·‖_* on the spectral set at X.
Each Yᵢ is normal to its block's set at Zᵢ, so the dual objective is −Σ⟨Yᵢ, Zᵢ⟩.
"""

from __future__ import annotations

import math

from rankstage.solver.engines.admm.consensus import Iterate
from rankstage.solver.engines.admm.least_squares import Blocks
from rankstage.solver.problem.lowrank import Array, Weight, inner, norm
from rankstage.solver.problem.solution import Residuals, relative_gap


def measure_residuals(blocks: Blocks, iterate: Iterate, weight: Weight, sparse: Array | None) -> Residuals:
    """Measure them with the Γ of the spectral step, for which W − ΣYᵢ − Γ = E with E = σ·Σ(X − Zᵢ).

    The primal minus the dual objective is then −Σ⟨Yᵢ, X − Zᵢ⟩ − ⟨E, X⟩. The two terms are not allowed to cancel.
    """
    matrix = iterate.matrix
    total = iterate.total_disagreement
    difference = abs(inner(iterate.scaled_multipliers, iterate.disagreement))
    difference += abs(inner(total, iterate.copies[0]) + inner(total, iterate.disagreement[0]))
    difference *= iterate.penalty
    return Residuals(
        blocks.infeasibility(iterate),
        iterate.penalty * norm(total) / math.sqrt(min(blocks.problem.shape)),
        relative_gap(difference, weight.objective(matrix, sparse), float(matrix.values.sum())),
    )


def measure_sharp_residuals(
    blocks: Blocks, iterate: Iterate, weight: Weight, dense_weight: Array, sparse: Array | None
) -> Residuals:
    """Measure them with the best Γ for these multipliers, at the price of another decomposition."""
    problem = blocks.problem
    excess = problem.spectral_set.dual_excess(dense_weight - iterate.multipliers.sum(axis=0))
    nuclear = float(iterate.matrix.values.sum())
    difference = abs(weight.objective(iterate.matrix) + inner(iterate.multipliers, iterate.copies))
    difference += float(excess.max(initial=0)) * nuclear
    return Residuals(
        blocks.infeasibility(iterate),
        norm(excess) / math.sqrt(min(problem.shape)),
        relative_gap(difference, weight.objective(iterate.matrix, sparse), nuclear),
    )
