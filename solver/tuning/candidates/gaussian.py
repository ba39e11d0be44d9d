"""A dense table's rows, or its columns, as Gaussian draws whose covariance is shrunk toward the stages' one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.refits.gaussian import Gappy, Posterior
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.candidates.interface import Fit, Leader, Rungs, opening
from rankstage.solver.tuning.running import Outcome, finished

RIDGES = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_STEPS = 4  # at each ridge, from the one before
_OPENING_LEVEL = 0.6  # high enough that only components well above the noise get in
_MOST_OPENING_CELLS = 50_000  # a few leading components need no more
_CLUSTERS = (3, 8)  # a few, and many for a tall table; counts in between gained little
_MIXTURE_STEPS = 3  # from k-means; each costs as many posteriors as there are clusters
_ROWS_A_CLUSTER = 3  # for each column; with fewer, a cluster's covariance is all prior
_SKEWED = 0.7  # a square root takes about this much skewness off a positive variable


@dataclass(frozen=True)
class Gaussian:
    settings: Settings
    treatment: Treatment

    def rungs(self, trainings: list[Problem], leader: Leader) -> Rungs:
        models = [_Model(training, self.treatment, self.settings, final=False) for training in trainings]
        for ridge, *posteriors in zip(RIDGES, *(model.path() for model in models), strict=True):
            self.settings.progress(f"tried a full covariance with a ridge of {ridge:g}")
            recipe = Recipe(ridge, 0, "gaussian", min(trainings[0].shape), self.treatment)
            factors = [model.factors(each) for model, each in zip(models, posteriors, strict=True)]
            yield [Fit(recipe, factors, partial(_mixtures, recipe, models, posteriors))]

    def repeat(self, recipe: Recipe, problem: Problem) -> Outcome:
        model = _Model(problem, self.treatment, self.settings, final=True)
        posterior = next(each for ridge, each in zip(RIDGES, model.path(), strict=True) if ridge <= recipe.level)
        if recipe.clusters > 1:
            posterior = model.table.mixture(posterior, recipe.level, recipe.clusters, _MIXTURE_STEPS)
        return finished(model.run.outcome(model.run.treated.problem), model.factors(posterior), problem, "gaussian")


def _mixtures(recipe: Recipe, models: list[_Model], singles: list[Posterior]) -> Rungs:
    height, width = singles[0].filled.shape
    for count in (count for count in _CLUSTERS if height >= _ROWS_A_CLUSTER * count * width):
        pairs = zip(models, singles, strict=True)
        factors = [
            model.factors(model.table.mixture(single, recipe.level, count, _MIXTURE_STEPS)) for model, single in pairs
        ]
        yield [Fit(replace(recipe, clusters=count), factors)]


def skewed(cells: Cells) -> Array:
    """The columns that a square root would even out."""
    statistics, columns = ColumnStatistics.of(cells), cells.coordinates[1]
    cubes = np.bincount(
        columns, ((cells.values - statistics.mean[columns]) / statistics.scale[columns]) ** 3, cells.shape[1]
    )
    return np.asarray(
        (cubes > _SKEWED * statistics.count) & (np.bincount(columns, cells.values < 0, cells.shape[1]) == 0)
    )


class _Model:
    def __init__(self, problem: Problem, treatment: Treatment, settings: Settings, final: bool) -> None:
        self._treatment, self._known = treatment, problem.known
        self._rooted, columns = skewed(self._known) & treatment.rooted, self._known.coordinates[1]
        cells = self._known.with_values(
            np.where(self._rooted[columns], np.sqrt(np.abs(self._known.values)), self._known.values)
        )
        statistics = ColumnStatistics.of(cells)
        pooled = np.sqrt(np.average(statistics.deviation**2, weights=statistics.count)) or 1.0
        self._mean, self._scale = (
            statistics.mean,
            statistics.scale if treatment.scaled else np.full(len(statistics.mean), pooled),
        )
        if treatment.transposed and not treatment.scaled:  # a short column's mean is better left to the covariance
            self._mean = np.full(len(self._mean), cells.values.mean())
        standard = (cells.dense() - self._mean) / self._scale
        standard = standard.T if treatment.transposed else standard
        self.table, every = Gappy(standard), 1 + standard.size // _MOST_OPENING_CELLS
        some = standard[
            np.random.default_rng(settings.seed).permutation(len(standard))[
                :: min(every, max(len(standard) // standard.shape[1], 1))
            ]
        ]
        self.run = opening(Problem.build(Cells.of(some), General()), _OPENING_LEVEL, settings, final)
        loadings = self.run.matrix.right * self.run.matrix.values * self.run.treated.problem.unit
        self._target = loadings @ loadings.T / len(some)

    def path(self) -> Iterator[Posterior]:
        width = len(self._target)
        posterior = self.table.posterior(np.zeros(width), self._target + _OPENING_LEVEL**2 * np.eye(width), RIDGES[0])
        for ridge in RIDGES:
            for _ in range(_STEPS if ridge < RIDGES[0] else 2):
                posterior = self.table.step(posterior, self._target, ridge, self._treatment.heavy_tails)
            yield posterior

    def factors(self, posterior: Posterior) -> Factors:
        """Of the filled table, in the problem's units."""
        filled, variances = (
            each.T if self._treatment.transposed else each for each in (posterior.filled, posterior.variances)
        )
        filled = filled * self._scale + self._mean
        if self._rooted.any():  # the mean of the square, at two points a deviation either side
            spread = np.sqrt(np.maximum(variances, 0)) * self._scale
            filled = np.where(
                self._rooted, (np.maximum(filled - spread, 0) ** 2 + (filled + spread).clip(0) ** 2) / 2, filled
            )
        filled.put(self._known.index, self._known.values)
        return (filled, np.eye(filled.shape[1])) if len(filled) >= filled.shape[1] else (np.eye(len(filled)), filled.T)
