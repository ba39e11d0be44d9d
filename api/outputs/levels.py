"""Columns that hold only a few values, such as 0 and 1 or the codes of categories. Their fills keep to those."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from rankstage.solver.problem.cells import Cells, plural
from rankstage.solver.problem.lowrank import Array

Levels = dict[int, Array]
"""The rising values of each such column. A series is column 0."""
Categories = Mapping[int, bool]
"""The columns whose dtype is categorical or boolean, each with whether its values have an order."""

_FEWEST = 8  # known cells; a shorter column of counts can be all 0 and 1 by chance


def levels_of(known: Cells, categories: Categories, symmetric: bool) -> Levels:
    """A symmetric matrix has them in all its columns or in none."""
    columns, width = known.columns()
    ones, zeros = (np.bincount(columns[known.values == value], minlength=width) for value in (1, 0))
    counts = np.bincount(columns, minlength=width)
    if ones.sum() + zeros.sum() == len(known) >= _FEWEST and ones.any() and zeros.any():
        return dict.fromkeys(range(width), np.array([0.0, 1.0]))
    if symmetric:
        return {}
    binary = (ones + zeros == counts) & (counts >= _FEWEST) & (ones > 0) & (zeros > 0)
    levels = dict.fromkeys(np.flatnonzero(binary).tolist(), np.array([0.0, 1.0]))
    return levels | {column: np.unique(known.values[columns == column]) for column in categories if counts[column]}


def within_limits(levels: Levels, box: tuple[Array, Array] | None) -> Levels:
    """Without the columns that have a level outside the user's limits."""
    if box is None:
        return levels
    return {at: own for at, own in levels.items() if box[0][at] <= own[0] and own[-1] <= box[1][at]}


def round_table(table: Array, levels: Levels) -> None:
    """In place, each value to the nearest level of its column."""
    by_column = table.reshape(len(table), -1)
    for own, columns in _columns_by_levels(levels):
        by_column[:, columns] = _nearest(by_column[:, columns], own)


def narrow_to_levels(low: Array, high: Array, levels: Levels) -> None:
    """In place, each interval to the levels that it holds. It must hold at least one."""
    lows, highs = (ends.reshape(len(ends), -1) for ends in (low, high))
    for own, columns in _columns_by_levels(levels):
        first = np.searchsorted(own, lows[:, columns], side="left").clip(max=len(own) - 1)
        last = np.searchsorted(own, highs[:, columns], side="right") - 1
        is_open = np.isnan(lows[:, columns])
        lows[:, columns] = np.where(is_open, np.nan, own[first])
        highs[:, columns] = np.where(is_open, np.nan, own[last])


def round_cells(values: Array, columns: Array, levels: Levels) -> None:
    for own, alike in _columns_by_levels(levels):
        chosen = np.isin(columns, alike)
        values[chosen] = _nearest(values[chosen], own)


def _columns_by_levels(levels: Levels) -> list[tuple[Array, list[int]]]:
    alike = defaultdict(list)
    for column, own in levels.items():
        alike[tuple(own)].append(column)
    return [(np.array(own), columns) for own, columns in alike.items()]


def _nearest(values: Array, levels: Array) -> Array:
    nearest = levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, values)]
    return np.where(np.isnan(values), np.nan, nearest)


def level_warnings(known: Cells, levels: Levels, categories: Categories, rounded: bool) -> list[str]:
    """Of the columns with gaps whose fills were not `rounded`, or rest on an order that their values lack."""
    columns, width = known.columns()
    counts = np.bincount(columns, minlength=width)
    gappy = [column for column in sorted(levels) if counts[column] < known.shape[0]]
    if gappy and not rounded:
        return [
            f"only a few values, such as 0 and 1, occur in {_named(known, gappy)}, but the fills are any numbers; "
            "round them, or use self-tuning, which does"
        ]
    unordered = [column for column in gappy if not categories.get(column, True) and len(levels[column]) > 2]
    if unordered:
        return [
            f"the categories of {_named(known, unordered)} have no order, but were fitted as numbers and filled with "
            "the nearest code; for better fills give each category a column of 0 and 1"
        ]
    return []


def _named(known: Cells, columns: list[int]) -> str:
    if len(known.shape) == 1:
        return "the series"
    return f"{plural('column', len(columns))} {known.listed_lines(1, columns)}"
