"""Undoing the shrinkage of the stages: least squares over Ω at a given rank."""

from __future__ import annotations

from dataclasses import replace

from rankstage.solver.engines.choice import fitting_engine
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria


def refit(problem: Problem, start: LowRank, rank: int, stopping: StoppingCriteria, seed: int = 0) -> Solution:
    """A local minimiser of ‖𝒜X − b‖ over the matrices in Ω of rank at most `rank`, found from `start`."""
    if not start.rank:
        return Solution(start, Residuals(0.0, 0.0, 0.0), 0, converged=True)
    solution = None
    if problem.observed is not None and problem.structure.project is None:
        solution = problem.structure.own_fit(problem.observed, problem.fixed, start, rank, stopping)
    if solution is None:
        truncated = LowRank.from_factors(*problem.rounded(start.select(slice(rank)).factors()))
        solution = fitting_engine(problem, stopping, seed).fit(truncated, rank)
    return replace(solution, matrix=solution.matrix.trimmed(min(stopping.tolerance, 1e-6)))
