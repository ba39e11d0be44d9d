"""Running Algorithm 1 and a refit on all the data, and what comes of it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from rankstage.solver.engines.choice import LARGEST_FOR_ADMM, choose_engine
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, Weight, norm, scaled_factors
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.treatment import TreatedProblem
from rankstage.solver.refits.fixed_rank import refit
from rankstage.solver.refits.rounding import polished
from rankstage.solver.stages.multistage import StageRun, algorithm1
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.recipe import Refit, Tuning

_ROUGH_TOLERANCE, _ROUGH_SHARE = 1e-3, 0.01  # the second is of δ
_ROUGH_SHORTFALL = 0.5  # a component that this leaves out is too faint to earn a weight
_ROOM = 1.02  # at the least feasible δ itself the feasible set is one point, with no multipliers


@dataclass(frozen=True)
class Outcome:
    """A finished recovery, in the units of the data that its problem was built from."""

    factors: Factors
    rank: int
    delta: float
    stages: list[StageRun]
    stage_unit: float
    """What the matrices of `stages` are to be multiplied by."""
    engine: str
    refit: Refit = "none"
    converged: bool = True
    tuning: Tuning | None = None
    notes: tuple[str, ...] = ()
    """What the user has to be told of how the answer came about."""
    outliers: Cells | None = None
    """The gross errors, if they were looked for."""


@dataclass(frozen=True)
class Run:
    """A recovery under way. `matrix`, `delta` and `stages` are in the units of `treated.problem`."""

    treated: TreatedProblem
    matrix: LowRank
    rank: int
    delta: float
    stages: list[StageRun]
    engine: str
    refit: Refit = "none"
    fit: Solution | None = None
    """The least-squares solve, if one was run."""
    raised_from: float | None = None
    """The derived δ, if it was infeasible and had to be raised."""

    def outcome(self, problem: Problem, tuning: Tuning | None = None) -> Outcome:
        """`problem` is the one that was treated."""
        inner = self.treated.problem
        factors = self.treated.restored_factors(polished(inner, self.matrix.factors()))
        if self.treated.center is not None:
            factors = _without_dependent_columns(*factors)
        unit = (1.0 if inner is problem else inner.unit) * (1.0 if self.treated.treatment.scaled else problem.unit)
        delta, notes = self.delta * unit * inner.operator.gain, []
        if self.raised_from is not None:
            notes.append(
                f"no {problem.structure.name} matrix lies within the derived delta = "
                f"{delta * self.raised_from / self.delta:.3g}, so it was raised to {delta:.3g}"
            )
        solves = [stage.solution for stage in self.stages if not stage.inexact] + ([self.fit] if self.fit else [])
        return Outcome(
            scaled_factors(factors, math.sqrt(problem.unit)),
            self.rank if inner is problem else factors[0].shape[1],
            delta,
            self.stages,
            unit,
            self.engine,
            self.refit,
            all(solve.converged for solve in solves),
            tuning,
            tuple(notes),
        )


def _without_dependent_columns(left: Array, right: Array) -> Factors:
    """The column means may lie in the span of the rest. Each column of X is judged on its own scale."""
    scale = np.linalg.norm(right * np.linalg.norm(left, axis=0), axis=1, keepdims=True)
    scale[scale == 0] = 1
    left, right = LowRank.from_factors(left, right / scale).trimmed(1e-10).factors()
    return left, right * scale


def run_stages(treated: TreatedProblem, delta: float, settings: Settings, derived: bool) -> Run:
    """Algorithm 1. A `derived` δ is raised if it is infeasible.

    Limits on the entries are part of Ω under the user's own δ. Self-tuning does better to clip its fit.
    """
    problem = treated.problem if settings.delta is None else treated.problem.boxed()
    engine = choose_engine(settings.engine, problem, settings.stopping, settings.seed)
    stages: list[StageRun] = []
    try:
        for stage in algorithm1(engine, delta, settings.schedule, inexact=_rough(problem, delta, settings.stopping)):
            stages.append(stage)
            settings.progress(f"stage {len(stages)} has rank {stage.rank}")
            if not (stage.solution.converged or stage.inexact) and settings.schedule.stages is None:
                break
    except InfeasibleError as error:
        if not derived or error.least_delta is None:
            raise
        raised = _ROOM * error.least_delta / treated.problem.misfit_unit
        return replace(run_stages(treated, raised, settings, derived=False), raised_from=delta)
    return Run(treated, stages[-1].matrix, stages[-1].rank, delta, stages, engine.name)


def _rough(problem: Problem, delta: float, stopping: StoppingCriteria) -> StoppingCriteria | None:
    """For the early stages of a very large problem, whose optima take in the noise as ever more columns."""
    if math.prod(problem.shape) <= LARGEST_FOR_ADMM:
        return None
    tolerance = max(min(_ROUGH_SHARE * delta / problem.magnitude, _ROUGH_TOLERANCE), stopping.tolerance)
    return replace(stopping, tolerance=tolerance, slack_allowance=_ROUGH_SHORTFALL)


def refitted(run: Run, rank: int, settings: Settings) -> Run:
    fit = refit(run.treated.problem, run.matrix, rank, settings.stopping, settings.seed)
    settings.progress(f"refit at rank {rank}")
    if fit.residuals.primal > settings.stopping.tolerance and run.matrix.rank <= (settings.rank or math.inf):
        return replace(run, fit=fit)  # the last stage lies in Ω, and this fit does not
    return replace(run, matrix=fit.matrix, rank=fit.matrix.rank, refit="least squares", fit=fit)


def lone_solve(problem: Problem, fit: Solution, began: float, engine: str, refit: Refit) -> Outcome:
    """The outcome of one solve that stands in for the stages."""
    matrix = fit.matrix.trimmed(1e-14 * problem.shape[0])
    stage = StageRun(Weight(LowRank.zero(problem.shape)), fit, matrix, matrix.rank, time.perf_counter() - began)
    misfit = norm(problem.residual(matrix))
    return Run(TreatedProblem(problem), matrix, matrix.rank, misfit, [stage], engine, refit).outcome(problem)


def finished(opening: Outcome, factors: Factors, problem: Problem, refit: Refit) -> Outcome:
    """The outcome of a model that started from the stages of `opening`; its `factors` are in the problem's units."""
    left, right = factors
    factors = (
        LowRank.from_factors(left, left).trimmed(1e-14).factors()
        if left is right
        else _without_dependent_columns(left, right)
    )
    factors = scaled_factors(factors, math.sqrt(problem.unit))
    return replace(opening, factors=factors, rank=factors[0].shape[1], refit=refit)
