"""The Schur-complement based semi-proximal ADMM, run on the dual of a stage as in Section 5.

The dual's variables are put in two groups, and X is the multiplier of its constraint. With the penalty σ, an iteration

    1. lowers the augmented Lagrangian in the first group, by a symmetric Gauss-Seidel sweep: the linear variables,
       then the one that has a norm in the objective, then the linear ones again in reverse;
    2. minimises it in the second group, which takes one decomposition;
    3. moves the multipliers by τσ times the constraints' residuals, with τ = 1.618.

`sensing.py` has these steps for (25), and `psd.py` for (27). The method is that of Li, Sun and Toh, "A Schur complement
based semi-proximal ADMM for convex quadratic conic programming and extensions" (Mathematical Programming 155, 2016).

The paper gives neither its start nor its penalty. We start stage 1 from 0, and each later one from the stage before.
σ starts at the size of X over that of Γ, and is then moved to keep the two infeasibilities alike.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.admm.feasibility import refuse_if_infeasible
from rankstage.solver.engines.dual.iteration import DualMethod, DualPoint, Shrinker, Trial
from rankstage.solver.engines.dual.psd import PsdDual
from rankstage.solver.engines.dual.sensing import SensingDual
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.lowrank import Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Record, Residuals, Solution, StoppingCriteria, relative_gap

_BALANCE_INTERVAL = 10  # iterations, or a tenth of those so far, so that σ comes to rest
_LOPSIDED = 2.0
_PENALTY_STEP = 1.5
_STEP_ERROR = (
    0.01  # of the last dual residual; a decomposition that errs by so little leaves the iterations as they are
)
_SUSPICIOUS_ITERATIONS = 1000
_FAR_FROM_FEASIBLE = 100  # tolerances


class DualEngine:
    name = "dual"

    def __init__(self, problem: Problem, plan: SolvePlan) -> None:
        self.problem = problem
        self._plan = plan
        self._shrinker = Shrinker(problem.spectral_set.psd, is_partial=plan.spectrum == "partial")
        self._method: DualMethod
        if problem.spectral_set.psd:
            self._method = PsdDual(problem, self._shrinker)
        else:
            self._method = SensingDual(problem, self._shrinker)

    def solve(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None = None
    ) -> Solution:
        """Iterate until both relative infeasibilities are under the tolerance, and the gap under ten times that."""
        cost = self._method.cost(weight)
        point = start.dual if start and isinstance(start.dual, DualPoint) else self._method.origin(self._first_penalty)
        history = []
        balance_at = _BALANCE_INTERVAL
        self._shrinker.accuracy = 0.0

        for iterations in range(1, stopping.max_iterations + 1):
            point, trial = self._method.iterate(point, cost, delta)
            residuals = self._measure(trial, weight)
            history.append((residuals.primal, residuals.dual))
            is_met = residuals.worst <= stopping.tolerance
            converged = is_met and self._shrinker.was_whole
            if converged:
                break

            may_be_last = is_met or iterations + 1 == stopping.max_iterations
            self._shrinker.accuracy = 0.0 if may_be_last else _STEP_ERROR * point.penalty * trial.dual_residual
            if iterations == balance_at:
                point = replace(point, penalty=_balance(point.penalty, residuals))
                balance_at += max(_BALANCE_INTERVAL, iterations // 10)
            if iterations == _SUSPICIOUS_ITERATIONS and residuals.primal > _FAR_FROM_FEASIBLE * stopping.tolerance:
                refuse_if_infeasible(self.problem, delta, replace(stopping, max_iterations=5000))

        record = Record(point.xi, np.array(history)) if self._plan.records else None
        return Solution(trial.matrix, residuals, iterations, converged, point, record=record)

    @property
    def _first_penalty(self) -> float:
        """‖X‖_F as the data suggest it, over √n, which is ‖Γ‖_F if all of Γ's singular values are 1."""
        problem = self.problem
        known = problem.operator.size + len(problem.fixed)
        size = problem.magnitude * math.sqrt(math.prod(problem.shape) / known)
        return size / math.sqrt(min(problem.shape))

    def _measure(self, trial: Trial, weight: Weight) -> Residuals:
        objective = weight.objective(trial.matrix)
        return Residuals(
            trial.primal_residual / self.problem.magnitude,
            trial.dual_residual / math.sqrt(min(self.problem.shape)),
            relative_gap(objective + trial.dual_objective, objective, float(trial.matrix.values.sum())),
        )


def _balance(penalty: float, residuals: Residuals) -> float:
    """Return the next σ. A larger one lowers the dual infeasibility, and raises the primal one."""
    if residuals.dual > _LOPSIDED * residuals.primal:
        return penalty * _PENALTY_STEP
    if residuals.primal > _LOPSIDED * residuals.dual:
        return penalty / _PENALTY_STEP
    return penalty
