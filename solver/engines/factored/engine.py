"""The factored engine: the method of Burer and Monteiro (Mathematical Programming 95, 2003) for a stage.

With X = FFᵀ if X is PSD, and else X = LRᵀ with F = [L; R], the nuclear norm at balanced factors is a multiple of
‖F‖²_F. L-BFGS lowers the augmented Lagrangian of `lagrangian.py` in F, and multiplier steps move y. A stationary F is
optimal if the dual slack S = I − W + 𝒜*y is PSD. So Lanczos finds the low end of S: its negative eigenvectors become
new columns of F, and its least eigenvalue enters the duality gap.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankstage.solver.engines.admm.feasibility import ANY_DELTA, refuse_if_infeasible
from rankstage.solver.engines.factored.certificate import Product, least_eigenvalue, lowest_outside
from rankstage.solver.engines.factored.certificate_schedule import CertificateSchedule, Look
from rankstage.solver.engines.factored.lagrangian import Lagrangian
from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.engines.factored.rounds import Progress, Rounds
from rankstage.solver.engines.factored.spheres import Spheres
from rankstage.solver.engines.factored.width import with_new_columns, without_dead_columns
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import Array, LowRank, Precision, Weight, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Record, Residuals, Solution, StoppingCriteria, relative_gap

_FIRST_PENALTY = 100.0  # over ‖𝒜*b‖; a misfit of 1% of the data then gives a multiplier of the right size
_GENTLE_PENALTY = 10.0  # from nothing, a stiffer one draws in columns of noise that an inexact solve is to do without
_FIRM_PENALTY = 3000.0  # for a start inside the ball, which lacks no column but has yet to find its multiplier
_HARD_PENALTY_RATIO = 3.0
_SUSPICIOUS_RAISES = 6
_NEARLY_FEASIBLE = 1e-5  # from here a diagnosis can take far longer than the rest of the solve
_SINGLE_TOLERANCE = 1e-4  # under a stiff ball, single precision leaves the gradient few more digits


class FactoredEngine:
    """For real problems whose Ω is the PSD cone or all matrices, cut by fixed and capped cells."""

    name = "factored"

    def __init__(self, problem: Problem, plan: SolvePlan, seed: int = 0) -> None:
        self.problem = problem
        self._plan = plan
        self._lifting = Lifting(problem, plan.products)
        self._random = np.random.default_rng(seed)
        self._last_inexact_look: Look | None = None

    def solve(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None = None
    ) -> Solution:
        lifting = self._lifting
        lagrangian = self._lagrangian(weight, delta, stopping, start)
        matrix = start.matrix if start else LowRank.zero(self.problem.shape)
        factor = lifting.factor(matrix, lagrangian.precision)
        rounds = Rounds(lagrangian, stopping)
        rounds.history = [] if self._plan.records else None
        last_look = self._last_inexact_look if start else None
        if stopping.is_inexact or last_look:
            rounds.keep_up_with_force()
        rounds.stiffen_ball()
        schedule = CertificateSchedule(stopping, self._random, start is None or start.lacks_columns, last_look)
        diagnosed = False
        while True:
            progress = rounds.descend(factor)
            multiplier = progress.point.multiplier
            matrix = lifting.matrix(progress.point.factor)
            residuals = self._residuals(lagrangian, matrix, progress)
            factor = without_dead_columns(lagrangian, lifting.factor(matrix, lagrangian.precision), multiplier)
            settled = factor.shape[1] == matrix.rank
            closing = rounds.spent or (settled and schedule.is_near_enough(residuals))
            multiplier_norm = norm(multiplier)
            if closing or (settled and schedule.is_due(progress.stationarity, rounds.iterations, multiplier_norm)):
                slack = lagrangian.slack(multiplier)
                basis = factor / np.linalg.norm(factor, axis=0)
                lowest = schedule.lowest(slack, basis, closing, multiplier_norm)
                if closing:
                    negativity = max(-least_eigenvalue(slack, basis, lowest), 0.0)
                    residuals = self._residuals(lagrangian, matrix, progress, negativity)
                    converged = residuals.worst <= stopping.tolerance
                    if converged or rounds.spent or negativity < stopping.slack_allowance:
                        self._last_inexact_look = schedule.last_look if stopping.is_inexact else None
                        return Solution(
                            matrix,
                            residuals,
                            rounds.iterations,
                            converged,
                            multiplier,
                            progress.point.sparse,
                            schedule.lacks_columns,
                            _record(rounds, multiplier, residuals),
                        )
                factor = with_new_columns(lagrangian, factor, multiplier, lowest, schedule.level(progress.stationarity))
                schedule.postpone(progress.stationarity, rounds.iterations, widened=factor.shape[1] > matrix.rank)
                if factor.size and not matrix.rank:
                    factor = self._hold_fixed_cells(rounds, factor)
            if factor.shape[1] <= matrix.rank:
                rounds.step_multiplier(progress, residuals.primal)
            if rounds.penalty_raises >= _SUSPICIOUS_RAISES and residuals.primal > _NEARLY_FEASIBLE and not diagnosed:
                diagnosed = self._diagnose(lagrangian, matrix, stopping)

    def _lagrangian(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None
    ) -> Lagrangian:
        lagrangian = Lagrangian(self.problem, self._lifting, weight, delta, self._precision(stopping))
        lagrangian.ball_penalty = self._first_penalty(stopping, start) / self._data_norm
        lagrangian.hard_penalty = _HARD_PENALTY_RATIO * lagrangian.ball_penalty
        if start and isinstance(start.dual, np.ndarray) and start.dual.shape == lagrangian.multiplier.shape:
            lagrangian.multiplier = start.dual.astype(lagrangian.precision, copy=False)
        if start and start.matrix.rank:
            lagrangian.spheres = self._spheres(stopping, lagrangian.precision)
        return lagrangian

    def _first_penalty(self, stopping: StoppingCriteria, start: Solution | None) -> float:
        if not stopping.is_inexact:
            return _FIRST_PENALTY
        if start is None:
            return _GENTLE_PENALTY
        if start.dual is None and not start.residuals.primal:
            return _FIRM_PENALTY
        return _FIRST_PENALTY

    def _precision(self, stopping: StoppingCriteria) -> Precision:
        is_rough = stopping.is_inexact and stopping.tolerance >= _SINGLE_TOLERANCE
        return np.float32 if is_rough and self._plan.precision == "single" else np.float64

    def _spheres(self, stopping: StoppingCriteria, precision: Precision) -> Spheres | None:
        """Return the spheres of a fixed diagonal, if the factors stay narrow. Wide ones do as well under a penalty."""
        stays_narrow = stopping.is_inexact or self._last_inexact_look is not None
        return Spheres.of(self.problem, precision) if stays_narrow else None

    def _hold_fixed_cells(self, rounds: Rounds, first_columns: Array) -> Array:
        """Put the rows on spheres if those serve. Else let an inexact solve's rows first find their places."""
        lagrangian = rounds.lagrangian
        lagrangian.spheres = self._spheres(rounds.stopping, lagrangian.precision)
        if rounds.stopping.is_inexact and lagrangian.penalises_cells:
            return rounds.descend_loosely(first_columns)
        return first_columns

    def fit(self, start: LowRank, rank: int, stopping: StoppingCriteria) -> Solution:
        lifting = self._lifting
        tolerance = stopping.tolerance
        lagrangian = Lagrangian(self.problem, lifting, None)
        lagrangian.hard_penalty = 10.0
        rounds = Rounds(lagrangian, stopping, gradient_unit=self._data_norm)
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
            self.problem.violation_at(progress.point.misfit, lagrangian.delta, progress.point.entries),
            max(progress.stationarity, negativity / math.sqrt(min(self.problem.shape))),
            relative_gap(difference + negativity * (nuclear or self.problem.magnitude), objective, nuclear),
        )

    def _diagnose(self, lagrangian: Lagrangian, matrix: LowRank, stopping: StoppingCriteria) -> bool:
        """Refuse an empty feasible set. Returns whether the question is settled."""
        if self._plan.diagnosis == "dense":
            absorbing = lagrangian.weight is not None and lagrangian.weight.costs is not None
            refuse_if_infeasible(
                self.problem, ANY_DELTA if absorbing else lagrangian.delta, replace(stopping, max_iterations=5000)
            )
            return True
        # Weak duality: every feasible X has (2 − λ_min(S))·‖X‖_* ≥ the dual objective.
        floor = lagrangian.dual_objective(lagrangian.multiplier)
        size = 1e3 * matrix.values.sum()
        if floor > 2 * size:
            least = self._least(lagrangian.slack(lagrangian.multiplier), lagrangian.precision)
            if floor > (2 + 2 * abs(least)) * size:
                raise InfeasibleError(
                    f"no {self.problem.structure.name} matrix of the data's size meets the fixed entries "
                    "and this delta; raise delta or check the fixed entries"
                )
        return False

    def _least(self, slack: Product, precision: Precision) -> float:
        start = self._random.standard_normal(self._lifting.size)
        return float(lowest_outside(slack, np.zeros((len(start), 0), precision), 1, 1e-2, start).values[0])

    @cached_property
    def _data_norm(self) -> float:
        """About ‖𝒜*b‖."""
        problem = self.problem
        lifting = self._lifting
        data = np.concatenate([problem.values, problem.fixed.values, np.zeros(len(problem.capped))])
        precision = np.float64 if self._plan.products == "plain" else np.float32
        adjoint = lifting.adjoint(np.negative(data, dtype=precision))
        largest = 1.0
        if data.any():
            largest -= self._least(lambda block: block + lifting.multiply(adjoint, block), precision)
        return max(largest, float(np.abs(data).max(initial=0)) / 10)


def _record(rounds: Rounds, multiplier: Array, last: Residuals) -> Record | None:
    """Only the `last` dual residual takes in the slack's least eigenvalue."""
    if rounds.history is None:
        return None
    history = [*rounds.history[:-1], (last.primal, last.dual)]
    return Record(multiplier[: rounds.lagrangian.count], np.array(history))
