"""From the solver's outcome to a `Result` in the user's units and form."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.checks import doubts
from rankstage.checks.answer import Answer
from rankstage.coverage import Coverage
from rankstage.form import Form
from rankstage.result import Result, Stage, Status
from rankstage.solver.model.cells import Cells
from rankstage.solver.model.lowrank import Array, Factors
from rankstage.solver.model.problem import Measurements, Problem
from rankstage.solver.model.scales import variable_scales
from rankstage.solver.model.solution import Limits
from rankstage.solver.refits.holding import leeway
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.recipe import GUESSING
from rankstage.solver.tuning.running import Outcome
from rankstage.stored import Evidence

_ROUNDING = 1e-11
_WORSE_THAN_GUESSING = 1.1


def presented(
    given: Cells | Measurements,
    problem: Problem,
    settings: Settings,
    outcome: Outcome,
    form: Form,
    keep_observed: bool,
    notes: list[str],
) -> Result:
    """The checked result. `form` comes with the user's labels, and `notes` with what was said of them."""
    hermitian, fixed = problem.spectral_set.hermitian, problem.in_user_units(problem.fixed)
    observed = problem.in_user_units(Cells(fixed.shape) if problem.observed is None else problem.observed)
    kept = fixed.joined(observed) if keep_observed else fixed
    if outcome.outliers is not None:  # from here on they count as gaps
        problem, observed = (
            problem.take(~np.isin(observed.index, outcome.outliers.index)),
            observed.without(outcome.outliers),
        )
    coverage, evidence = None, None
    if isinstance(given, Cells):
        recipe = None if outcome.tuning is None or settings.rank else outcome.tuning.chosen.recipe
        again = replace(settings, schedule=replace(settings.schedule, outliers=False)).repeating(recipe)
        evidence = Evidence(observed, fixed, again, keep_observed)
        if len(given.shape) == 2:
            coverage = Coverage.of(fixed.joined(observed), hermitian, problem.structure.project is not None)
    others = Cells(fixed.shape) if keep_observed else observed
    exact = _exact_cells(problem, outcome.factors, kept, others, settings.limits) if hermitian else kept
    form = replace(form, exact=exact, coverage=coverage)
    status, failed = _status(problem, outcome, settings), doubts(Answer(given, problem, settings, outcome, form, kept))
    messages = [*notes, *(coverage.warnings if coverage else ()), *outcome.notes, *failed]
    if status is not Status.CONVERGED:
        messages.append(status.advice)
    elif failed:
        status = Status.SUSPECT
    return _result(outcome, form, status, messages, evidence)


def _exact_cells(problem: Problem, factors: Factors, kept: Cells, others: Cells, limits: Limits) -> Cells:
    """Which known cells, `kept` or not, can be copied into a PSD matrix without taking it off its cone."""
    scale = np.ones(problem.shape[0]) if problem.structure.accepts_complex else variable_scales(kept.joined(others))

    def errors(cells: Cells) -> Array:
        entries = problem.structure.sampler(problem.shape, cells.index).apply_factors(*factors)
        return np.asarray(np.abs(entries - cells.values))

    near = (misses := errors(others)) <= _ROUNDING * scale.max() ** 2
    rows, columns = others.take(near).coordinates
    near[near] = misses[near] <= _ROUNDING * scale[rows] * scale[columns]
    return kept.take(errors(kept) <= leeway(problem, kept, scale, limits)).joined(others.take(near))


def _result(outcome: Outcome, form: Form, status: Status, messages: list[str], evidence: Evidence | None) -> Result:
    stages = tuple(
        Stage(
            outcome.stage_unit * stage.weight.objective(stage.matrix, stage.solution.sparse),
            stage.rank,
            stage.solution.iterations,
            stage.solution.residuals.primal,
            stage.solution.residuals.dual,
            stage.solution.residuals.gap,
            stage.solution.converged,
            stage.seconds,
            outcome.stage_unit * stage.matrix.values,
            None if stage.solution.sparse is None else outcome.stage_unit * stage.solution.sparse,
        )
        for stage in outcome.stages
    )
    tuning = outcome.tuning and outcome.tuning.map(lambda trial: replace(trial, misses=np.zeros(0)))
    left, right = outcome.factors
    factors = left, right if form.order is None or form.structure.data_dimensions == 1 else right[form.order]
    outliers = None if outcome.outliers is None else form.sparse(outcome.outliers)
    engine, refit = outcome.engine, outcome.refit
    return Result(
        factors,
        outcome.rank,
        outcome.delta,
        status,
        stages,
        engine,
        refit,
        tuning,
        form,
        tuple(messages),
        outliers,
        evidence,
    )


def _status(problem: Problem, outcome: Outcome, settings: Settings) -> Status:
    if not outcome.converged:
        return Status.ITERATION_LIMIT
    if outcome.tuning is not None:
        chosen = outcome.tuning.chosen
        # The maximum determinant claims no low rank, and is as good as guessing 0 for nearly unrelated variables.
        chance = 1 + 3 / math.sqrt(outcome.tuning.held_out)
        limit = _WORSE_THAN_GUESSING * chance if chosen.recipe.refit == "maximum determinant" else GUESSING
        return Status.NO_LOW_RANK if chosen.score > limit else Status.CONVERGED
    rank_was_free = settings.delta is not None and settings.schedule.stages is None and settings.rank is None
    rank = outcome.stages[-1].rank if problem.structure.min_eigenvalue and outcome.stages else outcome.rank
    side, known = min(problem.shape), problem.operator.size + len(problem.fixed)
    freedom = problem.structure.degrees_of_freedom(problem.shape, rank)
    saturated = rank >= 0.75 * side or (freedom >= 0.75 * known and rank >= 0.25 * side)
    return Status.NO_LOW_RANK if rank_was_free and side >= 20 and saturated else Status.CONVERGED
