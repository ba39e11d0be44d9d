"""Least squares over Ω at a fixed rank: a local optimum, which undoes the shrinkage of the stages."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.multi_stage import (
    RELATIVE_DELTAS,
    DeltaTooSmallError,
    MultiStage,
    RelativeRadius,
    last_stage,
    solved_fit,
)
from rankstage.applied.estimators.restarts import better_minimum, wide_start, with_variables_reseated
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Solve
from rankstage.applied.interface.model import LEAST_SQUARES, Model
from rankstage.applied.rows.latent import LatentRows
from rankstage.solver.engines.admm.feasibility import nearest
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.stages.schedule import Schedule

_EXPLORED_ITERATIONS = 40  # from the stages, least squares at the right rank has its digits by then
SETTLING_ITERATIONS = 300
"""Least squares that has not settled by then is running away from the data."""
_DATA_TAKE_HOLD = 0.25  # a relative δ; above it, fixed cells alone can give the stages a high rank


@dataclass(frozen=True)
class Refit(Estimator):
    """The stages, then least squares from their matrix."""

    stages: MultiStage
    rank: int | None = None
    """None takes the rank that the stages find."""
    rank_is_limit: bool = False
    """Whether the user has asked for it, so that the stages' own matrix may not stand in if it is wider."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        return self.finish(self.stages.fit_to_rank(self.rank or 0, problem, budget, start), problem, budget)

    def finish(self, staged: Fitted, problem: Problem, budget: Budget) -> Fitted:
        """From the fit of `stages`."""
        matrix = last_stage(staged).matrix
        rank = self.rank or staged.rank
        if self.rank_is_limit and matrix.rank < rank:  # a refit cannot add a component
            fitted = FixedRank(rank, self.stages.schedule).fit(problem, budget)
            return after_stages(fitted, staged)
        stopping = budget.stopping
        if budget.exploring:
            stopping = StoppingCriteria(1e-6, min(_EXPLORED_ITERATIONS, stopping.max_iterations))
        solution = refit(problem, matrix, rank, stopping, budget.seed)
        solution = with_variables_reseated(problem, solution, rank, replace(budget, stopping=stopping))
        budget.progress(f"refit at rank {rank}")
        may_stand_in = not budget.exploring and not (self.rank_is_limit and matrix.rank > rank)
        if may_stand_in and solution.residuals.primal > stopping.tolerance:  # the last stage does lie in Ω
            return replace(staged, converged=False, solve=Solve.of(solution, problem))
        return self.present(solution, staged, rank, problem, budget)

    def present(self, solution: Solution, staged: Fitted, rank: int, problem: Problem, budget: Budget) -> Fitted:
        model = started_from(self.stages, staged, _describe(solution, staged))
        return after_stages(_present(problem, solution, model, rank, budget), staged)


@dataclass(frozen=True)
class FixedRank(Estimator):
    """δ is lowered until the stages reach the rank, and least squares starts from there, and anew if need be."""

    rank: int
    schedule: Schedule

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        stopping = budget.stopping
        if budget.exploring:
            stopping = stopping.capped_at(SETTLING_ITERATIONS)
        staged = self._lower_delta(problem, budget)
        first = nearest(problem, budget.stopping).matrix if staged is None else last_stage(staged).matrix
        solution = refit(problem, first, self.rank, stopping, budget.seed)
        capped = replace(budget, stopping=stopping)
        solution = with_variables_reseated(problem, solution, self.rank, capped)
        if better := better_minimum(problem, solution, self.rank, capped):
            return _present_with_misfit(problem, better, describe_restarted(problem, better), self.rank, budget)
        return _present_with_misfit(problem, solution, _describe(solution, staged), self.rank, budget)

    def _lower_delta(self, problem: Problem, budget: Budget) -> Fitted | None:
        """None if δ gets infeasible first."""
        exploring = replace(budget, exploring=True)
        staged = None
        for share in RELATIVE_DELTAS:
            try:
                staged = MultiStage(RelativeRadius(share), self.schedule).fit(problem, exploring, staged)
            except DeltaTooSmallError:
                return None
            if staged.rank >= self.rank and (share <= _DATA_TAKE_HOLD or not len(problem.fixed)):
                break
        return staged


@dataclass(frozen=True)
class WideLeastSquares(Estimator):
    """From a wide start, without the stages."""

    rank: int

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        return self.finish(wide_start(problem, self.rank, budget), problem, budget)

    def finish(self, first: LowRank, problem: Problem, budget: Budget) -> Fitted:
        stopping = budget.stopping.capped_at(_EXPLORED_ITERATIONS) if budget.exploring else budget.stopping
        solution = refit(problem, first, self.rank, stopping, budget.seed)
        return _present_with_misfit(problem, solution, describe_restarted(problem, solution), self.rank, budget)


@dataclass(frozen=True)
class TruncatedSvd(Estimator):
    """The best fit to a table that is observed in full."""

    rank: int

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        table = problem.operator.adjoint(problem.values)
        basis = np.linalg.svd(table, full_matrices=False)[0][:, : self.rank]
        # As a projection of columns of one size, so that a small column keeps its digits.
        scale = np.abs(table).max(axis=0)
        scale[scale == 0] = 1
        matrix = LowRank.from_factors(basis, (table / scale).T @ basis).trimmed(1e-12)
        left, right = matrix.factors()
        factors = left, right * scale[:, None]
        words = f"the truncated singular value decomposition of rank {matrix.rank}"
        return Fitted(
            factors,
            Model("truncated SVD", words, {"rank": matrix.rank}, refit=LEAST_SQUARES),
            matrix.rank,
            matrix.rank,
            row_model=lambda: LatentRows.of_fit(problem.known, factors),
        )


def started_from(stages: MultiStage, staged: Fitted, model: Model) -> Model:
    """`model` with the stages that it started from. A δ that self-tuning chose is not one of its own parameters."""
    inherited = dict(staged.model.parameters)
    if isinstance(stages.delta, RelativeRadius):
        del inherited["delta"]
    return replace(model, parameters=inherited | model.parameters, parts=(staged.model,))


def _describe(solution: Solution, staged: Fitted | None) -> Model:
    rank = solution.matrix.rank
    if staged is None:
        return Model(LEAST_SQUARES, f"least squares at rank {rank}", {"rank": rank})
    words = f"least squares at rank {rank}, started from the paper's stages"
    return Model(LEAST_SQUARES, words, {"rank": rank}, (staged.model,))


def _present(problem: Problem, solution: Solution, model: Model, complexity: int, budget: Budget) -> Fitted:
    return replace(solved_fit(problem, solution, model, budget), complexity=complexity)


def _present_with_misfit(problem: Problem, solution: Solution, model: Model, rank: int, budget: Budget) -> Fitted:
    misfit = problem.misfit_in_user_units(solution.matrix)
    return replace(_present(problem, solution, model, rank, budget), delta=misfit)


def describe_restarted(problem: Problem, solution: Solution) -> Model:
    rank = solution.matrix.rank
    start = "a wider fit"
    if problem.structure.is_series:
        start = "the paper's stages" if problem.observed is None else "the peaks of its spectrum"
    return Model(LEAST_SQUARES, f"least squares at rank {rank}, started from {start}", {"rank": rank})


def after_stages(fitted: Fitted, staged: Fitted) -> Fitted:
    """`fitted` with the record of the stages that came before it."""
    return replace(
        fitted,
        converged=fitted.converged and staged.converged,
        stages=staged.stages,
        engine=staged.engine,
        delta=staged.delta,
        notes=staged.notes,
        state=staged.state,
    )
