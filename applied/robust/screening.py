"""Outliers without a δ: each observation is judged by a self-tuned fit that has seen neither it nor a candidate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.intervals.features import TableFeatures
from rankstage.applied.robust.inliers import fit_inliers, with_observations, with_outliers
from rankstage.applied.robust.pursuit import possible_outliers
from rankstage.applied.selection.splits import last_of_their_line
from rankstage.applied.statistics.robust import OUTLYING, Groups, deviation, deviations, in_a_long_tail
from rankstage.applied.statistics.scales import variable_scales
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule

_FOLDS = 5
_ROUNDS = 3
_SETTLED = 0.02  # of the outliers: once a round changes no more cells than this, it is the last
_FEW_IN_A_COLUMN = 8
_PRIOR_CELLS = 5  # the weight of all errors in the deviation of a column's
_LONG_ROW = 12  # cells; one gross error can spoil the prediction of a whole shorter row
_VERY_LONG_ROW = 30  # cells; such a row may give up several in one round
_NEIGHBOURHOOD = 9  # samples whose prediction one gross error spoils
_STRETCH = 15  # samples over which a series counts as rough

_HEAVY_TAILS = 0.006  # of the errors past 3 deviations: twice a Gaussian's share
_READMITTED = (0.3, 1.0, 2.5, 5.0, np.inf)  # mean deviations of the data: errors up to these may be let back in
# Times the error of the inliers before cells were let back in.
_BETTER = 0.99
_HARMLESS = 1.02
_SPOILT = 1.05


@dataclass(frozen=True)
class Screened(Estimator):
    estimator: Estimator
    """Makes the answer from the inliers."""
    judge: Estimator
    """A self-tuning one."""
    schedule: Schedule
    """Of the stages that name the first candidates."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        candidates = possible_outliers(problem, self.schedule, budget)
        candidates &= ~last_of_their_line(problem, candidates)
        judge = fit_inliers(self.judge, problem, ~candidates, budget).repeat or self.judge
        outlying = _Screening(problem, judge, budget).find_outliers(candidates)
        return with_outliers(fit_inliers(self.estimator, problem, ~outlying, budget), problem, outlying)


