"""What the options ask for: a given δ, a given rank, the nearest valid matrix, or self-tuning."""

from __future__ import annotations

import math
from dataclasses import replace

from rankstage.solver.engines.admm.feasibility import ANY_DELTA
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.standard import can_standardize
from rankstage.solver.model.treatment import TreatedProblem
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.central import nearest_valid
from rankstage.solver.tuning.completing import LARGEST_CENTRAL, completed
from rankstage.solver.tuning.given_rank import at_rank, least_squares_at
from rankstage.solver.tuning.holdout import folds
from rankstage.solver.tuning.running import Outcome, follow, refitted, run_stages
from rankstage.solver.tuning.selection import tune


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
    tuning = None if settings.keep_observed else tune(problem, folds(problem, settings.seed), settings)
    if tuning is None:
        return _with_delta(problem, 0.0, replace(settings, derived=not settings.keep_observed))
    return follow(tuning, problem, settings)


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
