"""How the gaps of a table lie, and how hard each is to fill."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rankstage.applied.selection.patterns import MOST_GAPS, run_axes
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array

_BY_CHANCE = 0.001
_SERIAL = 0.3  # the correlation of a row with the next, past which the rows are steps in time
_ONE_SIZE = 30.0  # columns whose values differ by more are different quantities, and cannot stand in for each other
_RAKING_ROUNDS = 5
_ENOUGH_CELLS = 50  # for a root mean square that is good to a tenth
_LARGEST_SHARE = 10.0  # of one held-out cell, over the mean


@dataclass(frozen=True)
class TableGaps:
    mask: Array
    """True at the gaps."""
    run_axis: int | None
    """The axis that they run along, if they come in runs."""
    line_axis: int | None
    """The axis along which lie the lines that can stand in for each other: 1 for rows. None if no lines can."""

    @classmethod
    def of(cls, known: Cells) -> TableGaps | None:
        """None if they are scattered evenly, or are most of the table."""
        if not 0 < 1 - len(known) / math.prod(known.shape) < MOST_GAPS:
            return None
        table = known.dense()
        mask = np.isnan(table)
        axes = run_axes(mask)
        if not axes:
            return cls(mask, None, 1) if _is_uneven(mask) or _is_uneven(mask.T) else None
        statistics = ColumnStatistics.of(known)
        # Unless the rows are steps in time, their order means nothing, and so neither does a run down a column.
        if axes[0] == 1 or not _is_serial(table, statistics):
            return cls(mask, 1 if 1 in axes else None, 1)
        columns_are_units = _are_of_one_size(statistics) and _are_mostly_at_the_ends(mask)
        return cls(mask, 0, 0 if columns_are_units else None)

    @property
    def columns_are_units(self) -> bool:
        """Whether it is a panel with time running down, in which some units start late or end early."""
        return self.line_axis == 0

    def shares(self, held_out: list[Cells], columns: Array) -> Array:
        """Weights that give the held-out cells of all the folds the mix of the gaps, with a mean of 1.

        The mix is that of the depth inside a run, of how full the line is, and of the `columns` that they stand for.
        """
        gaps = np.flatnonzero(self.mask)
        wanted = self._classes(self.mask, gaps)
        found = np.hstack([self._classes(self.with_gaps(cells), cells.index) for cells in held_out])
        margins = [(_nearest(real, held), held) for real, held in zip(wanted, found, strict=True)]
        return _rake([*margins, (gaps % self.mask.shape[1], columns)])

    def with_gaps(self, cells: Cells) -> Array:
        mask = self.mask.copy()
        mask.put(cells.index, True)
        return mask

    def _classes(self, mask: Array, index: Array) -> Array:
        axis = 1 if self.line_axis is None else self.line_axis
        counts = np.count_nonzero(~mask, axis=axis)[np.unravel_index(index, mask.shape)[1 - axis]]
        classes = [np.log(counts + 1) / math.log(1.5)]
        if self.run_axis is not None:
            classes.append(np.log2(2 * run_depths(mask, self.run_axis).take(index)))
        return np.rint(classes).astype(int)


def run_depths(mask: Array, axis: int) -> Array:
    """For each cell, the variance of a random walk along `axis` that is tied at the other known cells of its line."""
    lines = mask if axis else mask.T
    length = lines.shape[1]

    def steps_back(gaps: Array) -> Array:
        places = np.arange(length, dtype=float)
        last_known = np.maximum.accumulate(np.where(gaps, -np.inf, places), axis=1)
        return np.asarray(places - np.pad(last_known[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf))

    precision = 1 / steps_back(lines) + 1 / steps_back(lines[:, ::-1])[:, ::-1]
    depths = 1 / np.maximum(precision, 1 / length)
    return np.asarray(depths if axis else depths.T)


def _is_uneven(mask: Array) -> bool:
    """Whether the columns' counts of gaps differ by more than chance, by Pearson's test."""
    height, width = mask.shape
    rate = mask.mean()
    statistic = np.sum((mask.sum(axis=0) - height * rate) ** 2) / (height * rate * (1 - rate))
    return bool(special.chdtrc(width - 1, statistic) < _BY_CHANCE)


def _is_serial(table: Array, statistics: ColumnStatistics) -> bool:
    standard = (table - statistics.mean) / statistics.scale
    products = standard[1:] * standard[:-1]
    pairs = np.count_nonzero(~np.isnan(products))
    return bool(np.nansum(products) > _SERIAL * pairs)


def _are_of_one_size(statistics: ColumnStatistics) -> bool:
    sizes = np.hypot(statistics.mean, statistics.deviation)[statistics.count > 0]
    return bool(sizes.max() < _ONE_SIZE * sizes.min())


def _are_mostly_at_the_ends(mask: Array) -> bool:
    """Whether most gaps come before the first known cell of their column, or after the last."""
    at_ends = np.logical_and.accumulate(mask, axis=0) | np.logical_and.accumulate(mask[::-1], axis=0)[::-1]
    return bool(2 * at_ends.sum() > mask.sum())


def _nearest(classes: Array, present: Array) -> Array:
    """Each class as the nearest one that is `present`."""
    choices = np.unique(present)
    return np.asarray(choices[np.searchsorted((choices[1:] + choices[:-1]) / 2, classes)])


def _rake(margins: list[tuple[Array, Array]]) -> Array:
    """Iterative proportional fitting. A margin is the class of each gap, and that of each held-out cell."""
    shares = np.ones(len(margins[0][1]))
    for wanted, found in margins * _RAKING_ROUNDS:
        size = max(wanted.max(), found.max()) + 1
        sums = np.bincount(found, shares, size)
        fitted = shares * (np.bincount(wanted, minlength=size) / np.where(sums > 0, sums, 1))[found]
        if fitted.any():
            shares = fitted / fitted.mean()
    shares = np.minimum(shares, _LARGEST_SHARE * shares[shares > 0].mean())
    return _spread_out(shares / shares.mean(), np.isin(*margins[-1][::-1]))


def _spread_out(shares: Array, in_gappy_columns: Array) -> Array:
    """Move the shares toward equal ones until they count as enough cells. Margins that conflict can leave very few."""
    counted = in_gappy_columns | (shares > 0)
    equal = counted / counted.mean()
    enough = min(_ENOUGH_CELLS, counted.sum() / 2)
    for part in np.linspace(0, 1, 21):
        mixed = (1 - part) * shares + part * equal
        if mixed.sum() ** 2 >= enough * (mixed @ mixed):  # Kish's effective number
            break
    return np.asarray(mixed)
