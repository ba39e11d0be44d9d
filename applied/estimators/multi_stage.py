"""Algorithm 1 of the paper as an estimator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Solve, StageLog
from rankstage.applied.interface.model import MULTI_STAGE, Model
from rankstage.applied.newton.rounding import polish
from rankstage.applied.rows.latent import LatentRows
from rankstage.solver.engines.admm.feasibility import ANY_DELTA
from rankstage.solver.engines.plan import ExactStages, plan_stages
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import Factors, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun, StageSolver
from rankstage.tools.storable import Storable

RELATIVE_DELTAS = (0.9, 0.7, 0.45, 0.25, 0.1, 0.03, 0.01, 0.003, 1e-3, 1e-4, 1e-5)
"""Those that a search goes down."""
_EXPLORED_STAGES = 3  # with μ = 4 the rank has settled by then
_EXPLORED_ITERATIONS = 120  # a warm start that needs more is at a δ below the noise
_SERIES_FLOPS = 2e9  # for one explored stage of a long series, whose leading modes are found long before its faint tail
_ROOM = 1.02  # at the least feasible δ itself the feasible set is one point, with no multipliers
_RETRIES = (1.0, 0.8, 0.6)  # of a δ at which the stages are to reach a rank


class DeltaTooSmallError(Exception):
    """While exploring: no matrix comes within δ of the data, or the solve is far from one."""


@dataclass(frozen=True)
class GivenRadius(Storable):
    value: float
    """In the user's units."""
    estimated: bool = False
    """Whether it is our own estimate, which may be raised if it is infeasible."""

    def within(self, problem: Problem) -> float:
        return min(self.value / problem.misfit_unit, ANY_DELTA)


@dataclass(frozen=True)
class NoiseRadius(Storable):
    """δ for any number of observations, each off by about `deviation` in the user's units."""

    deviation: float
    estimated = True

    def within(self, problem: Problem) -> float:
        return min(self.deviation * math.sqrt(problem.operator.size) / problem.misfit_unit, ANY_DELTA)


@dataclass(frozen=True)
class RelativeRadius(Storable):
    """δ as a share of the norm of the observations, those of a table being taken about their column means."""

    share: float
    estimated = True

    def within(self, problem: Problem) -> float:
        whole = norm(problem.values)
        if is_table(problem):
            statistics = ColumnStatistics.of(problem.observed_cells)
            centred = norm(np.sqrt(statistics.count) * statistics.deviation)
            if centred > 1e-9 * whole:
                return self.share * centred
        return self.share * whole


Radius = GivenRadius | NoiseRadius | RelativeRadius


@dataclass(frozen=True)
class _Explored:
    solver: StageSolver
    runs: list[StageRun]


@dataclass(frozen=True)
class MultiStage(Estimator):
    delta: Radius
    schedule: Schedule
    within_bounds: bool = False
    """Whether the structure's bounds on the entries are part of Ω. Self-tuning does better to clip its fit."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        delta = self.delta.within(problem)
        if budget.exploring:
            return self._explore(problem, delta, budget, start)
        try:
            return self._solve(problem, delta, budget)
        except InfeasibleError as error:
            if not self.delta.estimated or error.least_delta is None:
                raise
            raised = _ROOM * error.least_delta
        note = (
            f"no {problem.structure.name} matrix lies within the derived delta = {delta * problem.misfit_unit:.3g}, "
            f"so it was raised to {raised:.3g}"
        )
        return replace(self._solve(problem, raised / problem.misfit_unit, budget), notes=(note,))

    def fit_to_rank(self, rank: int, problem: Problem, budget: Budget, start: Fitted | None) -> Fitted:
        """A component at the threshold may have appeared in a search's folds only, and a refit cannot add it."""
        if budget.exploring or not isinstance(self.delta, RelativeRadius):
            return self.fit(problem, budget, start)
        for factor in _RETRIES:
            fitted = replace(self, delta=RelativeRadius(factor * self.delta.share)).fit(problem, budget)
            delta_was_raised = bool(fitted.notes)
            if fitted.rank >= rank or delta_was_raised:
                break
        return fitted

    def _solve(self, problem: Problem, delta: float, budget: Budget) -> Fitted:
        posed = problem.boxed() if self.within_bounds else problem
        exact = ExactStages.PREFERRED if asks_for_stages(self.schedule, budget) else ExactStages.OPTIONAL
        plan = plan_stages(posed, budget.stopping.tolerance, budget.engine, exact, self.schedule.outliers)
        solver = StageSolver.open(posed, delta, budget.stopping, plan, budget.seed, budget.progress)
        solver = replace(solver, picks_best_fit=False)  # released answers stay as they were
        runs = []
        for stage in algorithm1(solver, self.schedule):
            runs.append(stage)
            budget.progress(f"stage {len(runs)} has rank {stage.rank}")
            if not (stage.solution.converged or stage.inexact) and self.schedule.stages is None:
                break
        fitted = self._present(problem, delta, runs, solver.engine.name, budget)
        ties = (k for k, stage in enumerate(runs, 1) if solver.find_better_fit(stage) is not None)
        return replace(fitted, stages=StageLog(runs, problem.unit, first_tie=next(ties, None)))

    def _explore(self, problem: Problem, delta: float, budget: Budget, start: Fitted | None) -> Fitted:
        """Stages that `start` has already run at this δ are not run again."""
        count = explored_stages(self.schedule)
        state: _Explored | None = None if start is None else start.state
        if state is None or state.solver.delta != delta or len(state.runs) < count:
            state = _run_roughly(problem, delta, replace(self.schedule, stages=count), budget, state)
        fitted = self._present(problem, delta, state.runs[:count], state.solver.engine.name, budget)
        return replace(fitted, state=state)

    def _present(self, problem: Problem, delta: float, runs: list[StageRun], engine: str, budget: Budget) -> Fitted:
        last = runs[-1]
        parameters = {"rank": last.rank, "stages": len(runs), "delta": delta * problem.misfit_unit}
        if isinstance(self.delta, RelativeRadius):
            parameters["relative_delta"] = self.delta.share
        words = f"the paper's multi-stage relaxation, of rank {last.rank}"
        if self.schedule.outliers:
            words += ", with our extension to gross errors"
        fitted = low_rank_fit(problem, last.matrix, Model(MULTI_STAGE, words, parameters, refit="none"), budget)
        return replace(
            fitted,
            rank=last.rank,
            complexity=last.rank,
            converged=all(stage.solution.converged or stage.inexact for stage in runs),
            stages=StageLog(runs, problem.unit),
            engine=engine,
            delta=parameters["delta"],
        )


