"""Any fit to a table, with its fills moved to meet the exact relations among the complete rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Trial, dense_factors
from rankstage.applied.rows.relations import RelatedRows, Relations
from rankstage.applied.selection.scores import EXACT
from rankstage.solver.problem.cells import plural
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import BothTriangles

_ROWS_TO_SHOW = 5  # beyond the number of columns: so many rows of one-digit numbers meet no relation by chance
_ROWS_TO_FIND_AGAIN = 2  # in a fold, which has lost some complete rows


def with_relations(chosen: Trial, problem: Problem) -> Estimator | None:
    """The `chosen` estimator with the table's relations; None if it has none, or the fit is exact as it is."""
    if chosen.score <= EXACT or chosen.interpolates or isinstance(problem.structure, BothTriangles):
        return None
    return Related(chosen.estimator) if Relations.find(problem.known, _ROWS_TO_SHOW) else None


@dataclass(frozen=True)
class Related(Estimator):
    """The relations hold for the known cells as they are, so those are not smoothed."""

    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        fitted = self.estimator.fit(problem, budget)
        known = problem.known
        relations = Relations.find(known, _ROWS_TO_FIND_AGAIN)
        if relations is None:
            return fitted
        factors = dense_factors(relations.impose(known.dense(), fitted.factors[0] @ fitted.factors[1].T))
        names = known.listed_lines(1, relations.columns)
        words = (
            f"{fitted.model.words}, moved to meet {relations.count} exact linear "
            f"{plural('relation', relations.count)} of columns {names}"
        )
        build = fitted.row_model
        return replace(
            fitted,
            factors=factors,
            model=replace(fitted.model, words=words).with_parameters(relations=relations.count),
            rank=factors[0].shape[1],
            compact=False,
            variances=None,
            row_model=build and (lambda: RelatedRows(build(), relations)),
        )
