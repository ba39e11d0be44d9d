"""The factored engine: it widens and narrows F until the dual slack certifies the convex optimum."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankstage.solver.engines.admm.feasibility import ANY_DELTA, can_diagnose, refuse_if_infeasible
from rankstage.solver.engines.factored.certificate import Product, least_eigenvalue, lowest_outside
from rankstage.solver.engines.factored.lagrangian import Lagrangian
from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.engines.factored.lookout import Lookout
from rankstage.solver.engines.factored.rounds import Progress, Rounds
from rankstage.solver.engines.factored.width import with_new_columns, without_dead_columns
from rankstage.solver.model.errors import InfeasibleError
from rankstage.solver.model.lowrank import LowRank, Weight
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.solution import Limits, Residuals, Solution, relative_gap

_FIRST_PENALTY = 100.0  # over ‖𝒜*b‖; a misfit of 1% of the data then gives a multiplier of the right size
_GENTLE_PENALTY = 10.0  # from nothing, a stiffer one draws in columns of noise that a rough solve is to do without
_HARD_PENALTY_RATIO = 3.0
_SUSPICIOUS_RAISES = 6


class FactoredEngine:
    """For real problems whose Ω is the PSD cone or all matrices, cut by fixed and capped cells."""

    name = "factored"

    def __init__(self, problem: Problem, limits: Limits, seed: int = 0) -> None:
        self.problem, self.limits = problem, limits
        self._lifting = Lifting(problem)
        self._random = np.random.default_rng(seed)

    def solve(self, weight: Weight, delta: float, start: Solution | None = None) -> Solution:
        lifting = self._lifting
        lagrangian = Lagrangian(self.problem, lifting, weight, delta)
        gentle = start is None and self.limits.shortfall > 0
        lagrangian.ball_penalty = (_GENTLE_PENALTY if gentle else _FIRST_PENALTY) / self._data_norm
        lagrangian.hard_penalty = _HARD_PENALTY_RATIO * lagrangian.ball_penalty
        if start and isinstance(start.dual, np.ndarray) and start.dual.shape == lagrangian.multiplier.shape:
            lagrangian.multiplier = start.dual
        factor = lifting.factor(start.matrix if start else LowRank.zero(self.problem.shape))
        rounds, lookout, diagnosed = Rounds(lagrangian, self.limits), Lookout(self.limits, self._random), False
        while True:
            progress = rounds.descend(factor)
            multiplier, matrix = progress.point.multiplier, lifting.matrix(progress.point.factor)
            residuals = self._residuals(lagrangian, matrix, progress)
            factor = without_dead_columns(lagrangian, lifting.factor(matrix), multiplier)
            settled = factor.shape[1] == matrix.rank
            closing = rounds.spent or (settled and lookout.is_near_enough(residuals))
            if closing or (settled and lookout.is_due(progress.stationarity, rounds.iterations)):
                slack, basis = lagrangian.slack(multiplier), factor / np.linalg.norm(factor, axis=0)
                lowest = lookout.lowest(slack, basis, closing)
                if closing:
                    shortfall = max(-least_eigenvalue(slack, basis, lowest), 0.0)
                    residuals = self._residuals(lagrangian, matrix, progress, shortfall)
                    converged, sparse = residuals.worst <= self.limits.tolerance, progress.point.sparse
                    if converged or rounds.spent or shortfall < self.limits.shortfall:
                        return Solution(
                            matrix, residuals, rounds.iterations, converged, multiplier, sparse, lookout.narrow
                        )
                factor = with_new_columns(lagrangian, factor, multiplier, lowest, lookout.level(progress.stationarity))
                lookout.postpone(progress.stationarity, rounds.iterations, widened=factor.shape[1] > matrix.rank)
            if factor.shape[1] <= matrix.rank:
                rounds.step_multiplier(progress, residuals.primal)
            if rounds.penalty_raises >= _SUSPICIOUS_RAISES and not diagnosed:
                diagnosed = self._diagnose(lagrangian, matrix)

    def fit(self, start: LowRank, rank: int) -> Solution:
        lifting, tolerance = self._lifting, self.limits.tolerance
        lagrangian = Lagrangian(self.problem, lifting, None)
        lagrangian.hard_penalty = 10.0
        rounds = Rounds(lagrangian, self.limits, gradient_unit=self._data_norm)
        factor = lifting.factor(start.select(slice(rank)))
        while True:
            progress = rounds.descend(factor)
            matrix = lifting.matrix(progress.point.factor)
            residuals = Residuals(self.problem.violation(matrix, math.inf), progress.stationarity, 0.0)
            if residuals.worst <= tolerance or rounds.spent:
                return Solution(matrix, residuals, rounds.iterations, residuals.worst <= tolerance)
            rounds.step_multiplier(progress, residuals.primal)
            factor = lifting.factor(matrix)

    def _residuals(
        self, lagrangian: Lagrangian, matrix: LowRank, progress: Progress, shortfall: float = 0.0
    ) -> Residuals:
        """`shortfall` is −λ_min(S); it lowers the dual objective by that much for each unit of ‖X‖_*."""
        assert lagrangian.weight is not None
        nuclear, objective = float(matrix.values.sum()), lagrangian.weight.objective(matrix, progress.point.sparse)
        difference = abs(objective - lagrangian.dual_objective(progress.point.multiplier))
        return Residuals(
            self.problem.violation(matrix, lagrangian.delta, progress.point.sparse),
            max(progress.stationarity, shortfall / math.sqrt(min(self.problem.shape))),
            relative_gap(difference + shortfall * (nuclear or self.problem.magnitude), objective, nuclear),
        )

    def _diagnose(self, lagrangian: Lagrangian, matrix: LowRank) -> bool:
        """Refuse an empty feasible set. Returns whether the question is settled."""
        if can_diagnose(self.problem):
            absorbing = lagrangian.weight is not None and lagrangian.weight.costs is not None
            refuse_if_infeasible(
                self.problem, ANY_DELTA if absorbing else lagrangian.delta, replace(self.limits, max_iterations=5000)
            )
            return True
        # Weak duality: every feasible X has (2 − λ_min(S))·‖X‖_* ≥ the dual objective.
        floor, size = lagrangian.dual_objective(lagrangian.multiplier), 1e3 * matrix.values.sum()
        if floor > 2 * size:
            least = self._least(lagrangian.slack(lagrangian.multiplier))
            if floor > (2 + 2 * abs(least)) * size:
                raise InfeasibleError(
                    f"no {self.problem.structure.name} matrix of the data's size meets the fixed entries "
                    "and this delta; raise delta or check the fixed entries"
                )
        return False

    def _least(self, slack: Product) -> float:
        size = self._lifting.size
        return float(lowest_outside(slack, np.zeros((size, 0)), 1, 1e-2, self._random.standard_normal(size)).values[0])

    @cached_property
    def _data_norm(self) -> float:
        """About ‖𝒜*b‖."""
        problem, lifting = self.problem, self._lifting
        data = np.concatenate([problem.values, problem.fixed.values, np.zeros(len(problem.capped))])
        adjoint = lifting.adjoint(-data)
        largest = 1 - self._least(lambda block: block + lifting.multiply(adjoint, block)) if data.any() else 1
        return max(largest, float(np.abs(data).max(initial=0)) / 10)
