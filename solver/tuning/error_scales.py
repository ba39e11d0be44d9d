"""What the fit itself says of the size of each cell's error, as regressors for its logarithm.

Each class takes the known cells and the fit, in the user's units, and is then called on any cells.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.operators import Sampling
from rankstage.solver.problem.robust_statistics import Groups
from rankstage.solver.refits.posterior import RowModel, Rows
from rankstage.solver.tuning.patterns import depths

_COMPONENTS = 12  # the rest of the fit counts as each column's noise
_FLOOR = 1e-6  # of a column's variance


@dataclass(frozen=True)
class Clues:
    """For each of some cells. The error is about unit·exp(regressors @ slopes), times a factor for its group."""

    unit: Array
    regressors: Array
    group: Array


class TableClues:
    """The row's posterior deviation, its roughness, and the size of the value, since counts vary more where large."""

    prior = np.array([0.5, 0.3, 0, 0, 0, 0, 0])

    def __init__(self, known: Cells, factors: Factors) -> None:
        (height, width), (rows, columns) = known.shape, known.coordinates
        statistics, values = ColumnStatistics.of(known), Groups(known.values, columns, width)
        pooled = np.sqrt(np.average(statistics.deviation**2, weights=statistics.count)) or 1.0
        few = 0 if statistics.uneven else 5
        self._scale = np.sqrt(
            (statistics.count * statistics.scale**2 + few * pooled**2 + 1e-300) / np.maximum(statistics.count + few, 1)
        )
        self._least, self._middle = values.quantile(0), values.quantile(0.5)
        self._skew = np.clip(3 * (statistics.mean - self._middle) / self._scale, 0, 1)
        left, right = factors[0], factors[1] / self._scale[:, None]
        mean = right @ left.mean(axis=0)
        spread = LowRank.from_factors(left - left.mean(axis=0), right).select(slice(min(_COMPONENTS, width // 2)))
        standard = known.with_values(known.values / self._scale[columns])
        fitted = Sampling((height, width), known.index).apply_factors(spread.left * spread.values, spread.right)
        squares = (standard.values - mean[columns] - fitted) ** 2
        self._noise = (np.bincount(columns, squares, width) + squares.mean()) / (statistics.count + 1) + _FLOOR
        self._loadings = spread.right * spread.values / np.sqrt(height)
        self._covariances = RowModel(mean, self._loadings, self._noise).scores(Rows(standard))[1]
        self._counts = np.bincount(rows, minlength=height), statistics.count
        self._roughness = (np.bincount(rows, np.sqrt(squares / self._noise[columns]), height) + 0.5) / (
            self._counts[0] + 1
        )

    def deviations(self, cells: Cells) -> Array:
        """Of a new observation at each cell, given the known cells of its row."""
        rows, columns = cells.coordinates
        loadings = self._loadings[columns]
        variance = np.einsum("ij,ijk,ik->i", loadings, self._covariances[rows], loadings) + self._noise[columns]
        return np.asarray(np.sqrt(variance) * self._scale[columns])

    def __call__(self, cells: Cells) -> Clues:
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
            np.log1p(self._counts[0][rows]),
            np.log1p(self._counts[1][columns]),
        ]
        return Clues(scale, np.column_stack(regressors), columns)


class SeriesClues:
    """The distance into a gap, as for a random walk that is tied at both ends; and how much the series moves there."""

    prior = np.array([0.25, 0])

    def __init__(self, known: Cells, series: Array) -> None:
        self._times, self._unit = np.sort(known.index), float(np.std(known.values)) or 1.0
        window = np.hanning(max(len(series) // 10, 3) + 2)[1:-1]
        at = np.convolve(np.isin(np.arange(len(series)), self._times[1:]), window, "same")
        steps = np.zeros(len(series))
        steps[self._times[1:]] = np.abs(np.diff(known.values[np.argsort(known.index)])) / self._unit
        self._motion = (np.convolve(steps, window, "same") + steps.mean() + 1e-12) / (at + 1)

    def __call__(self, cells: Cells) -> Clues:
        regressors = np.column_stack([np.log(depths(self._times, cells.index)), np.log(self._motion[cells.index])])
        return Clues(np.full(len(cells), self._unit), regressors, np.zeros(len(cells), dtype=int))


class CorrelationClues:
    """A correlation near ±1 has little room, and so has one between variables that the others explain well."""

    prior = np.array([0.5, 0, 0, 0])

    def __init__(self, known: Cells, matrix: Array) -> None:
        self._scale = np.sqrt(matrix.diagonal())
        safe = np.where(self._scale > 0, self._scale, 1)
        self._own = 1 / np.linalg.inv(matrix / np.outer(safe, safe) + 0.01 * np.eye(len(safe))).diagonal()
        self._counts = np.bincount(np.concatenate(known.coordinates), minlength=len(safe))

    def __call__(self, cells: Cells) -> Clues:
        rows, columns = cells.coordinates
        unit = self._scale[rows] * self._scale[columns]
        room = np.where(rows == columns, 1, 1 - np.minimum((cells.values / np.where(unit > 0, unit, 1)) ** 2, 1))
        regressors = [
            np.log(room + 1e-3),
            np.log(self._own[rows] * self._own[columns]) / 2,
            np.log1p(np.minimum(self._counts[rows], self._counts[columns])),
            np.log(np.where(unit > 0, unit, 1)),  # for noise that does not follow the variances
        ]
        return Clues(unit, np.column_stack(regressors), np.zeros(len(cells), dtype=int))
