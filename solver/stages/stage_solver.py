"""Step S.1 of Algorithm 1: one stage, solved as its plan says."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from rankstage.solver.engines.choice.opening import open_engine
from rankstage.solver.engines.plan import SolvePlan, plan_stages
from rankstage.solver.engines.shared.interface import Engine
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.stages.best_fit import best_fitting_minimiser
from rankstage.solver.stages.inexact import inexact_stopping, swept_start
from rankstage.solver.stages.tiebreak import has_constant_objective, tiebreak_weight


@dataclass(frozen=True)
class StageRun:
    weight: Weight
    """W^(k−1), which this stage was solved with."""
    solution: Solution
    matrix: LowRank
    """X^k: the solution without the singular values that the tolerance cannot tell from 0."""
    rank: int
    seconds: float
    inexact: bool = False
    """Whether it was stopped early on purpose, since it only serves to find the next weight."""
    tied: bool = False
    """Whether it is known to have many minimisers. The engine's `solution` may then be another one than `matrix`."""
    rho: float | None = None
    """ρ_k, once step S.2 has chosen it."""


@dataclass(frozen=True)
class StageSolver:
    engine: Engine
    plan: SolvePlan
    delta: float
    """In the units of the problem."""
    stopping: StoppingCriteria
    inexact: StoppingCriteria | None = None
    """The criteria of the stages before the last, if they are not `stopping`."""
    start: Solution | None = None
    """Where stage 1 starts. Each later one starts from the stage before it."""
    picks_best_fit: bool = True
    """Whether a stage whose least objective is 0 ends at the minimiser of `best_fit.py`, and not at the engine's."""

    @classmethod
    def open(
        cls,
        problem: Problem,
        delta: float,
        stopping: StoppingCriteria,
        plan: SolvePlan | None = None,
        seed: int = 0,
        progress: Callable[[str], None] = lambda message: None,
    ) -> StageSolver:
        """Open the plan's engine, and find its start. By default every stage is exact, by the quickest engine."""
        plan = plan or plan_stages(problem, stopping.tolerance)
        inexact = inexact_stopping(problem, delta, stopping, plan.inexactness) if plan.inexact else None
        start = swept_start(problem, delta, seed, progress) if plan.start == "sweeps" else None
        return cls(open_engine(problem, plan, seed), plan, delta, stopping, inexact, start)

    @property
    def problem(self) -> Problem:
        return self.engine.problem

    def solve(
        self,
        weight: Weight,
        previous: StageRun | None = None,
        is_last: Callable[[StageRun], bool] = lambda stage: True,
    ) -> StageRun:
        """Solve the stage after `previous`. An inexact one that turns out to be the last is solved on in full."""
        start = self.start if previous is None else previous.solution
        is_flat = (previous is None or self.picks_best_fit) and has_constant_objective(self.problem, weight)
        solved_weight = tiebreak_weight(self.problem, self.plan) if is_flat and self.plan.tiebreak != "none" else weight
        if self.inexact is None:
            stage = self._solve_with(solved_weight, self.stopping, start)
        else:
            stage = self._judge_inexact(self._solve_with(solved_weight, self.inexact, start), self.inexact)
            if stage.inexact and is_last(stage):
                stage = _joined(stage, self._solve_with(solved_weight, self.stopping, stage.solution))
        stage = replace(stage, weight=weight, tied=is_flat)
        best = self.find_better_fit(stage) if self.picks_best_fit else None
        if best is None:
            return stage
        matrix, rank = self._trim(best)
        return replace(stage, matrix=matrix, rank=rank, tied=True)

    def find_better_fit(self, stage: StageRun) -> LowRank | None:
        """Return the minimiser of a solved stage that fits best, if that is another one than the engine's."""
        if not stage.solution.converged:
            return None
        found = stage.solution.matrix
        return best_fitting_minimiser(self.problem, stage.weight, self.delta, found, self.stopping.tolerance)

    def _solve_with(self, weight: Weight, stopping: StoppingCriteria, start: Solution | None) -> StageRun:
        began = time.perf_counter()
        solution = self.engine.solve(weight, self.delta, stopping, start)
        matrix, rank = self._trim(solution.matrix)
        return StageRun(weight, solution, matrix, rank, time.perf_counter() - began)

    def _trim(self, matrix: LowRank) -> tuple[LowRank, int]:
        """Return the matrix without the singular values that the tolerance cannot tell from 0, and its rank."""
        matrix = matrix.trimmed(min(self.stopping.tolerance, 1e-6))
        noise_level = self.delta / math.sqrt(self.problem.operator.size or 1)
        return matrix, self.problem.structure.rank(matrix, noise_level)

    def _judge_inexact(self, stage: StageRun, inexact: StoppingCriteria) -> StageRun:
        """Judge a stage that was solved to the criteria `inexact` by those of the last stage."""
        solution = stage.solution
        # Residuals that were measured for a looser tolerance may lack the digits for this one.
        converged = max(solution.residuals.worst, inexact.tolerance) <= self.stopping.tolerance
        cut_short = not converged and solution.iterations < self.stopping.max_iterations
        return replace(stage, solution=replace(solution, converged=converged), inexact=cut_short)


def _joined(first: StageRun, second: StageRun) -> StageRun:
    """Return the `second` solve of a stage, with the iterations and the time of both."""
    solution = replace(second.solution, iterations=first.solution.iterations + second.solution.iterations)
    return replace(second, solution=solution, seconds=first.seconds + second.seconds)
