"""The intervals of one answer, from fitting its model again with some observations held out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from rankstage.applied.interface.model import Model
from rankstage.applied.intervals.conformal import calibrate, fewest_held_out
from rankstage.applied.intervals.features import (
    CorrelationFeatures,
    Features,
    PanelFeatures,
    SeriesFeatures,
    SymmetricFeatures,
    TableFeatures,
)
from rankstage.applied.intervals.floors import least_variances
from rankstage.applied.intervals.training import TrainingData
from rankstage.applied.intervals.valid_ends import cut_to_valid
from rankstage.applied.selection.splits import Fold, folds
from rankstage.applied.selection.table_gaps import TableGaps
from rankstage.applied.sizes import ONE_INTERVAL_FIT_PAST_CELLS
from rankstage.applied.statistics.robust import Groups
from rankstage.applied.strategies.psd_completion import identifiable_entries
from rankstage.applied.strategies.settling import has_narrow_factors
from rankstage.applied.transforms.decimation import Lattice
from rankstage.solver.engines.plan import LARGEST_DENSE_SIDE
from rankstage.solver.engines.shared.threads import threads_for
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Density, Structure, WithLimits

_PER_COLUMN = 150  # held-out cells: the coverage of a column is then good to 2.5 points
_ENOUGH = 1500
_MOST_WORK = 2_000_000  # observations of a table of 20 columns, over all the fits: some ten seconds
_CHUNK = 50_000
_FeatureMap = TableFeatures | PanelFeatures | SymmetricFeatures | SeriesFeatures | CorrelationFeatures


@dataclass(frozen=True)
class _HeldOut:
    features: Features
    values: Array
    fits: Array
    beyond_range: Array
    """Whether a table's value lies outside the range of the rest of its column, and of its fit."""


