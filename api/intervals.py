"""An interval for each cell of a result, from fitting again with some observations held out."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from rankstage.compat.stored import TrainingData
from rankstage.outputs.layout import Layout
from rankstage.solver.engines.threads import threads_for
from rankstage.solver.engines.valid_range import within_reach
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.robust_statistics import Groups
from rankstage.solver.problem.standard import Standardized
from rankstage.solver.problem.structures import Density
from rankstage.solver.recovery import recovered
from rankstage.solver.refits.alias import Lattice
from rankstage.solver.tuning.central import completion
from rankstage.solver.tuning.completing import LARGEST_CENTRAL
from rankstage.solver.tuning.conformal import calibrated, fewest_held_out
from rankstage.solver.tuning.error_scales import Clues, CorrelationClues, SeriesClues, TableClues
from rankstage.solver.tuning.holdout import folds
from rankstage.solver.tuning.patterns import runs

_PER_COLUMN = 150  # held-out cells: the coverage of a column is then good to 2.5 points
_ENOUGH = 1500
_MOST_WORK = 2_000_000  # observations of a table of 20 columns, over all the fits: some ten seconds
_LARGE = 250_000
_CHUNK = 50_000
_LARGEST_SYMMETRIC = 7000


class Intervals:
    def __init__(self, training: TrainingData, layout: Layout, factors: Factors) -> None:
        self._evidence = training
        self._form = layout
        self._structure = layout.structure
        self._hermitian = layout.structure.spectral_set().hermitian
        self._factors = (factors[0], factors[0]) if self._hermitian else factors
        self._known = training.observed.joined(training.fixed)
        if np.iscomplexobj(self._known.values) or isinstance(self._structure, Density):
            raise InputError("intervals are for real tables, series, and correlation and covariance matrices")
        if self._hermitian and len(factors[0]) > _LARGEST_SYMMETRIC:
            raise InputError(
                f"intervals for a {self._structure.name} matrix are limited to {_LARGEST_SYMMETRIC} variables"
            )
        if len(self._known.shape) == 1 and (lattice := Lattice.of(self._known)):
            raise InputError(
                f"the series is known at one sample in {lattice.step}, so none like its gaps can be held out"
            )

    def at(self, level: float) -> tuple[Array, Array, Array]:
        """The low ends, the estimate and the high ends, in the solver's order."""
        if not isinstance(level, Real) or not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}")
        estimate = self._form.values(self._factors)
        clues, values, fits, edges = self._held_out
        if len(values) < fewest_held_out(level):
            raise InputError(
                f"an interval at level {level:g} needs {fewest_held_out(level)} held-out observations, and only "
                f"{len(values)} can be spared; give more data"
                + " or a lower level"
                * (len(values) >= fewest_held_out(0))
            )
        model = self._clues(self._known, self._factors)
        groups = estimate.shape[-1] if self._is_table else 1
        floor, ceiling = self._limits(level)
        reachable = np.ones(len(values), dtype=bool)
        if self._is_table:
            own = self._box()
            ranged = _show_a_range(np.bincount(self._known.coordinates[1], minlength=groups), level)[clues.group]
            reachable = ~(edges & ranged) & (values >= own[0][clues.group]) & (values <= own[1][clues.group])
        widths = calibrated(clues, values - fits, reachable, model.prior, groups, level, shuffled=not self._in_runs)
        ends = np.stack([estimate.ravel()] * 2)
        for start in range(0, estimate.size, _CHUNK):
            index = np.arange(start, min(start + _CHUNK, estimate.size))
            ends[:, index] += widths(model(Cells(estimate.shape, index, np.nan_to_num(ends[0, index])))) * [[-1], [1]]
        low, high = ends.reshape(2, *estimate.shape)
        low = np.clip(low, np.minimum(floor, estimate), None)
        high = np.clip(high, None, np.maximum(ceiling, estimate))
        certain = self._known if self._evidence.kept else self._evidence.fixed
        for end in (low, high):
            end[certain.coordinates] = estimate[certain.coordinates]
        if self._hermitian:
            low, high = self._valid(low, high, estimate)
        return low, estimate, high

    @cached_property
    def _in_runs(self) -> bool:
        return not self._hermitian and (len(self._known.shape) == 1 or runs(self._evidence.observed) is not None)

    @property
    def _is_table(self) -> bool:
        return len(self._known.shape) == 2 and not self._hermitian

    def _clues(self, known: Cells, factors: Factors) -> TableClues | SeriesClues | CorrelationClues:
        if self._is_table:
            return TableClues(known, factors)
        return (CorrelationClues if self._hermitian else SeriesClues)(known, self._structure.as_data(*factors))

    @cached_property
    def _held_out(self) -> tuple[Clues, Array, Array, Array]:
        """The clues, values and fits of the held-out cells, and which are outside the range of their column."""
        training = self._evidence
        settings = self._evidence.settings
        problem = Problem.build(training.observed, self._structure, training.fixed)
        # The cells of one run err together, so runs need all the fits that there is time for.
        wanted = math.inf if self._in_runs else max(_ENOUGH, _PER_COLUMN * problem.shape[1] * self._is_table)
        # Fits on fewer data err more than ours, so each gives up as little as the time allows.
        count = max(problem.operator.size, 1)
        work = count * max(min(problem.shape) / 20, 1)
        fewest = 4 if count <= _LARGE else 1
        most = int(np.clip(_MOST_WORK // work, fewest, 20 if self._is_table else 10))
        parts = []
        # Another seed than self-tuning's, so that the cells that chose the fit do not also judge it.
        for split in folds(problem, settings.seed + 1, wanted, most, share=min(1 / most, 0.1)):
            assert split.held_out.observed is not None
            share = math.sqrt(split.training.operator.size / problem.operator.size)
            with threads_for(problem):
                again = replace(settings, delta=settings.delta and share * settings.delta, derived=True)
                factors = recovered(split.training, again).factors
            held, known = map(problem.in_user_units, (split.held_out.observed, split.training.known))
            fits = self._structure.sampler(problem.shape, held.index).apply_factors(*factors)
            edges = np.zeros(len(held), dtype=bool)
            if self._is_table:
                columns = held.coordinates[1]
                others = Groups(known.values, known.coordinates[1], problem.shape[1])
                fits = np.clip(fits, *(end[columns] for end in self._box()))
                low = np.minimum(others.quantile(0)[columns], fits)
                high = np.maximum(others.quantile(1)[columns], fits)
                edges = (held.values < low) | (held.values > high)
            clues = self._clues(known, factors)(held.with_values(fits))
            parts.append((clues.unit, clues.regressors, clues.group, held.values, fits, edges))
        if not parts:
            return Clues(*[np.zeros(0)] * 3), np.zeros(0), np.zeros(0), np.zeros(0)
        unit, regressors, group, values, fits, edges = map(np.concatenate, zip(*parts, strict=True))
        return Clues(unit, regressors, group), values, fits, edges

    def _box(self) -> tuple[Array, Array]:
        width = self._known.shape[1]
        return self._structure.box(width) or (np.full(width, -np.inf), np.full(width, np.inf))

    def _ranges(self, level: float) -> tuple[Array, Array]:
        """Each column's observed range, or else the table's."""
        values = self._known.values
        columns = Groups(values, self._known.coordinates[1], self._known.shape[1])
        many = _show_a_range(columns.count, level)
        pooled = _show_a_range(len(values), level) and not ColumnStatistics.of(self._known).uneven
        ends = (values.min(), values.max()) if pooled else (-np.inf, np.inf)
        return np.where(many, columns.quantile(0), ends[0]), np.where(many, columns.quantile(1), ends[1])

    def _limits(self, level: float) -> tuple[Array, Array]:
        if not self._is_table:
            return np.array(-np.inf), np.array(np.inf)
        box = self._box()
        ranges = self._ranges(level)
        return np.maximum(box[0], ranges[0]), np.minimum(box[1], ranges[1])

    def _valid(self, low: Array, high: Array, estimate: Array) -> tuple[Array, Array]:
        """Cut to the values that some valid completion has; if the known cells allow none, to a correlation of ±1."""
        variances = estimate.diagonal()
        limit = np.sqrt(np.outer(variances, variances))
        ends = np.triu(np.clip([low, high], -limit, limit), 1)
        scale = np.sqrt(variances)
        live = variances > 0
        links = self._known.take(~self._known.is_diagonal)
        if live.all() and len(scale) <= LARGEST_CENTRAL:
            problem = Problem.build(links, self._structure, Cells.diagonal(variances))
            found = completion(
                Standardized.of(problem, 0.0, scale).problem, replace(self._evidence.settings.stopping, tolerance=1e-9)
            )
            rows, columns = np.nonzero(np.triu(np.isnan(links.dense()) & ~np.isnan(estimate), 1))
            if found.misfit <= 1e-5:
                units = limit[rows, columns]
                ends[:, rows, columns] = (
                    within_reach(found.matrix, rows, columns, ends[:, rows, columns] / units) * units
                )
        unknown = np.isnan(self._known.on_diagonal(np.nan))
        diagonals = (np.diag(np.where(unknown, np.maximum(end.diagonal(), 0), variances)) for end in (low, high))
        low, high = (end + end.T + diagonal for end, diagonal in zip(ends, diagonals, strict=True))
        return low, high


def _show_a_range(count: Any, level: float) -> Any:
    """Whether a new value falls outside the range of so many far less often than the level allows."""
    return count >= 10 / (1 - level)
