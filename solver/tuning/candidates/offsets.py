"""A sparse table, such as ratings, as offsets for its rows and columns plus shrunk factors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Factors, norm
from rankstage.solver.problem.operators import Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.refits.offsets import as_factors, swept
from rankstage.solver.refits.posterior import Rows
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.candidates.interface import Fit, Leader, Rungs, opening
from rankstage.solver.tuning.running import Outcome, finished

WIDTH = 20  # under a ridge, more factors gain under 0.2% on ratings, and the time grows with the square
# Of the norm of what the offsets leave, at which no factor survives.
_RIDGES = (0.8, 0.6, 0.42, 0.3, 0.21, 0.15, 0.1, 0.05, 0.02)
_SWEEPS = 5  # at each ridge, from the one before
_OPENING_LEVEL = 0.97  # the leading direction or two; lower is slow on sparse noise


@dataclass(frozen=True)
class Offsets:
    settings: Settings
    treatment: Treatment

    def rungs(self, trainings: list[Problem], leader: Leader) -> Rungs:
        models = [_Model(training, self.treatment, self.settings, final=False) for training in trainings]
        plain = [Fit(Recipe(1.0, 0, "offsets", 2, self.treatment), [model.offsets for model in models])]
        for ridge, *factors in zip(_RIDGES, *(model.path() for model in models), strict=True):
            self.settings.progress(f"tried offsets and factors with a ridge of {ridge:g}")
            yield [*plain, Fit(Recipe(ridge, 0, "offsets", WIDTH + 2, self.treatment), factors)]
            plain = []

    def repeat(self, recipe: Recipe, problem: Problem) -> Outcome:
        model = _Model(problem, self.treatment, self.settings, final=True)
        fits = zip(_RIDGES, model.path(), strict=True)
        factors = model.offsets if recipe.level == 1 else next(each for ridge, each in fits if ridge <= recipe.level)
        return finished(model.run.outcome(model.run.treated.problem), factors, problem, "offsets")


class _Model:
    def __init__(self, problem: Problem, treatment: Treatment, settings: Settings, final: bool) -> None:
        assert problem.observed is not None
        cells, width, self._seed = problem.observed, problem.shape[1], settings.seed
        statistics, columns = ColumnStatistics.of(cells), cells.coordinates[1]
        self._mean = statistics.mean if treatment.scaled else np.full(width, cells.values.mean())
        self._scale = statistics.scale if treatment.scaled else np.full(width, cells.values.std() or 1.0)
        self._rows = Rows(cells.with_values((cells.values - self._mean[columns]) / self._scale[columns]))
        left, self._start = swept(self._rows, np.zeros((width, 1)), np.inf, _SWEEPS)
        self.offsets = self._restored(left, self._start)
        rest = self._rows.cells.values - Sampling(problem.shape, cells.index).apply_factors(
            *as_factors(left, self._start, 0)
        )
        self._rest = Rows(cells.with_values(rest))
        self.run = opening(Problem.build(self._rest.cells, General()), _OPENING_LEVEL, settings, final)

    def path(self) -> Iterator[Factors]:
        rest, leading = self._rest.values, self.run.matrix.right[:, :WIDTH]
        axes = np.random.default_rng(self._seed).standard_normal((rest.shape[1], WIDTH))
        axes[:, : leading.shape[1]] = leading
        for _ in range(4):
            axes = np.linalg.qr(rest.T @ (rest @ axes))[0]
        largest = norm(rest @ axes[:, 0]) or 1.0
        right = np.column_stack([axes * np.sqrt(largest), self._start])
        for ridge in _RIDGES:
            left, right = swept(self._rows, right, ridge * largest, _SWEEPS)
            yield self._restored(left, right)
            right[:, :-1] += 0.1 * np.sqrt(largest) * axes  # a factor that the last ridge put out could not grow again

    def _restored(self, left: np.ndarray, right: np.ndarray) -> Factors:
        left, right = as_factors(left, right, self._mean / self._scale)
        return left, right * self._scale[:, None]
