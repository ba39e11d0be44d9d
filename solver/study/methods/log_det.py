"""The reweighted trace norm, or log-det heuristic."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rankstage.solver.engines.plan import plan_stages
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Weight
from rankstage.solver.problem.operators import Operator, Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import Covariance, General
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods.interface import Estimate, Method, MethodError


class LogDet(Method):
    """Lowers log det(X + γI) over a PSD X by linearising it at the last X. Each step is a stage with

        W = I − γ(X + γI)⁻¹.

    A general X is the corner of a PSD matrix [[P, X], [Xᵀ, Q]], and P and Q each get such a W. A step then minimises
    ‖(P + γI)^(−1/2)·X·(Q + γI)^(−1/2)‖_*. See Fazel, Hindi and Boyd, "Log-det heuristic for matrix rank minimization
    with applications to Hankel and Euclidean distance matrices" (American Control Conference, 2003).
    """

    told = "δ and Ω"
    parameter = "γ/‖X¹‖"
    choices = (0.01, 0.03, 0.1, 0.3, 1.0)

    def why_not(self, problem: Problem) -> str | None:
        is_plain = type(problem.structure) is General and problem.box is None
        if problem.spectral_set.psd or is_plain:
            return None
        return "we have it for PSD matrices, and for general ones with no limits on their entries"

    def estimate(self, instance: Instance, stages: int, choice: float | None) -> Estimate:
        assert choice is not None
        problem = instance.problem
        if problem.spectral_set.psd:
            solver = StageSolver.open(problem, instance.delta, StoppingCriteria())
            return _reweight(solver, stages, choice, _psd_weight)

        rows = problem.shape[0]
        lifted = _lift(problem)
        # ADMM would write out an operator of four times the size.
        plan = plan_stages(lifted, StoppingCriteria.tolerance, "auto" if problem.observed is not None else "factored")
        solver = StageSolver.open(lifted, instance.delta, StoppingCriteria(), plan)
        # The lifted matrix of stage 1 has twice the norm of its corner.
        found = _reweight(solver, stages, choice / 2, lambda matrix, gamma: _block_weight(matrix, gamma, rows))
        factor = found.matrix.factors()[0]
        corner = LowRank.from_factors(factor[:rows], factor[rows:]).trimmed(StoppingCriteria.tolerance)
        if not problem.spectral_set.contains(corner, StoppingCriteria.tolerance):
            raise MethodError("went past norm_max, which it cannot keep to")
        return Estimate(corner, found.converged)


def _reweight(solver: StageSolver, stages: int, share: float, weigh: Callable[[LowRank, float], Weight]) -> Estimate:
    """Run the stages, with γ as this `share` of the first one's norm."""
    stage = solver.solve(Weight(LowRank.zero(solver.problem.shape)))
    converged = stage.solution.converged
    gamma = share * stage.matrix.spectral_norm
    for _ in range(stages - 1):
        stage = solver.solve(weigh(stage.matrix, gamma), stage)
        converged &= stage.solution.converged
    return Estimate(stage.matrix, converged)


def _psd_weight(matrix: LowRank, gamma: float) -> Weight:
    return Weight(matrix.with_values(matrix.values / (matrix.values + gamma)))


def _block_weight(lifted: LowRank, gamma: float, rows: int) -> Weight:
    """Return the weight of the lifted matrix without its two corners."""
    factor = lifted.factors()[0]
    apart = sparse.block_diag([factor[:rows], factor[rows:]]).toarray()
    return _psd_weight(LowRank.from_factors(apart, apart), gamma)


def _lift(problem: Problem) -> Problem:
    """Return the problem in [[P, X], [Xᵀ, Q]] ⪰ 0, with the same units."""
    rows, columns = problem.shape
    side = rows + columns

    def place_in_corner(index: Array) -> Array:
        return np.asarray(index // columns * side + rows + index % columns)

    def lift_cells(cells: Cells) -> Cells:
        return Cells((side, side), place_in_corner(cells.index), cells.values)

    operator: Operator
    observed = None
    if problem.observed is not None:
        observed = lift_cells(problem.observed)
        operator = Sampling((side, side), observed.index, hermitian=True)
    else:
        assert isinstance(problem.operator, LinearMap)
        entries = np.arange(math.prod(problem.shape))
        corner = sparse.csr_array((np.ones(len(entries)), (entries, place_in_corner(entries))), (len(entries), side**2))
        matrix = aslinearoperator(problem.operator.matrix) @ aslinearoperator(corner)
        operator = LinearMap(matrix, (side, side), hermitian=True, gain=problem.operator.gain)
    fixed = lift_cells(problem.fixed)
    return replace(
        problem, structure=Covariance(), operator=operator, observed=observed, fixed=fixed, capped=Cells(fixed.shape)
    )
