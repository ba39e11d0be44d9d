"""From the solver's outcome to a `Result` in the user's units and form."""

from __future__ import annotations

import math

import numpy as np

from rankstage.form import Form
from rankstage.result import Result, Stage, Status
from rankstage.solver.model.cells import Cells
from rankstage.solver.model.lowrank import Array, Factors, LowRank
from rankstage.solver.model.problem import Problem
from rankstage.solver.recovery import Outcome

_NO_BETTER_THAN_GUESSING = 0.95


def exact_cells(problem: Problem, factors: Factors) -> Cells:
    """The fixed cells, unless copying them in would move a PSD matrix off its cone by more than rounding."""
    fixed = problem.fixed.with_values(problem.fixed.values * problem.unit)
    if problem.spectral_set.hermitian and len(fixed):
        entries = problem.hard_sampler.apply_factors(*factors)[: len(fixed)]
        return fixed.take(np.abs(entries - fixed.values) <= 1e-11 * problem.unit)
    return fixed


def user_factors(problem: Problem, outcome: Outcome) -> Factors:
    left, right = outcome.factors()
    if outcome.treated.center is not None:
        left, right = _without_dependent_columns(left, right)
    root = math.sqrt(problem.unit)
    return left * root, right * root


def _without_dependent_columns(left: Array, right: Array) -> Factors:
    """The column means may lie in the span of the rest. Each column of X is judged on its own scale."""
    scale = np.linalg.norm(right * np.linalg.norm(left, axis=0), axis=1, keepdims=True)
    scale[scale == 0] = 1
    left, right = LowRank.from_factors(left, right / scale).trimmed(1e-10).factors()
    return left, right * scale


def as_result(problem: Problem, outcome: Outcome, factors: Factors, form: Form, status: Status) -> Result:
    inner = outcome.treated.problem
    unit = 1.0 if inner is problem else inner.unit
    unit *= 1.0 if outcome.treated.treatment.scaled else problem.unit
    stages = tuple(
        Stage(
            unit * stage.weight.objective(stage.matrix),
            stage.rank,
            stage.solution.iterations,
            stage.solution.residuals.primal,
            stage.solution.residuals.dual,
            stage.solution.residuals.gap,
            stage.solution.converged,
            stage.seconds,
            unit * stage.matrix.values,
        )
        for stage in outcome.stages
    )
    rank = outcome.rank if inner is problem else factors[0].shape[1]
    delta = outcome.delta * unit * inner.operator.gain
    return Result(factors, rank, delta, status, stages, outcome.engine, outcome.refit, outcome.tuning, form)


def judge(problem: Problem, outcome: Outcome, rank_was_free: bool) -> Status:
    if not outcome.converged:
        return Status.ITERATION_LIMIT
    if outcome.tuning is not None:
        chosen = outcome.tuning.chosen
        return Status.NO_LOW_RANK if chosen.score > _NO_BETTER_THAN_GUESSING else Status.CONVERGED
    side, known = min(problem.shape), problem.operator.size + len(problem.fixed)
    freedom = problem.structure.degrees_of_freedom(problem.shape, outcome.rank)
    saturated = outcome.rank >= 0.75 * side or (freedom >= 0.75 * known and outcome.rank >= 0.25 * side)
    return Status.NO_LOW_RANK if rank_was_free and side >= 20 and saturated else Status.CONVERGED
