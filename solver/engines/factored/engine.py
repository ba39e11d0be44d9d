"""The factored engine: it widens and narrows F until the dual slack certifies the convex optimum."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankstage.solver.engines.factored.certificate import Product, least_eigenvalue, lowest_outside
from rankstage.solver.engines.factored.certificate_schedule import CertificateSchedule
from rankstage.solver.engines.factored.lagrangian import Lagrangian
from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.engines.factored.rounds import Progress, Rounds
from rankstage.solver.engines.factored.width import with_new_columns, without_dead_columns
from rankstage.solver.engines.feasibility import ANY_DELTA, can_diagnose, refuse_if_infeasible
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import LowRank, Weight, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria, relative_gap

_FIRST_PENALTY = 100.0  # over ‖𝒜*b‖; a misfit of 1% of the data then gives a multiplier of the right size
_GENTLE_PENALTY = 10.0  # from nothing, a stiffer one draws in columns of noise that an inexact solve is to do without
_HARD_PENALTY_RATIO = 3.0
_SUSPICIOUS_RAISES = 6
_NEARLY_FEASIBLE = 1e-5  # from here a diagnosis can take far longer than the rest of the solve


class FactoredEngine:
    """For real problems whose Ω is the PSD cone or all matrices, cut by fixed and capped cells."""

    name = "factored"

    def __init__(self, problem: Problem, stopping: StoppingCriteria, seed: int = 0) -> None:
        self.problem = problem
        self.stopping = stopping
        self._lifting = Lifting(problem)
        self._random = np.random.default_rng(seed)
        self._was_inexact = False

    def solve(self, weight: Weight, delta: float, start: Solution | None = None) -> Solution:
        lifting = self._lifting
        lagrangian = Lagrangian(self.problem, lifting, weight, delta)
        gentle = start is None and self.stopping.slack_allowance > 0
        lagrangian.ball_penalty = (_GENTLE_PENALTY if gentle else _FIRST_PENALTY) / self._data_norm
        lagrangian.hard_penalty = _HARD_PENALTY_RATIO * lagrangian.ball_penalty
        if start and isinstance(start.dual, np.ndarray) and start.dual.shape == lagrangian.multiplier.shape:
            lagrangian.multiplier = start.dual
        factor = lifting.factor(start.matrix if start else LowRank.zero(self.problem.shape))
        rounds = Rounds(lagrangian, self.stopping)
        if self.stopping.slack_allowance or self._was_inexact:
            rounds.keep_up_with_force()
        self._was_inexact = self.stopping.slack_allowance > 0
        rounds.stiffen_ball()
        schedule = CertificateSchedule(self.stopping, self._random, expects_columns=start is None or start.narrow)
        diagnosed = False
        while True:
            progress = rounds.descend(factor)
            multiplier = progress.point.multiplier
            matrix = lifting.matrix(progress.point.factor)
            residuals = self._residuals(lagrangian, matrix, progress)
            factor = without_dead_columns(lagrangian, lifting.factor(matrix), multiplier)
            settled = factor.shape[1] == matrix.rank
            closing = rounds.spent or (settled and schedule.is_near_enough(residuals))
            pull = norm(multiplier)
            if closing or (settled and schedule.is_due(progress.stationarity, rounds.iterations, pull)):
                slack = lagrangian.slack(multiplier)
                basis = factor / np.linalg.norm(factor, axis=0)
                lowest = schedule.lowest(slack, basis, closing)
                if closing:
                    negativity = max(-least_eigenvalue(slack, basis, lowest), 0.0)
                    residuals = self._residuals(lagrangian, matrix, progress, negativity)
                    converged = residuals.worst <= self.stopping.tolerance
                    sparse = progress.point.sparse
                    if converged or rounds.spent or negativity < self.stopping.slack_allowance:
                        return Solution(
                            matrix, residuals, rounds.iterations, converged, multiplier, sparse, schedule.narrow
                        )
                factor = with_new_columns(lagrangian, factor, multiplier, lowest, schedule.level(progress.stationarity))
                schedule.postpone(progress.stationarity, rounds.iterations, pull, widened=factor.shape[1] > matrix.rank)
                if gentle and not matrix.rank and len(self.problem.hard_cells):
                    factor = rounds.descend_loosely(factor)
            if factor.shape[1] <= matrix.rank:
                rounds.step_multiplier(progress, residuals.primal)
            if rounds.penalty_raises >= _SUSPICIOUS_RAISES and residuals.primal > _NEARLY_FEASIBLE and not diagnosed:
                diagnosed = self._diagnose(lagrangian, matrix)

    def fit(self, start: LowRank, rank: int) -> Solution:
        lifting = self._lifting
        tolerance = self.stopping.tolerance
        lagrangian = Lagrangian(self.problem, lifting, None)
        lagrangian.hard_penalty = 10.0
        rounds = Rounds(lagrangian, self.stopping, gradient_unit=self._data_norm)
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
        self, lagrangian: Lagrangian, matrix: LowRank, progress: Progress, negativity: float = 0.0
    ) -> Residuals:
        """`negativity` is −λ_min(S); it lowers the dual objective by that much for each unit of ‖X‖_*."""
        assert lagrangian.weight is not None
        nuclear = float(matrix.values.sum())
        objective = lagrangian.weight.objective(matrix, progress.point.sparse)
        difference = abs(objective - lagrangian.dual_objective(progress.point.multiplier))
        return Residuals(
            self.problem.violation_at(progress.point.measured, lagrangian.delta, progress.point.sparse),
            max(progress.stationarity, negativity / math.sqrt(min(self.problem.shape))),
            relative_gap(difference + negativity * (nuclear or self.problem.magnitude), objective, nuclear),
        )

    def _diagnose(self, lagrangian: Lagrangian, matrix: LowRank) -> bool:
        """Refuse an empty feasible set. Returns whether the question is settled."""
        if can_diagnose(self.problem):
            absorbing = lagrangian.weight is not None and lagrangian.weight.costs is not None
            refuse_if_infeasible(
                self.problem, ANY_DELTA if absorbing else lagrangian.delta, replace(self.stopping, max_iterations=5000)
            )
            return True
        # Weak duality: every feasible X has (2 − λ_min(S))·‖X‖_* ≥ the dual objective.
        floor = lagrangian.dual_objective(lagrangian.multiplier)
        size = 1e3 * matrix.values.sum()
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
        problem = self.problem
        lifting = self._lifting
        data = np.concatenate([problem.values, problem.fixed.values, np.zeros(len(problem.capped))])
        adjoint = lifting.adjoint(-data)
        largest = 1 - self._least(lambda block: block + lifting.multiply(adjoint, block)) if data.any() else 1
        return max(largest, float(np.abs(data).max(initial=0)) / 10)