def asks_for_stages(schedule: Schedule, budget: Budget) -> bool:
    """Return whether the user named an engine or a number of stages, and so wants each stage's optimum."""
    return budget.engine != "auto" or schedule.stages is not None


def explored_stages(schedule: Schedule) -> int:
    return schedule.stages or _EXPLORED_STAGES


def last_stage(fitted: Fitted) -> StageRun:
    assert fitted.stages is not None
    return fitted.stages.runs[-1]


def low_rank_fit(problem: Problem, matrix: LowRank, model: Model, budget: Budget) -> Fitted:
    """`matrix` as a fit. As an answer it is first moved the last step on to Ω."""
    factors = matrix.factors() if budget.exploring else polish(problem, matrix.factors())
    row_model = partial(_fit_rows, problem, factors) if is_table(problem) else None
    return Fitted(factors, model, matrix.rank, matrix.rank, row_model=row_model)


def solved_fit(problem: Problem, solution: Solution, model: Model, budget: Budget) -> Fitted:
    """`low_rank_fit` with the record of the solve."""
    fitted = low_rank_fit(problem, solution.matrix, model, budget)
    return replace(fitted, converged=solution.converged, solve=Solve.of(solution, problem))


def _fit_rows(problem: Problem, factors: Factors) -> LatentRows:
    """A new row lies in the span of the fitted ones, is spread as they are, and has the noise that the fit left."""
    return LatentRows.of_fit(problem.known, factors).with_pooled_noise()


def _run_roughly(
    problem: Problem, delta: float, schedule: Schedule, budget: Budget, before: _Explored | None
) -> _Explored:
    stopping = budget.stopping
    tolerance = min(max(0.2 * delta / problem.magnitude, stopping.tolerance), 5e-3)
    iterations = _EXPLORED_ITERATIONS
    if problem.structure.is_series:
        flops = math.prod(problem.shape) * min(problem.shape)
        iterations = int(np.clip(_SERIES_FLOPS / flops, 15, iterations))
    rough = StoppingCriteria(tolerance, min(iterations, stopping.max_iterations))
    if before is None:
        plan = plan_stages(problem, stopping.tolerance, budget.engine)
        solver = replace(StageSolver.open(problem, delta, rough, plan, budget.seed), picks_best_fit=False)
    else:
        solver = replace(before.solver, delta=delta, stopping=rough, start=before.runs[0].solution)
    try:
        runs = list(algorithm1(solver, schedule))
    except InfeasibleError as error:
        if error.least_delta is None:
            raise
        raise DeltaTooSmallError from None
    if problem.spectral_set.psd and runs[0].solution.residuals.primal > 3 * tolerance:
        raise DeltaTooSmallError
    return _Explored(solver, runs)
