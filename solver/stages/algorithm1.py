"""Algorithm 1: the multi-stage convex relaxation."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from rankstage.solver.engines.shared.interface import Engine
from rankstage.solver.problem.gross import pursuit_costs
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.stages.tiebreak import tiebreak_weight
from rankstage.theory.phi import Phi, Phi2, weight_spectrum
from rankstage.theory.recursion import nth_mu

MOST_STAGES = 15
_STILL_FADING = 0.8


@dataclass(frozen=True)
class Schedule:
    """φ, ρ₁ and μ₂, μ₃, …; the defaults are Section 5's. The last μ given repeats."""

    phi: Phi = field(default_factory=Phi2)
    rho1: float | None = None
    """In the user's units; None stands for 10/‖X¹‖."""
    mu: Sequence[float] = (1.25,)
    stages: int | None = None
    """None runs until the rank settles."""
    outliers: bool = False
    """Our extension to X + S, whose stage 1 is principal component pursuit."""

    def first_rho(self, problem: Problem, first: LowRank) -> float:
        """ρ₁ in the units of `problem`, where `first` is X¹."""
        if self.rho1:
            return self.rho1 * problem.unit
        return 10 / (first.spectral_norm or 1)


@dataclass(frozen=True)
class StageRun:
    weight: Weight
    """W^(k−1), which this stage was solved with."""
    solution: Solution
    matrix: LowRank
    """X^k: the solution without the singular values that the tolerance cannot tell from 0."""
    rank: int
    seconds: float
    inexact: bool = False
    """Whether it was stopped early on purpose, since it only serves to find the next weight."""


def algorithm1(
    engine: Engine,
    delta: float,
    schedule: Schedule,
    start: Solution | None = None,
    inexact: StoppingCriteria | None = None,
) -> Iterator[StageRun]:
    """Yield the stages in turn. `delta` and the matrices are in the units of `engine.problem`.

    `inexact` are the stopping criteria of all stages but the last, if those are not the engine's own.
    """
    problem = engine.problem
    previous = None
    costs = pursuit_costs(problem) if schedule.outliers else None
    weight = Weight(LowRank.zero(problem.shape), costs=costs)  # S.0
    for k in count(1):  # S.4
        tied = k == 1 and problem.structure.constant_nuclear_norm and costs is None
        solve = partial(_solve_stage, engine, weight, tiebreak_weight(problem) if tied else weight, delta)
        stage = solve(start, inexact)  # S.1
        if stage.inexact and _is_last(k, schedule, previous, stage):
            stage = _continued(stage, solve(stage.solution))
        yield stage
        if not stage.inexact and _is_last(k, schedule, previous, stage):
            return
        if k == 1:
            rho = schedule.first_rho(problem, stage.matrix)
            per_entry = 1.0 if costs is None else _per_entry(problem, stage.matrix)
        else:
            rho *= nth_mu(schedule.mu, k)  # S.2
        weight = next_weight(problem, schedule.phi, rho, stage.matrix)  # S.3
        if costs is not None and stage.solution.sparse is not None:
            weights = weight_spectrum(schedule.phi, rho * per_entry, np.abs(stage.solution.sparse))
            weight = replace(weight, costs=costs * (1 - weights))
        start = stage.solution
        previous = stage


def next_weight(problem: Problem, phi: Phi, rho: float, matrix: LowRank) -> Weight:
    """W^k of (14). On the null space of X^k it is t*·I if X^k is PSD.

    Otherwise t*·U₂V₂ᵀ depends on an arbitrary choice of bases, and is left out.
    """
    shift = float(phi.minimizer()) if problem.spectral_set.psd else 0.0
    return Weight(matrix.with_values(weight_spectrum(phi, rho, matrix.values) - shift), shift)


def _per_entry(problem: Problem, first: LowRank) -> float:
    """The factor on ρ that sets S against the largest entry of 𝒜X¹, as a singular value is set against ‖X¹‖."""
    return first.spectral_norm / (float(np.abs(problem.operator.apply_factors(*first.factors())).max(initial=0)) or 1)


def rank_settled(previous: StageRun | None, stage: StageRun) -> bool:
    """Two stages in a row have one rank, and the last singular value is not on its way out."""
    if not stage.rank:
        return True
    if previous is None or previous.rank != stage.rank:
        return False
    return bool(stage.matrix.values[stage.rank - 1] > _STILL_FADING * previous.matrix.values[stage.rank - 1])


def _is_last(k: int, schedule: Schedule, previous: StageRun | None, stage: StageRun) -> bool:
    if schedule.stages is not None:
        return k == schedule.stages
    if k == MOST_STAGES:
        return True
    if _hides_columns(stage) or (k == 2 and previous is not None and _hides_columns(previous)):
        return False
    return rank_settled(previous, stage)


def _hides_columns(stage: StageRun) -> bool:
    """Whether an inexact stage's optimum has a higher rank than it shows. Later stages fade those columns cheaply."""
    return stage.inexact and stage.solution.narrow


def _solve_stage(
    engine: Engine,
    weight: Weight,
    stand_in: Weight,
    delta: float,
    start: Solution | None,
    inexact: StoppingCriteria | None = None,
) -> StageRun:
    """`stand_in` is the weight that is solved with, which is another where stage 1 is a tie."""
    problem = engine.problem
    began = time.perf_counter()
    own = engine.stopping
    engine.stopping = inexact or own
    try:
        solution = engine.solve(stand_in, delta, start)
    finally:
        engine.stopping = own
    if inexact is not None:  # residuals that it measured for a looser tolerance may lack the digits for this one
        converged = max(solution.residuals.worst, inexact.tolerance) <= own.tolerance
        solution = replace(solution, converged=converged)
    matrix = solution.matrix.trimmed(min(own.tolerance, 1e-6))
    rank = problem.structure.rank(matrix, delta / math.sqrt(problem.operator.size or 1))
    cut_short = inexact is not None and not solution.converged and solution.iterations < own.max_iterations
    return StageRun(weight, solution, matrix, rank, time.perf_counter() - began, cut_short)


def _continued(first: StageRun, second: StageRun) -> StageRun:
    solution = replace(second.solution, iterations=first.solution.iterations + second.solution.iterations)
    return replace(second, solution=solution, seconds=first.seconds + second.seconds)
