"""What the options ask for: a given δ, a given rank, the nearest valid matrix, or self-tuning."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.admm.feasibility import ANY_DELTA
from rankstage.solver.model.columns import is_table
from rankstage.solver.model.hankel import Hankel
from rankstage.solver.model.lowrank import Array
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.standard import can_standardize
from rankstage.solver.model.treatment import TreatedProblem
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.central import nearest_valid
from rankstage.solver.tuning.completing import CONVINCING, LARGEST_CENTRAL, completed
from rankstage.solver.tuning.exact import could_be_exact, exactly
from rankstage.solver.tuning.given_rank import at_rank, least_squares_at
from rankstage.solver.tuning.running import Outcome, refitted, run_stages
from rankstage.solver.tuning.tuned import chosen, follow

_FEW = 100  # held-out observations
_NEARLY_EXACT = 0.02  # a score that faint components can account for


def solved(problem: Problem, settings: Settings) -> Outcome:
    if settings.delta is not None:
        return _with_delta(problem, settings.delta, settings)
    if settings.rank is not None:
        return at_rank(problem, settings.rank, settings)
    if _is_complete(problem):
        return nearest_valid(problem, settings.limits)
    free_hand = settings.schedule.stages is None and settings.refit is None and problem.shape[0] <= LARGEST_CENTRAL
    if free_hand and problem.structure.unit_free and can_standardize(problem):
        return completed(problem, settings)
    if is_table(problem) and not all(lines.all() for lines in _occupied(problem)):
        return _compacted(problem, settings)
    if type(problem.structure) is Hankel and problem.observed is not None:
        observed, fixed = map(problem.in_user_units, (problem.observed, problem.fixed))
        problem = Problem.build(observed, problem.structure.spanning(observed), fixed)
    may_be_exact = is_table(problem) and _leaves_all_open(problem, settings)
    if may_be_exact and settings.recipe is not None and not settings.recipe.level:
        settings = replace(settings, recipe=None)  # an exact fit is found anew
    tried = may_be_exact and settings.recipe is None and could_be_exact(problem)
    if tried and (outcome := exactly(problem, settings)):
        return outcome
    tuning = None if settings.keep_observed else chosen(problem, settings)
    # Whole numbers look rounded, and can be exact all the same.
    nearly = tuning is not None and tuning.held_out and tuning.chosen.score < _NEARLY_EXACT
    if may_be_exact and nearly and not tried and (outcome := exactly(problem, settings)):
        return outcome
    # So weak a fit to so few observations of a state is no reason to change any of them.
    weak = tuning is not None and 0 < tuning.held_out < _FEW and tuning.chosen.score > CONVINCING
    if tuning is None or (weak and problem.structure.constant_nuclear_norm):
        return _with_delta(problem, 0.0, replace(settings, derived=not settings.keep_observed))
    return follow(tuning, problem, settings)


def _leaves_all_open(problem: Problem, settings: Settings) -> bool:
    """Whether a table has gaps, and its user has asked for no stages, refit or engine."""
    gappy = problem.operator.size + len(problem.fixed) < math.prod(problem.shape)
    return gappy and settings.schedule.stages is None and settings.refit is None and settings.engine == "auto"


def _occupied(problem: Problem) -> list[Array]:
    assert problem.observed is not None
    known = problem.observed.joined(problem.fixed)
    return [np.bincount(lines, minlength=size) > 0 for lines, size in zip(known.coordinates, known.shape, strict=True)]


def _compacted(problem: Problem, settings: Settings) -> Outcome:
    """Without the empty rows and columns, which raw ids make most of a table."""
    occupied = _occupied(problem)
    outcome = solved(problem.among(*occupied), settings)
    left, right = (np.zeros((len(lines), outcome.factors[0].shape[1])) for lines in occupied)
    left[occupied[0]], right[occupied[1]] = outcome.factors
    return replace(outcome, factors=(left, right))


def _with_delta(problem: Problem, delta: float, settings: Settings) -> Outcome:
    """Algorithm 1, then the refit if one is asked for."""
    run = run_stages(TreatedProblem(problem), min(delta / problem.misfit_unit, ANY_DELTA), settings, settings.derived)
    if settings.rank is not None and run.matrix.rank < settings.rank:
        fitted = least_squares_at(problem, settings.rank, settings)
        run = replace(run, matrix=fitted.matrix, rank=fitted.rank, refit=fitted.refit, fit=fitted.fit)
    elif settings.refit or settings.rank is not None:
        run = refitted(run, settings.rank or run.rank, settings)
    return run.outcome(problem)


def _is_complete(problem: Problem) -> bool:
    """Whether a matrix of known trace is given in full."""
    size = problem.shape[0]
    unknowns = problem.structure.degrees_of_freedom(problem.shape, size)
    known = problem.operator.size * (2 if problem.values.dtype.kind == "c" else 1) + len(problem.fixed)
    cells = problem.observed is not None and problem.operator.size + len(problem.fixed) == math.comb(size + 1, 2)
    return problem.structure.constant_nuclear_norm and (cells or known >= unknowns - problem.structure.accepts_complex)
