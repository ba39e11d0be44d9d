"""Undoing the shrinkage of the stages: least squares over Ω at a given rank."""

from __future__ import annotations

from dataclasses import replace

from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.least_squares import sweep_to_least_squares
from rankstage.solver.engines.choice.opening import open_fitting_engine
from rankstage.solver.engines.plan import LOGGER, plan_fit
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria


def refit(
    problem: Problem,
    start: LowRank,
    rank: int,
    stopping: StoppingCriteria,
    seed: int = 0,
    table: BlockTable | None = None,
) -> Solution:
    """A local minimiser of ‖𝒜X − b‖ over the matrices in Ω of rank at most `rank`, found from `start`.

    `table` holds the problem's cells, if the caller has them in that form.
    """
    if not start.rank:
        return Solution(start, Residuals(0.0, 0.0, 0.0), 0, converged=True)
    solution = None
    if problem.structure.project is None and (problem.observed is not None or not problem.structure.cells_are_entries):
        observed = Measurements(problem.operator, problem.values) if problem.observed is None else problem.observed
        solution = problem.structure.own_fit(observed, problem.fixed, start, rank, stopping)
    if solution is None:
        truncated = LowRank.from_factors(*problem.rounded(start.select(slice(rank)).factors()))
        solution = _fit_as_planned(problem, truncated, rank, stopping, seed, table)
    return replace(solution, matrix=solution.matrix.trimmed(min(stopping.tolerance, 1e-6)))


def _fit_as_planned(
    problem: Problem, start: LowRank, rank: int, stopping: StoppingCriteria, seed: int, table: BlockTable | None
) -> Solution:
    plan = plan_fit(problem, stopping.tolerance, start.rank)
    if plan.start == "sweeps":
        table = table or BlockTable.of(problem.observed_cells)
        with one_blas_thread():
            swept = sweep_to_least_squares(table, start, stopping)
        if swept.converged or swept.iterations == stopping.max_iterations:
            return swept
        # Some lines have run off with their few cells. The engine's steps are damped.
        LOGGER.debug("the sweeps slowed down after %d, so the factored engine starts anew", swept.iterations)
    return open_fitting_engine(problem, plan, seed).fit(start, rank, stopping)
