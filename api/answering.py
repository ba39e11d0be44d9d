"""From the solver's outcome to a `Result` in the user's units and form."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.checks import doubts
from rankstage.checks.answer import Answer
from rankstage.compat.stored import TrainingData
from rankstage.outputs.connectivity import Connectivity
from rankstage.outputs.layout import Layout
from rankstage.result import Result, Stage, Status
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.problem import Measurements, Problem
from rankstage.solver.problem.scales import variable_scales
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.refits.holding import leeway
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.recipe import GUESSING
from rankstage.solver.tuning.running import Outcome

_ROUNDING = 1e-11
_WORSE_THAN_GUESSING = 1.1


def presented(
    given: Cells | Measurements,
    problem: Problem,
    settings: Settings,
    outcome: Outcome,
    layout: Layout,
    keep_observed: bool,
    notes: list[str],
) -> Result:
    """The checked result. `layout` comes with the user's labels, and `notes` with what was said of them."""
    hermitian = problem.spectral_set.hermitian
    fixed = problem.in_user_units(problem.fixed)
    observed = problem.in_user_units(Cells(fixed.shape) if problem.observed is None else problem.observed)
    kept = fixed.joined(observed) if keep_observed else fixed
    if outcome.outliers is not None:  # from here on they count as gaps
        problem = problem.take(~np.isin(observed.index, outcome.outliers.index))
        observed = observed.without(outcome.outliers)
    connectivity = None
    training = None
    if isinstance(given, Cells):
        recipe = None if outcome.tuning is None or settings.rank else outcome.tuning.chosen.recipe
        again = replace(settings, schedule=replace(settings.schedule, outliers=False)).repeating(recipe)
        training = TrainingData(observed, fixed, again, keep_observed)
        if len(given.shape) == 2:
            connectivity = Connectivity.of(fixed.joined(observed), hermitian, problem.structure.project is not None)
    others = Cells(fixed.shape) if keep_observed else observed
    exact = _exact_cells(problem, outcome.factors, kept, others, settings.stopping) if hermitian else kept
    layout = replace(layout, exact=exact, connectivity=connectivity)
    status = _status(problem, outcome, settings)
    failed = doubts(Answer(given, problem, settings, outcome, layout, kept))
    messages = [*notes, *(connectivity.warnings if connectivity else ()), *outcome.notes, *failed]
    if status is not Status.CONVERGED:
        messages.append(status.advice)
    elif failed:
        status = Status.SUSPECT
    return _result(outcome, layout, status, messages, training)


def _exact_cells(problem: Problem, factors: Factors, kept: Cells, others: Cells, stopping: StoppingCriteria) -> Cells:
    """Which known cells, `kept` or not, can be copied into a PSD matrix without taking it off its cone."""
    scale = np.ones(problem.shape[0]) if problem.structure.accepts_complex else variable_scales(kept.joined(others))

    def errors(cells: Cells) -> Array:
        entries = problem.structure.sampler(problem.shape, cells.index).apply_factors(*factors)
        return np.asarray(np.abs(entries - cells.values))

    near = (misses := errors(others)) <= _ROUNDING * scale.max() ** 2
    rows, columns = others.take(near).coordinates
    near[near] = misses[near] <= _ROUNDING * scale[rows] * scale[columns]
    return kept.take(errors(kept) <= leeway(problem, kept, scale, stopping)).joined(others.take(near))


def _result(
    outcome: Outcome, layout: Layout, status: Status, messages: list[str], training: TrainingData | None
) -> Result:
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
    factors = left, right if layout.order is None or layout.structure.data_dimensions == 1 else right[layout.order]
    outliers = None if outcome.outliers is None else layout.sparse(outcome.outliers)
    engine = outcome.engine
    refit = outcome.refit
    return Result(
        factors,
        outcome.rank,
        outcome.delta,
        status,
        stages,
        engine,
        refit,
        tuning,
        layout,
        tuple(messages),
        outliers,
        training,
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
    side = min(problem.shape)
    known = problem.operator.size + len(problem.fixed)
    freedom = problem.structure.degrees_of_freedom(problem.shape, rank)
    saturated = rank >= 0.75 * side or (freedom >= 0.75 * known and rank >= 0.25 * side)
    return Status.NO_LOW_RANK if rank_was_free and side >= 20 and saturated else Status.CONVERGED
