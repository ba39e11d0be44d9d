"""Low rank plus sparse by the stages: under a given δ, and as a first list of possible outliers without one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.multi_stage import DeltaTooSmallError, MultiStage, NoiseRadius
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.robust.inliers import errors_of, fit_inliers, with_observations, with_outliers
from rankstage.applied.selection.paths import Path, Point
from rankstage.applied.selection.rules import PathSoFar, lowest_score
from rankstage.applied.selection.search import Search
from rankstage.applied.selection.splits import Fold, folds
from rankstage.applied.selection.validation import Validation
from rankstage.applied.statistics.robust import OUTLYING, Groups, deviation, deviations
from rankstage.applied.statistics.scales import balanced
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import Embedding
from rankstage.solver.problem.gross import clipped
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Covariance, General, Symmetric
from rankstage.solver.stages.schedule import Schedule

_ORDINARY = 100.0  # times the usual size of an observation: the tolerance is relative to those up to this
_FARTHEST = 1e4  # the same: a larger one is drawn in to this

_NOISE_LEVELS = (0.7, 0.35, 0.15, 0.05, 0.015, 0.003)  # of the data's robust deviation
_FARTHEST_DEVIATIONS = 30.0  # moving a gross error further out changes nothing but the solver's precision
_SCORED = 0.75  # of the held-out errors, the smallest: more than a quarter of the cells cannot be told from the data
_WORTHWHILE = 0.9  # of the best score before
_SUSPECT = 4.0  # deviations of the held-out error
_FEW_IN_A_COLUMN = 8


@dataclass(frozen=True)
class Pursuit(Estimator):
    with_gross_errors: Estimator
    """The stages for X + S under the user's δ."""
    on_inliers: Estimator
    refit: bool
    """Whether `on_inliers` then makes the answer, without the outliers that the stages have found."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        fitted = self._fit_with_tolerance_for_ordinary_cells(problem, budget)
        errors = np.abs(errors_of(fitted, problem))
        noise = max(deviation(errors), (fitted.delta or 0) / problem.unit / math.sqrt(len(errors) or 1))
        resolution = 1000 * budget.stopping.tolerance * _usual_size(problem)
        outlying = errors > max(OUTLYING * noise, resolution)
        if self.refit:
            again = fit_inliers(self.on_inliers, problem, ~outlying, budget)
            fitted = replace(again, stages=fitted.stages, converged=again.converged and fitted.converged)
        return with_outliers(fitted, problem, outlying)

    def _fit_with_tolerance_for_ordinary_cells(self, problem: Problem, budget: Budget) -> Fitted:
        """No precision reaches that beside a huge cell, so it is drawn in. Stage 1's X is the same if S takes it up."""
        usual = _usual_size(problem)
        values = clipped(problem.values, np.array(_FARTHEST * usual))
        tolerance = budget.stopping.tolerance
        if values.any():
            tolerance *= norm(clipped(values, np.array(_ORDINARY * usual))) / norm(values)
        tight = replace(budget, stopping=replace(budget.stopping, tolerance=tolerance))
        nearer = with_observations(problem, problem.observed_cells.with_values(values))
        fitted = self.with_gross_errors.fit(nearer, tight).convert(nearer, problem)
        drawn_in = values != problem.values
        left_to_s = np.abs(values - fitted.predict(problem))
        if np.all(left_to_s[drawn_in] > np.abs(values[drawn_in]) / 2):
            return fitted
        return self.with_gross_errors.fit(problem, budget)


def _usual_size(problem: Problem) -> float:
    sizes = np.abs(problem.values[problem.values != 0])
    return float(np.quantile(sizes, 0.75)) if len(sizes) else 1.0


def possible_outliers(problem: Problem, schedule: Schedule, budget: Budget) -> Array:
    """For each observation, whether the best of the stages with gross errors leaves it far off."""
    none = np.zeros(problem.operator.size, dtype=bool)
    standard = _standardize_robustly(problem)
    path = _PursuitPath(replace(schedule, outliers=True, stages=None))
    search = Search([path], choose=lowest_score, goes_on=_gains_a_tenth, split=_two_folds, score=_trimmed_mean_size)
    selection = search.select(standard, budget)
    if selection is None:
        return none
    try:
        fitted = selection.chosen.estimator.fit(standard, replace(budget, exploring=True))
    except DeltaTooSmallError:
        return none
    noise = deviation(selection.chosen.residuals) * selection.baseline
    far = np.abs(errors_of(fitted, standard)) > _SUSPECT * noise
    if problem.spectral_set.hermitian:
        diagonal = problem.observed_cells.is_diagonal
        if 2 * far[diagonal].sum() > diagonal.sum():  # then it is each variable's own variance that is left over
            far &= ~diagonal
    return np.asarray(far)


@dataclass(frozen=True)
class _PursuitPath(Path):
    schedule: Schedule

    def points(self, validation: Validation) -> Iterator[Point]:
        candidate = None
        for level in _NOISE_LEVELS:
            try:
                candidate = validation.evaluate(MultiStage(NoiseRadius(level), self.schedule), candidate)
            except DeltaTooSmallError:
                return
            yield [candidate]


def _gains_a_tenth(path: PathSoFar) -> bool:
    return len(path.history) == 1 or path.history[-1].score <= _WORTHWHILE * path.history[-2].score


def _two_folds(problem: Problem, seed: int) -> list[Fold]:
    """Unweighted, as the columns have robust scales already."""
    return [replace(fold, weights=fold.shares) for fold in folds(problem, seed, most=2, scattered=True)]


def _trimmed_mean_size(residuals: Array) -> float:
    return float(np.sort(np.abs(residuals))[: math.ceil(_SCORED * len(residuals))].mean())


def _standardize_robustly(problem: Problem) -> Problem:
    """The same observations with a robust deviation of about 1, and no other constraint than the cone."""
    cells = problem.observed_cells
    structure = problem.structure
    if isinstance(structure, Symmetric):
        values = cells.values - np.median(cells.values)
        structure = Symmetric()
    elif problem.spectral_set.psd:
        rows, columns = cells.coordinates
        scale = np.ones(cells.shape[0]) if structure.unit_free else balanced(cells, robust=True)
        values = cells.values / scale[rows] / scale[columns]
        structure = Covariance()
    else:
        values = _standardize_columns(cells)
        structure = structure.bare() if isinstance(structure, Embedding) else General()
    values = values / (deviation(values) or 1.0)
    return Problem.build(cells.with_values(clipped(values, np.array(_FARTHEST_DEVIATIONS))), structure)


def _standardize_columns(cells: Cells) -> Array:
    columns, width = cells.columns()
    values = cells.values
    if not np.iscomplexobj(values):
        values = values - Groups(values, columns, width).quantile(0.5)[columns]
    scale = deviations(values, columns, width)
    usual = np.median(scale[scale > 0]) if scale.any() else 1.0
    # A column's deviation from a handful of values is mostly chance, and one of 0 says nothing of its size.
    scale = np.where(np.bincount(columns, minlength=width) < _FEW_IN_A_COLUMN, np.maximum(scale, usual), scale)
    scale = np.where(scale > 0, scale, Groups(np.abs(values), columns, width).largest)
    return np.asarray(values / np.where(scale > 0, scale, 1)[columns])