class Intervals:
    def __init__(self, training: TrainingData, structure: Structure, factors: Factors, model: Model) -> None:
        self._model = model
        self._training = training
        self._structure = structure
        self._hermitian = structure.spectral_set().hermitian
        self._psd = structure.spectral_set().psd
        self._factors = factors
        self._known = training.known
        self._is_series = structure.is_series
        self._is_table = not self._is_series and not self._hermitian
        is_other_kind = not (structure.is_series or structure.cells_are_entries)
        if np.iscomplexobj(self._known.values) or isinstance(structure, Density) or is_other_kind:
            raise InputError("intervals are for real tables, series and symmetric matrices")
        if self._hermitian and len(factors[0]) > LARGEST_DENSE_SIDE:
            raise InputError(f"intervals for a {structure.name} matrix are limited to {LARGEST_DENSE_SIDE} variables")
        if self._is_series and (lattice := Lattice.of(self._known)):
            raise InputError(
                f"the series is known at one sample in {lattice.step}, so none like its gaps can be held out"
            )

    def around(self, estimate: Array, level: float) -> tuple[Array, Array]:
        """The low ends and the high ends. All are in the solver's order."""
        if not isinstance(level, Real) or not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}")
        held = self._enough_held_out(level)
        features_of = self._features(self._known, self._factors)
        widths = calibrate(
            held.features,
            held.values - held.fits,
            self._is_reachable(held, level),
            features_of.prior,
            groups=estimate.shape[1] if self._is_table else 1,
            level=level,
            shuffled=not self._in_runs,
        )
        low = estimate.copy()
        high = estimate.copy()
        for first in range(0, estimate.size, _CHUNK):
            index = np.arange(first, min(first + _CHUNK, estimate.size))
            below, above = widths(features_of(Cells(estimate.shape, index, np.nan_to_num(estimate.take(index)))))
            low.flat[index] -= below
            high.flat[index] += above
        if not self._is_series:
            least = self._open_widths() if self._psd else self._least_widths(level)
            low = np.minimum(low, estimate - least)
            high = np.maximum(high, estimate + least)
        if self._keeps_to_its_range:
            floor, ceiling = self._bounds(level)
            low = np.maximum(low, np.minimum(floor, estimate))
            high = np.minimum(high, np.maximum(ceiling, estimate))
        elif isinstance(self._structure, WithLimits):
            low = self._structure.clipped(low)
            high = self._structure.clipped(high)
        kept = self._known if self._training.kept else self._training.fixed
        certain = (kept.unfolded() if self._hermitian else kept).coordinates
        low[certain] = estimate[certain]
        high[certain] = estimate[certain]
        if self._psd:
            return cut_to_valid(low, high, estimate, self._known, self._structure, self._training.budget.stopping)
        return low, high

    def _open_widths(self) -> Array | float:
        """A cell of a PSD matrix that the rank leaves open may lie anywhere in its valid range."""
        model = self._model
        if model.name.startswith("completed"):
            model = model.parts[0]
        if not model.rank:
            return 0.0
        identifiable = identifiable_entries(self._known, model, self._training.budget.seed)
        np.fill_diagonal(identifiable, True)
        return np.where(identifiable, 0, np.inf)

    def _least_widths(self, level: float) -> Array | float:
        known = self._known.unfolded() if self._hermitian else self._known
        if not has_narrow_factors(known, self._factors, self._model):
            return 0.0
        variances = least_variances(known, self._factors, self._in_runs)
        if self._hermitian:
            variances = np.maximum(variances, variances.T)
        return np.asarray(special.ndtri((1 + level) / 2) * np.sqrt(variances))

    def _enough_held_out(self, level: float) -> _HeldOut:
        held = self._held_out
        count = 0 if held is None else len(held.values)
        if held is None or count < fewest_held_out(level):
            advice = "give more data or a lower level" if count >= fewest_held_out(0) else "give more data"
            raise InputError(
                f"an interval at level {level:g} needs {fewest_held_out(level)} held-out observations, and only "
                f"{count} can be spared; {advice}"
            )
        return held

    @cached_property
    def _gaps(self) -> TableGaps | None:
        return TableGaps.of(self._known) if self._is_table else None

    @property
    def _run_axis(self) -> int | None:
        return None if self._gaps is None else self._gaps.run_axis

    @property
    def _keeps_to_its_range(self) -> bool:
        """A column that drifts in time leaves the range of its known part."""
        return self._is_table and self._run_axis != 0

    @property
    def _in_runs(self) -> bool:
        return self._is_series or self._run_axis is not None

    def _features(self, known: Cells, factors: Factors) -> _FeatureMap:
        if self._gaps is not None and self._gaps.columns_are_units:
            return PanelFeatures(known, factors)
        if self._is_table:
            return TableFeatures(known, factors, self._run_axis)
        if self._is_series:
            return SeriesFeatures(known)
        if self._psd:
            return CorrelationFeatures(known, self._structure.as_data(*factors))
        return SymmetricFeatures(known, factors)

    @cached_property
    def _held_out(self) -> _HeldOut | None:
        problem = Problem.build(self._training.observed, self._structure, self._training.fixed)
        with threads_for(problem):
            parts = [self._fit_again(fold) for fold in self._folds(problem)]
        if not parts:
            return None
        return _HeldOut(
            Features.join([part.features for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.fits for part in parts]),
            np.concatenate([part.beyond_range for part in parts]),
        )

    def _folds(self, problem: Problem) -> list[Fold]:
        wanted: float = _ENOUGH
        if self._in_runs:  # the cells of one run err together, so runs need all the fits that there is time for
            wanted = math.inf
        elif self._is_table:
            wanted = max(wanted, _PER_COLUMN * problem.shape[1])
        count = max(problem.operator.size, 1)
        work = count * max(min(problem.shape) / 20, 1)
        most = int(
            np.clip(_MOST_WORK // work, 4 if count <= ONE_INTERVAL_FIT_PAST_CELLS else 1, 20 if self._is_table else 10)
        )
        # Fits on fewer data err more than ours, so each gives up as little as the time allows. The seed is another
        # than the search's, so that the cells that chose the fit do not also judge it.
        return folds(problem, self._training.budget.seed + 1, wanted, most, share=min(1 / most, 0.1))

    def _fit_again(self, fold: Fold) -> _HeldOut:
        problem = fold.training
        factors = self._training.estimator.fit(problem, self._training.budget).factors_in_data_units(problem)
        held = problem.in_user_units(fold.held_out.observed_cells)
        known = problem.in_user_units(problem.known)
        fits = fold.held_out.operator.apply_factors(*factors)
        beyond_range = np.zeros(len(held), dtype=bool)
        columns = held.columns()[0]
        lower, upper = self._box()
        fits = np.clip(fits, lower[columns], upper[columns])
        if self._keeps_to_its_range:
            others = Groups(known.values, known.coordinates[1], problem.shape[1])
            beyond_range = held.values < np.minimum(others.quantile(0)[columns], fits)
            beyond_range |= held.values > np.maximum(others.quantile(1)[columns], fits)
        return _HeldOut(self._features(known, factors)(held.with_values(fits)), held.values, fits, beyond_range)

    def _is_reachable(self, held: _HeldOut, level: float) -> Array:
        """False for a held-out value beyond the bounds that its interval would be cut at."""
        if not self._keeps_to_its_range:
            return np.ones(len(held.values), dtype=bool)
        columns = held.features.group
        lower, upper = self._box()
        counts = np.bincount(self._known.coordinates[1], minlength=len(lower))
        cut_off = held.beyond_range & _show_a_range(counts, level)[columns]
        return np.asarray(~cut_off & (held.values >= lower[columns]) & (held.values <= upper[columns]))

    def _box(self) -> tuple[Array, Array]:
        width = self._known.columns()[1]
        return self._structure.box(width) or (np.full(width, -np.inf), np.full(width, np.inf))

    def _bounds(self, level: float) -> tuple[Array, Array]:
        """The user's, and each column's observed range or else the table's."""
        values = self._known.values
        least = -np.inf
        most = np.inf
        if _show_a_range(len(values), level) and not ColumnStatistics.of(self._known).uneven:
            least = values.min()
            most = values.max()
        columns = Groups(values, self._known.coordinates[1], self._known.shape[1])
        many = _show_a_range(columns.count, level)
        lower, upper = self._box()
        floor = np.maximum(lower, np.where(many, columns.quantile(0), least))
        ceiling = np.minimum(upper, np.where(many, columns.quantile(1), most))
        return floor, ceiling


def _show_a_range(count: Any, level: float) -> Any:
    """Whether a new value falls outside the range of so many far less often than the level allows."""
    return count >= 10 / (1 - level)