class _Screening:
    """All in the user's units."""

    def __init__(self, problem: Problem, judge: Estimator, budget: Budget) -> None:
        self._problem = problem
        self._judge = judge
        self._progress = budget.progress
        self._budget = budget.for_repeats()
        self._cells = problem.in_user_units(problem.observed_cells)
        self._fold = np.random.default_rng(budget.seed).permutation(len(self._cells)) % _FOLDS
        self._is_series = problem.structure.is_series
        hermitian = problem.spectral_set.hermitian
        self._is_table = not self._is_series and not hermitian
        self._columns, self._width = (np.zeros_like(self._cells.index), 1) if hermitian else self._cells.columns()

    def find_outliers(self, outlying: Array) -> Array:
        """From the first candidates on."""
        for _ in range(_ROUNDS):
            errors, expected = self._cross_validate(outlying)
            sizes = np.abs(errors) / self._error_scales(errors, expected, outlying)
            before = outlying
            outlying = (sizes > OUTLYING) & (before | self._is_worst_around(np.where(before, 0, sizes)))
            if np.count_nonzero(before != outlying) <= _SETTLED * before.sum():
                break
        heavy_tailed = np.count_nonzero(sizes[~outlying] > 3) > _HEAVY_TAILS * len(sizes) + 3
        if not (heavy_tailed and outlying.any()):
            return outlying
        if not np.array_equal(before, outlying):
            errors, _ = self._cross_validate(outlying)
        return self._readmit(outlying, errors)

    def _cross_validate(self, outlying: Array) -> tuple[Array, Array]:
        """Each observation's error, and the size to expect of it: for a table, given what was left of its row."""
        problem = self._problem
        errors = np.zeros_like(self._cells.values)
        expected = self._units(outlying)
        for fold in range(_FOLDS):
            own = self._fold == fold
            hidden = outlying | own
            hidden &= outlying | ~last_of_their_line(problem, hidden)
            if hidden.all():
                continue
            inner = with_observations(problem, problem.observed_cells.take(~hidden))
            factors = self._judge.fit(inner, self._budget).factors_in_data_units(inner)
            errors[own] = (self._cells.values - problem.operator.apply_factors(*factors))[own]
            if self._is_table:
                expected[own] = TableFeatures(self._cells.take(~hidden), factors).deviations(self._cells.take(own))
        self._progress(f"tested {np.count_nonzero(outlying)} possible outliers")
        if problem.spectral_set.hermitian and (diagonal := self._cells.is_diagonal).any():
            relative = np.abs(errors) / expected
            # Unless the matrix is of low rank, the other cells do not predict a variance.
            if np.median(relative[diagonal]) > 3 * np.median(relative):
                errors[diagonal & (self._cells.values >= 0)] = 0
        return errors, expected

    def _units(self, outlying: Array) -> Array:
        """The size of each cell's column or variables."""
        inliers = self._cells.take(~outlying)
        if self._problem.spectral_set.psd:
            scale = variable_scales(inliers.joined(self._problem.in_user_units(self._problem.fixed)))
            rows, columns = self._cells.coordinates
            return np.asarray(scale[rows] * scale[columns])
        columns = self._columns[~outlying]
        counts = np.maximum(np.bincount(columns, minlength=self._width), 1)
        medians = Groups(inliers.values.real, columns, self._width).quantile(0.5)
        units = np.bincount(columns, np.abs(inliers.values - medians[columns]), self._width) / counts
        usual = np.median(units[units > 0]) if units.any() else np.abs(inliers.values).max(initial=0) or 1.0
        unreliable = (counts < _FEW_IN_A_COLUMN) | (units == 0)
        return np.asarray(np.where(unreliable, np.maximum(units, usual), units)[self._columns])

    def _error_scales(self, errors: Array, expected: Array, outlying: Array) -> Array:
        """The error to expect: its column's, and more in a row or a stretch of time that is rough throughout."""
        relative = np.abs(errors) / expected
        resolution = 10 * self._budget.stopping.tolerance * self._units(outlying) / expected
        scale = np.maximum(_group_deviations(relative, self._columns, ~outlying), resolution)
        roughness = np.ones(len(errors))
        if self._is_series:
            for own, _ in self._cells.by_column():
                roughness[own] = ndimage.median_filter((relative / scale)[own], _STRETCH, mode="mirror")
        elif self._is_table:
            rows = Groups(relative / scale, self._cells.coordinates[0], self._cells.shape[0])
            roughness = np.where(rows.count >= _LONG_ROW, rows.quantile(0.4), 1)[rows.of]
        return np.asarray(expected * scale * np.maximum(roughness, 1))

    def _is_worst_around(self, sizes: Array) -> Array:
        """A gross error spoils the prediction of its neighbours too, so only the worst of them goes in one round."""
        if self._is_series:
            is_worst = np.zeros(len(sizes), dtype=bool)
            for own, _ in self._cells.by_column():
                is_worst[own] = sizes[own] >= ndimage.maximum_filter1d(sizes[own], _NEIGHBOURHOOD)
            return is_worst
        rows = Groups(sizes, self._cells.coordinates[0], self._cells.shape[0])
        bar = np.where(rows.count > _VERY_LONG_ROW, rows.quantile(1) / 2, rows.quantile(1))
        return np.asarray(sizes >= bar[rows.of])

    def _readmit(self, outlying: Array, errors: Array) -> Array:
        """Real data have heavy tails. Such cells are let back in, the smallest first, while they do the fit no harm."""
        units = self._units(outlying)
        before = np.abs(errors) / units
        sizes = before
        if self._is_table:  # a count that is ordinary on a logarithmic scale gets its turn before the limitless step
            ordinary = in_a_long_tail(Groups(self._cells.values, self._columns, self._width))
            sizes = np.where(ordinary, np.minimum(sizes, _READMITTED[-2]), sizes)
        best = outlying
        tried = outlying
        for limit in _READMITTED:
            left_out = outlying & (sizes > limit)
            if np.array_equal(left_out, tried):
                continue
            tried = left_out
            after = np.abs(self._cross_validate(left_out)[0]) / units
            harm = after[~outlying].sum() / (before[~outlying].sum() or 1)
            helps = norm(after[~left_out]) < _BETTER * norm(before[~left_out])
            if _may_readmit(harm, helps, limit):
                best = left_out
                before = after
            elif harm > _SPOILT:
                break
        return best


def _may_readmit(harm: float, helps: bool, limit: float) -> bool:
    """Letting every cell back in takes stronger evidence."""
    if limit < np.inf:
        return helps or harm <= _HARMLESS
    return harm <= 1 or (helps and harm < _SPOILT)


def _group_deviations(errors: Array, groups: Array, inlying: Array) -> Array:
    """For each cell, the robust deviation of the inliers' errors in its group, drawn toward that of all."""
    count = int(groups.max()) + 1
    own = deviations(errors[inlying], groups[inlying], count)
    counts = np.bincount(groups[inlying], minlength=count)
    drawn = (counts * own + _PRIOR_CELLS * deviation(errors[inlying])) / (counts + _PRIOR_CELLS)
    standard_error = 1.5 / np.sqrt(counts + _PRIOR_CELLS)  # of a median, relative to it
    return np.asarray((drawn * (1 + standard_error))[groups])
