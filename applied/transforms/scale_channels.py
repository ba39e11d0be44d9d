"""A series with its channels on one scale, so that a small one has its say in the poles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import channel_weights
from rankstage.solver.problem.embedding import Embedding
from rankstage.solver.problem.problem import Problem


def has_uneven_channels(problem: Problem) -> bool:
    return problem.samples_series and bool(np.ptp(channel_weights(problem.known)))


@dataclass(frozen=True)
class ScaleChannels(Transform):
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        weights = channel_weights(problem.known)

        def scale(cells: Cells) -> Cells:
            return cells.with_values(cells.values * weights[cells.columns()[0]])

        def restore(fitted: Fitted) -> Fitted:
            left, right = fitted.factors
            by_row = np.resize(inner.unit / weights, len(left))  # the matrix's rows go through the channels in turn
            model = fitted.model.with_parameters(scaled=True)
            return replace(fitted, factors=(left * by_row[:, None], right), model=model)

        assert isinstance(problem.structure, Embedding)
        inner = Problem.build(scale(problem.observed_cells), problem.structure.bare(), scale(problem.fixed))
        return inner, restore
