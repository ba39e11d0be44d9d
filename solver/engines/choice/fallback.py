"""Falling back from the factored engine to ADMM, where it cannot finish."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.factored.in_panels import FactoredInPanels
from rankstage.solver.engines.plan import SolvePlan, plan_fallback
from rankstage.solver.engines.shared.interface import FittingEngine
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import LowRank, Weight, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria

_PATIENCE = 4000  # iterations, after which a stage counts as stalled

_Task = Callable[[FittingEngine, StoppingCriteria], Solution]


class FactoredWithFallback:
    """The factored engine, which ignores ‖X‖ ≤ R and limits on entries, while those are slack and it converges."""

    def __init__(self, problem: Problem, plan: SolvePlan, seed: int) -> None:
        self.problem = problem
        self._plan = plan
        self._seed = seed
        self._admm: AdmmEngine | None = None

    @property
    def name(self) -> str:
        return "factored" if self._admm is None else "admm"

    def solve(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None = None
    ) -> Solution:
        patience = stopping.capped_at(_PATIENCE) if self._plan.fallback == "limit or stall" else stopping
        return self._run(lambda engine, criteria: engine.solve(weight, delta, criteria, start), stopping, patience)

    def fit(self, start: LowRank, rank: int, stopping: StoppingCriteria) -> Solution:
        return self._run(lambda engine, criteria: engine.fit(start, rank, criteria), stopping, stopping)

    def _run(self, task: _Task, stopping: StoppingCriteria, patience: StoppingCriteria) -> Solution:
        """Do the task with the factored engine, within its `patience`. Once that has failed, ADMM does every task."""
        if self._admm is None:
            with one_blas_thread():
                solution = task(self._factored, patience)
            cause = self._why_unfinished(solution, stopping, patience)
            if cause is None:
                return solution
            if self._plan.fallback == "none":
                raise InputError("norm_max binds, which the factored engine cannot handle; use engine='auto'")
            plan = replace(plan_fallback(self.problem, stopping.tolerance, cause), records=self._plan.records)
            self._admm = AdmmEngine(self.problem, plan)
        return task(self._admm, stopping)

    def _why_unfinished(self, solution: Solution, stopping: StoppingCriteria, patience: StoppingCriteria) -> str | None:
        if not self.problem.spectral_set.contains(solution.matrix, stopping.tolerance):
            return "norm_max binds"
        # A problem too large for ADMM to take over has its estimate clipped instead.
        if self._plan.fallback == "limit or stall" and self._leaves_box(solution.matrix, stopping.tolerance):
            return "a limit on the entries binds"
        is_stalled = solution.iterations >= patience.max_iterations or not stopping.is_inexact
        if not solution.converged and is_stalled and patience != stopping:
            return f"the factored engine has not converged in {patience.max_iterations} iterations"
        return None

    def _leaves_box(self, matrix: LowRank, tolerance: float) -> bool:
        if self.problem.box is None:
            return False
        dense = matrix.dense()
        return norm(dense - np.clip(dense, *self.problem.box)) > tolerance * self.problem.magnitude

    @cached_property
    def _factored(self) -> FactoredEngine:
        if self._plan.products == "panels":
            return FactoredInPanels(self.problem, self._plan, self._seed)
        return FactoredEngine(self.problem, self._plan, self._seed)
