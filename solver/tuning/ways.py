"""What the options ask for: a given δ, a given rank, the nearest valid matrix, or self-tuning."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.feasibility import ANY_DELTA
from rankstage.solver.problem.columns import is_table
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.standard import can_standardize
from rankstage.solver.problem.treatment import TreatedProblem
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.central import nearest_valid
from rankstage.solver.tuning.completing import CONVINCING, LARGEST_CENTRAL, completed
from rankstage.solver.tuning.exact import exactly, is_unrounded
from rankstage.solver.tuning.given_rank import at_rank, least_squares_at
from rankstage.solver.tuning.recipe import Tuning
from rankstage.solver.tuning.running import Outcome, refitted, run_stages
from rankstage.solver.tuning.tuned import chosen, follow

_FEW = 100  # held-out observations
_NEARLY_EXACT = 0.01  # a relative error that faint components can account for


def solved(problem: Problem, settings: Settings) -> Outcome:
    if settings.delta is not None:
        return _with_delta(problem, settings.delta, settings)
    if is_table(problem):
        return _table(problem, settings)
    if settings.rank is not None:
        return at_rank(problem, settings.rank, settings)
    if _is_complete(problem):
        return nearest_valid(problem, settings.stopping)
    if (
        settings.free_hand
        and problem.shape[0] <= LARGEST_CENTRAL
        and problem.structure.unit_free
        and can_standardize(problem)
    ):
        return completed(problem, settings)
    if type(problem.structure) is Hankel and problem.observed is not None:
        observed, fixed = map(problem.in_user_units, (problem.observed, problem.fixed))
        problem = Problem.build(observed, problem.structure.spanning(observed), fixed)
    return _tuned(problem, settings, None if settings.keep_observed else chosen(problem, settings))


def _table(problem: Problem, settings: Settings) -> Outcome:
    """An exact fit is tried first where self-tuning could miss it, and else only if that finds the data nearly met."""
    occupied = all(lines.all() for lines in _occupied(problem))
    if not occupied and settings.rank is None:
        return _compacted(problem, settings)
    if settings.recipe is not None and not settings.recipe.level:
        settings = replace(settings, recipe=None)  # an exact fit is found anew
    may_be_exact = (
        occupied and problem.has_gaps and settings.free_hand and settings.engine == "auto" and not settings.recipe
    )
    scarce = settings.rank is not None or 2 * problem.operator.size < math.prod(problem.shape)
    first = may_be_exact and scarce and is_unrounded(problem)
    if first and (outcome := exactly(problem, settings)):
        return outcome
    if settings.rank is not None:
        return at_rank(problem, settings.rank, settings)
    tuning = chosen(problem, settings)
    # The median, since rows with hardly more cells than the rank are missed even then.
    last = may_be_exact and not first and tuning is not None and np.median(np.abs(tuning.chosen.misses)) < _NEARLY_EXACT
    return (exactly(problem, settings) if last else None) or _tuned(problem, settings, tuning)


def _tuned(problem: Problem, settings: Settings, tuning: Tuning | None) -> Outcome:
    # So weak a fit to so few observations of a state is no reason to change any of them.
    weak = tuning is not None and 0 < tuning.held_out < _FEW and tuning.chosen.score > CONVINCING
    if tuning is None or (weak and problem.structure.constant_nuclear_norm):
        return _with_delta(problem, 0.0, replace(settings, derived=not settings.keep_observed))
    return follow(tuning, problem, settings)


def _occupied(problem: Problem) -> list[Array]:
    known = problem.known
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
    cells = problem.observed is not None and not problem.has_gaps
    return problem.structure.constant_nuclear_norm and (cells or known >= unknowns - problem.structure.accepts_complex)
