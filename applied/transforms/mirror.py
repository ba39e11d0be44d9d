"""A symmetric matrix as a table with both its triangles, so that every model of a table can fill it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.applied.interface.model import LEAST_SQUARES, refit_of
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import shrink
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.problem.lowrank import Factors, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import BothTriangles

_NOTICEABLY = 1.001
_MOST_ITERATIONS = 300


@dataclass(frozen=True)
class Mirror(Transform):
    """The way back is the symmetric matrix of the fit's rank that is nearest to it."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        def restore(fitted: Fitted) -> Fitted:
            fitted = replace(fitted, factors=_symmetric_fit(inner, fitted, budget)).convert(inner, problem)
            selection = fitted.selection
            if selection is not None:
                selection = replace(selection, chosen=replace(selection.chosen, column_errors=None))
            model = fitted.model.with_parameters(mirrored=True)
            return replace(fitted, model=model, selection=selection, variances=None, row_model=None)

        observed, fixed = (problem.in_user_units(cells).unfolded() for cells in (problem.observed_cells, problem.fixed))
        inner = Problem.build(observed, BothTriangles(), fixed)
        return inner, restore


def _symmetric_fit(table: Problem, fitted: Fitted, budget: Budget) -> Factors:
    """The symmetric part of least squares may fit worse than it does, and is then fitted again.

    Either eigenvalues ±λ tie at the last rank, and were mixed. Or the row and the column of a variable with few cells
    have run off in opposite ways, and are to be drawn toward the usual one.
    """

    def symmetric(factors: Factors) -> LowRank:
        return LowRank.symmetric_part(*factors).select(slice(fitted.rank))

    matrix = symmetric(fitted.factors)
    if refit_of(fitted.model) != LEAST_SQUARES or "squared" in fitted.model.parameters:
        return matrix.factors()
    misfit = norm(table.residual(matrix))
    allowed = _NOTICEABLY * norm(fitted.predict(table) - table.values) + budget.stopping.tolerance * table.magnitude
    if misfit <= allowed:
        return matrix.factors()
    solution = refit(table, matrix, fitted.rank, budget.stopping.capped_at(_MOST_ITERATIONS), budget.seed)
    again = symmetric(solution.matrix.factors())
    if solution.converged and norm(table.residual(again)) <= allowed:
        return again.factors()
    if len(table.fixed) or not table.has_gaps or not matrix.rank:
        return matrix.factors()
    shrunk = symmetric(shrink(BlockTable.of(table.observed_cells), matrix, budget.progress).matrix.factors())
    return (shrunk if norm(table.residual(shrunk)) < misfit else matrix).factors()
