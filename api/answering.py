"""From a request to a checked `Result`, in the user's units and layout."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from rankstage.applied.dispatch import estimator_for
from rankstage.applied.interface.estimator import Fitted, StageLog
from rankstage.applied.interface.model import MAX_DETERMINANT, refit_of
from rankstage.applied.intervals.training import TrainingData
from rankstage.applied.options import Auto, GivenDelta, GivenRank, Options
from rankstage.applied.selection.scores import BASELINE_SCORE, EXACT
from rankstage.applied.statistics.scales import variable_scales
from rankstage.applied.transforms.holding import ROUNDING, leeway
from rankstage.checks import doubts
from rankstage.checks.answer import Answer
from rankstage.checks.determinacy import undetermined
from rankstage.compat.records import tuning_of
from rankstage.inputs.operators import about_conjugation
from rankstage.inputs.request import Request
from rankstage.outputs.layout import Layout
from rankstage.outputs.levels import level_warnings, levels_of, within_limits
from rankstage.outputs.progress import progress_line
from rankstage.outputs.records import Convergence, Stage, Status
from rankstage.result import Result
from rankstage.solver.engines.shared.threads import threads_for
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, StoppingCriteria

_WORSE_THAN_GUESSING = 1.1


def answer(request: Request) -> tuple[Result, Fitted]:
    began = time.perf_counter()
    with progress_line() as progress, threads_for(request.problem):
        fitted = estimator_for(request.options).fit(request.problem, replace(request.budget, progress=progress))
        return _build_result(request, fitted, time.perf_counter() - began), fitted


def _build_result(request: Request, fitted: Fitted, seconds: float) -> Result:
    problem = request.problem
    factors = fitted.factors_in_data_units(problem)
    fixed = problem.in_user_units(problem.fixed)
    observed = problem.in_user_units(Cells(fixed.shape) if problem.observed is None else problem.observed)
    kept = fixed.joined(observed) if request.keep_observed else fixed
    wild = None
    if fitted.outliers is not None:  # from here on they count as gaps
        is_wild = np.isin(observed.index, fitted.outliers.index)
        wild = observed.take(is_wild)
        problem = problem.take(~is_wild)
        observed = observed.take(~is_wild)

    training = None
    if problem.observed is not None:
        assert fitted.repeat is not None
        training = TrainingData(observed, fixed, fitted.repeat, request.budget.for_repeats(), request.keep_observed)
    connectivity, left_open = undetermined(problem, fitted, request.budget.seed)
    exact = kept
    if problem.spectral_set.psd:
        others = Cells(fixed.shape) if request.keep_observed else observed
        exact = _exact_cells(problem, factors, kept, others, request.budget.stopping)
    layout = replace(request.layout, exact=exact, connectivity=connectivity)
    layout, about_levels = _with_levels(layout, request, observed.joined(fixed))

    status = _status(problem, fitted, request.options)
    checked = Answer(
        request.given,
        problem,
        request.options,
        request.budget,
        fitted,
        factors,
        layout,
        kept,
        observed,
        bool(left_open),
    )
    failed = [*fitted.doubts, *doubts(checked)]
    messages = [*request.notes, *(connectivity.warnings if connectivity else ())]
    if request.unstated_operator is not None:
        messages += about_conjugation(request.unstated_operator, problem.structure.as_data(*factors))
    if status is not Status.NO_LOW_RANK:  # which says that the rank is too high for the data
        messages += left_open
    messages += [*fitted.notes, *_about_ties(fitted), *about_levels, *failed]
    if status is not Status.CONVERGED:
        messages.append(status.advice)
    elif failed:
        status = Status.SUSPECT

    left, right = factors
    if layout.order is not None and layout.structure.cells_are_entries:
        right = right[layout.order]
    selection = fitted.selection
    return Result(
        factors=(left, right),
        rank=fitted.rank,
        delta=_misfit(problem, fitted) if fitted.delta is None else fitted.delta,
        status=status,
        stages=_stages(problem, fitted, request.options, seconds),
        engine=fitted.engine,
        refit=refit_of(fitted.model),
        tuning=None if selection is None else tuning_of(selection, min(problem.shape)),
        _present=layout,
        warnings=tuple(messages),
        outliers=None if wild is None else _gross_errors(wild, layout, (left, right)),
        _evidence=training,
        model=fitted.model,
        _column_errors=None if selection is None else selection.chosen.column_errors,
        _convergence=_convergence(fitted),
    )


def _gross_errors(wild: Cells, layout: Layout, factors: Factors) -> Any:
    return layout.sparse(wild.with_values(wild.values - layout.fit_at(factors, *wild.coordinates)))


def _with_levels(layout: Layout, request: Request, known: Cells) -> tuple[Layout, list[str]]:
    """Only a self-tuned estimate is rounded, since a rank or a δ that the user gave would no longer hold."""
    problem = request.problem
    if problem.observed is None or problem.spectral_set.psd or np.iscomplexobj(known.values):
        return layout, []
    columns, width = known.columns()
    levels = levels_of(known, request.categories, problem.spectral_set.hermitian)
    levels = within_limits(levels, problem.structure.box(width))
    if not levels:
        return layout, []
    rounded = isinstance(request.options.mode, Auto) and problem.structure.project is None
    if rounded:
        as_given = known.take(np.isin(columns, list(levels)))
        layout = replace(layout, levels=levels, exact=layout.exact.joined(as_given.without(layout.exact)))
    return layout, level_warnings(known, levels, request.categories, rounded)


def _about_ties(fitted: Fitted) -> list[str]:
    if fitted.stages is None or fitted.stages.first_tie is None or refit_of(fitted.model) != "none":
        return []
    return [
        f"stage {fitted.stages.first_tie} has many minimisers, since this phi leaves large singular values unshrunk, "
        "so another engine may give another answer; use refit=True, or the default phi"
    ]


def _misfit(problem: Problem, fitted: Fitted) -> float:
    return norm(fitted.predict(problem) - problem.values) * problem.misfit_unit


def _convergence(fitted: Fitted) -> Convergence | None:
    solve = fitted.solve
    return None if solve is None else Convergence(solve.iterations, solve.residuals.worst, solve.converged)


def _exact_cells(problem: Problem, factors: Factors, kept: Cells, others: Cells, stopping: StoppingCriteria) -> Cells:
    """Which known cells, `kept` or not, can be copied into a PSD matrix without taking it off its cone."""
    scale = np.ones(problem.shape[0]) if problem.structure.always_complex else variable_scales(kept.joined(others))

    def errors(cells: Cells) -> Array:
        entries = problem.structure.sampler(problem.shape, cells.index).apply_factors(*factors)
        return np.asarray(np.abs(entries - cells.values))

    # The first test spares a large matrix the coordinates of all its cells.
    misses = errors(others)
    near = misses <= ROUNDING * scale.max() ** 2
    rows, columns = others.take(near).coordinates
    near[near] = misses[near] <= ROUNDING * scale[rows] * scale[columns]
    return kept.take(errors(kept) <= leeway(problem, kept, scale, stopping)).joined(others.take(near))


def _stages(problem: Problem, fitted: Fitted, options: Options, seconds: float) -> tuple[Stage, ...]:
    if fitted.stages is not None:
        return _algorithm_1_stages(fitted.stages)
    if isinstance(options.mode, GivenRank) and fitted.engine == "refit":
        return ()
    return (_stand_in_stage(problem, fitted, seconds),)


def _algorithm_1_stages(log: StageLog) -> tuple[Stage, ...]:
    return tuple(
        Stage(
            log.unit * run.weight.objective(run.matrix, run.solution.sparse),
            run.rank,
            run.solution.iterations,
            run.solution.residuals.primal,
            run.solution.residuals.dual,
            run.solution.residuals.gap,
            run.solution.converged,
            run.seconds,
            log.unit * run.matrix.values,
            None if run.solution.sparse is None else log.unit * run.solution.sparse,
        )
        for run in log.runs
    )


def _stand_in_stage(problem: Problem, fitted: Fitted, seconds: float) -> Stage:
    """Programs written against the releases expect a stage. A residual that the model does not have is 0."""
    if fitted.solve is not None:
        values = fitted.solve.singular_values
        iterations = fitted.solve.iterations
        residuals = fitted.solve.residuals
    else:
        matrix = LowRank.from_factors(*fitted.factors)
        values = matrix.values * problem.unit
        iterations = fitted.steps
        residuals = Residuals(problem.violation(matrix, math.inf), 0.0, 0.0)
    return Stage(
        float(values.sum()),
        len(values),
        iterations,
        residuals.primal,
        residuals.dual,
        residuals.gap,
        fitted.converged,
        seconds,
        values,
    )


def _status(problem: Problem, fitted: Fitted, options: Options) -> Status:
    if not fitted.converged:
        return Status.ITERATION_LIMIT
    if fitted.selection is not None:
        chosen = fitted.selection.chosen
        if chosen.interpolates:  # that shows low rank, even if the few held-out cells were left free
            return Status.CONVERGED
        limit = BASELINE_SCORE
        if chosen.model.name == MAX_DETERMINANT:  # it claims no low rank, and unrelated variables are guessed as well
            limit = _WORSE_THAN_GUESSING * (1 + 3 / math.sqrt(fitted.selection.held_out))
        return Status.NO_LOW_RANK if chosen.score > limit else Status.CONVERGED
    rank_was_free = isinstance(options.mode, GivenDelta) and options.schedule.stages is None and options.rank is None
    return Status.NO_LOW_RANK if rank_was_free and _is_saturated(problem, fitted) else Status.CONVERGED


def _is_saturated(problem: Problem, fitted: Fitted) -> bool:
    """Whether the rank is about as high as the matrix or the data allow. A small matrix's says little."""
    rank = fitted.rank
    if problem.structure.min_eigenvalue and fitted.stages is not None:  # the floor makes any rank full
        rank = fitted.stages.runs[-1].rank
    side = min(problem.shape)
    spare = 1 - problem.degrees_of_freedom(rank) / (problem.known_numbers or 1)
    if rank < 0.75 * side and _misfit(problem, fitted) < EXACT * spare * problem.magnitude * problem.misfit_unit:
        return False  # no chance meets more equations than there are unknowns
    uses_up_the_data = spare <= 0.25
    return side >= 20 and (rank >= 0.75 * side or (uses_up_the_data and rank >= 0.25 * side))
