"""What the fit itself says of the size of each cell's error, as regressors for its logarithm.

Each class takes the known cells and the fit, in the user's units, and is then called on any cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.rows.latent import LatentRows, ZeroFilled
from rankstage.applied.selection.patterns import depths
from rankstage.applied.selection.table_gaps import run_depths
from rankstage.applied.statistics.robust import Groups
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors

_COMPONENTS = 12  # the rest of the fit counts as each column's noise
_LEAST_NOISE = 1e-6  # of a column's variance
_BORROWED_CELLS = 5


@dataclass(frozen=True)
class Features:
    """For each of some cells. The error is about unit·exp(regressors @ slopes), times a factor for its group."""

    unit: Array
    regressors: Array
    group: Array

    @classmethod
    def join(cls, parts: Sequence[Features]) -> Features:
        return cls(
            np.concatenate([part.unit for part in parts]),
            np.concatenate([part.regressors for part in parts]),
            np.concatenate([part.group for part in parts]),
        )

    def take(self, chosen: Array) -> Features:
        return Features(self.unit[chosen], self.regressors[chosen], self.group[chosen])


class TableFeatures:
    """The row's posterior deviation, its roughness, the size of the value, and the depth inside a run of gaps."""

    prior = np.array([0.5, 0.3, 0, 0, 0, 0, 0, 0])

    def __init__(self, known: Cells, factors: Factors, run_axis: int | None = None) -> None:
        self._depths = None if run_axis is None else run_depths(np.isnan(known.dense()), run_axis)
        height, width = known.shape
        rows, columns = known.coordinates
        statistics = ColumnStatistics.of(known)
        # In a table of one unit, a column of few values takes its deviation from the others.
        borrowed = 0 if statistics.uneven else _BORROWED_CELLS
        squares = statistics.count * statistics.scale**2 + borrowed * statistics.pooled_deviation**2 + 1e-300
        self._scale = np.sqrt(squares / np.maximum(statistics.count + borrowed, 1))
        values = Groups(known.values, columns, width)
        self._least = values.quantile(0)
        self._middle = values.quantile(0.5)
        self._skew = np.clip(3 * (statistics.mean - self._middle) / self._scale, 0, 1)

        standard = known.with_values(known.values / self._scale[columns])
        fit = factors[0], factors[1] / self._scale[:, None]
        self._model, residuals = LatentRows.with_residuals(standard, fit, min(_COMPONENTS, width // 2))
        self._model = replace(self._model, noise_variance=self._model.noise_variance + _LEAST_NOISE)
        _, self._covariances = self._model.scores(ZeroFilled(standard))
        self._row_counts = np.bincount(rows, minlength=height)
        self._column_counts = statistics.count
        sizes = np.abs(residuals) / np.sqrt(self._model.noise_variance[columns])
        self._roughness = (np.bincount(rows, sizes, height) + 0.5) / (self._row_counts + 1)

    @property
    def row_model(self) -> tuple[LatentRows, Array]:
        """A few components and each column's noise, for the table with its columns divided by the second."""
        return self._model, self._scale

    def deviations(self, cells: Cells) -> Array:
        """Of a new observation at each cell, given the known cells of its row."""
        rows, columns = cells.coordinates
        loadings = self._model.loadings[columns]
        variance = np.einsum("ij,ijk,ik->i", loadings, self._covariances[rows], loadings)
        variance += self._model.noise_variance[columns]
        return np.asarray(np.sqrt(variance) * self._scale[columns])

    def __call__(self, cells: Cells) -> Features:
        """`cells` hold the fit's values."""
        rows, columns = cells.coordinates
        scale = self._scale[columns]
        size = np.log(np.maximum(cells.values - self._least[columns], 0) / scale + 0.02)
        regressors = [
            np.log(self.deviations(cells) / scale),
            np.log(self._roughness[rows]),
            np.log(np.abs(cells.values - self._middle[columns]) / scale + 0.5),
            size,
            size * self._skew[columns],
            np.log1p(self._row_counts[rows]),
            np.log1p(self._column_counts[columns]),
            np.zeros(len(cells)) if self._depths is None else np.log(self._depths.take(cells.index)),
        ]
        return Features(scale, np.column_stack(regressors), columns)


class PanelFeatures:
    """Those of the transposed table, where time runs down and the columns are units that stand in for each other."""

    prior = TableFeatures.prior

    def __init__(self, known: Cells, factors: Factors) -> None:
        self._table = TableFeatures(known.transposed(), factors[::-1], run_axis=1)

    def __call__(self, cells: Cells) -> Features:
        return replace(self._table(cells.transposed()), group=np.zeros(len(cells), dtype=int))


class SymmetricFeatures:
    """The mean of a table's features at a cell and at its mirror."""

    prior = TableFeatures.prior

    def __init__(self, known: Cells, factors: Factors) -> None:
        self._table = TableFeatures(known.unfolded(), factors)

    def __call__(self, cells: Cells) -> Features:
        here = self._table(cells)
        there = self._table(cells.transposed())
        regressors = (here.regressors + there.regressors) / 2
        return Features(np.sqrt(here.unit * there.unit), regressors, np.zeros(len(cells), dtype=int))


class SeriesFeatures:
    """Those of each cell's own channel."""

    prior = np.array([0.25, 0])

    def __init__(self, known: Cells) -> None:
        self._channels = [_ChannelFeatures(channel) for _, channel in known.by_column()]

    def __call__(self, cells: Cells) -> Features:
        units = np.empty(len(cells))
        regressors = np.empty((len(cells), len(self.prior)))
        for channel, (own, samples) in zip(self._channels, cells.by_column(), strict=True):
            units[own] = channel.unit
            regressors[own] = channel.regressors(samples.index)
        return Features(units, regressors, np.zeros(len(cells), dtype=int))


class _ChannelFeatures:
    """The distance into a gap, as for a random walk that is tied at both ends; and how much the series moves there."""

    def __init__(self, known: Cells) -> None:
        (length,) = known.shape
        self._times = np.sort(known.index)
        self.unit = float(np.std(known.values)) or 1.0
        window = np.hanning(max(length // 10, 3) + 2)[1:-1]
        at = np.convolve(np.isin(np.arange(length), self._times[1:]), window, "same")
        steps = np.zeros(length)
        steps[self._times[1:]] = np.abs(np.diff(known.values[np.argsort(known.index)])) / self.unit
        self._motion = (np.convolve(steps, window, "same") + steps.mean() + 1e-12) / (at + 1)

    def regressors(self, times: Array) -> Array:
        return np.column_stack([np.log(depths(self._times, times)), np.log(self._motion[times])])


class CorrelationFeatures:
    """A correlation near ±1 has little room, and so has one between variables that the others explain well."""

    prior = np.array([0.5, 0, 0, 0])

    def __init__(self, known: Cells, matrix: Array) -> None:
        self._scale = np.sqrt(matrix.diagonal())
        safe = np.where(self._scale > 0, self._scale, 1)
        self._own = 1 / np.linalg.inv(matrix / np.outer(safe, safe) + 0.01 * np.eye(len(safe))).diagonal()
        self._counts = np.bincount(np.concatenate(known.coordinates), minlength=len(safe))

    def __call__(self, cells: Cells) -> Features:
        rows, columns = cells.coordinates
        unit = self._scale[rows] * self._scale[columns]
        room = np.where(rows == columns, 1, 1 - np.minimum((cells.values / np.where(unit > 0, unit, 1)) ** 2, 1))
        regressors = [
            np.log(room + 1e-3),
            np.log(self._own[rows] * self._own[columns]) / 2,
            np.log1p(np.minimum(self._counts[rows], self._counts[columns])),
            np.log(np.where(unit > 0, unit, 1)),  # for noise that does not follow the variances
        ]
        return Features(unit, np.column_stack(regressors), np.zeros(len(cells), dtype=int))
