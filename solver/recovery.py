"""The ways from a problem to a matrix: a given δ, a given rank, the nearest valid matrix, or self-tuning."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

from rankstage.solver.engines.admm.feasibility import nearest
from rankstage.solver.engines.choice import choose_engine
from rankstage.solver.model.errors import InfeasibleError
from rankstage.solver.model.lowrank import Factors, LowRank, Weight, norm
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.solution import Solution
from rankstage.solver.model.treatment import TreatedProblem
from rankstage.solver.refits.fixed_rank import refit
from rankstage.solver.refits.posterior import affordable, posterior_refit
from rankstage.solver.refits.rounding import polished
from rankstage.solver.stages.multistage import StageRun, algorithm1
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.delta_path import LEVELS, Path
from rankstage.solver.tuning.recipe import Recipe, Refit, Tuning, delta_at
from rankstage.solver.tuning.selection import tune

_RETRIES = (1.0, 0.8, 0.6)  # of the chosen δ
_ROOM = 1.02  # at the least feasible δ itself the feasible set is one point, with no multipliers


@dataclass(frozen=True)
class Outcome:
    """A finished recovery. `matrix`, `delta` and `stages` are in the units of `treated.problem`."""

    treated: TreatedProblem
    matrix: LowRank
    rank: int
    delta: float
    stages: list[StageRun]
    engine: str
    refit: Refit = "none"
    fit: Solution | None = None
    """The least-squares solve, if one was run."""
    tuning: Tuning | None = None
    raised_from: float | None = None
    """The derived δ, if it was infeasible and had to be raised."""

    @property
    def converged(self) -> bool:
        stages = all(stage.solution.converged for stage in self.stages)
        return stages and (self.fit is None or self.fit.converged)

    def factors(self) -> Factors:
        """The answer in the units of the problem that was passed in."""
        problem = self.treated.problem
        return self.treated.restored_factors(polished(problem, self.matrix.factors()))


def with_delta(problem: Problem, delta: float, settings: Settings, derived: bool = False) -> Outcome:
    """Algorithm 1, then the refit if one is asked for. A `derived` δ is raised if it is infeasible."""
    outcome = _run_stages(TreatedProblem(problem), delta, settings, derived)
    if settings.rank is not None and outcome.matrix.rank < settings.rank:
        fitted = _at_rank(problem, settings.rank, settings)
        return replace(outcome, matrix=fitted.matrix, rank=fitted.rank, refit=fitted.refit, fit=fitted.fit)
    if settings.refit or settings.rank is not None:
        return _refitted(outcome, settings.rank or outcome.rank, settings)
    return outcome


def without_delta(problem: Problem, settings: Settings) -> Outcome:
    if settings.rank is not None:
        return _at_rank(problem, settings.rank, settings)
    if _needs_repair_only(problem):
        return _nearest_valid(problem, settings)
    tuning = tune(problem, settings) if norm(problem.values) else None
    if tuning is None:
        return with_delta(problem, 0.0, settings, derived=True)
    return replace(_follow(tuning.chosen.recipe, problem, settings), tuning=tuning)


def _follow(recipe: Recipe, problem: Problem, settings: Settings) -> Outcome:
    """Repeat on all the data what did best on the held-out part."""
    treated = TreatedProblem.of(problem, recipe.treatment)
    settings = replace(settings, schedule=replace(settings.schedule, stages=recipe.stages))
    for share in _RETRIES:
        outcome = _run_stages(treated, share * delta_at(treated.problem, recipe.level), settings, derived=True)
        # A component at the threshold may have appeared in the folds only, and a refit cannot add it.
        if recipe.refit == "none" or outcome.rank >= recipe.rank or outcome.raised_from is not None:
            break
    observed = treated.problem.observed
    if recipe.refit == "least squares":
        return _refitted(outcome, recipe.rank, settings)
    if recipe.refit == "posterior" and observed is not None and affordable(observed.shape, outcome.rank):
        matrix = posterior_refit(observed, outcome.matrix, outcome.delta, recipe.treatment)
        return replace(outcome, matrix=matrix, rank=matrix.rank, refit="posterior")
    return outcome


def _run_stages(treated: TreatedProblem, delta: float, settings: Settings, derived: bool) -> Outcome:
    engine = choose_engine(settings.engine, treated.problem, settings.limits, settings.seed)
    stages: list[StageRun] = []
    try:
        for stage in algorithm1(engine, delta, settings.schedule):
            stages.append(stage)
            settings.progress(f"stage {len(stages)} has rank {stage.rank}")
            if not stage.solution.converged and settings.schedule.stages is None:
                break
    except InfeasibleError as error:
        if not derived or error.least_delta is None:
            raise
        raised = _ROOM * error.least_delta / treated.problem.misfit_unit
        return replace(_run_stages(treated, raised, settings, derived=False), raised_from=delta)
    return Outcome(treated, stages[-1].matrix, stages[-1].rank, delta, stages, engine.name)


def _refitted(outcome: Outcome, rank: int, settings: Settings) -> Outcome:
    fit = refit(outcome.treated.problem, outcome.matrix, rank, settings.limits, settings.seed)
    settings.progress(f"refit at rank {rank}")
    if fit.residuals.primal > settings.limits.tolerance and outcome.matrix.rank <= (settings.rank or math.inf):
        return replace(outcome, fit=fit)  # the last stage lies in Ω, and this fit does not
    return replace(outcome, matrix=fit.matrix, rank=fit.matrix.rank, refit="least squares", fit=fit)


def _at_rank(problem: Problem, rank: int, settings: Settings) -> Outcome:
    """Lower δ until the stages reach the rank, and fit from there."""
    path, start = Path(problem, settings), None
    for level in LEVELS:
        stages = path.stages_at(level)
        if not stages:
            start = nearest(problem, settings.limits).matrix
            break
        start = stages[-1].matrix
        # Under Ω's own constraints the rank can be high while the data still have no hold on X.
        if stages[-1].rank >= rank and (level <= 0.25 or not len(problem.fixed)):
            break
    assert start is not None
    fit = refit(problem, start, rank, settings.limits, settings.seed)
    misfit = norm(problem.residual(fit.matrix))
    return Outcome(TreatedProblem(problem), fit.matrix, fit.matrix.rank, misfit, [], "refit", "least squares", fit)


def _needs_repair_only(problem: Problem) -> bool:
    """Whether a correlation or density matrix is given in full."""
    unknowns = problem.structure.degrees_of_freedom(problem.shape, problem.shape[0])
    known = problem.operator.size * (2 if problem.values.dtype.kind == "c" else 1) + len(problem.fixed)
    return problem.structure.constant_nuclear_norm and known >= unknowns - problem.structure.accepts_complex


def _nearest_valid(problem: Problem, settings: Settings) -> Outcome:
    began = time.perf_counter()
    fit = nearest(problem, settings.limits)
    matrix = fit.matrix.trimmed(1e-12)
    stage = StageRun(Weight(LowRank.zero(problem.shape)), fit, matrix, matrix.rank, time.perf_counter() - began)
    misfit = norm(problem.residual(matrix))
    return Outcome(TreatedProblem(problem), matrix, matrix.rank, misfit, [stage], "admm", "least squares")
