"""The empty rows of a table whose rows are times, filled from the rows before and after them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.autoregression import timed_table_paths
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, dense_factors
from rankstage.applied.interface.model import AUTOREGRESSION, ROWS_FROM_TIME
from rankstage.applied.selection.search import Search
from rankstage.applied.transforms.drop_empty import occupied_lines
from rankstage.solver.problem.cells import plural
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

_SERIAL = 0.8  # a held-out score: with a higher one, time says too little of a row


@dataclass(frozen=True)
class EmptyRowsFromTime(Estimator):
    """`estimator` fills the other rows. The empty ones stay undetermined unless held-out cells show that time helps."""

    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        fitted = self.estimator.fit(problem, budget)
        rows, columns = occupied_lines(problem)
        empty = np.flatnonzero(~rows)
        search = Search(timed_table_paths(problem))
        selection = search.select(problem, budget) if search.paths and len(empty) else None
        if selection is None or selection.chosen.score > _SERIAL:
            return fitted

        serial = search.refit(selection, problem, budget)
        has_other_gaps = len(problem.known) < rows.sum() * columns.sum()
        if has_other_gaps or (fitted.selection is not None and fitted.selection.chosen.score < selection.chosen.score):
            fitted = _with_rows_of(serial, empty, fitted)
        else:  # a fit that has nothing to fill, and predicts worse, would only blur the known cells
            fitted = serial
        note = (
            f"no observation in {plural('row', len(empty))} {problem.known.listed_lines(0, empty)}: filled from the "
            f"times around, by {serial.model}; its held-out error is {selection.chosen.score:.0%} of a guess's"
        )
        model = fitted.model.with_parameters(**{ROWS_FROM_TIME: len(empty)})
        return replace(fitted, model=model, notes=(*fitted.notes, note))


def _with_rows_of(serial: Fitted, rows: Array, fitted: Fitted) -> Fitted:
    table = fitted.factors[0] @ fitted.factors[1].T
    table[rows] = serial.factors[0][rows] @ serial.factors[1].T
    model = fitted.model
    if model.name != AUTOREGRESSION:
        model = replace(model, words=f"{model.words}, and an autoregression in the empty rows")
    return replace(fitted, factors=dense_factors(table), model=model, compact=False).compress()
