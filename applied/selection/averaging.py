"""The plain mean of several estimators. Fitted weights would follow the noise of the held-out cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import AVERAGE, Model
from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem


@dataclass(frozen=True)
class Average(Estimator):
    estimators: tuple[Estimator, ...]

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        parts = [estimator.fit(problem, budget) for estimator in self.estimators]
        root = len(parts) ** -0.5
        left = root * np.hstack([part.factors[0] for part in parts])
        right = left if problem.spectral_set.psd else root * np.hstack([part.factors[1] for part in parts])
        fitted = Fitted(
            (left, right),
            average_model([part.model for part in parts]),
            left.shape[1],
            average_complexity([part.complexity for part in parts]),
            compact=False,
            converged=all(part.converged for part in parts),
            steps=sum(part.steps for part in parts),
            notes=tuple(note for part in parts for note in part.notes),
            row_model=_average_rows([part.row_model for part in parts]),
        )
        staged = [part for part in parts if part.stages is not None]
        if not staged:
            return fitted
        return replace(fitted, stages=staged[0].stages, engine=staged[0].engine, delta=staged[0].delta)


@dataclass(frozen=True)
class AverageRows(RowModel):
    parts: tuple[RowModel, ...]

    def impute(self, rows: Array) -> Imputation:
        return Imputation(np.mean([part.impute(rows).means for part in self.parts], axis=0))


def average_model(parts: Sequence[Model]) -> Model:
    words = f"the mean of {len(parts)} models: {'; '.join(map(str, parts))}"
    return Model(AVERAGE, words, {}, tuple(parts), refit="blend")


def average_complexity(complexities: Sequence[int]) -> int:
    return max(complexities) + 1


def _average_rows(builders: Sequence[Callable[[], RowModel] | None]) -> Callable[[], RowModel] | None:
    present = [build for build in builders if build is not None]
    if len(present) < len(builders):
        return None
    return lambda: AverageRows(tuple(build() for build in present))
